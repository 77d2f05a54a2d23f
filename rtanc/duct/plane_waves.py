"""The path between two places in a narrow duct, as a filter.

A wave reaches a microphone by four routes: directly, by way of either end, and by way of both.
Each then comes again after every round trip. So the numerator holds four arrivals, and the
denominator holds the round trip.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtanc.core.model import AcousticPath
from rtanc.core.types import Array
from rtanc.duct.air import Air

#: Samples on each side of an arrival that place it between two samples. With this many it is
#: right to -60 dB up to 0.3 of the rate.
INTERPOLATION_REACH = 12


@dataclass(frozen=True)
class Pipe:
    """A duct's length, ends and air. The fields are those of ``Duct``."""

    rate: float
    length: float
    source_reflection: float
    outlet_reflection: float
    reflection_cutoff: float
    loss_db_per_m: float
    air: Air

    @property
    def outlet(self) -> tuple[float, Array]:
        """The gain and the denominator of the outlet's reflection, a first-order low-pass."""
        pole = math.exp(-2 * math.pi * self.reflection_cutoff / self.rate)
        return self.outlet_reflection * (1 - pole), np.array([1.0, -pole])

    def path(self, start: float, end: float, lead: int = 0) -> AcousticPath:
        """With exact travel times, ``lead`` samples late. Nothing comes before ``lead`` does."""
        air, inlet, (outlet, poles) = self.air, self.source_reflection, self.outlet
        # A source in moving air sends a stronger wave against the flow than with it.
        strength = math.sqrt(air.impedance(start) * air.impedance(end))
        down, up = (strength / (1 + sign * air.mach(start)) for sign in (1, -1))
        direct, both, ends = down, up, (0.0, self.length)
        if end < start:
            direct, both, ends = up, down, (self.length, 0.0)
        b = added(
            direct * np.convolve(poles, self._arrival(lead, start, end)),
            up * inlet * np.convolve(poles, self._arrival(lead, start, 0.0, end)),
            down * outlet * self._arrival(lead, start, self.length, end),
            both * inlet * outlet * self._arrival(lead, start, *ends, end),
        )
        round_trip = self._arrival(-1, 0.0, self.length, 0.0)
        a = added(poles, -inlet * outlet * np.r_[0.0, round_trip])
        return AcousticPath(b, a).delayed(0)

    def rounded_path(self, start: float, end: float) -> AcousticPath:
        """In still air at room temperature, with every distance a whole number of samples."""
        near, far = sorted((self._samples(start), self._samples(end)))
        length = max(1, self._samples(self.length))
        outlet, poles = self.outlet
        upstream = self._with_echo(np.ones(1), self.source_reflection, 2 * near)
        downstream = self._with_echo(poles, outlet, 2 * (length - far))
        resonance = self._with_echo(poles, -self.source_reflection * outlet, 2 * length)
        return AcousticPath(np.convolve(upstream, downstream), resonance, far - near)

    def loss(self, samples: int) -> float:
        """The gain over a distance in whole samples."""
        metres = -self.loss_db_per_m * samples / self.rate * self.air.room_speed
        return float(10 ** (metres / 20))

    def _arrival(self, lead: int, *route: float) -> Array:
        seconds = sum(self.air.travel_time(*leg) for leg in pairwise(route))
        metres = sum(abs(end - start) for start, end in pairwise(route))
        lag = max(0.0, lead + seconds * self.rate)
        return 10 ** (-self.loss_db_per_m * metres / 20) * fractional_delay(lag)

    def _with_echo(self, direct: Array, reflection: float, lag: int) -> Array:
        taps = np.pad(direct, (0, max(0, lag + 1 - len(direct))))
        taps[lag] += reflection * self.loss(lag)
        return taps

    def _samples(self, metres: float) -> int:
        return round(metres / self.air.room_speed * self.rate)


def fractional_delay(lag: float) -> Array:
    """Lagrange's interpolator, centred. Its gain is never above 1, so a round trip stays stable."""
    whole = math.floor(lag)
    reach = min(INTERPOLATION_REACH, whole + 1)
    lags = np.arange(whole + 1 - reach, whole + 1 + reach)
    apart = lags[:, None] - lags
    factors = np.divide(lag - lags, apart, out=np.ones(apart.shape), where=apart != 0)
    return np.r_[np.zeros(lags[0]), factors.prod(axis=1)]


def added(*polynomials: Array) -> Array:
    """The sum of polynomials of any lengths."""
    total = np.zeros(max(map(len, polynomials)))
    for each in polynomials:
        total[: len(each)] += each
    return total
