"""Shows a run on standard error, and takes its keys.

All writing is done on a thread of its own, so that a stalled terminal or a log on a full disk
never holds up the supervisor.
"""

import logging
import os
import re
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TextIO

from rich.console import Console
from rich.live import Live
from rich.text import Text

from rtanc.cli.keyboard import is_in_foreground, keyboard
from rtanc.cli.run_view import status_line, status_panel
from rtanc.control.states import RunState
from rtanc.control.status import CONTROLLING_TASK, Status, Switches, Watcher
from rtanc.core.types import Progress
from rtanc.monitoring.pacing import AlarmHold, StatusSampler

_REFRESH_SECONDS = 0.1
_PATIENCE_SECONDS = 3.0  # with a stalled terminal, at the end
_MOST_LINES = 1000
_LOGGED_STEPS = 3  # lines that a log gets for one task of measuring
_ESCAPE_SEQUENCE = re.compile(r"\x1b(\[[0-?]*[ -/]*[@-~]|O?.)?")  # End sends one with an F


@contextmanager
def show_run(switches: Switches, status_every: float) -> Iterator[tuple[Watcher, Progress]]:
    """A live view on a terminal. Elsewhere log lines, with the status every so many seconds."""
    stream, logger = _own_standard_error(), logging.getLogger("rtanc")
    console = Console(file=stream)
    is_watched = is_in_foreground(2) and console.is_interactive
    display = _View(console, switches) if is_watched else _Log(stream, status_every)
    done = threading.Event()
    thread = threading.Thread(
        target=display.show_until, args=(done,), name="rtanc-display", daemon=True
    )
    logger.setLevel(logging.INFO)
    logger.addHandler(display)
    thread.start()
    try:
        yield display.watch, display.progress
    finally:
        logger.removeHandler(display)
        done.set()
        thread.join(_PATIENCE_SECONDS)
        if not thread.is_alive():
            with suppress(OSError):
                stream.close()


def _own_standard_error() -> TextIO:
    """sounddevice points descriptor 2 at nothing while it starts, which would swallow lines."""
    if sys.stderr is None:
        return Path(os.devnull).open("w")
    return os.fdopen(os.dup(2), "w", encoding=sys.stderr.encoding, errors="replace")


class _Display(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._lines: deque[str] = deque(maxlen=_MOST_LINES)

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        self._lines.append(prefix + record.getMessage())

    def _new_lines(self) -> Iterator[str]:
        while self._lines:
            yield self._lines.popleft()


class _Log(_Display):
    def __init__(self, stream: TextIO, status_every: float) -> None:
        super().__init__()
        self._stream, self._sampler = stream, StatusSampler(status_every)
        self._logged_step: tuple[str, int] | None = None

    def progress(self, task: str, done: float) -> None:
        step = task, int(done * _LOGGED_STEPS)
        if task != CONTROLLING_TASK and step != self._logged_step:
            self._logged_step = step
            self._lines.append(f"{task}: {done:.0%}")

    def watch(self, status: Status) -> None:
        if due := self._sampler.sample(status):
            self._lines.append(status_line(due))

    def show_until(self, done: threading.Event) -> None:
        stream = self._stream
        for _ in _beats(done):
            for line in self._new_lines():
                with suppress(OSError):  # unbuffered, or Python would try it again at exit
                    os.write(stream.fileno(), f"{line}\n".encode(stream.encoding, "replace"))


class _View(_Display):
    def __init__(self, console: Console, switches: Switches) -> None:
        super().__init__()
        self._console, self._switches = console, switches
        self._status: Status | None = None
        self._history: deque[float] = deque(maxlen=60)
        self._alarms = AlarmHold()
        self._retrying = False
        self._task: tuple[str, float] | None = None

    def progress(self, task: str, done: float) -> None:
        self._task = None if task == CONTROLLING_TASK else (task, done)

    def watch(self, status: Status) -> None:
        if self._status and int(status.time) > int(self._status.time):
            self._history.append(status.attenuation_db)
        self._status = self._alarms.held(status)
        if self._retrying:  # off for one block and then on, which the supervisor takes as a retry
            self._switches.control = not self._switches.control
            self._retrying = not self._switches.control

    def show_until(self, done: threading.Event) -> None:
        console, has_keys, shown = self._console, is_in_foreground(0), None
        opening = Text("Opening the device.")
        live = Live(
            opening, console=console, auto_refresh=False, transient=True, redirect_stdout=False
        )
        with suppress(OSError), ExitStack() as stack:  # the terminal may be closed
            typed = stack.enter_context(keyboard()) if has_keys else str
            stack.enter_context(live)
            for _ in _beats(done):
                for key in _ESCAPE_SEQUENCE.sub("", typed()).lower():
                    self._press(key)
                for line in self._new_lines():
                    console.print(Text(line, "yellow" * line.startswith("Warning")), soft_wrap=True)
                if (status := self._status) and status is not shown:
                    shown, plain = status, console.options.ascii_only
                    panel = status_panel(
                        status,
                        tuple(self._history),
                        width=console.width,
                        keys=has_keys,
                        plain=plain,
                        task=self._task if status.state == RunState.MEASURING else None,
                    )
                    live.update(panel, refresh=True)

    def _press(self, key: str) -> None:
        switches = self._switches
        if key == " " and self._status and self._status.state == "silent":
            self._retrying = True
        elif key == " ":
            switches.control = not switches.control
        elif key == "f":
            switches.frozen = not switches.frozen
        elif key == "q":
            switches.stop = True


def _beats(done: threading.Event) -> Iterator[None]:
    """Regularly, and once more at the end."""
    while not done.wait(_REFRESH_SECONDS):
        yield
    yield
