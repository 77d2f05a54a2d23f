"""Which stretches of a live measurement can be used, and where the round trip moved.

An xrun flag often comes with nothing lost, and a loss can come with no flag. So each stretch is
fitted alone: a jump, a gap or a bang inside it shows as a poor fit, and a jump between two
stretches as a shift between their responses.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtanc.core.model import spectrum_of
from rtanc.core.types import Array, Spectrum
from rtanc.fitting.equations import FirEquations
from rtanc.fitting.fir import prior_gain
from rtanc.fitting.stretch import Stretch, energy, excitations
from rtanc.signals.spectra import TINY, power_spectrum

#: A stretch is spoiled when it leaves this many times the usual residual.
_SPOILED = 3.0
#: Above this share of half the rate the converters alias, and a shift is not a pure delay.
_ALIAS_FREE = 0.64
_OVERSAMPLING = 16


@dataclass(frozen=True, eq=False)
class Glimpse:
    """One stretch's own fit. ``precision`` is excitation energy over noise, by frequency."""

    response: Spectrum
    precision: Array
    residual: float

    @property
    def clarity(self) -> float:
        """How far the response stands above the noise."""
        return float(self.precision @ np.abs(self.response) ** 2)


def glimpse(stretch: Stretch, whitener: Array, taps: int) -> Glimpse:
    data = stretch.whitened(whitener)
    path = FirEquations([data], taps, prior_gain([stretch]), tolerance=3.0).solve(0, taps)
    points = (1 << taps.bit_length()) + 1
    residual = energy([data.residual(path)]) / (len(data) - taps)
    precision = power_spectrum(excitations([data]), points) * len(data) / residual
    return Glimpse(spectrum_of(path.b, points), precision, residual)


def find_spoiled(glimpses: Sequence[Glimpse]) -> list[bool]:
    """Spoiled stretches may be the majority, so the usual residual is the lower quartile."""
    usual = np.quantile([each.residual for each in glimpses], 0.25, method="lower")
    return [bool(each.residual > _SPOILED * usual) for each in glimpses]


def shift_between(moved: Glimpse, anchor: Glimpse) -> float:
    """How many samples later ``moved`` answers than ``anchor``; 0 unless the shift is certain."""
    points = len(anchor.response)
    angle = np.linspace(0, np.pi, points)
    weight = (angle < _ALIAS_FREE * np.pi) / (1 / moved.precision + 1 / anchor.precision)
    cross = weight * moved.response * anchor.response.conj()
    size = 2 * (points - 1) * _OVERSAMPLING
    peak = int(np.argmax(np.fft.irfft(cross, size)))
    shift = ((peak + size // 2) % size - size // 2) / _OVERSAMPLING
    match = float(np.sum((cross * np.exp(1j * angle * shift)).real))
    powers = [weight @ np.abs(each.response) ** 2 for each in (moved, anchor)]
    if match <= 0.6 * np.sqrt(powers[0]) * np.sqrt(powers[1]):
        return 0.0
    for _ in range(3):
        turned = cross * np.exp(1j * angle * shift)
        curvature = max(float(angle**2 @ turned.real), TINY)
        shift -= float(np.clip(angle @ turned.imag / curvature, -0.1, 0.1))
    return shift if abs(shift) > 8 * np.sqrt(points / curvature) else 0.0


def delayed(signal: Array, samples: float) -> Array:
    """The signal later by any fraction of a sample, or earlier."""
    if samples == 0:
        return signal
    size = 1 << (len(signal) + 1024 + abs(round(samples))).bit_length()
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(size) * samples)
    return np.fft.irfft(np.fft.rfft(signal, size) * turn)[: len(signal)]
