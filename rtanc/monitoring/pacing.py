"""A status comes four times a second. These keep its brief alarms for slower readers."""

from collections import deque
from dataclasses import replace

from rtanc.control.status import Status

#: Statuses for which a moment's clipping stays in view: two seconds.
_HELD_STATUSES = 8


class StatusSampler:
    """Picks a status every so many seconds of the run, or none if that is 0."""

    def __init__(self, every: float) -> None:
        self._every, self._step = every, 0.0
        self._clipping = self._limiting = False

    def sample(self, status: Status) -> Status | None:
        """The status if one is due, with any alarm since the last."""
        self._clipping |= status.clipping
        self._limiting |= status.limiting
        before, self._step = self._step, status.time // self._every if self._every else 0.0
        if self._step <= before:
            return None
        since_last = replace(status, clipping=self._clipping, limiting=self._limiting)
        self._clipping = self._limiting = False
        return since_last


class AlarmHold:
    """Keeps an alarm on for long enough to be seen."""

    def __init__(self) -> None:
        self._recent: deque[Status] = deque(maxlen=_HELD_STATUSES)

    def held(self, status: Status) -> Status:
        self._recent.append(status)
        return replace(
            status,
            clipping=any(each.clipping for each in self._recent),
            limiting=any(each.limiting for each in self._recent),
        )
