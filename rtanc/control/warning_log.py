"""Keeps the warnings that a run logs, so that its status and its result can hold them too."""

import logging
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_MOST_WARNINGS = 100
_current: ContextVar["_Keeper | None"] = ContextVar("warnings", default=None)


class _Keeper(logging.Handler):
    """The first warnings are about the rig's setting up, so they stay when later ones push in."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.first: list[str] = []
        self.latest: deque[str] = deque(maxlen=_MOST_WARNINGS // 2)

    def emit(self, record: logging.LogRecord) -> None:
        # Another thread may have a run of its own. rtanc's helper threads have none.
        is_helper = threading.current_thread().name.startswith("rtanc-")
        if _current.get() is self or is_helper:
            kept = self.first if len(self.first) < _MOST_WARNINGS // 2 else self.latest
            kept.append(record.getMessage())
        if logging.lastResort and _handlers_of(record) == [self]:
            logging.lastResort.handle(record)  # as Python does when a program sets up no logging


@contextmanager
def keeping_warnings() -> Iterator[None]:
    """A context, or a decorator. Within another one it adds to that one's warnings."""
    if _current.get():
        yield
        return
    keeper, logger = _Keeper(), logging.getLogger("rtanc")
    token = _current.set(keeper)
    logger.addHandler(keeper)
    try:
        yield
    finally:
        logger.removeHandler(keeper)
        _current.reset(token)


def kept_warnings() -> tuple[str, ...]:
    """Oldest first, and each one once."""
    keeper = _current.get()
    return tuple(dict.fromkeys([*keeper.first, *keeper.latest.copy()])) if keeper else ()


def _handlers_of(record: logging.LogRecord) -> list[logging.Handler]:
    """The program's own handlers, and the first keeper."""
    handlers: list[logging.Handler] = []
    logger: logging.Logger | None = logging.getLogger(record.name)
    while logger:
        handlers += logger.handlers
        logger = logger.parent if logger.propagate else None
    keepers = [handler for handler in handlers if isinstance(handler, _Keeper)]
    return [handler for handler in handlers if handler not in keepers[1:]]
