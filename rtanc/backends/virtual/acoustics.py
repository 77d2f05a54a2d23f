"""An acting duct that keeps up with real time, one period at a call."""

import math
import threading
from collections.abc import Iterable
from dataclasses import replace
from queue import Queue
from typing import Any

from rtanc.backends.duct import ActingDuct, NoiseSource
from rtanc.core.model import Model
from rtanc.core.types import Array
from rtanc.duct.faults import Fault
from rtanc.duct.geometry import Duct
from rtanc.duct.noise import Noise


class PeriodicDuct(ActingDuct):
    """Its clock runs from the first period, and its faults begin and end between periods."""

    def __init__(
        self, plant: Model | Duct, noise: NoiseSource, period: int, **options: Any
    ) -> None:
        self._period = period
        super().__init__(plant, noise, **options)
        self.restart()
        self.end_changes()
        self._acoustics.work_ahead()
        self._ambience.make_by(lambda source: _Prefetched(source, round(self.rate / 4)))

    def begin_changes(self) -> None:
        """Count the times of the duct's changes from now."""
        self._changes_begin = self._frame or 0

    def end_changes(self) -> None:
        """Go back to the conditions of the start."""
        self._changes_begin = math.inf

    def schedule(self, fault: Fault) -> Fault:
        """Inject a fault whose times count from now. Returns it as it was injected."""

        def on_the_clock(seconds: float) -> float:
            if seconds == math.inf:
                return seconds
            periods = math.ceil(max(0.0, seconds) * self.rate / self._period)
            return self.time + periods * self._period / self.rate

        start = on_the_clock(fault.start)
        end = max(on_the_clock(fault.end), start + self._period / self.rate)
        self.inject(fault := replace(fault, start=start, end=end))
        return fault

    def withdraw(self, faults: Iterable[Fault] | None = None) -> None:
        """Take back these faults, or all."""
        gone = {id(fault) for fault in (self._faults if faults is None else faults)}
        self._faults = [fault for fault in self._faults if id(fault) not in gone]


class _Prefetched(Noise):
    """Noise is made seconds at a time, which takes longer than a period: do it ahead."""

    def __init__(self, source: Noise, frames: int) -> None:
        self._source = source
        self._ready: Queue[Array] = Queue(8)
        self._ready.put(source.take(frames))
        threading.Thread(target=self._work, args=(frames,), daemon=True).start()

    def specimen(self) -> Array:
        return self._source.specimen()

    def _generate(self) -> Array:
        return self._ready.get()

    def _work(self, frames: int) -> None:
        while True:
            self._ready.put(self._source.take(frames))
