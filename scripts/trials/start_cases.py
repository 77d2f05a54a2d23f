"""`rtanc run` with no model: on plain ducts, on short and wide ones, and on miswired rigs."""

from dataclasses import replace
from typing import Any

import numpy as np

import rtanc
from rtanc.duct.noise import LoopedNoise
from trials import live_rig, simulated_rig
from trials.best_fixed import held_out_limit_db
from trials.figures import Figures, at_least, at_most, holds
from trials.heard import MOST_LOUDER_DB
from trials.rigs import CONVERTERS_MS, MODELS, SHORT_DUCT, flat_noise, random_duct, wide_noise

#: Each fault, and the words that name it.
_WIRING = {
    "swap-microphones": "swapped",
    "unplug-reference": "reference microphone is silent",
    "unplug-error": "error microphone is silent",
    "unplug-speaker": "speaker is silent",
    "clip": "clip",
}


def plain_start(seed: int, live: bool = False) -> Figures:
    rig, duct = live_rig if live else simulated_rig, _in_moving_air(seed, live)
    heard = rig.play(duct, 120, seed=seed)
    at_25 = heard.command + 25
    yield at_most("time to 30 dB", heard.seconds_to(30) - heard.command, None, "s")
    yield at_least("25th second", heard.over(at_25 - 1, at_25), 30)
    yield at_least("at 2 minutes", heard.over(-10))
    yield at_most("loudest second", heard.loudest(), MOST_LOUDER_DB)
    identified = rig.play(duct, 20, rig.identified(duct, seed), seed=seed)
    yield at_least("with an identified model", identified.over(-3))


def miswired_start(seed: int, live: bool = False) -> Figures:
    rig, duct = live_rig if live else simulated_rig, _in_moving_air(seed, live)
    for fault, words in _WIRING.items():
        heard = rig.play(duct, 25, may_refuse=True, seed=seed, faults=[fault])
        said = " ".join([heard.refusal or "", *(event.message for event in heard.events)])
        yield holds(f"{fault}: named", words in said.lower())
        yield at_most(f"{fault}: loudest second", heard.loudest(), MOST_LOUDER_DB)


def silent_start(seed: int, live: bool = False) -> Figures:
    """The loudest second is against the microphone's hiss."""
    rig, duct = live_rig if live else simulated_rig, _in_moving_air(seed, live)
    yield at_most("loudest second", rig.play(duct, 20, seed=seed, fan_on=False).loudest())


def short_start(seed: int, live: bool = False) -> Figures:
    rig = live_rig if live else simulated_rig
    heard = rig.play(SHORT_DUCT, 45, seed=seed, noise=flat_noise(seed))
    yield at_least("at 25 s", heard.over(23, 25))
    yield at_least("at 35 s", heard.over(33, 35))
    yield at_least("at 45 s", heard.over(43, 45), 38)


def wide_start(seed: int, live: bool = False) -> Figures:
    """Simulated, the example duct is at the control rate, with the converters in its latency."""
    duct = rtanc.load_duct(MODELS / "duct-wide.yaml")
    if not live:
        duct = replace(duct, rate=2500, latency_ms=duct.latency_ms + CONVERTERS_MS)
    sources = wide_noise(60 if live else 120, duct.rate, seed)
    noise: Any = [*map(LoopedNoise, sources)]
    heard = (live_rig if live else simulated_rig).play(duct, 115, seed=seed, noise=noise)
    minute = sources[:, : round(60 * duct.rate)]
    limit = held_out_limit_db(duct.model(), minute, delay=live * CONVERTERS_MS / 1000)
    yield at_least("at 115 s", heard.over(-3), limit - 3)
    yield at_least("limit", limit)
    yield at_most("loudest second", heard.loudest(), MOST_LOUDER_DB)


def _in_moving_air(seed: int, live: bool) -> rtanc.Duct:
    if live:
        duct = rtanc.load_duct(MODELS / "duct-in-service.yaml")
        duct = replace(duct, changes=(), damper=None, distortion=0.0, cone_limit=None, flow=10)
    else:
        duct = replace(random_duct(seed), flow=np.random.default_rng([seed, 11]).uniform(3, 12))
    return replace(duct, turbulence_db=-45)
