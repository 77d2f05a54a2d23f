"""The path between two places in a narrow duct whose section changes, as a filter.

Pressure and volume velocity are continuous at a change from area S1 to S2. So it reflects
r = (S1 - S2) / (S1 + S2) of a plane wave, and passes on 1 + r. Where the duct beyond reflects
N / D, the change and that duct together reflect (N + r D) / (D + r N). With N / D towards the
outlet and N' / D' towards the source, a path downstream is

    (D' + N') at its start * the way between * (D + N) at its end / (D D' - N N')

and the denominator is the same wherever it is worked out.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise
from operator import mul
from typing import NamedTuple

import numpy as np

from rtanc.core.model import AcousticPath
from rtanc.core.types import Array
from rtanc.duct.plane_waves import Pipe, added, fractional_delay

#: One entry of a duct's ``section_changes``: ``position`` and ``area_ratio``.
SectionChange = Mapping[str, float]


def areas(changes: Sequence[SectionChange]) -> list[float]:
    """Of each section, against the first. The changes are in order of position."""
    return list(accumulate((change["area_ratio"] for change in changes), mul, initial=1.0))


class _Leg(NamedTuple):
    """A way through one section, and the change of section where it ends."""

    lag: float  # samples
    gain: float
    reflection: float  # 0 if there is no change


class _Echoes(NamedTuple):
    """N and D, as arrivals at exact lags. Each has a row of taps, for the outlet's low-pass."""

    lags: Array
    numerator: Array
    denominator: Array


class SteppedPipe:
    """``pipe`` has the flow of the first section. The same volume passes through the others."""

    def __init__(self, pipe: Pipe, changes: Sequence[SectionChange]) -> None:
        self._pipe = pipe
        self._positions = [change["position"] for change in changes]
        self._areas = areas(changes)
        self._airs = [replace(pipe.air, flow=pipe.air.flow / area) for area in self._areas]

    def path(self, start: float, end: float, lead: int = 0) -> AcousticPath:
        """As ``Pipe.path``. A source is louder where the duct is narrower."""
        direction = 1 if end >= start else -1
        first, last = self._section(start), self._section(end)
        air = self._airs[first]
        strength = math.sqrt(air.impedance(start) * air.impedance(end)) / self._areas[first]
        forth, back = (strength / (1 + sign * air.mach(start)) for sign in (direction, -direction))
        way = list(self._legs(start, first, end, last))
        lag = lead + sum(leg.lag for leg in way)
        gain = math.prod(leg.gain * (1 + leg.reflection) for leg in way)

        behind, beyond = self._echoes(start, -direction), self._echoes(end, direction)
        sent = gain * (forth * behind.denominator + back * behind.numerator)
        heard = beyond.denominator + beyond.numerator
        # One of the two has a single column, so their product is a convolution.
        taps = (sent[:, None] * heard).reshape(-1, 2)
        lags = (lag + behind.lags[:, None] + beyond.lags).ravel()
        arrivals = [
            np.convolve(row, fractional_delay(each)) for row, each in zip(taps, lags, strict=True)
        ]
        return AcousticPath(added(*arrivals), self._resonance).delayed(0)

    @cached_property
    def _resonance(self) -> Array:
        """Each section has its own interpolator. None gains, so the whole is sure to be stable."""
        gain, denominator = self._pipe.outlet
        numerator = np.array([gain])
        for leg in reversed(self._round_trips(0.0, 0, 1)):
            numerator, denominator = (
                added(numerator, leg.reflection * denominator),
                added(denominator, leg.reflection * numerator),
            )
            numerator = np.convolve(numerator, leg.gain * fractional_delay(leg.lag))
        return added(denominator, -self._pipe.source_reflection * numerator)

    def _echoes(self, position: float, direction: int) -> _Echoes:
        """Of a wave sent from here to the outlet (1) or to the source (-1)."""
        lags = np.zeros(1)
        if direction > 0:
            gain, poles = self._pipe.outlet
            numerator, denominator = np.array([[gain, 0.0]]), poles[None]
        else:
            numerator, denominator = np.array([[self._pipe.source_reflection]]), np.ones((1, 1))
        for leg in reversed(self._round_trips(position, self._section(position), direction)):
            returned = leg.gain * (numerator + leg.reflection * denominator)
            direct, nothing = denominator + leg.reflection * numerator, np.zeros_like(returned)
            lags = np.concatenate([lags, lags + leg.lag])
            numerator = np.concatenate([nothing, returned])
            denominator = np.concatenate([direct, nothing])
        return _Echoes(lags, numerator, denominator)

    def _round_trips(self, position: float, section: int, direction: int) -> list[_Leg]:
        """There and back through each section from here to one end, the nearest first."""
        end, last = (self._pipe.length, len(self._positions)) if direction > 0 else (0.0, 0)
        there = self._legs(position, section, end, last)
        back = reversed(list(self._legs(end, last, position, section)))
        return [
            _Leg(out.lag + home.lag, out.gain * home.gain, out.reflection)
            for out, home in zip(there, back, strict=True)
        ]

    def _legs(self, start: float, first: int, end: float, last: int) -> Iterator[_Leg]:
        """From ``start`` in section ``first`` to ``end`` in section ``last``."""
        step = 1 if last >= first else -1
        sections = range(first, last + step, step)
        stops = [start, *self._positions[min(first, last) : max(first, last)][::step], end]
        for section, (here, there) in zip(sections, pairwise(stops), strict=True):
            area, following = (
                self._areas[i] for i in (section, section + step * (section != last))
            )
            yield _Leg(
                self._airs[section].travel_time(here, there) * self._pipe.rate,
                10 ** (-self._pipe.loss_db_per_m * abs(there - here) / 20),
                (area - following) / (area + following),
            )

    def _section(self, position: float) -> int:
        """A place right at a change belongs to the section before it."""
        return sum(change < position for change in self._positions)
