"""The best fixed filter on given signals, of any length and with any head start.

It is a least-squares fit, by conjugate gradients. Every product is done by FFT, so the cost does
not grow with the square of the unknowns, and many channels or a long filter stay affordable. The
unknowns are whitened, so few steps are needed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtanc.control.causes.open_loop import OpenLoop
from rtanc.control.causes.whitening import Whitening
from rtanc.control.solving.infrasound import WEAK_SPEAKER
from rtanc.core.model import decay_length
from rtanc.core.types import Array, Spectrum
from rtanc.signals.spectra import TINY, frames_of, quick_size

#: Penalties of the filter's gain, over the power that unit gain sends to the error microphones.
#: Like the controller, a fit does not reach for faint sound, nor use the band that aliases.
_GAIN_PRICE, _ALIASING_PRICE = 1e-7, 1e-3
_SPECTRUM_POINTS = 1025
#: A fit ends when this many steps have together taken less than this share off its cost.
_PATIENCE, _LEAST_PROGRESS = 4, 0.02
#: A step's cost grows with the pairs of speakers and inputs, so with many the fit ends sooner.
_MOST_STEPS, _MOST_STEPS_TIMES_PAIRS = 80, 640


@dataclass(frozen=True, eq=False)
class Fit:
    """``residuals`` and ``drives`` are the errors and the speakers' signals that it would give.

    They end ``lead`` samples before the signals do. ``whitened`` is the filter in terms in which
    each tap's square is the power that it cancels. A fit flatters itself, and the residuals are
    scaled to make up for that.
    """

    lead: int
    whitened: Array
    weights: Array
    residuals: Array
    drives: Array

    @property
    def taps(self) -> int:
        return self.weights.shape[-1]


class FilterFitter:
    """Above ``band_edge`` Hz the rate converters alias."""

    def __init__(self, loop: OpenLoop, band_edge: float) -> None:
        self._loop, self._band_edge = loop, band_edge
        self._size = quick_size(len(loop))

    def fit(self, taps: int, lead: int = 0, start: Fit | None = None) -> Fit:
        """``lead`` is the samples by which the filter hears its inputs early."""
        loop, size = self._loop, self._size
        rows = slice(taps + self._ringing, len(loop))
        noises = np.roll(loop.noises, lead, axis=1)[:, rows]
        count = noises.shape[1]
        whitening = self._whitening

        def respond(whitened: Array) -> tuple[Spectrum, Spectrum, Array]:
            filters = np.fft.rfft(whitening.filters(whitened), size)
            drives = (filters * self._inputs).sum(axis=1)
            sound = np.fft.irfft((self._secondary * drives).sum(axis=1), size)
            return filters, drives, sound[:, rows]

        def gradient(filters: Spectrum, drives: Spectrum, errors: Array) -> Array:
            lines = np.fft.rfft(np.pad(errors, ((0, 0), (rows.start, 0))), size)
            at_speakers = (self._secondary_back * lines[:, None]).sum(axis=0)
            at_speakers += self._effort_price * drives
            lags = at_speakers[:, None] * self._inputs_back + count * self._gain_price * filters
            return whitening.gradient(np.fft.irfft(lags, size)[..., :taps]) / count

        whitened = np.zeros((loop.secondary.shape[1], len(loop.inputs), taps))
        if start:
            kept = start.whitened[..., : taps - (lead - start.lead)]
            whitened[..., lead - start.lead :][..., : kept.shape[-1]] = kept
        filters, drives, sound = respond(whitened)
        errors = noises + sound
        downhill = direction = -gradient(filters, drives, errors)
        slope = np.sum(downhill**2)
        gains: list[float] = []
        most = min(_MOST_STEPS, _MOST_STEPS_TIMES_PAIRS // whitened[..., 0].size)
        while len(gains) < most and slope > TINY:
            response = respond(direction)
            curvature = gradient(*response)
            step = slope / np.sum(direction * curvature)
            whitened, errors = whitened + step * direction, errors + step * response[2]
            gains.append(step * slope)
            left = np.sum(errors**2) / count
            if len(gains) >= _PATIENCE and sum(gains[-_PATIENCE:]) < _LEAST_PROGRESS * left:
                break
            downhill, before = downhill - step * curvature, slope
            slope = np.sum(downhill**2)
            direction = downhill + slope / before * direction
        unknowns = taps * len(loop.inputs) * min(loop.secondary.shape[:2])
        flattery = np.sqrt(max(0.1, 1 - unknowns / errors.size))
        drives_played = np.fft.irfft(respond(whitened)[1], size)[:, rows]
        return Fit(lead, whitened, whitening.filters(whitened), errors / flattery, drives_played)

    def residuals_of(self, weights: Array) -> Array:
        """The errors that this filter would leave. The first of them are wrong."""
        drives = (np.fft.rfft(weights, self._size) * self._inputs).sum(axis=1)
        sound = np.fft.irfft((self._secondary * drives).sum(axis=1), self._size)
        return self._loop.noises + sound[:, : len(self._loop)]

    @cached_property
    def _ringing(self) -> int:
        envelope = np.sqrt(np.sum(self._loop.secondary**2, axis=(0, 1)))
        return min(decay_length(envelope, -55), len(self._loop) // 4)

    @cached_property
    def _inputs(self) -> Spectrum:
        return np.fft.rfft(self._loop.inputs, self._size)

    @cached_property
    def _secondary(self) -> Spectrum:
        return np.fft.rfft(self._loop.secondary, self._size)

    @cached_property
    def _inputs_back(self) -> Spectrum:
        return self._inputs.conj()

    @cached_property
    def _secondary_back(self) -> Spectrum:
        return self._secondary.conj()

    @cached_property
    def _usual_gain(self) -> float:
        """In power, from one speaker to all the error microphones, within the band."""
        secondary = self._loop.secondary
        share = 2 * self._band_edge / self._loop.rate
        return float(np.sum(secondary**2)) / secondary.shape[1] / share + TINY

    @cached_property
    def _effort_price(self) -> float:
        return WEAK_SPEAKER * self._usual_gain

    def _hiss(self, points: int) -> Array:
        """The price of gain, as the power of a hiss at each input that would cost as much."""
        is_aliased = np.linspace(0, self._loop.rate / 2, points) > self._band_edge
        powers = self._loop.inputs.var(axis=1, keepdims=True)
        return (_GAIN_PRICE + _ALIASING_PRICE * is_aliased) * (powers + 1e-6 * powers.max() + TINY)

    @cached_property
    def _gain_price(self) -> Array:
        return self._usual_gain * self._hiss(self._size // 2 + 1)

    @cached_property
    def _whitening(self) -> Whitening:
        """The speakers' mean gain goes with the inputs, which leaves one speaker nothing to do."""
        loop, paths = self._loop, self._loop.secondary_response(_SPECTRUM_POINTS)
        speakers = np.einsum("esf,etf->fst", paths, paths.conj())
        speakers += self._effort_price * np.eye(paths.shape[1])
        gain = np.trace(speakers, 0, 1, 2).real[:, None, None] / paths.shape[1]
        frames = np.array([frames_of([signal], _SPECTRUM_POINTS) for signal in loop.inputs])
        inputs = gain * np.einsum("ikf,jkf->fij", frames, frames.conj()) / frames.shape[1]
        inputs += self._usual_gain * self._hiss(_SPECTRUM_POINTS).T[..., None] * np.eye(len(frames))
        return Whitening.of_spectra(speakers / gain, inputs)
