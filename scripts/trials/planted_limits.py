"""Seeded rigs that each have one planted limit, and the same rigs with a remedy applied."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import rtanc
from rtanc.core.types import Array
from rtanc.duct.noise import LoopedNoise
from trials.figures import Figures, at_most, holds
from trials.rigs import band, random_duct, with_gains
from trials.simulated_rig import simulate

_SECONDS = 9.0
_AUDIO_RATE = 8000
#: A promised gain is about right within this many dB, or this share of the promise if that is more.
_NEAR_DB, _NEAR_SHARE = 3.0, 0.15
#: The shares of rigs whose cause, and whose gain, may be wrong: some cost too little to tell.
_WRONG_CAUSES, _WRONG_GAINS = 0.05, 0.1
Arguments = dict[str, Any]


@dataclass(frozen=True)
class PlantedRig:
    """``remedied`` takes the amount that the run's ``Limit`` asks for."""

    arguments: Arguments
    remedied: Callable[[float], Arguments]

    def run(self, amount: float | None = None) -> rtanc.ControlResult:
        arguments = self.arguments | ({} if amount is None else self.remedied(amount))
        plant = arguments["plant"]
        return simulate(**{"model": _model(plant), **arguments})


def _model(plant: rtanc.Duct | rtanc.Model) -> rtanc.Model:
    return plant.model() if isinstance(plant, rtanc.Duct) else plant


class _Planter:
    def __init__(self, seed: int) -> None:
        self.seed, self.draw = seed, np.random.default_rng([seed, 11]).uniform
        self.duct = random_duct(seed)
        if seed % 4 == 3:  # through the rate converters, whose delay takes more duct
            fields = ("length", "speaker_position", "error_position")
            longer: Arguments = {name: getattr(self.duct, name) + 1.5 for name in fields}
            self.duct = replace(self.duct, rate=_AUDIO_RATE, **longer)
        low = self.draw(55, 110)
        self.edges = low, low + self.draw(120, 350)
        self.tones = [self.draw(*self.edges) for _ in range(seed % 3)]

    def sound(self, rate: float) -> Array:
        return band(20, self.edges, self.tones, 0.03, rate, self.seed)

    def rig(self, remedied: Callable[[float], Arguments], **planted: Any) -> PlantedRig:
        usual = {"plant": self.duct, "noise": LoopedNoise(self.sound(self.duct.rate))}
        usual |= {"seed": self.seed, "duration": _SECONDS, "control_rate": 2500}
        return PlantedRig(usual | planted, remedied)

    def latency(self) -> PlantedRig:
        travel_ms = (self.duct.speaker_position - self.duct.reference_position) / 0.343
        slow = replace(self.duct, latency_ms=travel_ms + self.draw(2, 25))

        def remedied(milliseconds: float) -> Arguments:
            """What the interface cannot give is had by hearing the noise sooner."""
            plant = replace(slow, latency_ms=max(0.4, slow.latency_ms - milliseconds)).model()
            rest = round(max(0, milliseconds - slow.latency_ms + 0.4) * slow.rate / 1000)
            return {"plant": replace(plant, primary=plant.require("primary", "").delayed(rest))}

        return self.rig(remedied, plant=slow)

    def filter_length(self) -> PlantedRig:
        settings = rtanc.ControlSettings(taps=round(self.draw(12, 48)))
        return self.rig(
            lambda taps: {"settings": replace(settings, taps=round(taps))}, settings=settings
        )

    def speaker_headroom(self) -> PlantedRig:
        gain = 10 ** self.draw(-1.6, -1.2)

        def plant(decibels: float) -> Arguments:
            return {"plant": with_gains(self.duct.model(), speaker=gain * 10 ** (decibels / 20))}

        return self.rig(plant, **plant(0))

    def coherence(self) -> PlantedRig:
        level = self.draw(10, 30)

        def hiss(decibels: float) -> Arguments:
            return {"snr": level + decibels}

        def turbulence(decibels: float) -> Arguments:
            return {"plant": replace(self.duct, turbulence_db=-level - decibels)}

        incoherent = turbulence if self.seed % 2 else hiss
        return self.rig(incoherent, **incoherent(0))

    def bandwidth(self) -> PlantedRig:
        low = self.draw(1500, 2200)
        high = band(20, (low, low + 800), (), 0.03, _AUDIO_RATE, self.seed + 1)
        high *= 10 ** (-self.draw(0, 25) / 20)

        def noise(decibels: float) -> Arguments:
            sound = self.sound(_AUDIO_RATE) + high * 10 ** (-decibels / 20)
            return {"noise": LoopedNoise.from_audio(sound, _AUDIO_RATE, self.duct.rate)}

        return self.rig(noise, **noise(0))

    def wrong_model(self) -> PlantedRig:
        """It was measured when the duct's outlet reflected less, and nothing checks it."""
        reflection = self.duct.outlet_reflection * self.draw(0.2, 0.5)
        stale = replace(self.duct, outlet_reflection=reflection).model()
        settings = rtanc.ControlSettings(align=False)
        return self.rig(lambda _: {"model": self.duct.model()}, model=stale, settings=settings)

    def run_too_short(self) -> PlantedRig:
        return self.rig(lambda _: {"duration": _SECONDS}, duration=self.draw(1.5, 3.8))


CAUSES = (
    *("latency", "filter length", "speaker headroom", "coherence", "bandwidth"),
    *("wrong model", "run too short"),
)


def planted_rig(cause: str, seed: int) -> PlantedRig:
    rig: PlantedRig = getattr(_Planter(seed), cause.replace(" ", "_"))()
    return rig


def gain_db(before: rtanc.ControlResult, after: rtanc.ControlResult) -> float:
    """How much quieter the error microphone is in the last 3 s."""
    powers = (run.final_error[-round(3 * run.final_rate) :].var() for run in (before, after))
    return float(10 * np.log10(next(powers) / next(powers)))


def planted_limit(seed: int) -> Figures:
    """The causes take turns."""
    cause = CAUSES[seed % len(CAUSES)]
    rig = planted_rig(cause, seed)
    result = rig.run()
    limit = result.limit
    is_right = limit is not None and limit.limited_by == cause
    yield holds("names the cause", is_right, _WRONG_CAUSES)
    if is_right and limit and limit.gain_db is not None:
        miss = abs(gain_db(result, rig.run(limit.amount or 0)) - limit.gain_db)
        near = max(_NEAR_DB, _NEAR_SHARE * limit.gain_db)
        yield at_most("miss of the promised gain", miss, near, tolerated=_WRONG_GAINS)
