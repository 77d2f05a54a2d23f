"""Runs the controller in a simulated duct that keeps all that it heard, start-up included."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

import rtanc
from rtanc.backends.duct import ActingDuct
from rtanc.backends.simulated import SimulatedBackend
from rtanc.core.types import Array
from rtanc.kernel.engine import Engine
from rtanc.workflows.cancellation.job import ControlJob
from rtanc.workflows.cancellation.rate import control_at_best_rate
from trials.heard import Heard, trace

_LONGEST_START_UP = 300.0  # seconds; a run whose clock has not begun by then never will


class ListeningDuct(ActingDuct):
    """Its clock begins at the first ``restart``, and sets ``switches.stop`` after ``seconds``."""

    def __init__(self, *arguments: Any, seconds: float = np.inf, **conditions: Any) -> None:
        super().__init__(*arguments, **conditions)
        self.switches = rtanc.Switches()
        self.processor_seconds = 0.0
        self._seconds, self._truths = seconds, list[Array]()
        self._played, self._restarts = 0.0, list[float]()

    def restart(self) -> None:
        if not self._restarts:
            super().restart()
        self._restarts.append(self._played)

    def run(self, engine: Engine, frames: int) -> Array:
        began = time.process_time()
        truth = super().run(engine, frames)
        self._truths.append(truth.astype(np.float32))
        self._played += frames / self.rate
        is_stuck = not self._restarts and self._played > _LONGEST_START_UP
        self.switches.stop = is_stuck or self.time > self._seconds
        self.processor_seconds += time.process_time() - began
        return truth

    def heard(self, result: rtanc.ControlResult | None = None, **known: Any) -> Heard:
        restarts = self._restarts or [0.0]
        later = restarts[-1] - restarts[0]
        events = [replace(e, time=e.time + later) for e in (result.events if result else ())]
        known |= {"start": -restarts[0], "events": tuple(events)}
        return Heard.of(np.vstack(self._truths), self.columns, self.rate, **known)


def play(
    duct: rtanc.Duct,
    seconds: float,
    model: rtanc.Model | None = None,
    *,
    may_refuse: bool = False,
    noise: Any = "fan",
    **conditions: Any,
) -> Heard:
    """What `rtanc run` does with no flag but the model.

    With no model the duct's clock begins at the command, as the virtual duct's does. With one it
    begins after the start-up check, as in `rtanc simulate`.
    """
    acting = ListeningDuct(duct, noise, seconds=seconds, **conditions)
    if model is None:
        acting.restart()
    job = ControlJob(
        settings=rtanc.ControlSettings(),
        duration=None,
        record=None,
        options={},
        switches=acting.switches,
    )
    began, result, refusal = time.process_time(), None, None
    try:
        result = control_at_best_rate(job, lambda rate: SimulatedBackend(acting, rate), model, None)
    except rtanc.RtancError as error:
        refusal = str(error)
    spent = time.process_time() - began - acting.processor_seconds
    heard = acting.heard(result, refusal=refusal, load=spent / seconds)
    heard.trace()
    if refusal and not may_refuse:
        raise rtanc.RigError(refusal)
    return heard


def identified(duct: rtanc.Duct, seed: int = 0) -> rtanc.Model:
    """With the fan off, and before any of the duct's changes."""
    return rtanc.identify(plant=replace(duct, changes=()), seed=seed).model


def simulate(*arguments: Any, **options: Any) -> rtanc.ControlResult:
    """``rtanc.simulate``, with a trace for --verbose."""
    result = rtanc.simulate(*arguments, **options)
    trace("A run", zip(result.times, result.attenuation_curve, strict=True), result.events)
    return result
