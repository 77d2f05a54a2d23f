"""Finds the part of the reverse path that does not come by way of the duct's ends.

While no sound reaches the error microphones, the references hear ``R = -C / B`` times the drives.
No end can change that. R has two arrivals. The early one is the noise that the drive is about to
cancel. The late one is the speaker's own sound on its way upstream, which is the direct path.
"""

import numpy as np

from rtanc.control.learning.spectral import adjoint, by_frequency, power
from rtanc.control.tuning import TUNING
from rtanc.core.model import Model, PathMatrix
from rtanc.core.types import Array, Spectrum
from rtanc.signals.multichannel import running_mean

_ONSET_SECONDS = 2.5e-3  # before its peak: the converters' ringing, and 25 K of warmer air
_DOWNSTREAM_SECONDS = 0.013  # twice the longest way from a speaker to its error microphone
_SILENT_BELOW_HZ = 4.0  # no speaker gives a steady pressure
_LEAST_SIZE = 0.01  # of the whole path's mean power, where the model has it weaker


def arrival(paths: PathMatrix) -> int:
    """The lag at which the first of these paths comes to half their peak."""
    size = abs(paths.impulse_response(-30)).max(axis=(0, 1))
    return int(np.argmax(size >= size.max() / 2))


class DirectPath:
    """Where the signals say nothing of it, it stays near the ``model``'s whole reverse path."""

    def __init__(self, model: Model, points: int) -> None:
        rate, whole = model.rate, by_frequency(model.matrix("reverse"), points)
        down, up = arrival(model.matrix("secondary")), arrival(model.matrix("reverse"))
        onset = max(1, up - min(round(_ONSET_SECONDS * rate), max(2, (up - down) // 2)))
        first = min(2 * down - up, down) - round(_DOWNSTREAM_SECONDS * rate)
        self._lags = np.arange(first, up + round(TUNING.direct_path_seconds * rate))
        self._is_direct = self._lags >= onset
        self.size = float(np.mean(power(whole)))
        is_silent = np.linspace(0, rate / 2, points) < _SILENT_BELOW_HZ
        firmness = 1 / (running_mean(power(whole), points // 64) + _LEAST_SIZE * self.size)
        firmness[is_silent] = 1e4 * firmness.max()
        self._firmness, self._whole = firmness, whole * ~is_silent[:, None, None]
        self._is_silent = is_silent

    def fit(self, b: Spectrum, c: Spectrum, weight: Array, known) -> Array:
        """Taps shaped (lags, references, speakers). ``weight`` is that of ``C + B R = 0``."""
        eye = np.eye(b.shape[2])
        direct, early = (np.repeat(each, len(eye)) for each in (self._is_direct, ~self._is_direct))
        parts = np.outer(direct, direct) + TUNING.early * np.outer(early, early)
        firmness = (self._firmness * np.where(self._is_silent, 1, 1 - known * TUNING.kn))[:, None, None]
        prior = parts * self._toeplitz(firmness * eye)
        pull = direct[:, None] * self._at_lags(firmness * self._whole)
        weighted = weight[:, None, None] * adjoint(b)
        taps = np.linalg.solve(
            prior + self._toeplitz(weighted @ b), pull - self._at_lags(weighted @ c)
        ).reshape(len(self._lags), b.shape[2], -1)
        onset = self._lags[self._is_direct][0]
        return np.pad(taps[self._is_direct], ((onset, 0), (0, 0), (0, 0)))

    def _toeplitz(self, spectra: Spectrum) -> Array:
        blocks = np.fft.irfft(spectra, axis=0)[self._lags[:, None] - self._lags]
        return blocks.transpose(0, 2, 1, 3).reshape(len(blocks) * spectra.shape[1], -1)

    def _at_lags(self, spectra: Spectrum) -> Array:
        return np.fft.irfft(spectra, axis=0)[self._lags].reshape(-1, spectra.shape[2])
