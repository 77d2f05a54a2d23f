"""Seeded ducts like those of real sites, and the dampers that move in them."""

from dataclasses import replace
from typing import Any

import numpy as np

from rtanc import Duct
from trials.rigs import CONVERTERS_MS, random_wide_duct

_CONTROL_RATE, _CARD_RATE = 2500.0, 16_000.0  # Hz
_ROUND_TRIP_MS = (4.0, 7.0)  # of USB interfaces, with the converters
_TIME_IN_HAND_MS = 2.0  # the least by which the noise is later than the anti-noise could be
_FASTEST_SOUND = 0.36  # m/ms, downstream in the fastest flow through a narrowing
_AREA_STEP = (1.25, 1.7)  # the larger section over the smaller: one or two standard sizes apart
_VELOCITY_SPEAKER_GAIN = 1.0  # as loud as a flat one in the middle of a fan's noise
_TURBULENCE_DB = (-55.0, -45.0)  # against the noise, behind a windscreen
#: A damper's reflection from open to nearly shut, and the flow in m/s that it then lets through.
_REFLECTIONS, _FLOWS = (-0.9, 0.3), (10.0, 2.0)
_LEAST_STROKE = 0.3  # of reflection; a smaller one would try nothing
_STROKE_SECONDS, _QUICK_SECONDS = (20.0, 60.0), (1.0, 3.0)


def site_duct(seed: int) -> Duct:
    """4 to 7 m long, in moving air, with ends that reflect up to 0.8 and -0.97.

    Half are behind the rate converters, half have a change of section before the speaker, and half
    have a speaker that follows its cone's velocity. Eight seeds in a row give every mix.
    """
    draw = np.random.default_rng([seed, 21]).uniform
    has_converters, follows_velocity, has_step = seed & 1, seed & 2, (seed & 7).bit_count() & 1
    length = draw(4, 7)
    reference, speaker = draw(0.3, 0.6), draw(0.7, 0.8) * length
    causal_ms = (speaker - reference) / _FASTEST_SOUND - _TIME_IN_HAND_MS
    round_trip_ms = draw(_ROUND_TRIP_MS[0], min(_ROUND_TRIP_MS[1], causal_ms))
    duct = Duct(
        rate=_CARD_RATE if has_converters else _CONTROL_RATE,
        length=length,
        reference_position=reference,
        speaker_position=speaker,
        error_position=speaker + draw(0.4, 0.7) * (length - speaker),
        source_reflection=draw(0.0, 0.8),
        outlet_reflection=-draw(0.5, 0.97),
        loss_db_per_m=draw(0.08, 0.2),
        reflection_cutoff=draw(500, 1500),
        speaker_cutoff=draw(35, 70),
        latency_ms=round_trip_ms - CONVERTERS_MS * has_converters,
        flow=draw(min(_FLOWS), max(_FLOWS)),
        turbulence_db=draw(*_TURBULENCE_DB),
    )
    if has_step:
        position = reference + draw(0.2, 0.8) * (speaker - reference)
        ratio = draw(*_AREA_STEP) ** (1 if draw() < 0.5 else -1)
        duct = replace(duct, section_changes=[{"position": position, "area_ratio": ratio}])
    if follows_velocity:
        duct = replace(duct, speaker_response="velocity", speaker_gain=_VELOCITY_SPEAKER_GAIN)
    return duct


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
