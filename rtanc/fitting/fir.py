"""The FIR model of a path: generalised least squares, with its lags chosen by validation.

Both signals first pass through the filter that whitens the noise, so that a loud band or a tone
spoils only its own frequencies.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from rtanc.core.model import AcousticPath, spectrum_of
from rtanc.core.types import Array
from rtanc.fitting.equations import FirEquations
from rtanc.fitting.stretch import (
    Stretch,
    energy,
    excitations,
    hold_out,
    residuals,
    responses,
    sample_count,
    whitened,
    with_history,
)
from rtanc.signals.spectra import (
    TINY,
    power_spectrum,
    regridded,
    shared_power,
    smoothed,
    whitening_filter,
)

#: Lags that explain less than this share of the response are not worth their cost in the callback.
_NEGLIGIBLE = 2e-8
#: Dropping lags that hold nothing moves a squared error by a few times the noise's variance.
_CHANCE = 8.0
_SIGNIFICANT = 30.0
_SHORTEST = 32
_SHARED_NOISE = 0.5


@dataclass(frozen=True, eq=False)
class FirFit:
    """``validated`` is the same model from the training data alone, and so can be tested.

    ``responds`` is false when it predicts the held-out response no better than silence does.
    """

    path: AcousticPath
    validated: AcousticPath
    responds: bool
    whitener: Array
    training: list[Stretch]
    held_out: list[Stretch]


def fit_fir(
    stretches: Sequence[Stretch], *, earliest: int, longest: int, whitener: "Array | None" = None
) -> FirFit:
    """Fit lags from ``earliest`` up to ``longest``. ``whitener`` is a first guess at the noise."""
    training, held_out = hold_out(stretches)
    gain = prior_gain(stretches)
    floor = _NEGLIGIBLE * energy(responses(stretches)) / sample_count(stretches)
    whiteners = [np.ones(1)] if whitener is None else [whitener]
    taps = min(longest, 1 << (2 * strongest_lag(stretches, longest) + 2 * _SHORTEST).bit_length())
    for _ in range(3 if whitener is None else 2):
        search = _Search(training, held_out, whiteners[-1], gain, earliest)
        path = search.lengthen(taps, longest)
        taps = len(path.numerator)
        whiteners.append(whitening_filter(residuals(with_history(stretches, taps), path), floor))
        taps = max(taps // 2, min(taps, 2 * _SHORTEST))
    validated = search.trim_start(search.trim_end(path))
    path = _final(stretches, whiteners[-1], validated, len(validated.numerator))
    return FirFit(path, validated, search.responds(validated), whiteners[-1], training, held_out)


def refit_alike(*fits: FirFit) -> list[FirFit]:
    """Paths from one speaker, by one linear estimator if their microphones share a noise.

    Their errors then stand in the same ratio as that noise does at the microphones, and drop
    out of the controller that is solved from them. Models of different lengths lose this.
    """
    data = {fit: fit.training + fit.held_out for fit in fits if fit.responds}
    end = max((len(fit.path.numerator) for fit in data), default=1)
    noises = [residuals(with_history(stretches, end), fit.path) for fit, stretches in data.items()]
    if len({tuple(map(len, noise)) for noise in noises}) != 1 or len(noises) < 2:
        return list(fits)
    # Among several noise sources, no two microphones need share much.
    shared = max(shared_power(*pair) for pair in combinations(noises, 2))
    if shared < _SHARED_NOISE / (len(noises) - 1):
        return list(fits)
    whitener = whitening_filter([part / np.sqrt(energy(n)) for n in noises for part in n])
    return [
        replace(fit, path=_final(data[fit], whitener, fit.path, end), whitener=whitener)
        if fit.responds
        else fit
        for fit in fits
    ]


def fit_lags(stretches: Sequence[Stretch], whitener: Array, delay: int, end: int) -> AcousticPath:
    """The FIR model with given lags."""
    return FirEquations(whitened(stretches, whitener), end, prior_gain(stretches)).solve(delay, end)


def rough_path(stretch: Stretch, whitener: Array, taps: int) -> AcousticPath:
    """A quick fit of the first ``taps`` lags."""
    equations = FirEquations([stretch.whitened(whitener)], taps, prior_gain([stretch]), 3.0)
    return equations.solve(0, taps)


def prior_gain(stretches: Sequence[Stretch]) -> float:
    """A power gain that the path will seldom pass."""
    return 10 * energy(responses(stretches)) / energy(excitations(stretches))


def strongest_lag(stretches: Sequence[Stretch], longest: int) -> int:
    """The first strong peak of the cross-correlation: a periodic excitation repeats it."""
    stretch = max(stretches, key=len)
    size = 1 << (len(stretch.response) + longest).bit_length()
    played = np.fft.rfft(stretch.excitation - stretch.excitation.mean(), size)
    heard = np.fft.rfft(stretch.response - stretch.response.mean(), size)
    cross = heard * played.conj()
    strength = np.abs(np.fft.irfft(cross / (np.sqrt(np.abs(cross)) + TINY))[:longest])
    return int(np.argmax(strength >= 0.6 * strength.max()))


class _Search:
    """Candidate ranges of lags, fitted to the training data and scored on the held-out data."""

    def __init__(
        self,
        training: Sequence[Stretch],
        held_out: Sequence[Stretch],
        whitener: Array,
        gain: float,
        earliest: int,
    ) -> None:
        self._training, self._is_held_out = whitened(training, whitener), bool(held_out)
        self._gain, self._earliest = gain, earliest
        self._plain = held_out or training
        self._plain_total = energy(responses(self._plain))
        self._judged = whitened(self._plain, whitener)
        self._rows, self._total = sample_count(self._judged), energy(responses(self._judged))

    def lengthen(self, taps: int, longest: int) -> AcousticPath:
        """Double the length until that has stopped helping twice, for an echo may come late."""
        while taps > _SHORTEST and not self._affords(taps):
            taps //= 2
        best, best_error, misses = None, np.inf, 0
        while True:
            equations = FirEquations(self._training, taps, self._gain)
            path = equations.solve(self._earliest, taps, best)
            error = self._length_error(path)
            if best is None or error < best_error - self._tolerance(error):
                best, best_error, misses, self._equations = path, error, 0, equations
            else:
                misses += 1
            is_done = misses == 2 or (misses == 1 and taps >= 1024) or taps == longest
            taps = min(2 * taps, longest)
            if is_done or not self._affords(taps):
                return best

    def trim_end(self, path: AcousticPath) -> AcousticPath:
        """The shortest model that is as good as any, in steps of a quarter of an octave."""
        candidates, errors = [path], [self._length_error(path)]
        while len(path.b) > 2 and errors[-1] < 1.1 * min(errors) + self._tolerance(errors[-1]):
            path = self._equations.solve(path.delay, path.delay + int(len(path.b) / 1.19), path)
            candidates.append(path)
            errors.append(self._length_error(path))
        enough = min(errors) + self._tolerance(min(errors))
        return candidates[int(np.flatnonzero(np.array(errors) <= enough)[-1])]

    def trim_start(self, path: AcousticPath) -> AcousticPath:
        """The longest delay that costs nothing, by bisection."""
        end = len(path.numerator)
        too_late = path.delay + int(np.argmax(np.abs(path.b))) + 1
        while too_late - path.delay > 1:
            later = self._equations.solve((path.delay + too_late) // 2, end, path)
            if self._is_as_good(later, path):
                path = later
            else:
                too_late = later.delay
        return path

    def _is_as_good(self, later: AcousticPath, path: AcousticPath) -> bool:
        """The other lags can stand in for a missing one, at the cost of the noisiest band alone.

        So the training data, which can see a smaller loss, must agree with the held-out data.
        """
        change = AcousticPath(path.numerator - later.numerator)
        outputs = [change.filter(signal) for signal in excitations(self._plain)]
        if energy(outputs) <= _NEGLIGIBLE * self._plain_total:
            return True
        training = with_history(self._training, self._equations.taps)
        before, after = (energy(residuals(training, each)) for each in (path, later))
        dropped, error = later.delay - path.delay, self._error(path)
        chance = dropped + _CHANCE * np.sqrt(dropped)
        return bool(
            after <= before * (1 + chance / sample_count(training))
            and self._error(later) <= error * (1 + chance / self._rows)
        )

    def responds(self, path: AcousticPath) -> bool:
        error = self._error(path)
        return self._total - error > _SIGNIFICANT * self._total / self._rows

    def _affords(self, taps: int) -> bool:
        return sample_count(with_history(self._training, taps)) >= 2 * taps

    def _length_error(self, path: AcousticPath) -> float:
        """Whitening would pass off a resonance that is cut short as a tone in the noise, so the
        plain error has an equal say."""
        plain = self._error(path, self._plain) * self._total / self._plain_total
        return float(np.sqrt(plain * self._error(path)))

    def _error(self, path: AcousticPath, judged: Sequence[Stretch] = ()) -> float:
        judged = judged or self._judged
        usable = with_history(judged, len(path.numerator))
        rows = sample_count(usable)
        error = energy(residuals(usable, path)) * sample_count(judged) / rows
        # With nothing held out, generalised cross-validation says what new data would show.
        return error if self._is_held_out else error / (1 - len(path.b) / rows) ** 2

    def _tolerance(self, error: float) -> float:
        return _CHANCE * error / self._rows + _NEGLIGIBLE * self._total


def _final(
    stretches: Sequence[Stretch], whitener: Array, guess: AcousticPath, end: int
) -> AcousticPath:
    """The lags from the guess's delay up to ``end``, fitted to all the data."""
    data, gain = whitened(stretches, whitener), prior_gain(stretches)
    path = FirEquations(data, end, gain).solve(guess.delay, end, guess)
    return replace(path, uncertainty=_uncertainty(path, with_history(data, end), gain))


def _uncertainty(path: AcousticPath, data: Sequence[Stretch], gain: float) -> Array:
    """The standard error at each frequency: noise over excitation, and the tail that was cut."""
    taps, rows = len(path.b), sample_count(data)
    points = max(129, (1 << (taps - 1).bit_length()) + 1)
    bin_width = max(1, round(points / taps))
    noise_power = power_spectrum(residuals(data, path), min(points, 257))
    noise = regridded(smoothed(noise_power, 1), points) * rows / max(rows - taps, 1)
    played = smoothed(power_spectrum(excitations(data), points), 2 * bin_width)
    variance = 1 / (max(rows - taps, 1) * played / (taps * noise) + 1 / gain)
    # A decaying response leaves out about as much as its last few lags hold.
    tail = path.b[len(path.b) - taps // 8 :] if taps >= _SHORTEST else np.zeros(1)
    window = np.sin(np.linspace(0, np.pi, len(tail) + 2)[1:-1])  # or the noisiest band leaks
    bias = smoothed(2 * np.abs(spectrum_of(tail * window, points)) ** 2, 4 * bin_width)
    return np.sqrt(variance + bias)
