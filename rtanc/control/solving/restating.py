"""Restates a filter for another internal model, so that the controller stays the same."""

import numpy as np

from rtanc.control.solving.signals import reverse_poles
from rtanc.core.model import Model, spectrum_of
from rtanc.core.types import Array
from rtanc.signals.multichannel import spectra_of


def restated(filters: Array, before: Model, after: Model, taps: int) -> Array:
    """``filters`` is shaped (speakers, inputs, taps), and goes with the model ``before``."""
    if after.matrix("reverse").entries == before.matrix("reverse").entries:
        return np.pad(filters, ((0, 0), (0, 0), (0, taps)))[..., :taps]
    points = 4 * max(taps, filters.shape[-1], 512) + 1
    old, new = (each.matrix("reverse").frequency_response(points) for each in (before, after))
    shaping = spectrum_of(reverse_poles(before), points)
    gains = np.moveaxis(spectra_of(filters, points) * shaping, -1, 0)
    loop = np.eye(len(filters)) + gains @ np.moveaxis(new - old, -1, 0)
    closed = np.linalg.solve(loop, gains).transpose(1, 2, 0)
    return np.fft.irfft(closed / spectrum_of(reverse_poles(after), points))[..., :taps].copy()
