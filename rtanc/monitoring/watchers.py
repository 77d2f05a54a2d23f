"""Adds the log and the server to whoever else watches a run."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rtanc.control.status import Status, Watcher
from rtanc.core.types import FileName
from rtanc.errors import InputError
from rtanc.files import kinds
from rtanc.files.outputs import check_output
from rtanc.monitoring.address import Address
from rtanc.monitoring.csv_log import CsvLog
from rtanc.monitoring.publisher import Publisher


@contextmanager
def monitor(
    *,
    log: FileName | None = None,
    serve: str | int | None = None,
    status_every: float = 10.0,
    watch: Watcher | None = None,
) -> Iterator[Watcher]:
    """A context that gives a watcher for ``run``. It passes each status on to ``watch``.

    It appends a row to the CSV file ``log`` every ``status_every`` seconds, and shows a read-only
    page on ``serve``, which is a port or ``"HOST:PORT"``.
    """
    if log is not None and not 0 < status_every < math.inf:
        raise InputError(
            f"--status-every is {status_every:g}, so {os.fspath(log)} would get no rows. "
            "Give a time above 0, or leave out --log."
        )
    if log is not None:
        check_output(log, {}, kinds.LOG)
    watchers = [] if watch is None else [watch]

    def watch_all(status: Status) -> None:
        for each in watchers:
            each(status)

    with ExitStack() as stack:
        if serve is not None:
            watchers.append(stack.enter_context(Publisher(Address.parse(serve))).watch)
        if log is not None:
            watchers.append(stack.enter_context(CsvLog(Path(log).absolute(), status_every)).watch)
        yield watch_all
