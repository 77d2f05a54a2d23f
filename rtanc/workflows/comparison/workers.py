"""Calls spread over the cores, in worker processes.

The workers of ``multiprocessing`` either fork, which is unsafe beside threads, or run the caller's
script again unless it guards its main code. These are fresh interpreters that do neither. Ctrl-C
reaches only the parent, and a worker ends as soon as its parent does.
"""

import logging
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from typing import Any, TypeVar

from rtanc.errors import InputError, RtancError

Answer = TypeVar("Answer")
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def worker_count(jobs: int | None) -> int:
    """``jobs``, or the cores that this process may use."""
    if jobs is None:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if not (isinstance(jobs, int) and jobs >= 1):
        raise InputError(f"jobs is {jobs}. Give a whole number, 1 or more.")
    return jobs


def spread(
    calls: Sequence[Callable[[], Answer]], jobs: int | None = None
) -> Generator[tuple[int, Answer], None, None]:
    """Each call's index and answer, as it finishes. Calls must pickle, and what they log is lost.

    The first exception is raised here. Closing the generator ends the workers.
    """
    count = min(worker_count(jobs), len(calls))
    workers: list[subprocess.Popen[bytes]] = []
    idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()

    def ask(call: Callable[[], Answer]) -> Answer:
        worker = idle.get()
        try:
            return _ask(worker, call)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(max(1, count))
    try:
        for _ in range(count):
            workers.append(_start())
            idle.put(workers[-1])
        indexes = {threads.submit(ask, call): index for index, call in enumerate(calls)}
        for future in as_completed(indexes):
            yield indexes[future], future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.kill()
        threads.shutdown()
        for worker in workers:
            with suppress(OSError), worker:
                pass  # leaving closes its pipes and waits for it


def serve() -> None:
    """A worker's life: answer calls until there are no more."""
    logging.disable()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a stray print must not land among the answers
    calls: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                calls.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)  # the parent has gone, so even the call in hand is not wanted

    Thread(target=listen, daemon=True).start()
    while True:
        try:
            outcome = True, pickle.loads(calls.get())()
        except Exception as error:
            outcome = False, error
        pickle.dump(outcome, answers)
        answers.flush()


def _start() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-c", _START, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ONE_THREAD,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _ask(worker: "subprocess.Popen[bytes]", call: Callable[[], Any]) -> Any:
    assert worker.stdin and worker.stdout
    try:
        pickle.dump(pickle.dumps(call), worker.stdin)  # so a failed import comes back as an error
        worker.stdin.flush()
        succeeded, outcome = pickle.load(worker.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        raise RtancError(
            "A worker process ended before its work was done. If memory ran out, lower --jobs."
        ) from None
    if not succeeded:
        raise outcome
    return outcome
