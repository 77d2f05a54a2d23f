"""The signals that ask a program to end: Ctrl-C, SIGTERM, and a closed terminal."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@contextmanager
def on_termination(action: Callable[[], None], *, take_over: bool = False) -> Iterator[None]:
    """Call ``action`` on those signals. Unless ``take_over``, a program's own handlers stay."""
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
            handler = signal.getsignal(number)
            is_default = handler in (signal.SIG_DFL, signal.default_int_handler)
            # A shell ignores SIGINT for background jobs, yet whoever sends one there means it.
            is_default |= number == signal.SIGINT and handler is signal.SIG_IGN
            if is_default or (take_over and callable(handler)):
                previous[number] = signal.signal(number, lambda *_: action())
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def interrupt() -> None:
    raise KeyboardInterrupt
