"""The control speaker's roll-off, its distortion and its cone's travel."""

import math
from functools import cache

import numpy as np

from rtanc.core.types import Array

#: ``distortion`` is that of a tone with this amplitude: 20 dB below full scale.
RATED_DRIVE = 0.1
SPEAKER_RESPONSES = ("flat", "velocity")

#: A numerator and a denominator.
Filter = tuple[Array, Array]


def high_pass(cutoff: float) -> Filter:
    """A second-order Butterworth section; ``cutoff`` is a fraction of the sample rate."""
    k = math.tan(math.pi * cutoff)
    a = np.array([1 + math.sqrt(2) * k + k * k, 2 * (k * k - 1), 1 - math.sqrt(2) * k + k * k])
    return np.array([1.0, -2.0, 1.0]) / a[0], a / a[0]


def speaker_filter(response: str, cutoff: float) -> Filter:
    """From drive to pressure; ``cutoff`` is a fraction of the sample rate.

    In the open, pressure follows the cone's acceleration, which is flat above its resonance. In a
    duct it follows the cone's velocity: a band-pass with the same poles, and a gain of 1 at them.
    """
    b, a = high_pass(cutoff)
    if response == "velocity":
        b = (1 - a[2]) / 2 * np.array([1.0, 0.0, -1.0])
    return b, a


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
