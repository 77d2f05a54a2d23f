"""Runs cases on their seeds, and keeps the outcomes as JSON."""

import json
import logging
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path

from trials.figures import Case, Figure, Skipped

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """Of one case on one seed. With an ``error``, ``figures`` are those found before it."""

    case: str
    seed: int
    figures: tuple[Figure, ...] = ()
    error: str | None = None
    skipped: str | None = None


def set_up_logging(verbose: bool) -> None:
    """The product's own log is left out, since a run's trace has its events."""
    logging.getLogger("rtanc").handlers = [logging.NullHandler()]
    logging.getLogger("trials").handlers = [logging.StreamHandler(sys.stdout)]
    logging.getLogger("trials").setLevel(logging.INFO if verbose else logging.WARNING)


def run_one(case: Case, seed: int) -> Outcome:
    figures = []
    try:
        for figure in case.run(seed):
            figures.append(figure)
    except Skipped as reason:
        return Outcome(case.name, seed, skipped=str(reason))
    except Exception as error:
        log.info("The run raised:", exc_info=True)
        return Outcome(case.name, seed, tuple(figures), f"{type(error).__name__}: {error}")
    return Outcome(case.name, seed, tuple(figures))


def run_all(runs: list[tuple[Case, int]], jobs: int, verbose: bool) -> Iterator[Outcome]:
    """In order. With one job they run in this process, where a debugger can reach them."""
    set_up_logging(verbose)
    if jobs == 1:
        yield from (run_one(*run) for run in runs)
        return
    pool = ProcessPoolExecutor(jobs, initializer=set_up_logging, initargs=(verbose,))
    try:
        futures = [pool.submit(run_one, *run) for run in runs]
        for (case, seed), future in zip(runs, futures, strict=True):
            try:
                yield future.result()
            except BrokenExecutor as error:
                yield Outcome(case.name, seed, error=str(error))
    finally:
        pool.shutdown(cancel_futures=True)


def save(outcomes: Iterable[Outcome], file: Path) -> None:
    """A line for each outcome. Infinity and NaN are spelt as Python's json reads them."""
    lines = ",\n".join(json.dumps(asdict(outcome)) for outcome in outcomes)
    file.write_text(f"[\n{lines}\n]\n", "utf-8")


def load(file: Path) -> list[Outcome]:
    return [
        Outcome(**entry | {"figures": tuple(Figure(**figure) for figure in entry["figures"])})
        for entry in json.loads(file.read_text("utf-8"))
    ]
