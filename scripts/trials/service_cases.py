"""Ducts in service: each is identified in still air at 20 °C, and then its air changes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import rtanc
from rtanc.core.types import Array

#: Plays a duct with a model for so many seconds.
Player = Callable[[rtanc.Duct, rtanc.Model, float], "Heard"]
STILL = {"flow": 0.0, "temperature": 20.0, "damper": -0.65}
_ROUGH = {"temperature": 45, "temperature_drop": 5, "flow": 10, "turbulence_db": -29}
_DISTORTION = 0.005


@dataclass(frozen=True)
class Heard:
    """The powers at the error microphone in each second, without control and with it."""

    without: Array
    controlled: Array
    trips: int
    stops: int
    drive: Array
    rate: float

    @property
    def seconds_db(self) -> Array:
        return 10 * np.log10(self.without / self.controlled)

    def over(self, start: int, end: int | None = None) -> float:
        span = slice(start, end)
        return float(10 * np.log10(self.without[span].sum() / self.controlled[span].sum()))

    def infrasound_db(self, start: int, end: int) -> float:
        """The drive below 30 Hz, over the rest of it."""
        drive = self.drive[round(start * self.rate) : round(end * self.rate)]
        power = abs(np.fft.rfft(drive * np.hanning(len(drive)))) ** 2
        is_low = np.fft.rfftfreq(len(drive), 1 / self.rate) < 30
        return float(10 * np.log10(power[is_low].sum() / power[~is_low].sum()))


@dataclass(frozen=True)
class Verdict:
    holds: bool
    figures: dict[str, float]


@dataclass(frozen=True)
class ServiceTrial:
    """``duct`` is in still air, and ``model`` was identified in it."""

    duct: rtanc.Duct
    model: rtanc.Model
    play: Player
    identify: Callable[[rtanc.Duct], rtanc.Model]
    seed: int

    def start(self) -> Verdict:
        """Within 10 s: above 38 dB, or within 5 dB of a fresh identification."""
        draw = np.random.default_rng([self.seed, 3]).uniform
        duct = replace(self.duct, temperature=draw(0, 50), flow=draw(0, 15))
        stored, fresh = (
            self.play(duct, model, 10).over(8) for model in (self.model, self.identify(duct))
        )
        return Verdict(stored > min(38, fresh - 5), {"stored": stored, "fresh": fresh})

    def warming(self) -> Verdict:
        """25 K and 10 m/s more in a minute: no second under 25 dB, and no trip."""
        duct = self._changing({"at": 8, "over": 60, "temperature": 45, "flow": 12}, flow=2)
        heard = self.play(duct, self.model, 78)
        worst = float(heard.seconds_db[8:].min())
        figures = {"worst": worst, "during": heard.over(8, 68), "after": heard.over(-3)}
        return Verdict(worst >= 25 and not heard.trips, figures | {"stops": heard.stops})

    def damper(self) -> Verdict:
        """Back above 35 dB within 45 s, and no second 6 dB louder."""
        heard = self.play(self._changing({"at": 8, "over": 2, "damper": -0.15}), self.model, 58)
        low = np.flatnonzero(heard.seconds_db[8:] <= 35)
        back, loudest = low[-1] + 1.0 if len(low) else 0.0, -float(heard.seconds_db.min())
        figures = {"back after": back, "loudest": loudest, "after": heard.over(-3)}
        return Verdict(back <= 45 and loudest < 6, figures | {"stops": heard.stops})

    def everything(self) -> Verdict:
        """Heat, flow, turbulence and distortion: within 3 dB of a run with the right model."""
        duct = self._changing({"at": 3, "over": 45, **_ROUGH}, distortion=_DISTORTION)
        tracked = self.play(duct, self.model, 64).over(-6)
        right = self.play(duct.at(60), self.identify(duct.at(60)), 16).over(-6)
        return Verdict(tracked > right - 3, {"tracked": tracked, "right model": right})

    def gust(self) -> Verdict:
        """The drive below 30 Hz stays 6 dB under the useful drive, in every second."""
        heard = self.play(self._changing({"at": 8, "over": 0.5, "gust_db": -16}), self.model, 16)
        most = max(heard.infrasound_db(second, second + 1) for second in range(8, 15))
        return Verdict(most <= -6, {"infrasound": most, "attenuation": heard.over(-3)})

    def _changing(self, change: dict[str, Any], **first: Any) -> rtanc.Duct:
        return replace(self.duct, changes=[change], **first)


def heard_in(recording: Array, rate: float, result: dict[str, Any]) -> Heard:
    """``recording`` has the reference, the error, the drive, and the error without control."""
    count = int(len(recording) / rate)
    powers = recording[: count * round(rate)].reshape(count, round(rate), -1).var(axis=1)
    stops = sum(event["kind"] in ("moved", "tripped") for event in result["events"])
    return Heard(powers[:, 3], powers[:, 1], result["trips"], stops, recording[:, 2], rate)
