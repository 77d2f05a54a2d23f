"""FIR least squares of any length, solved without ever forming its matrix.

The normal matrix is a Toeplitz matrix less the rows that hang over the ends of each stretch, so a
product with it is a few FFTs, and conjugate gradients need only products. A second of response at
48 kHz, whose matrix would take 18 GB, then fits like any other.
"""

from collections.abc import Sequence

import numpy as np
from numpy.fft import irfft, rfft

from rtanc.core.model import AcousticPath
from rtanc.core.types import Array
from rtanc.fitting.stretch import Stretch, with_history
from rtanc.signals.least_squares import correlate_lags
from rtanc.signals.spectra import TINY

_MOST_ITERATIONS = 300


class FirEquations:
    """The fit of lags 0 to ``taps - 1``, or any range of them, with an offset for each stretch.

    ``gain`` is the power gain that the path is not expected to pass. It keeps the response
    bounded in bands that the excitation leaves out, and has no say elsewhere. The iteration stops
    when a step gains less than ``tolerance`` times the noise of one sample.
    """

    def __init__(
        self, stretches: Sequence[Stretch], taps: int, gain: float, tolerance: float = 1e-3
    ) -> None:
        self.taps, self.rows, self._gain = taps, 0, gain
        self._tolerance = tolerance
        self._size = 1 << (2 * taps - 1).bit_length()
        self._target, lags, self._energy = np.zeros(taps), np.zeros(taps), TINY
        heads, tails, offsets = [], [], []
        for stretch in with_history(stretches, taps):
            signal = stretch.excitation[stretch.start - taps + 1 :]
            signal = signal - signal.mean()
            response = stretch.response[stretch.start - taps + 1 :]
            response = response - response[taps - 1 :].mean()
            padded = np.pad(signal, (taps - 1, 0))
            lags += correlate_lags(padded, padded, taps)
            self._target += correlate_lags(signal, response, taps)
            self._energy += float(response[taps - 1 :] @ response[taps - 1 :])
            self.rows += len(stretch)
            heads.append(signal[: taps - 1])
            tails.append(signal[len(stretch) :])
            sums = np.concatenate([[0.0], np.cumsum(signal)])
            offsets.append((sums[len(stretch) :] - sums[:taps])[::-1] / np.sqrt(len(stretch)))
        self._offsets = np.array(offsets)
        self._ends = rfft(heads + tails, self._size)
        is_early = np.arange(self._size) < taps - 1
        self._overhang = np.repeat([is_early, ~is_early], len(heads), axis=0)
        self._toeplitz = self._even_spectrum(lags)
        self._coarse = np.maximum(self._even_spectrum(lags * _parzen(taps)), 0)
        self._noise = self._energy / self.rows

    def solve(self, delay: int, end: int, guess: AcousticPath | None = None) -> AcousticPath:
        """The best path with lags from ``delay`` up to ``end``."""
        free = np.zeros(self.taps)
        free[delay:end] = 1
        taps = np.zeros(self.taps)
        if guess is not None:
            known = guess.numerator[:end]
            taps[: len(known)] = known
            taps *= free
            self._noise = self._unexplained(taps)
        # The ridge follows the noise, which is known only once there is a solution.
        for _ in range(4):
            assumed = self._noise
            taps = self._descend(taps, free, assumed * (end - delay) / self._gain)
            self._noise = self._unexplained(taps)
            if self._noise > assumed / 4:
                break
        return AcousticPath(taps[delay:end], delay=delay)

    def _descend(self, taps: Array, free: Array, ridge: float) -> Array:
        """Conjugate gradients, preconditioned by the excitation's spectrum."""
        inverse = 1 / (self._coarse + ridge + TINY)
        gradient = free * (self._target - self._product(taps)) - ridge * taps
        direction, previous = np.zeros(self.taps), 1.0
        for _ in range(_MOST_ITERATIONS):
            step = free * irfft(inverse * rfft(gradient, self._size))[: self.taps]
            promised = float(gradient @ step)
            if promised <= self._tolerance * self._noise:
                break
            direction = step + promised / previous * direction
            curvature = free * self._product(direction) + ridge * direction
            length = promised / (direction @ curvature)
            taps, gradient = taps + length * direction, gradient - length * curvature
            previous = promised
        return taps

    def _product(self, taps: Array) -> Array:
        spectrum = rfft(taps, self._size)
        overhang = rfft(irfft(self._ends * spectrum) * self._overhang)
        total = self._toeplitz * spectrum - np.sum(self._ends.conj() * overhang, axis=0)
        return irfft(total)[: self.taps] - (self._offsets @ taps) @ self._offsets

    def _unexplained(self, taps: Array) -> float:
        left = self._energy + float(taps @ (self._product(taps) - 2 * self._target))
        return max(left, 1e-11 * self._energy) / self.rows

    def _even_spectrum(self, lags: Array) -> Array:
        return 2 * rfft(lags, self._size).real - lags[0]


def _parzen(taps: int) -> Array:
    """A lag window that keeps a spectrum positive and leaks little."""
    x = np.arange(taps) / taps
    return np.where(x < 0.5, 1 - 6 * x**2 * (1 - x), 2 * (1 - x) ** 3)
