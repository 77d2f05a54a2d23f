"""Seeded ducts like those of real sites, and the dampers that move in them."""

from dataclasses import replace
from typing import Any

import numpy as np

from rtanc import Duct
from trials.rigs import random_wide_duct

_CONTROL_RATE, _CARD_RATE = 2500.0, 16_000.0  # Hz
_CONVERTERS_MS = 1.4  # what the rate converters add to a round trip
_ROUND_TRIP_MS = (4.0, 7.0)  # of USB interfaces, with the converters
_TIME_IN_HAND_MS = 2.0  # the least by which the noise is later than the anti-noise could be
_FASTEST_SOUND = 0.353  # m/ms, downstream in the fastest flow
_TURBULENCE_DB = (-55.0, -45.0)  # against the noise, behind a windscreen
#: A damper's reflection from open to nearly shut, and the flow in m/s that it then lets through.
_REFLECTIONS, _FLOWS = (-0.9, 0.3), (10.0, 2.0)
_LEAST_STROKE = 0.3  # of reflection; a smaller one would try nothing
_STROKE_SECONDS, _QUICK_SECONDS = (20.0, 60.0), (1.0, 3.0)


def site_duct(seed: int, rate: float | None = None) -> Duct:
    """4 to 7 m long, in moving air, with ends that reflect up to 0.8 and -0.97.

    Unless ``rate`` is given, odd seeds are behind the rate converters.
    """
    draw = np.random.default_rng([seed, 21]).uniform
    rate = rate or (_CARD_RATE if seed & 1 else _CONTROL_RATE)
    length = draw(4, 7)
    reference, speaker = draw(0.3, 0.6), draw(0.7, 0.8) * length
    causal_ms = (speaker - reference) / _FASTEST_SOUND - _TIME_IN_HAND_MS
    round_trip_ms = draw(_ROUND_TRIP_MS[0], min(_ROUND_TRIP_MS[1], causal_ms))
    return Duct(
        rate=rate,
        length=length,
        reference_position=reference,
        speaker_position=speaker,
        error_position=speaker + draw(0.4, 0.7) * (length - speaker),
        source_reflection=draw(0.0, 0.8),
        outlet_reflection=-draw(0.5, 0.97),
        loss_db_per_m=draw(0.08, 0.2),
        reflection_cutoff=draw(500, 1500),
        speaker_cutoff=draw(35, 70),
        latency_ms=round_trip_ms - _CONVERTERS_MS * (rate > _CONTROL_RATE),
        flow=draw(min(_FLOWS), max(_FLOWS)),
        turbulence_db=draw(*_TURBULENCE_DB),
    )


def wide_site_duct(seed: int) -> Duct:
    """With two of each channel, in moving air."""
    draw = np.random.default_rng([seed, 22]).uniform
    air = draw(min(_FLOWS), max(_FLOWS)), draw(*_TURBULENCE_DB)
    return replace(random_wide_duct(seed), flow=air[0], turbulence_db=air[1])


def modulating(duct: Duct, seed: int, first: float, last: float) -> Duct:
    """Between two times its damper goes to and fro, and never rests."""
    random = np.random.default_rng([seed, 23])
    positions, changes = _two_positions(random), list[dict[str, float]]()
    while first < last:
        over = random.uniform(*_STROKE_SECONDS)
        changes.append({"at": first, "over": over, **positions[1 - len(changes) % 2]})
        first += over
    return replace(duct, changes=changes, **positions[0])


def moving_quickly(duct: Duct, seed: int, at: float) -> Duct:
    random = np.random.default_rng([seed, 24])
    before, after = _two_positions(random)
    move = {"at": at, "over": random.uniform(*_QUICK_SECONDS), **after}
    return replace(duct, changes=[move], **before)


def _two_positions(random: np.random.Generator) -> list[dict[str, Any]]:
    while np.ptp(pair := random.uniform(*_REFLECTIONS, 2)) < _LEAST_STROKE:
        pass
    return [
        {"damper": each, "flow": float(np.interp(each, _REFLECTIONS, _FLOWS))}
        for each in pair.tolist()
    ]
