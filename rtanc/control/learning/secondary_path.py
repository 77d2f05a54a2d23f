"""The secondary path that goes with the part of the reverse path that is taken out."""

import numpy as np

from rtanc.control.learning.arx import ArxSpectra
from rtanc.control.learning.spectral import (
    as_paths,
    by_frequency,
    grid_points,
    identity,
    left_inverse,
    power,
    smoothed,
)
from rtanc.control.tuning import TUNING
from rtanc.core.model import Model
from rtanc.core.types import Array, Spectrum

_SECONDS = 0.3  # of what is learnt; the last third fades out
_SURE = 2.0  # a difference with less than this many times its variance is left to chance


class SecondaryPath:
    """It starts as the model's, and moves only in the bands where a fit contradicts it.

    With ``corrects``, the fits are of what the model leaves unexplained.
    ``doubt`` is the latest fit's variance over the path's power, where the noise is.
    """

    def __init__(self, model: Model, corrects: bool) -> None:
        self._rate, self.paths = model.rate, model.matrix("secondary")
        self.response = by_frequency(self.paths, grid_points(model.rate))
        self._base = corrects * self.response
        self._base_taps = corrects * np.moveaxis(self.paths.impulse_response(-80), -1, 0)
        self._corrects, self.doubt = corrects, 1.0

    def follow(self, arx: ArxSpectra, reverse: Spectrum, weights: Array, at_once: bool) -> bool:
        """Returns whether it has moved. Unless ``at_once``, it waits for a change that matters."""
        inverse = left_inverse(arx.a, 1e-3)
        fitted = inverse @ (arx.c + arx.b @ reverse)
        variance = arx.variance(fitted, reverse, identity(fitted)) * power(inverse) / len(arx.a[0])
        step, size = self._base + fitted - self.response, power(self.response)
        # The shrinkage of James and Stein, band by band.
        share = np.clip(1 - _SURE / smoothed(power(step) / variance, 20, self._rate), 0, 1)
        self.doubt = float(weights @ np.minimum(1, variance / smoothed(size, 10, self._rate)))
        change = weights @ (share**2 * power(step)) / (weights @ size)
        is_implausible = self._corrects and change > TUNING.most_correction
        if is_implausible or (not at_once and change < TUNING.secondary_change):
            return False
        self._take(self.response + share[:, None, None] * step - self._base)
        return True

    def _take(self, learnt: Spectrum) -> None:
        length = round(_SECONDS * self._rate)
        fade = np.minimum(1, 3 * np.arange(length, 0, -1) / length)[:, None, None]
        taps = np.fft.irfft(learnt, axis=0)[:length] * fade
        if self._corrects:
            taps = np.pad(taps, ((0, max(0, len(self._base_taps) - length)), (0, 0), (0, 0)))
            taps[: len(self._base_taps)] += self._base_taps
        self.paths = as_paths(taps)
        self.response = by_frequency(self.paths, len(learnt))
