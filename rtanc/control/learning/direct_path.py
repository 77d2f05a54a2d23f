"""Finds the part of the reverse path that does not come by way of the duct's ends.

While no sound reaches the error microphones, the references hear ``R = -C / B`` times the drives.
No end can change that. R has two arrivals. The early one is the noise that the drive is about to
cancel. The late one is the speaker's own sound on its way upstream, which is the direct path.
"""

import numpy as np

from rtanc.control.learning.arx import ArxSpectra
from rtanc.control.learning.spectral import (
    adjoint,
    by_frequency,
    grid_points,
    identity,
    left_inverse,
    power,
    smoothed,
)
from rtanc.control.tuning import TUNING
from rtanc.core.model import Model, PathMatrix
from rtanc.core.types import Array, Spectrum

#: The direct path may begin this long before the model's: converters ring, and air warms.
ONSET_SECONDS = 2.5e-3
_DOWNSTREAM_SECONDS = 0.013  # twice the longest way from a speaker to its error microphone
_SILENT_BELOW_HZ = 4.0  # no speaker gives a steady pressure
_LEAST_SIZE = 0.01  # of the whole path's mean power, where the model has it weaker
_EARLY_FIRMNESS = 0.3  # how firmly the early arrival is held to nothing, against the late one
#: R is believed to this share at best, so that no tone outweighs the bands between the tones.
_LEAST_ERROR = 0.03
_UNBIASED_SNR = 30.0  # with less, the reference's own noise shrinks B
#: Of B's power. A cross mode that dies away links some patterns of channels more weakly than this.
_WEAK_PATTERN = 0.03
#: A jump is judged where R is known this well, now and lately, if that covers so many hertz.
_WELL_KNOWN, _JUDGED_HZ = 0.5, 20.0
_GETTING_USED, _FADING = 0.3, 0.9  # in each step
_LET_GO = 10.0  # where R is known this much better than its size, the model has no say


def arrival(paths: PathMatrix) -> int:
    """The lag at which the first of these paths comes to half their peak."""
    size = abs(paths.impulse_response(-30)).max(axis=(0, 1))
    return int(np.argmax(size >= size.max() / 2))


class DirectPath:
    """Where the signals say nothing of it, it stays near the ``model``'s whole reverse path.

    ``jump`` is how far R has just moved, in power and as a share of its own.
    """

    def __init__(self, model: Model) -> None:
        self._rate = rate = model.rate
        down, up = arrival(model.matrix("secondary")), arrival(model.matrix("reverse"))
        self._onset = max(1, up - min(round(ONSET_SECONDS * rate), max(2, (up - down) // 2)))
        first = min(2 * down - up, down, self._onset) - round(_DOWNSTREAM_SECONDS * rate)
        self._lags = np.arange(first, up + round(TUNING.direct_path_seconds * rate))
        whole = by_frequency(model.matrix("reverse"), grid_points(rate))
        self._size = float(np.mean(power(whole)))
        self._is_silent = np.linspace(0, rate / 2, len(whole)) < _SILENT_BELOW_HZ
        self._whole = whole * ~self._is_silent[:, None, None]
        self._lately, self._known_lately, self.jump = 0 * whole, np.zeros(len(whole)), 0.0
        self._firmness = 1 / (smoothed(power(whole), 20, rate) + _LEAST_SIZE * self._size)

    def fit(self, arx: ArxSpectra, snr: Array) -> Array:
        """Taps shaped (lags, references, speakers)."""
        b, c, references = arx.b, arx.c, arx.b.shape[2]
        size = smoothed(power(b), 10, self._rate) * self._size / references
        inverse = left_inverse(b, _WEAK_PATTERN * power(b)) * (1 + _WEAK_PATTERN)
        ratio = -inverse @ c
        variance = arx.variance(0 * c, ratio, identity(c)) + _LEAST_ERROR**2 * size
        weight = (snr / (snr + _UNBIASED_SNR)) ** 2 / variance
        known = np.minimum(0.99, weight * size / _LET_GO)
        self._watch(ratio, known, snr)
        held = self._firmness[:, None, None] * (identity(b) - known[:, None, None] * (inverse @ b))
        held[self._is_silent] = 1e4 * self._firmness.max() * np.eye(references)
        weighted = weight[:, None, None] * adjoint(b) @ b

        is_late = np.repeat(self._lags >= self._onset, references)
        parts = np.outer(is_late, is_late) + _EARLY_FIRMNESS * np.outer(~is_late, ~is_late)
        taps = np.linalg.solve(
            parts * self._toeplitz(held) + self._toeplitz(weighted),
            is_late[:, None] * self._at_lags(held @ self._whole) + self._at_lags(weighted @ ratio),
        )
        late = taps[is_late].reshape(-1, references, c.shape[2])
        return np.pad(late, ((self._onset, 0), (0, 0), (0, 0)))

    def _watch(self, ratio: Spectrum, known: Array, snr: Array) -> None:
        both = np.where(np.minimum(known, self._known_lately) > _WELL_KNOWN, snr, 0)
        is_judged = np.count_nonzero(both) * self._rate / 2 / len(both) > _JUDGED_HZ
        moved, size = both @ power(ratio - self._lately), both @ power(self._lately)
        self.jump = float(moved / size) if is_judged else 0.0
        step = known * np.where(self._known_lately > _WELL_KNOWN, _GETTING_USED, 1)
        self._lately = self._lately + step[:, None, None] * (ratio - self._lately)
        self._known_lately = np.maximum(known, _FADING * self._known_lately)

    def _toeplitz(self, spectra: Spectrum) -> Array:
        blocks = np.fft.irfft(spectra, axis=0)[self._lags[:, None] - self._lags]
        return blocks.transpose(0, 2, 1, 3).reshape(len(blocks) * spectra.shape[1], -1)

    def _at_lags(self, spectra: Spectrum) -> Array:
        return np.fft.irfft(spectra, axis=0)[self._lags].reshape(-1, spectra.shape[2])
