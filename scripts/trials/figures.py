"""What a case is, and what it gives: figures, each with its target."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from tempfile import TemporaryDirectory

_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


@dataclass(frozen=True)
class Figure:
    """``target`` is None for a figure that is only reported.

    ``tolerated`` is the share of a case's seeds that may miss the target.
    """

    name: str
    value: float
    target: float | None
    unit: str
    higher_is_better: bool
    tolerated: float = 0.0

    @property
    def is_missed(self) -> bool:
        return self.target is not None and not self.shortfall(self.target) <= 0

    def shortfall(self, other: float) -> float:
        """How much worse than ``other`` it is. A value that is not a number is the worst."""
        if math.isnan(self.value):
            return math.inf
        return other - self.value if self.higher_is_better else self.value - other


Figures = Iterator[Figure]


def at_least(
    name: str, value: float, target: float | None = None, unit: str = "dB", tolerated: float = 0.0
) -> Figure:
    return Figure(name, float(value), target and float(target), unit, True, tolerated)


def at_most(
    name: str, value: float, target: float | None = None, unit: str = "dB", tolerated: float = 0.0
) -> Figure:
    return Figure(name, float(value), target and float(target), unit, False, tolerated)


def holds(name: str, is_true: bool, tolerated: float = 0.0) -> Figure:
    return at_least(name, is_true, 1, "", tolerated)


@dataclass(frozen=True)
class Case:
    """``run`` takes a seed. ``seeds`` is how many are usual, or None if it draws nothing."""

    name: str
    run: Callable[[int], Figures]
    seeds: int | None
    summary: str


class Skipped(Exception):
    """The case cannot be run here, which is no miss."""


def published(name: str) -> Path:
    """A file or folder of published measurements, which are kept beside the repository."""
    if not (_DATA / name).exists():
        raise Skipped(f"{_DATA / name} is absent.")
    return _DATA / name


def in_a_folder(run: Callable[[Path], Figures]) -> Callable[[int], Figures]:
    """For a case that draws nothing, and needs room for files."""

    @wraps(run)
    def case(_: int) -> Figures:
        with TemporaryDirectory() as folder:
            yield from run(Path(folder))

    return case
