"""The layouts of oscilloscopes' CSV that are not simply a table under a block of settings.

Each is rearranged into such a table, line for line, so that messages still give the right line.
"""

import re
from itertools import zip_longest

import numpy as np

from rtanc.errors import InputError
from rtanc.files.keys import shown
from rtanc.files.readers.contents import Contents
from rtanc.files.readers.dialect import Dialect
from rtanc.files.readers.names import plain_name
from rtanc.files.readers.table import read_table

_HEADER_LINES = 40
#: Settings take the first three columns, and the time and the voltage the next two.
_SIDE_COLUMNS = 3
_OVER_FREQUENCY = "It runs over frequency, so it is a frequency response. Save it over time."
_INLINE_SETTING = re.compile(r"(t0|tinc)\s*=\s*(\S+?)s?", re.IGNORECASE)


def read_oscilloscope(lines: list[str]) -> Contents | None:
    """None if the file has none of these layouts."""
    for index, line in enumerate(lines[:_HEADER_LINES]):
        dialect = Dialect(next((mark for mark in ";\t" if mark in line), ","))
        cells = dialect.cells(line) if len(line) < 1000 else []
        names = list(map(plain_name, cells))
        if {"start", "increment"} < set(names):
            return _with_timing_columns(lines, index, dialect)
        if any(map(_INLINE_SETTING.fullmatch, cells)):
            return _with_inline_timing(lines, index, dialect)
        if names[:1] in (["recordlength"], ["sampleinterval"]) and len(cells) > 1:
            stated = cells[1] if names[0] == "recordlength" else ""
            if len(cells) > _SIDE_COLUMNS + 1 and re.match(r"[-+]?\d", cells[_SIDE_COLUMNS]):
                return _counted(_with_settings_beside(lines, dialect), stated)
            if stated:
                return _counted(read_table(lines), stated)
    return None


def _with_timing_columns(lines: list[str], index: int, dialect: Dialect) -> Contents:
    """Rigol's ``X,CH1,Start,Increment``, over a line with the units and those two values."""
    names = dialect.cells(lines[index])
    below = next((at for at in range(index + 1, len(lines)) if dialect.cells(lines[at])), index)
    units = dialect.cells(lines[below])
    timing = [list(map(plain_name, names)).index(name) for name in ("start", "increment")]
    if below == index or len(units) <= max(timing):
        raise InputError(f"The line after line {index + 1} must give the start and the increment.")
    start, period = (_number(units[column], below) for column in timing)
    if "hz" in map(plain_name, units):
        raise InputError(_OVER_FREQUENCY)
    labels = [
        "index" if name.lower() == "x" else name + " (dB)" * ("dB" in unit)
        for name, unit in zip_longest(names, units, fillvalue="")
    ]
    labels = ["" if column in timing else label for column, label in enumerate(labels)]
    while not labels[-1] and len(labels) > 1:
        labels.pop()
    contents = read_table([""] * (below + 1) + lines[below + 1 :], labels)
    if "index" in contents.damaged:
        raise InputError(contents.unreadable["index"])
    counts = contents.arrays.pop("index", np.zeros(1))
    if not (is_next := counts[1:] == counts[:-1] + 1).all():
        raise InputError(
            f"X jumps after {counts[is_next.argmin()]:g}, so rows are missing. Save it again."
        )
    return _timed(contents, start + float(counts[0]) * period, period)


def _with_inline_timing(lines: list[str], index: int, dialect: Dialect) -> Contents:
    """Rigol's ``CH1V,t0 = -0.005s,tInc = 1e-05``."""
    cells = {cell: _INLINE_SETTING.fullmatch(cell) for cell in dialect.cells(lines[index])}
    stated = {found[1].lower(): _number(found[2], index) for found in cells.values() if found}
    header = (dialect.separator or "").join(cell for cell, found in cells.items() if not found)
    contents = read_table([*lines[:index], header, *lines[index + 1 :]])
    return _timed(contents, stated.get("t0", 0.0), stated.get("tinc"))


def _with_settings_beside(lines: list[str], dialect: Dialect) -> Contents:
    """Tektronix's, whose settings share their lines with the first samples."""
    rows = [dialect.cells(line) for line in lines]
    index = next(at for at, row in enumerate(rows) if len(row) > _SIDE_COLUMNS)
    del rows[:index]  # titles
    settings = {plain_name(row[0]): row[1] for row in rows[:_HEADER_LINES] if len(row) > 1}
    if "hz" in settings.get("horizontalunits", "").lower():
        raise InputError(_OVER_FREQUENCY)
    for number, row in enumerate(rows, index + 1):
        if len(row) > _SIDE_COLUMNS + 2 or (0 < len(row) <= _SIDE_COLUMNS and not row[0]):
            raise InputError(f"Line {number} is not one time and one value. Save one channel.")
    channel = settings.get("source", "value") + " (dB)" * (
        "dB" in settings.get("verticalunits", "")
    )
    table = [";".join(row[_SIDE_COLUMNS:]) for row in rows]
    return read_table([""] * index + table, names=["time (s)", channel])


def _counted(contents: Contents, stated: str) -> Contents:
    """The "delay" in such a header is the trigger's, which the times already include."""
    length = max((values.size for values in contents.arrays.values()), default=0)
    promised = Dialect(None).number(stated.rpartition(":")[2]) or 0
    if 1 < length < promised:
        contents.cautions.append(f"It has only {length} of the {promised:g} samples recorded.")
    for name in [name for name in contents.arrays if "delay" in name.lower()]:
        del contents.arrays[name]
    return contents


def _timed(contents: Contents, start: float, period: float | None) -> Contents:
    contents.start = start
    if period:
        contents.add("sample interval (s)", period)
    return contents


def _number(cell: str, index: int) -> float:
    value = Dialect(None).number(cell.replace(",", "."))
    if value is None or not abs(value) < float("inf"):
        raise InputError(f"Line {index + 1}: {shown(cell)} is not a number. Correct it.")
    return value
