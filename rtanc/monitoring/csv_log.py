"""``--log``: a row of a CSV file at each status, written on a thread of its own."""

import csv
import io
import logging
import math
import os
import stat
import threading
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from rtanc.control.status import Event, Status
from rtanc.monitoring.pacing import StatusSampler
from rtanc.monitoring.wording import printable

log = logging.getLogger(__name__)

Row = dict[str, object]

_DECIBELS = (
    *("attenuation_db", "attenuation_dba", "in_band_attenuation_db"),
    *("reference_db", "error_db", "control_db"),
)
COLUMNS = (
    *("timestamp", "time", "device", "state", *_DECIBELS, "clipping", "limiting", "frozen"),
    *("guard", "trips", "xruns", "shift_ms", "callback_load", "warnings", "events"),
)
#: Rows that wait in memory while the disk is full: a day's worth, at one in 10 s.
_MOST_WAITING_ROWS = 8640
_MOST_EVENTS_IN_ROW = 50
_PATIENCE_SECONDS = 5.0  # with a stalled disk, at the end
_LONGEST_HEADER_BYTES = 1 << 14
#: A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_SIGNS = ("=", "+", "-", "@")


class CsvLog:
    """A context. ``watch`` never waits for the disk."""

    def __init__(self, path: Path, every: float) -> None:
        self._path, self._sampler = path, StatusSampler(every)
        self._rows: deque[Row] = deque(maxlen=_MOST_WAITING_ROWS)
        self._wake, self._is_closing = threading.Event(), False
        self._thread = threading.Thread(target=self._keep_writing, name="rtanc-log", daemon=True)
        self._latest: Status | None = None
        self._new_events: deque[Event] = deque(maxlen=_MOST_EVENTS_IN_ROW)
        self._logged_warnings: tuple[str, ...] = ()
        self._has_written = self._is_failing = False

    def __enter__(self) -> "CsvLog":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._latest and self._new_events:  # they may say why the run ended
            self._add(self._latest)
        self._is_closing = True
        self._wake.set()
        self._thread.join(_PATIENCE_SECONDS)

    def watch(self, status: Status) -> None:
        seen = self._latest.events if self._latest else ()
        self._new_events.extend(event for event in status.events if event not in seen)
        self._latest = status
        if due := self._sampler.sample(status):
            self._add(due)

    def _add(self, status: Status) -> None:
        warnings = [each for each in status.warnings if each not in self._logged_warnings]
        self._rows.append(_row(status, warnings, [event.message for event in self._new_events]))
        self._logged_warnings = status.warnings
        self._new_events.clear()
        self._wake.set()

    def _keep_writing(self) -> None:
        waiting: deque[Row] = deque(maxlen=_MOST_WAITING_ROWS)
        is_last = False
        while not is_last:
            self._wake.wait()
            self._wake.clear()
            is_last = self._is_closing
            while self._rows:
                waiting.append(self._rows.popleft())
            self._write(waiting)

    def _write(self, waiting: deque[Row]) -> None:
        try:
            while waiting:
                append_row(self._path, waiting[0], is_first=not self._has_written)
                waiting.popleft()
                self._has_written = True
        except OSError as error:
            if not self._is_failing:
                log.warning(
                    f"Cannot write the log {self._path}: {error.strerror}. Control goes on. The "
                    "rows wait in memory, and are written if that is mended before the run ends."
                )
            self._is_failing = True
        else:
            if self._is_failing:
                log.info(f"The log {self._path} is being written again.")
            self._is_failing = False


def append_row(path: Path, row: Row, *, is_first: bool) -> None:
    """The whole row or none of it. The file is opened anew each time, so it may be rotated."""
    with path.open("ab", buffering=0) as file:
        facts = os.fstat(file.fileno())
        is_regular = stat.S_ISREG(facts.st_mode)  # and not a pipe or a terminal
        if is_regular and facts.st_size:
            text = _continuation(path, row)
        else:
            text = _line(COLUMNS) * (is_regular or is_first) + _line(row[name] for name in COLUMNS)
        data = memoryview(text.encode())
        try:
            while data:
                data = data[file.write(data) :]
        except OSError:
            with suppress(OSError):
                file.truncate(facts.st_size)
            raise


def _continuation(path: Path, row: Row) -> str:
    """A log that a spreadsheet has saved keeps its own columns, and its own separator."""
    with path.open("rb") as file:
        start = file.read(_LONGEST_HEADER_BYTES).decode("utf-8-sig", "replace")
        file.seek(-1, os.SEEK_END)
        is_cut_short = file.read(1) != b"\n"
    header = start.splitlines()[0] if start else ""
    separator = max(",;\t", key=header.count)
    names = [name.strip('" ') for name in header.split(separator)]
    if "state" not in names:  # a stream that other output shares
        names, separator = list(COLUMNS), ","
    return "\n" * is_cut_short + _line((row.get(name) for name in names), separator)


def _line(cells: Iterable[object], separator: str = ",") -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerow(cells)
    return text.getvalue()


def _row(status: Status, warnings: list[str], events: list[str]) -> Row:
    levels = {name: getattr(status, name) for name in _DECIBELS}
    return {
        "timestamp": datetime.now().astimezone().isoformat(timespec="milliseconds"),
        "time": _number(status.time, 2),
        "device": _text(status.device),
        "state": status.state,
        **{name: _number(level, 2) for name, level in levels.items()},
        **{name: int(getattr(status, name)) for name in ("clipping", "limiting", "frozen")},
        "guard": status.guard,
        "trips": status.trips,
        "xruns": status.xruns,
        "shift_ms": _number(status.shift_ms, 3),
        "callback_load": _number(status.health.get("callback_load"), 4),
        "warnings": _text(" ".join(warnings)),
        "events": _text(" ".join(events)),
    }


def _number(value: float | None, decimals: int) -> str:
    return f"{value:z.{decimals}f}" if value is not None and math.isfinite(value) else ""


def _text(text: str) -> str:
    """Where a spreadsheet splits at semicolons, a cell may also start after one."""
    parts = printable(text).strip().split(";")
    return ";".join("'" * part.lstrip('" ').startswith(_FORMULA_SIGNS) + part for part in parts)
