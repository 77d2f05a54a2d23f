"""Timing on a machine that has other work to do, and the rows of the result."""

import operator
import platform
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from rtanc.core.types import Array
from rtanc.signals.metrics import decibels

#: Makes a fresh filter, and returns the work to time, which returns its result.
Trial = Callable[[], Callable[[], Array]]

_RELATIONS = {">=": operator.ge, "<=": operator.le}


@dataclass(frozen=True)
class Row:
    measure: str
    value: float
    unit: str
    target: tuple[Literal[">=", "<="], float] | None = None
    detail: str = ""

    @property
    def met(self) -> bool | None:
        return self.target and bool(_RELATIONS[self.target[0]](self.value, self.target[1]))


def processor() -> str:
    """With its family and model, since a virtual machine's name for it hides the generation."""
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    facts = dict(re.findall(r"(?m)^(model name|cpu family|model)\s*: (.+)$", text))
    if len(facts) < 3:
        return platform.processor() or platform.machine()
    return f"{facts['model name']}, family {facts['cpu family']}, model {facts['model']}"


def best_times(trials: Mapping[str, Trial], rounds: int) -> dict[str, tuple[float, Array]]:
    """Each trial's least CPU nanoseconds per sample, and its result.

    The trials take turns, so that a busy spell cannot fall on one of them alone.
    """
    best: dict[str, tuple[float, Array]] = {}
    for _ in range(rounds):
        for name, trial in trials.items():
            work = trial()
            start = time.thread_time_ns()
            result = work()
            cost = (time.thread_time_ns() - start) / len(result)
            best[name] = min(cost, best[name][0]) if name in best else cost, result
    return best


def converged(name: str, before: Array, after: Array, least_db: float) -> float:
    """The reduction over the last tenth. A filter that does not work has no speed."""
    tail = slice(len(after) * 9 // 10, len(after))
    reduction = decibels(float(np.var(before[tail])), float(np.var(after[tail])))
    if not reduction >= least_db:
        raise SystemExit(f"{name} did not converge: {reduction:.1f} dB, not {least_db:g} dB.")
    return reduction
