"""The supervisor's one source of ticks: it keeps the recent ones, and the clock."""

from collections import deque
from collections.abc import Callable

from rtanc.backends.base import Backend
from rtanc.core.types import FileName
from rtanc.kernel.ticks import Flag, Ticks

#: Seconds between the supervisor's looks at the engine.
BLOCK = 0.25
_HISTORY_SECONDS = 13.0


class RunEnded(Exception):
    """The duration is over, or a stop was asked for."""


class TickReader:
    """``observe`` sees each block of ticks, and may raise RunEnded."""

    def __init__(self, backend: Backend, observe: Callable[[Ticks], None]) -> None:
        self.backend, self.engine, self.rate = backend, backend.engine, backend.control_rate
        self.position = 0  # ticks read
        self._observe = observe
        self._history: deque[Ticks] = deque()
        self._held = 0
        self._origin: int | None = None
        self._end: int | None = None

    @property
    def time(self) -> float:
        """Seconds since the run began; 0 during the checks before it."""
        return 0.0 if self._origin is None else (self.position - self._origin) / self.rate

    def begin_run(self, duration: float | None, record: FileName | None) -> int:
        """Returns the engine's own number for the run's first tick."""
        passed = self.backend.begin_run(duration, record)
        self._origin = self.position + len(passed) - 1
        self._end = None if duration is None else self._origin + round(duration * self.rate + 0.49)
        self._take(passed)
        return self.engine.ticks_passed - 1

    def read(self, seconds: float) -> Ticks:
        blocks, left = [], max(1, round(seconds * self.rate))
        while left > 0:
            count = min(left, round(BLOCK * self.rate))
            if self._end is not None:
                count = min(count, self._end - self.position)
            if count <= 0:
                raise RunEnded
            blocks.append(self.backend.read(count))
            left -= count
            self._take(blocks[-1])
        return blocks[0] if len(blocks) == 1 else Ticks.join(blocks)

    def catch_up(self) -> None:
        """Read on until the commands sent so far have acted."""
        self.engine.mark()
        while not self.read(0.02).flags & Flag.MARKED:
            pass

    def history(self, since: int = 0) -> Ticks:
        """The ticks still held from position ``since`` on, with no gap in them."""
        wanted, blocks = self.position - since, []
        for block in reversed(self._history):
            if wanted <= 0:
                break
            blocks.append(block if wanted >= len(block) else block[-wanted:])
            wanted -= len(block)
        return Ticks.join(blocks[::-1])

    def forget(self) -> None:
        self._history.clear()
        self._held = 0

    def _take(self, ticks: Ticks) -> None:
        self.position += len(ticks)
        if ticks.flags & Flag.GAP:
            self.forget()
        else:
            self._history.append(ticks)
            self._held += len(ticks)
            while self._held - len(self._history[0]) >= _HISTORY_SECONDS * self.rate:
                self._held -= len(self._history.popleft())
        self._observe(ticks)
