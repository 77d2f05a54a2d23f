"""Where each entry of a path's matrix is to be read from: one source, a list or a pattern."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import NamedTuple, TypeAlias

from rtanc.core.model import CHANNEL_NOUNS, PATH_AXES, PATH_NAMES
from rtanc.core.path_matrix import PathMatrix
from rtanc.core.types import FileName
from rtanc.core.wiring import MAX_CHANNELS
from rtanc.errors import InputError
from rtanc.files import limits
from rtanc.files.exporting import entry_variable
from rtanc.files.readers.contents import Contents
from rtanc.files.readers.detect import read_contents
from rtanc.files.selection import Selector
from rtanc.files.sources import longest_for, split_source

_PLACEHOLDER = re.compile(r"\{(mic|speaker|source)\}", re.IGNORECASE)
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^(\[]*[)\]])")
_NO_PATH = ("none", "null")


class Source(NamedTuple):
    """A file, and what follows its colon."""

    file: Path
    choice: str

    def __str__(self) -> str:
        return f"{self.file}:{self.choice}" if self.choice else str(self.file)


PathSource: TypeAlias = FileName | Sequence[Sequence[FileName | None]]
SourceRows: TypeAlias = list[list[Source | None]]


def describe_rows(rows: SourceRows) -> str:
    """The sources as they would be typed."""
    return "; ".join(", ".join(str(entry or "none") for entry in row) for row in rows)


@dataclass
class SourceFinder:
    """Finds the sources, and reads each of their files once."""

    files: dict[tuple[Path, int], Contents] = field(default_factory=dict)

    def contents(self, source: Source) -> Contents:
        if (key := (source.file, longest_for(source.choice, limits.TAPS))) not in self.files:
            self.files[key] = read_contents(*key)
        return self.files[key]

    def named_paths(self, file: Path) -> dict[str, SourceRows]:
        """The paths of a model, an export, or a file whose variables are named as paths are."""
        contents = self.contents(Source(file, ""))
        shapes = contents.about.get("shapes", {})
        names = [name for name in PATH_NAMES if name in shapes or self._holds(Source(file, name))]
        if not names:
            raise InputError(
                f"{file} does not say which path it is: it holds {contents.listing()}. "
                "Put --secondary, --reverse, --primary or --source in front of it."
            )
        return {name: self._exported(name, Source(file, name)) for name in names}

    def rows(self, name: str, given: PathSource) -> SourceRows:
        """The matrix of sources for the path called ``name``."""
        if isinstance(given, str | os.PathLike):
            text = os.fspath(given)
            if _PLACEHOLDER.search(text):
                return self._matching(name, text)
            if (listed := _listed(text)) is None:
                return self._exported(name, Source(*split_source(text)))
            given = listed
        rows = [[row] if isinstance(row, str | os.PathLike | None) else row for row in given]
        PathMatrix([[None] * len(row) for row in rows], name)  # refuses a bad shape
        return [[Source(*split_source(each)) if each else None for each in row] for row in rows]

    def _exported(self, name: str, source: Source) -> SourceRows:
        """The whole matrix, if the source is one in a file of rtanc's own."""
        name = source.choice.lower() or name
        if (shape := self.contents(source).about.get("shapes", {}).get(name)) is None:
            return [[source]]
        entries = [
            [Source(source.file, entry_variable(name, row, column)) for column in range(shape[1])]
            for row in range(shape[0])
        ]
        return [[each if self._holds(each) else None for each in row] for row in entries]

    def _matching(self, name: str, pattern: str) -> SourceRows:
        """Every source that the pattern names, with numbers that count from 0 or from 1."""
        keys = "mic", PATH_AXES[name][1].removesuffix("s")
        used = {key.lower() for key in _PLACEHOLDER.findall(pattern)}
        if wrong := used.difference(keys):
            raise InputError(
                f"The {name} path has no {{{wrong.pop()}}}. Write {{mic}} and {{{keys[1]}}}."
            )

        def filled(*numbers: int) -> str:
            return _PLACEHOLDER.sub(lambda key: str(numbers[keys.index(key[1].lower())]), pattern)

        def source(*numbers: int) -> Source:
            return Source(*split_source(filled(*numbers)))

        tried = [range(MAX_CHANNELS + 2) if key in used else [1] for key in keys]
        found = [place for place in product(*tried) if self._holds(source(*place))]
        if not found:
            self.contents(source(1, 1))  # says so if the file is missing
            return [[source(1, 1)]]  # whose reader will say what the file holds instead
        rows, columns = (range(min(1, *axis), max(axis) + 1) for axis in zip(*found, strict=True))
        for numbers, axis in zip((rows, columns), PATH_AXES[name], strict=True):
            if len(numbers) > MAX_CHANNELS:
                raise InputError(
                    f"{pattern} names more than {MAX_CHANNELS} {CHANNEL_NOUNS[axis]}s, which is "
                    'the limit. List those to use, as in "a.wav,b.wav;c.wav,d.wav".'
                )
        if missing := [place for place in product(rows, columns) if place not in found]:
            raise InputError(
                f"{filled(*missing[0])} is missing from the {name} matrix. Supply it, or list the "
                'entries with none in its place, as in "a.wav,b.wav;c.wav,none".'
            )
        return [[source(row, column) for column in columns] for row in rows]

    def _holds(self, source: Source) -> bool:
        if not _is_file(source.file):
            return False
        return Selector(self.contents(source), str(source.file)).holds(source.choice)


def _listed(text: str) -> list[list[str | None]] | None:
    """The rows of ``a,b;c,none``. None for one source, whose name may also have these marks."""
    rows = [
        [entry.strip() for entry in _COMMA_OUTSIDE_BRACKETS.split(row)]
        for row in text.rstrip("; ").split(";")
    ]
    entries = [entry for row in rows for entry in row]
    if len(entries) == 1 or (_is_file(text) and not any(map(_is_entry, entries[1:]))):
        return None
    if "" in entries:
        raise InputError(f"{text} has an empty entry. Write none where there is no path.")
    return [[None if entry.lower() in _NO_PATH else entry for entry in row] for row in rows]


def _is_entry(text: str) -> bool:
    return text.lower() in _NO_PATH or _is_file(text)


def _is_file(source: FileName) -> bool:
    return os.path.isfile(split_source(source)[0])  # noqa: PTH113 (Path's raises on a long name)
