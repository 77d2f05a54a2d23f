"""Finds a delay or a gain that drifts during a take, and takes the drift out.

A fit to such a take is an average of many paths, and its residual passes for noise. But within a
short block, the residual of a gain error is a copy of the model's output, and that of a delay
error is a copy of its slope. Those two are measured block by block, and each is given a smooth
course through the take.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from rtanc.core.model import AcousticPath
from rtanc.core.types import Array
from rtanc.fitting.clock import interpolator, rough_skew
from rtanc.fitting.fir import FirFit, fit_lags
from rtanc.fitting.stretch import Stretch, energy
from rtanc.signals.spectra import TINY, power_spectrum

#: A drift that spoils a model by less than this share (50 dB down) is left alone.
NEGLIGIBLE_ERROR = 0.003
_BLOCKS, _SHORTEST_BLOCK = 48, 32
_HIGHEST_DEGREE = 5
#: A term of a course must explain this many variances of the blocks' scatter: 6 standard errors.
SIGNIFICANT = 36.0
_MOST_STEPS, _SETTLED = 12, NEGLIGIBLE_ERROR / 10
#: Lags added at both ends of a model, within which it may move as the drift is taken out.
_SPARE_LAGS = 16
#: Samples dropped from the end of a resampled response, which rings there.
_RINGING = 64
_MOST_PARTS, _ROWS_PER_LAG = 8, 4
_NONE = Polynomial([0.0])


@dataclass(frozen=True)
class Drift:
    """How far the delay and the gain moved. Each error is what that would cost a model."""

    skew: float = 0.0  # seconds of delay gained in each second
    delay_samples: float = 0.0
    delay_error: float = 0.0
    gain_db: float = 0.0
    gain_error: float = 0.0
    is_broken: bool = False  # the response was lost or inverted for a part of the time

    @property
    def error(self) -> float:
        return self.delay_error + self.gain_error

    @property
    def is_corrected(self) -> bool:
        return max(self.delay_error, self.gain_error) >= NEGLIGIBLE_ERROR


def fit_steadied(
    played: Array, heard: Array, fit: Callable[[Array, Array], FirFit], longest: int
) -> tuple[FirFit, Drift, float]:
    """The fit with any drift taken out, that drift, and how much the path changes all the same.

    ``fit`` fits a path of up to ``longest`` lags to an excitation and a response. The model has
    the delay of the take's start, and its average gain.
    """
    plain = fit(played, heard)
    take = Stretch(played - played.mean(), heard - heard.mean())
    change = _change(take, plain)
    if plain.responds and change < NEGLIGIBLE_ERROR:
        first_look = _drift(*_courses(take, plain.path, plain.whitener, _NONE, _NONE), take, plain)
        if first_look.error < NEGLIGIBLE_ERROR:
            return plain, Drift(), change
    heard_at = interpolator(take.response)

    def steadied(delay: Polynomial, log_gain: Polynomial) -> Stretch:
        times = np.arange(len(heard), dtype=float)
        times = times[times + delay(times) < len(heard) - _RINGING]
        response = heard_at(times + delay(times)) * np.exp(-log_gain(times))
        return Stretch(take.excitation[: len(times)], response)

    def refit(data: Stretch) -> FirFit:
        return fit(played[: len(data)], data.response + heard.mean())

    skew, fir = rough_skew(take.excitation, heard_at, longest), plain
    delay, log_gain = Polynomial([0.0, skew]), _NONE
    if abs(skew) * len(heard) > _SPARE_LAGS / 4:
        fir = refit(steadied(delay, log_gain))
    if not fir.responds:
        return plain, Drift(), change
    lags = max(0, fir.path.delay - _SPARE_LAGS), len(fir.path.numerator) + _SPARE_LAGS
    data, drift = steadied(delay, log_gain), Drift()
    for _ in range(_MOST_STEPS):
        path = fit_lags([data], fir.whitener, *lags)
        delay, log_gain = _courses(data, path, fir.whitener, delay, log_gain)
        data = steadied(delay, log_gain)
        earlier, drift = drift, _drift(delay, log_gain, data, fir)
        if abs(drift.error - earlier.error) < _SETTLED:
            break
    if drift.is_corrected and (fir := refit(data)).responds:
        left = _change(data, fir)
        if not plain.responds or left <= max(change, NEGLIGIBLE_ERROR):
            return fir, drift, left
    return plain, Drift(), change


def _courses(
    data: Stretch, path: AcousticPath, whitener: Array, delay: Polynomial, log_gain: Polynomial
) -> tuple[Polynomial, Polynomial]:
    """Better courses of the delay and the gain, from data that these ones were taken out of."""
    data = data.whitened(whitener).with_history(len(path.numerator) + len(whitener))
    count = min(_BLOCKS, len(data) // _SHORTEST_BLOCK)
    if count <= 2:
        return delay, log_gain
    output = path.filter(data.excitation)

    def blocks(signal: Array) -> Array:
        return signal[len(signal) - len(data) // count * count :].reshape(count, -1)

    residual, times = blocks(data.residual(path)), blocks(np.arange(len(output), dtype=float))
    # A quiet block is not trusted more than the usual one, since a pause has no distortion.
    noise = np.maximum(residual.var(axis=1), np.median(residual.var(axis=1))) + TINY

    def course(shape: Array, so_far: Polynomial, as_step: Callable[[Array], Array]) -> Polynomial:
        strength = np.sum(shape**2, axis=1) + TINY
        centres = np.sum(shape**2 * times, axis=1) / strength
        steps = as_step(np.sum(shape * residual, axis=1) / strength)
        return smooth_course(centres, so_far(centres) + steps, strength / noise)

    delay = course(-blocks(slope_of(output)), delay, lambda step: step)
    log_gain = course(blocks(output), log_gain, lambda step: np.log1p(np.maximum(step, -0.9)))
    return delay - delay(0.0), log_gain - log_gain(times.mean(axis=1)).mean()


def smooth_course(times: Array, values: Array, precisions: Array) -> Polynomial:
    """The polynomial of the lowest degree that the values call for.

    ``precisions`` are inverse variances. Where the values scatter by more, the scatter counts.
    """
    shares = precisions / (precisions.sum() + TINY)
    highest = min(_HIGHEST_DEGREE, int(1 / (shares @ shares + TINY)) // 3)
    best, least = _NONE, np.inf
    for degree in range(highest + 1):
        curve = Polynomial.fit(times, values, degree, w=np.sqrt(shares))
        misfit = float(precisions @ (values - curve(times)) ** 2)
        if least - misfit > SIGNIFICANT * max(1.0, misfit / max(1, len(times) - degree - 1)):
            best, least = curve, misfit
    return best


def _drift(delay: Polynomial, log_gain: Polynomial, data: Stretch, fir: FirFit) -> Drift:
    times = np.linspace(0, len(data), 101)
    delays, log_gains = delay(times), log_gain(times)
    return Drift(
        skew=float(np.polyfit(times, delays, 1)[0]),
        delay_samples=float(np.ptp(delays)),
        delay_error=rms_angle(fir, data) * float(delays.std()),
        gain_db=signed_range(log_gains) * 20 / np.log(10),
        gain_error=float(log_gains.std()),
    )


def slope_of(signal: Array) -> Array:
    """The band-limited derivative, per sample."""
    size = 1 << len(signal).bit_length()
    spectrum = np.fft.rfft(signal, size) * (2j * np.pi * np.fft.rfftfreq(size))
    return np.fft.irfft(spectrum)[: len(signal)]


def rms_angle(fir: FirFit, data: Stretch) -> float:
    """The radians by which one sample of delay turns the response."""
    power = power_spectrum([fir.path.filter(data.excitation)], 129)
    return float(np.sqrt(np.average(np.linspace(0, np.pi, 129) ** 2, weights=power)))


def signed_range(values: Array) -> float:
    """The highest less the lowest, negative if the highest came first."""
    return float(np.ptp(values)) * (1 if np.argmax(values) > np.argmin(values) else -1)


def _change(take: Stretch, fir: FirFit) -> float:
    """By what share of the response the take's parts differ in their paths, beyond chance."""
    end = len(fir.path.numerator)
    data = take.with_history(end + len(fir.whitener))
    count = min(_MOST_PARTS, len(data) // (_ROWS_PER_LAG * (end + len(fir.whitener))))
    if count < 2 or not fir.responds:
        return 0.0
    rows, history = len(data) // count, data.start
    gained = chance = explained = 0.0
    for start in range(0, count * rows, rows):
        span = slice(start, start + history + rows)
        part = Stretch(data.excitation[span], data.response[span], end)
        own = fit_lags([part], fir.whitener, fir.path.delay, end)
        part = part.whitened(fir.whitener)
        left = energy([part.residual(own)])
        gained += energy([part.residual(fir.path)]) - left
        chance += left * len(own.b) / (len(part) - len(own.b))
        explained += energy([part.response[part.start :]]) - left
    # Noise that is not quite white or steady gives up to twice what theory says.
    beyond = gained - chance * (2 + np.sqrt(2 * SIGNIFICANT / (count * len(fir.path.b))))
    return float(np.sqrt(max(beyond, 0.0) / max(explained, TINY)))
