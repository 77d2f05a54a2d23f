"""The paths from several speakers or noise sources to several microphones."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from rtanc.core.acoustic_path import AcousticPath
from rtanc.core.types import Array, Spectrum
from rtanc.core.wiring import MAX_CHANNELS
from rtanc.errors import InputError

PathsLike: TypeAlias = "AcousticPath | Iterable[Iterable[AcousticPath | None]]"


@dataclass(frozen=True, eq=False, init=False)
class PathMatrix:
    """A row for each microphone, and a column for each speaker or noise source.

    An entry of None carries no sound. A lone path is taken as one row of one entry. ``name`` is
    only for the error messages.
    """

    rows: tuple[tuple[AcousticPath | None, ...], ...]

    def __init__(self, rows: PathsLike, name: str = "path") -> None:
        object.__setattr__(self, "rows", _checked_rows(rows, name))

    @staticmethod
    def build(
        shape: tuple[int, int], entry: Callable[[int, int], AcousticPath | None]
    ) -> "PathMatrix":
        """The matrix of ``entry(row, column)``."""
        return PathMatrix([[entry(i, j) for j in range(shape[1])] for i in range(shape[0])])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0])

    def __iter__(self) -> Iterator[tuple[AcousticPath | None, ...]]:
        return iter(self.rows)

    def __getitem__(self, place: tuple[int, int]) -> AcousticPath | None:
        row, column = place
        return self.rows[row][column]

    @property
    def entries(self) -> dict[tuple[int, int], AcousticPath]:
        """The paths that are present, by row and column."""
        return {
            (i, j): path for i, row in enumerate(self.rows) for j, path in enumerate(row) if path
        }

    @property
    def is_silent(self) -> bool:
        return not any(path.b.any() for path in self.entries.values())

    @property
    def onset(self) -> int:
        """The first lag at which any path answers; 0 if none does."""
        return min((path.onset for path in self.entries.values() if path.b.any()), default=0)

    def map(self, change: Callable[[AcousticPath], AcousticPath | None]) -> "PathMatrix":
        """The matrix with each path that is present changed."""
        return PathMatrix([[path and change(path) for path in row] for row in self.rows])

    def frequency_response(self, points: int) -> Spectrum:
        """Shaped (rows, columns, points), from 0 to half the rate."""
        response = np.zeros((*self.shape, points), np.complex128)
        for place, path in self.entries.items():
            response[place] = path.frequency_response(points)
        return response

    def uncertainty_at(self, points: int) -> Array:
        """The standard error of each value of ``frequency_response``; 0 where none is known."""
        spread = np.zeros((*self.shape, points))
        for place, path in self.entries.items():
            spread[place] = path.uncertainty_at(points)
        return spread

    def impulse_response(self, floor_db: float = -100.0) -> Array:
        """Shaped (rows, columns, lags), with zeros after the shorter responses."""
        each = {place: path.impulse_response(floor_db) for place, path in self.entries.items()}
        responses = np.zeros((*self.shape, max(map(len, each.values()), default=1)))
        for place, response in each.items():
            responses[place][: len(response)] = response
        return responses

    def filter(self, signals: Array) -> Array:
        """From (columns, time) to (rows, time), starting at rest."""
        signals = np.atleast_2d(signals)
        if signals.ndim != 2 or len(signals) != self.shape[1]:
            raise InputError(
                f"The signals have shape {signals.shape}. "
                f"Give a row of samples for each of the {self.shape[1]} columns."
            )
        heard = np.zeros((self.shape[0], signals.shape[1]))
        for (row, column), path in self.entries.items():
            heard[row] += path.filter(signals[column])
        return heard


def _checked_rows(given: PathsLike, name: str) -> tuple[tuple[AcousticPath | None, ...], ...]:
    if isinstance(given, AcousticPath):
        return ((given,),)
    try:
        rows = tuple(tuple(row) for row in given)
    except TypeError:
        raise InputError(
            f"The {name} matrix is not a list of rows. "
            "Give one path, or a list that holds a list of paths for each microphone."
        ) from None
    if not rows or not rows[0]:
        raise InputError(f"The {name} matrix is empty. Give at least one row of one path.")
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(
                f"The {name} matrix is ragged: row 1 has {len(rows[0])} entries and row {number} "
                f"has {len(row)}. Give every row the same number, with null where there is no path."
            )
        for entry in row:
            if entry is not None and not isinstance(entry, AcousticPath):
                raise InputError(
                    f"Row {number} of the {name} matrix holds a {type(entry).__name__}. "
                    "Each entry must be an AcousticPath, or None."
                )
    if max(len(rows), len(rows[0])) > MAX_CHANNELS:
        raise InputError(
            f"The {name} matrix is {len(rows)} by {len(rows[0])}. "
            f"Use at most {MAX_CHANNELS} channels of each kind."
        )
    return rows
