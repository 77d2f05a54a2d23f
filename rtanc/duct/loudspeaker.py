"""The control speaker's roll-off, its distortion and its cone's travel."""

import math
from functools import cache

import numpy as np

from rtanc.core.types import Array

#: ``distortion`` is that of a tone with this amplitude: 20 dB below full scale.
RATED_DRIVE = 0.1


def high_pass(cutoff: float) -> tuple[Array, Array]:
    """A second-order Butterworth section; ``cutoff`` is a fraction of the sample rate."""
    k = math.tan(math.pi * cutoff)
    a = np.array([1 + math.sqrt(2) * k + k * k, 2 * (k * k - 1), 1 - math.sqrt(2) * k + k * k])
    return np.array([1.0, -2.0, 1.0]) / a[0], a / a[0]


def compression(distortion: float) -> float:
    """The k of a force ``u / sqrt(1 + k u^2)`` that gives a tone this harmonic distortion."""
    return float(np.interp(distortion, *_distortion_curve())) / RATED_DRIVE**2


@cache
def _distortion_curve() -> tuple[Array, Array]:
    compressions = np.r_[0, np.geomspace(1e-3, 100, 200)]
    tone = np.sin(np.linspace(0, 2 * np.pi, 256, endpoint=False))
    harmonics = abs(np.fft.rfft(tone / np.sqrt(1 + np.outer(compressions, tone**2))))
    distortions = np.linalg.norm(harmonics[:, 2:], axis=1) / harmonics[:, 1]
    return np.r_[0, distortions[1:]], compressions
