"""Ducts in service: each is identified in still air at 20 °C, and then its air changes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import rtanc
from rtanc.core.model import Channels
from rtanc.core.types import Array
from rtanc.kernel.duct import Columns
from trials import live_rig, simulated_rig
from trials.figures import Figures, at_least, at_most
from trials.heard import MOST_LOUDER_DB, STOPS, Heard, Player, events_in
from trials.rigs import LATE_DUCT, MODELS, random_duct, random_wide_duct, steady_tones

_WARMING = {"at": 8, "over": 60, "temperature": 45, "flow": 12}
_ROUGH = {"temperature": 45, "temperature_drop": 5, "flow": 10, "turbulence_db": -29}


@dataclass(frozen=True)
class _Rig:
    """``duct`` is in still air."""

    duct: rtanc.Duct
    seed: int
    player: Player
    identify: Callable[[rtanc.Duct, int], rtanc.Model]

    def play(self, duct: rtanc.Duct, seconds: float, identified: rtanc.Duct | None = None) -> Heard:
        model = self.identify(identified or self.duct, self.seed)
        return self.player(duct, seconds, model, seed=self.seed)

    def changing(self, change: dict[str, Any], **first: Any) -> rtanc.Duct:
        return replace(self.duct, changes=[change], **first)


def _rig(seed: int, live: bool) -> _Rig:
    """Live it is the example duct. In simulation every other one is behind the rate converters."""
    if live:
        duct = replace(rtanc.load_duct(MODELS / "duct-in-service.yaml"), changes=(), distortion=0.0)
        return _Rig(duct, seed, live_rig.play, live_rig.identified)
    duct = random_duct(seed, 16000 if seed % 2 else 2500)
    duct = replace(duct, flow=0.0, temperature=20.0, damper=-0.65)
    return _Rig(duct, seed, simulated_rig.play, simulated_rig.identified)


def other_air(seed: int, live: bool = False) -> Figures:
    rig, draw = _rig(seed, live), np.random.default_rng([seed, 3]).uniform
    duct = replace(rig.duct, temperature=draw(0, 50), flow=draw(0, 15))
    fresh = rig.play(duct, 10, identified=duct).over(8)
    yield at_least("stored model", rig.play(duct, 10).over(8), min(38, fresh - 5))
    yield at_least("fresh model", fresh)


def warm_air(seed: int, live: bool = False) -> Figures:
    rig = _rig(seed, live)
    heard = rig.play(rig.changing(_WARMING, flow=2), 78)
    yield at_least("worst second", heard.worst(8), 25)
    yield at_least("during", heard.over(8, 68))
    yield at_least("after", heard.over(-3))
    yield at_most("trips", heard.count("tripped"), 0, "")
    yield at_most("stops", heard.count(*STOPS), None, "")


def one_move(seed: int, live: bool = False) -> Figures:
    rig = _rig(seed, live)
    heard = rig.play(rig.changing({"at": 8, "over": 2, "damper": -0.15}), 58)
    yield at_most("time to 35 dB", heard.seconds_to(35, since=8), 45, "s")
    yield at_most("loudest second", heard.loudest(), MOST_LOUDER_DB)
    yield at_least("after", heard.over(-3))
    yield at_most("stops", heard.count(*STOPS), None, "")


def rough_air(seed: int, live: bool = False) -> Figures:
    rig = _rig(seed, live)
    duct = rig.changing({"at": 3, "over": 45, **_ROUGH}, distortion=0.005)
    right = rig.play(duct.at(60), 16, identified=duct.at(60)).over(-6)
    yield at_least("tracked", rig.play(duct, 64).over(-6), right - 3)
    yield at_least("right model", right)


def gust(seed: int, live: bool = False) -> Figures:
    rig = _rig(seed, live)
    heard = rig.play(rig.changing({"at": 8, "over": 0.5, "gust_db": -16}), 16)
    most = max(heard.infrasound_db(second, second + 1) for second in range(8, 15))
    yield at_most("drive under 30 Hz, over the rest", most, -6)
    yield at_least("attenuation", heard.over(-3))


def wide_warming(seed: int) -> Figures:
    yield from _warming(random_wide_duct(seed), 15, noise="fan")


def feedback_warming(_: int) -> Figures:
    yield from _warming(LATE_DUCT, 25, noise=steady_tones((96, 192, 288, 384)), feedback_only=True)


def _warming(duct: rtanc.Duct, least: float, **options: Any) -> Figures:
    duct = replace(duct, temperature=20, flow=2, changes=[_WARMING])
    result = simulated_rig.simulate(duct, duration=70, **options)
    yield at_least("worst second", result.attenuation_curve[8:].min(), least)


def heard_in(recording: Array, rate: float, result: dict[str, Any]) -> Heard:
    """From a simulated run's recording and JSON, with one of each channel."""
    return Heard.of(recording, Columns.of(Channels()), rate, events=events_in(result))
