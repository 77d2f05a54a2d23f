"""What commands print: results on standard output, progress and log lines on standard error."""

import json
import logging
import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click

from rtanc.core.types import Progress

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object and nothing else."
)
_printed_json = False


def emit(as_json: bool, data: Mapping[str, Any], text: str) -> None:
    """Print a command's result in the form that was asked for."""
    global _printed_json
    _printed_json = as_json
    click.echo(json.dumps(_plain(data), allow_nan=False, default=str) if as_json else text)


def json_was_printed() -> bool:
    return _printed_json


@contextmanager
def log_lines() -> Iterator[None]:
    """Show the library's log on standard error."""
    logger, handler = logging.getLogger("rtanc"), _StderrHandler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def progress() -> Iterator[Progress]:
    """A bar on a terminal; elsewhere a line every few seconds. Log lines show beside either."""
    with log_lines(), _bar() if sys.stderr.isatty() else _lines() as report:
        yield report


class _StderrHandler(logging.Handler):
    # Looks the stream up each time, because a live display replaces it.
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress as bars
    from rich.console import Console

    columns = (bars.TextColumn("{task.description}", markup=False), bars.BarColumn())
    with bars.Progress(
        *columns, bars.TaskProgressColumn(), console=Console(stderr=True), transient=True
    ) as display:
        bar = display.add_task("", total=1.0)
        yield lambda task, fraction: display.update(bar, description=task, completed=fraction)


@contextmanager
def _lines() -> Iterator[Progress]:
    from time import monotonic

    due = monotonic() + 2

    def report(task: str, fraction: float) -> None:
        nonlocal due
        if monotonic() >= due:
            due = monotonic() + 5
            click.echo(f"{task}: {fraction:.0%}", err=True)

    yield report


def _plain(value: Any) -> Any:
    """Strict JSON has no arrays of NumPy's, no infinity and no NaN."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
