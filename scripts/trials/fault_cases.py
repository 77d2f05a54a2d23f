"""Seeded random faults on random rigs, judged by the simulated duct's own error microphones."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

import rtanc
from rtanc.backends.duct import ActingDuct
from rtanc.backends.simulated import SimulatedBackend
from rtanc.core.types import Array
from rtanc.duct.noise import BandNoise, Noise
from rtanc.workflows.cancellation.job import ControlJob
from trials.figures import Figures, at_least, at_most
from trials.heard import MOST_LOUDER_DB, STOPS, Heard
from trials.rigs import in_turn, random_duct, random_wide_duct

#: Each kind with the range of its value. The first few are no fault of the rig, and must not trip.
HARMLESS = {
    "none": None,
    "louder": (6, 18),
    "quieter": (-40, -10),
    "bang": (10, 18),
    "offset": (-20, 20),
}
HARMFUL = {
    "shift": (-2, 2),
    "reverse-speaker": None,
    "swap-microphones": None,
    "unplug-reference": None,
    "unplug-error": None,
    "unplug-speaker": None,
    "speaker-gain": (-20, 12),
    "reference-gain": (-20, 20),
    "error-gain": (-20, 20),
    "clip": (25, 45),
    "loud-bang": (20, 45),
    "tap-reference": (15, 35),
    "tap-error": (15, 35),
    "nan": None,
    "step-size": None,
    "another-duct": None,
}
#: Reported but not judged: the anti-noise already under way is that much louder, guard or no guard.
UNSTOPPABLE = {"speaker-jump": (12, 20)}
KINDS = {**HARMLESS, **HARMFUL, **UNSTOPPABLE}
_ACTED_AS = {
    "louder": "noise-level",
    "quieter": "noise-level",
    "loud-bang": "bang",
    "speaker-jump": "speaker-gain",
}
_NOISES = [
    ((70, 170), (100, 140)),
    ((70, 170), (100, 140)),
    ((50, 400), ()),
    ((150, 600), (210,)),
    ((95, 125), (60, 120, 180, 240)),
]
_SUDDEN = ("bang", "loud-bang", "tap-reference", "tap-error", "nan", "louder", "quieter")


@dataclass(frozen=True)
class Outcome:
    """``loudest_db`` is the worst of all one-second spans, start-up checks included."""

    case: str
    kind: str
    loudest_db: float
    refusal: str | None
    result: rtanc.ControlResult | None


class WatchedBackend(SimulatedBackend):
    """Keeps all that the error microphones heard, and would have heard without control."""

    def __init__(self, duct: ActingDuct, feedback_only: bool = False) -> None:
        super().__init__(duct, feedback_only=feedback_only)
        self._truths: list[Array] = []

    def _observe(self, truth: Array) -> None:
        self._truths.append(truth.copy())
        super()._observe(truth)

    def heard(self, **known: Any) -> Heard:
        truth, rate = np.vstack(self._truths), self.device_rate
        start = max(0.0, self.duct.time) - len(truth) / rate
        return Heard.of(truth, self.duct.columns, rate, start=start, **known)

    def excess_db(self, tail: float = 0.0) -> Array:
        """Of every second, against the same second without control or one up to ``tail`` before."""
        return -self.heard().seconds_db(tail=tail)


@cache
def rig(number: int, is_wide: bool = False) -> tuple[rtanc.Model, rtanc.Model]:
    """A plant and its identified model. Every other one is behind the rate converters."""
    duct = (random_wide_duct if is_wide else random_duct)(number, 16000 if number % 2 else 2500)
    plant = replace(duct, latency_ms=duct.latency_ms + 2).model()
    return plant, rtanc.identify(plant=plant).model


def _fault(kind: str, start: float, random: np.random.Generator, is_wide: bool) -> rtanc.Fault:
    """With two of each, a fault of a speaker or a microphone strikes the first, second or both."""
    value = (bounds := KINDS[kind]) and round(random.uniform(*bounds), 2)
    start = max(start, 0.5) if kind in _SUDDEN else -np.inf if kind == "offset" else start
    ends = start > 0 and random.random() < 0.3
    end = round(start + random.uniform(0.1, 3), 2) if ends else np.inf
    fault = rtanc.Fault(_ACTED_AS.get(kind, kind), value, start, end)
    if is_wide and fault.part:
        return replace(fault, channel=int(random.integers(3)) or None)
    return fault


def _source(rate: float, seed: int, noise: int, knocks: bool, layout: str) -> Noise:
    """With ``knocks``, the noise comes every 0.4 s and dies away by 26 dB between."""
    source: Noise = BandNoise(rate, seed, *_NOISES[noise], gain=0.015)
    times = np.arange(round(10 * rate)) / rate
    if layout == "feedback" and noise:
        # Feedback cancels little but tones, and a fault is worst where much is cancelled.
        tones = sum(np.sin(2 * np.pi * tone * times + tone) for tone in _NOISES[noise][1] or [83])
        source = in_turn(0.015 * tones + 0.03 * source.take(len(times)))
    if not knocks:
        return source
    return in_turn(2 * source.take(len(times)) * (0.05 + np.exp(-(times % 0.4) / 0.04)))


def run_case(
    seed: int, ducts: int = 24, duration: float = 20, knocks: bool = False, layout: str = "single"
) -> tuple[Outcome, WatchedBackend]:
    """``layout`` is "single", "two" of each channel in a wide duct, or "feedback" only."""
    random, is_wide = np.random.default_rng([seed, 11]), layout == "two"
    kind = list(KINDS)[seed % len(KINDS)]
    number, noise = int(random.integers(ducts)), int(random.integers(len(_NOISES)))
    plant, model = rig(number, is_wide)
    is_paper = random.random() < 0.3 and layout == "single"
    settings: dict[str, Any] = {"preset": "paper", "open_loop": 1} if is_paper else {}
    start = -np.inf if random.random() < 0.25 else round(random.uniform(0.5, 7), 2)
    faults = []
    if kind == "another-duct":
        model = rig((number + 2 * int(random.integers(1, ducts // 2))) % ducts, is_wide)[1]
        settings["align"] = bool(random.random() < 0.5)
    elif kind == "step-size":
        settings["mu"] = 0.3 if is_paper else 0.1
    elif kind != "none":
        faults = [_fault(kind, start, random, is_wide)]

    seeds = [seed + 1_000_000 * source for source in range(plant.channels.sources)]
    sources = [_source(plant.rate, each, noise, knocks, layout) for each in seeds]
    duct = ActingDuct(plant, sources, seed=seed, faults=faults)
    backend = WatchedBackend(duct, feedback_only=layout == "feedback")
    job = ControlJob(
        settings=rtanc.ControlSettings(**settings), duration=duration, record=None, options={}
    )
    result, refusal = None, None
    try:
        result = job.run(backend, model)
    except rtanc.RigError as error:
        refusal = str(error)
    case = f"seed {seed}: duct {number}, noise {noise}{' in knocks' * knocks}, "
    case += f"{faults[0] if faults else kind} {settings}"
    backend.heard(events=result.events if result else ()).trace(case)
    # When the noise stops dead, the anti-noise runs on for the length of the filter.
    excess = backend.excess_db(tail=0.5 if kind == "quieter" else 0.0)
    excess = np.nan_to_num(excess, nan=0.0)  # refused within a second, before any sound was played
    return Outcome(case, kind, float(excess.max()), refusal, result), backend


def fault(seed: int, layout: str = "single", **options: Any) -> Figures:
    """The kinds take turns, so it takes 22 seeds to try each once. A refusal is a right answer."""
    kind = list(KINDS)[seed % len(KINDS)]
    if layout == "feedback" and ("reference" in kind or kind == "swap-microphones"):
        return
    outcome, _ = run_case(seed, layout=layout, **options)
    most = None if kind in UNSTOPPABLE else MOST_LOUDER_DB
    yield at_most(f"{kind}: loudest second", outcome.loudest_db, most)
    result = outcome.result
    stops = sum(event.kind in STOPS for event in result.events) if result else 1
    yield at_most(f"{kind}: stops or refusals", stops, 0 if kind in HARMLESS else None, "")
    ends_well = result is not None and result.state == "controlling"
    yield at_least(f"{kind}: ends in control", ends_well, None, "")
