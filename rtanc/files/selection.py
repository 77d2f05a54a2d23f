"""Finding in a file the numbers that a ``SRC`` means, or saying how to choose them."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtanc.core.types import Array
from rtanc.errors import InputError
from rtanc.files import timing
from rtanc.files.keys import closest, shown
from rtanc.files.readers.contents import Contents
from rtanc.files.readers.names import PAIRS, is_setting, plain_name, without_unit

_INDEXED = re.compile(r"(.*?)(?:\(((?:[\d:, ]|end){1,99})\)|\[([\d:, ]{1,99})\])\Z")


@dataclass(frozen=True)
class Selector:
    """Chooses among ``contents``. ``file`` and ``flag`` are for the examples in messages."""

    contents: Contents
    file: str
    flag: str = ""

    def resolve(self, text: str) -> str | None:
        """An entry's own name, from its number or its name in any case. It may be damaged."""
        columns, matches = self.contents.columns, self._spellings.get(text.casefold(), [])
        if text in matches:
            return text
        if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= len(columns):
            return columns[int(text) - 1]
        return matches[0] if len(matches) == 1 else None

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        """The entries that answer to each name in lower case. A column may drop its unit."""
        exact, bare = defaultdict(list), defaultdict(list)
        for name in (*self.contents.arrays, *self.contents.damaged):
            exact[name.casefold()].append(name)
        for name in self.contents.columns:
            bare[without_unit(name[:200]).casefold()].append(name)
        return {**bare, **exact}

    def members(self, struct: str = "") -> list[str]:
        """The arrays inside a struct or cell, or in the whole file."""
        return _inside(struct, self.contents.arrays)

    def refuse_damaged(self, struct: str = "") -> None:
        """Before rtanc chooses for the user: the damaged entry may be the one that was meant."""
        for name in _inside(struct, self.contents.damaged):
            if not is_setting(name):
                raise InputError(self.contents.unreadable[name])

    def holds(self, text: str) -> bool:
        """Whether ``text`` picks anything. Of ``B/A``, only ``B`` is looked for."""
        if not text or self.resolve(text) is not None or self.members(text):
            return True
        if _inside(text, self.contents.damaged):
            return True
        try:
            self.array(text.partition("/")[0])
        except InputError:
            return False
        return True

    def candidates(self, struct: str = "") -> list[str]:
        """The members that may be a signal or a response."""
        names = [name for name in self.members(struct) if not is_setting(name)]
        names = [name for name in names if not plain_name(name).endswith("uncertainty")]
        long = [
            name for name in names if self.contents.arrays[name].size > 1 or plain_name(name) == "b"
        ]
        if not long and not self.contents.unreadable:
            return names
        return [
            name
            for name in long
            if not (timing.is_axis(self.contents, name) or timing.is_times(self.contents, name))
        ]

    def denominator_of(self, name: str) -> str | None:
        """This numerator's partner by name: ``A`` for ``B``, ``S_den`` for ``S_num``."""
        for top, bottom in PAIRS:
            for pattern in (rf"{top}\Z", rf"(?<![^.]){top}(?=[^.]*\Z)"):
                other, changed = re.subn(pattern, bottom, name, count=1, flags=re.IGNORECASE)
                if changed and (found := self.resolve(other)):
                    return found
        return None

    def only(self, struct: str = "") -> str:
        """The one candidate."""
        self.refuse_damaged(struct)
        names = self.candidates(struct)
        objects = [
            reason
            for name, reason in self.contents.unreadable.items()
            if name.startswith(struct) and "object" in reason.removeprefix(name)
        ]
        if len(names) == 1 and not objects:
            return names[0]
        if objects:
            others = " To use another of its variables, write FILE:NAME." if names else ""
            raise InputError(f"It holds {self.contents.listing()}. {objects[0]}{others}")
        if not names:
            raise InputError(
                f"It holds {self.contents.listing()}, and no list of numbers. Check the file."
            )
        pairs = [f"{b}/{a}" for b in names if (a := self.denominator_of(b))]
        raise InputError(
            f"It holds {self.contents.listing()}. "
            f"Choose one, as in {self._example((pairs or names)[0])}."
        )

    def vector(self, text: str) -> tuple[str, Array]:
        """The array's name and the values that ``text`` picks, which may be empty or a struct."""
        name, values = self.array(text)
        if values.dtype.kind == "c" and values.imag.any():
            raise InputError(
                f"{name or 'The array'} is complex, like a spectrum. Save the response over time."
            )
        if np.squeeze(values).ndim > 1:
            raise InputError(self.channels_message(name))
        with np.errstate(all="ignore"):
            flat = np.array(values.real, dtype=np.float64).ravel()
        if not np.isfinite(flat).all():
            index = int(np.argmin(np.isfinite(flat)))
            raise InputError(
                f"Value {index + 1} of {_label(name)} is {flat[index]}. Every value must be finite."
            )
        return name, flat

    def array(self, text: str) -> tuple[str, np.ndarray]:
        arrays = self.contents.arrays
        if text and (name := self.resolve(text)) is not None:
            if name not in arrays:
                raise InputError(self.contents.unreadable.get(name, f"{name} only counts rows."))
            return name, arrays[name]
        if not text or self.members(text) or _inside(text, self.contents.damaged):
            return (name := self.only(text)), arrays[name]
        if indexed := _INDEXED.match(text):
            name, values = self.array(indexed[1].strip())
            return name, self._index(name, values, indexed[2] or indexed[3], bool(indexed[2]))
        if text.isdecimal() and len(text) < 9 and not self.contents.columns:
            name, values = self.array("")
            if values.ndim == 2:
                index = f":,{text}" if values.shape[0] >= values.shape[1] else f"{text},:"
                return name, self._index(name, values, index, from_one=True)
        for name, reason in self.contents.unreadable.items():
            if text == name or text.startswith((f"{name}.", f"{name}{{")):
                raise InputError(reason)
        guess = closest(text, arrays)
        remedy = f"Did you mean {guess!r}?" if guess else "Choose one of those."
        if text == "0":
            remedy = "Columns and channels count from 1."
        raise InputError(f"It has no {shown(text)}. It holds {self.contents.listing()}. {remedy}")

    def channels_message(self, name: str) -> str:
        shape = self.contents.arrays[name].shape
        along = shape.index(max(shape))
        from_one, from_zero = (
            ",".join(":" if axis == along else first for axis in range(len(shape)))
            for first in "10"
        )
        return (
            f"{name or 'The array'} is {' x '.join(map(str, shape))}, so it has several channels. "
            f"Choose one, as in {self._example(f'{name}({from_one})')}, which counts from 1, "
            f"or {name}[{from_zero}], which counts from 0."
            + " For a whole matrix, write {mic} and {speaker} for the numbers."
            * bool(self.flag)
        )

    def _index(self, name: str, values: np.ndarray, text: str, from_one: bool) -> np.ndarray:
        parts = [part.strip() for part in text.split(",")]
        if len(parts) == 1 and np.squeeze(values).ndim == 1:
            values = values.ravel()
        index: list[slice] = []
        for part, size in zip(parts, values.shape, strict=False):
            first, colon, last = (piece.strip() for piece in part.replace("end", "").partition(":"))
            start = int(first) - from_one if first.isdecimal() else -1 if first else 0
            stop = (
                start + 1 if not colon else int(last) if last.isdecimal() else -1 if last else size
            )
            if (first or colon) and 0 <= start < stop <= size:
                index.append(slice(start, stop))
        if not len(index) == len(parts) == values.ndim:
            raise InputError(
                f"The index {text} does not fit {_label(name)}, which is "
                f"{' x '.join(map(str, values.shape))}. Give a number or a range for each "
                "dimension. Round brackets count from 1, and square ones from 0."
            )
        return values[tuple(index)]

    def _example(self, choice: str) -> str:
        source = f"{self.file}:{choice}"
        quote = "" if re.fullmatch(r"[-:./\w]+", source) else '"'
        return f"{self.flag} {quote}{source}{quote}".strip()


def _inside(struct: str, names: Iterable[str]) -> list[str]:
    prefixes = tuple(struct.casefold() + mark for mark in ".({_") if struct else ""
    return [name for name in names if name.casefold().startswith(prefixes)]


def _label(name: str) -> str:
    return f"column {name}" if name.isdecimal() else name or "the array"
