"""The model of a rig: its acoustic paths, and how many channels they join."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rtanc.core.acoustic_path import AcousticPath as AcousticPath
from rtanc.core.acoustic_path import convolve as convolve
from rtanc.core.acoustic_path import decay_length as decay_length
from rtanc.core.acoustic_path import spectrum_of as spectrum_of
from rtanc.core.path_matrix import PathMatrix as PathMatrix
from rtanc.errors import InputError

PATH_NAMES = ("secondary", "reverse", "primary", "source")
#: The field of ``Channels`` that counts each path's rows, and the one that counts its columns.
PATH_AXES = {
    "secondary": ("errors", "speakers"),
    "reverse": ("references", "speakers"),
    "primary": ("errors", "sources"),
    "source": ("references", "sources"),
}
CHANNEL_NOUNS = {
    "references": "reference microphone",
    "speakers": "speaker",
    "errors": "error microphone",
    "sources": "noise source",
}

#: One path, or a PathMatrix. ``Any`` stands for the matrix, so that a program written for one of
#: each channel still passes a type checker. ``Model.matrix`` has an exact type.
PathOrMatrix: TypeAlias = AcousticPath | Any


class Channels(NamedTuple):
    """How many there are of each."""

    references: int = 1
    speakers: int = 1
    errors: int = 1
    sources: int = 1


@dataclass(frozen=True, eq=False)
class Model:
    """An identified rig, or a plant to simulate.

    ``secondary`` (G) runs from the control speaker to the error microphone and ``reverse`` (M)
    to the reference microphone. ``primary`` (D) and ``source`` run to them from the noise source.
    A missing ``reverse`` is zero and a missing ``source`` is 1. ``origin`` says where the model
    came from; its ``converters`` is true when the paths include the engine's rate converters.

    With several channels, give a path as a ``PathMatrix`` or as a list of rows, one for each
    microphone. It is kept as a ``PathMatrix``, or as an ``AcousticPath`` if it has one entry.
    """

    rate: float
    secondary: PathOrMatrix | None = None
    reverse: PathOrMatrix | None = None
    primary: PathOrMatrix | None = None
    source: PathOrMatrix | None = None
    origin: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not 0 < self.rate < np.inf:
            raise InputError(f"rate is {self.rate}. Give the sample rate in Hz, above 0.")
        matrices = self.matrices
        _count_channels(matrices)
        for name, matrix in matrices.items():
            _check_stable(name, matrix)
            object.__setattr__(self, name, matrix[0, 0] if matrix.shape == (1, 1) else matrix)

    @property
    def paths(self) -> dict[str, PathOrMatrix]:
        """The paths that are present, by name."""
        return {name: path for name in PATH_NAMES if (path := getattr(self, name)) is not None}

    @property
    def matrices(self) -> dict[str, PathMatrix]:
        """The paths that are present, by name, each as a matrix."""
        return {name: PathMatrix(path, name) for name, path in self.paths.items()}

    @property
    def channels(self) -> Channels:
        """A count that no path gives is 1, but each noise source is taken to have a reference."""
        counts = _count_channels(self.matrices)
        return Channels(**{"references": counts.get("sources", 1), **counts})

    @property
    def is_multichannel(self) -> bool:
        return self.channels != Channels()

    def matrix(self, name: str) -> PathMatrix:
        """The named path as a matrix, whatever the counts, and whether it is present or not.

        A missing path is silent, except ``source``: then each reference microphone hears its own
        noise source as it is, or all hear the only one.
        """
        if name in self.paths:
            return PathMatrix(self.paths[name])
        rows, columns = (getattr(self.channels, axis) for axis in PATH_AXES[name])
        if name != "source":
            return PathMatrix.build((rows, columns), lambda row, column: None)
        if columns not in (1, rows):
            raise InputError(
                f"The model has {_counted(rows, 'references')} and {_counted(columns, 'sources')}, "
                "but no source path to say which hears which. Add a source matrix."
            )
        unity = AcousticPath([1.0])
        return PathMatrix.build(
            (rows, columns), lambda row, column: unity if columns == 1 or row == column else None
        )

    def require(self, name: str, purpose: str) -> PathOrMatrix:
        """The named path, or an error that says ``purpose`` needs it."""
        if name not in self.paths or self.matrix(name).is_silent:
            raise InputError(
                f"The model has no {name} path, which {purpose} needs. "
                f"Measure it with `rtanc identify`, or add it with `rtanc model import --{name}`."
            )
        return self.paths[name]


def entry_name(name: str, place: tuple[int, int], shape: tuple[int, int]) -> str:
    """Such as "secondary path from speaker 2 to error microphone 1", or just "secondary path"."""
    if shape == (1, 1):
        return f"{name} path"
    microphone, origin = (CHANNEL_NOUNS[axis] for axis in PATH_AXES[name])
    return f"{name} path from {origin} {place[1] + 1} to {microphone} {place[0] + 1}"


def _counted(count: int, axis: str) -> str:
    return f"{count} {CHANNEL_NOUNS[axis]}{'s' * (count != 1)}"


def _count_channels(matrices: Mapping[str, PathMatrix]) -> dict[str, int]:
    counts: dict[str, int] = {}
    counted_by: dict[str, str] = {}
    for name, matrix in matrices.items():
        for axis, count, line in zip(PATH_AXES[name], matrix.shape, ("row", "column"), strict=True):
            first = counted_by.setdefault(axis, name)
            if counts.setdefault(axis, count) != count:
                raise InputError(
                    f"The {first} path has {_counted(counts[axis], axis)}, but the {name} path "
                    f"has {count}. Give both a {line} for each {CHANNEL_NOUNS[axis]}."
                )
    return counts


def _check_stable(name: str, matrix: PathMatrix) -> None:
    for place, path in matrix.entries.items():
        if not path.is_stable():
            raise InputError(
                f"The {entry_name(name, place, matrix.shape)} is unstable: it has a pole on or "
                "outside the unit circle. "
                "Check the signs and digits of its denominator, or identify it again."
            )
