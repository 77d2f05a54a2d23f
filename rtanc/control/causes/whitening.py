"""A change of a filter's unknowns that makes them nearly independent in a least-squares fit.

The filter is written between two causal whitening filters: one for the speakers, and one for the
inputs as the error microphones hear them. Each unknown's square is then the power that it cancels.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rtanc.core.types import Array, Spectrum
from rtanc.signals.spectra import quick_size

#: Lags times channels of each linear predictor. The speakers differ only smoothly from each other.
_INPUT_UNKNOWNS, _SPEAKER_UNKNOWNS = 384, 128


@dataclass(frozen=True, eq=False)
class Whitening:
    """Filters are (speakers, inputs, taps). The fields are ``_predictors``."""

    speakers: Array
    inputs: Array

    @classmethod
    def of_spectra(cls, speakers: Spectrum, inputs: Spectrum) -> Self:
        """Each is a matrix of cross-spectra at every frequency."""
        return cls(_predictors(speakers, _SPEAKER_UNKNOWNS), _predictors(inputs, _INPUT_UNKNOWNS))

    def filters(self, whitened: Array) -> Array:
        mixed = _spread(whitened.swapaxes(0, 1), self.speakers).swapaxes(0, 1)
        return _spread(mixed, self.inputs)

    def gradient(self, by_tap: Array) -> Array:
        """The transpose of ``filters``."""
        mixed = _gather(by_tap, self.inputs)
        return _gather(mixed.swapaxes(0, 1), self.speakers).swapaxes(0, 1)


def _predictors(spectra: Spectrum, unknowns: int) -> Array:
    """``[j, :, k, :]`` weighs lag k in the error of predicting lag j from the later lags.

    The errors are white and of unit power. Row 0 is the longest predictor, and the shorter ones
    serve a filter's last taps, where it would not fit.
    """
    count = spectra.shape[1]
    lags, index = np.fft.irfft(spectra, axis=0), np.arange(unknowns // count)
    matrix = lags[index - index[:, None]].transpose(0, 2, 1, 3).reshape(count * len(index), -1)
    matrix += 1e-11 * np.diag(np.diag(matrix))
    upper = np.linalg.cholesky(matrix[::-1, ::-1])[::-1, ::-1]
    return np.linalg.inv(upper).reshape(len(index), count, len(index), count)


def _spread(whitened: Array, predictors: Array) -> Array:
    """Along the last two axes, which are the channels and the taps."""
    taps = whitened.shape[-1]
    last, size = min(taps, len(predictors)), quick_size(max(taps, len(predictors)))
    longest = np.fft.rfft(predictors[0], size, axis=1).swapaxes(1, 2)
    lines = np.fft.rfft(whitened[..., : taps - last], size)
    filters = np.fft.irfft((lines[:, :, None] * longest).sum(axis=1), size)[..., :taps]
    ends = np.tensordot(whitened[..., -last:], predictors[-last:, :, -last:], ([2, 1], [0, 1]))
    filters[..., -last:] += ends.swapaxes(1, 2)
    return filters


def _gather(by_tap: Array, predictors: Array) -> Array:
    taps = by_tap.shape[-1]
    last, size = min(taps, len(predictors)), quick_size(max(taps, len(predictors)))
    longest = np.fft.rfft(predictors[0], size, axis=1).swapaxes(1, 2).conj()
    lines = np.fft.rfft(by_tap, size)
    whitened = np.fft.irfft((lines[:, None] * longest).sum(axis=2), size)[..., :taps]
    ends = np.tensordot(by_tap[..., -last:], predictors[-last:, :, -last:], ([2, 1], [2, 3]))
    whitened[..., -last:] = ends.swapaxes(1, 2)
    return whitened
