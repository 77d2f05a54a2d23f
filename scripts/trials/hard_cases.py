"""Particular ducts whose changes are hard to follow. Each is identified first, with its fan off."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from rtanc import Duct
from rtanc.duct.changes import Change
from rtanc.duct.noise import LoopedNoise, ShapedNoise
from trials.figures import Figures, at_least, at_most
from trials.heard import STOPS, Heard
from trials.simulated_rig import identified, play

_STILL = Duct(flow=0, damper=-0.6)
_LONGER = Duct(
    length=4.9, reference_position=0.45, speaker_position=3.7, error_position=4.35, flow=0
)
_WINDY = Duct(
    rate=48_000,
    length=6,
    reference_position=1.0,
    speaker_position=4.4,
    error_position=5.2,
    latency_ms=5.5,
    flow=9,
    turbulence_db=-30,
)
_BLAMES_WIRING = re.compile(r"is silent:|No microphone hears|swapped|polarity|gain has changed")


def slow_strokes(seed: int) -> Figures:
    strokes = [{"at": 15 + 40 * n, "over": 30, "damper": (-0.15, -0.65)[n % 2]} for n in range(6)]
    heard = _play(replace(_LONGER, damper=-0.65, changes=strokes), 260, seed)
    yield at_least("mean", heard.over(15), 30)
    yield at_least("worst second", heard.worst(15))
    yield at_most("stops", heard.count(*STOPS), 0, "")


def open_pipe(seed: int) -> Figures:
    duct = replace(_LONGER, outlet_reflection=-0.97, reflection_cutoff=700, loss_db_per_m=0.12)
    yield at_least("at 40 s", _play(duct, 40, seed).over(-3), 38)


def night(seed: int) -> Figures:
    """A model that was kept cancels as soon as the fan is up to speed, at 65 s."""
    changes: list[Change] = [
        {"at": 8, "over": 10, "fan_speed": 0},
        {"at": 10, "over": 15, "damper": 0.8},
        {"at": 55, "over": 10, "fan_speed": 1, "damper": -0.6},
    ]
    heard = _play(replace(_STILL, changes=changes), 110, seed)
    yield at_most("loudest second of the silence", heard.loudest(18, 55), 3)
    yield at_most("loudest second", heard.loudest())
    yield at_least("worst second from 70 s", heard.worst(70), 25)
    yield at_most("measurements", heard.count("measuring"), 0, "")


def damper_then_slow(seed: int) -> Figures:
    changes: list[Change] = [
        {"at": 8, "over": 3, "damper": 0},
        {"at": 18, "over": 10, "fan_speed": 0.4},
    ]
    heard = _play(replace(_STILL, changes=changes), 45, seed)
    yield at_most("loudest second", heard.loudest(), 3)
    yield at_least("at 45 s", heard.over(-3))


def hard_ends(seed: int) -> Figures:
    duct = replace(_STILL, source_reflection=0.95, reflection_cutoff=2000, loss_db_per_m=0.03)
    duct = replace(duct, damper=-0.95, changes=[{"at": 10, "over": 3, "damper": 0.9}])
    heard = _play(duct, 52, seed)
    blames = sum(bool(_BLAMES_WIRING.search(event.message)) for event in heard.events)
    yield at_most("loudest second", heard.loudest(), 6)
    yield at_most("wiring faults named", blames, 0, "")
    yield at_most("time to 10 dB", heard.seconds_to(10, since=13), 30, "s")
    yield at_least("at 52 s", heard.over(-3))


def fan_start(seed: int) -> Figures:
    running: dict[str, Any] = {"fan_speed": 1.229, "flow": 9}
    changes = [{"at": 15, "over": 20, "fan_speed": 0, "flow": 0}, {"at": 65, "over": 15, **running}]
    heard = _play(replace(_WINDY, changes=changes, **running), 110, seed)
    yield at_most("pauses", heard.count("paused"), 0, "")
    yield at_least("during the start", heard.over(65, 80))
    yield at_least("at 110 s", heard.over(-3))


def windy(seed: int) -> Figures:
    seconds = _play(_WINDY, 30, seed, noise=_rumbling_fan(seed)).seconds_db(5)
    median = float(np.median(seconds))
    yield at_least("median second", median)
    yield at_most("deepest dip under it", median - seconds.min(), 3)


def _play(duct: Duct, seconds: float, seed: int, noise: Any = "fan") -> Heard:
    return play(duct, seconds, identified(duct, seed), seed=seed, noise=noise)


def _rumbling_fan(seed: int, rate: int = 8000) -> LoopedNoise:
    """Three harmonics of 118 Hz, over as much rumble, which reaches down to 15 Hz."""
    random, times = np.random.default_rng([seed, 25]), np.arange(40 * rate) / rate
    rumble = ShapedNoise(
        rate, random, lambda hz: hz**2 / np.hypot(hz**2, 15**2) / np.hypot(hz, 75) ** 1.3, rate / 2
    )
    tones = [0.03, 0.009, 0.003] @ np.sin(2 * np.pi * 118 * np.outer([1, 2, 3], times))
    return LoopedNoise.from_audio(0.02 * rumble.take(len(times)) + tones, rate, _WINDY.rate)
