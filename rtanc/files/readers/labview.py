"""LabVIEW measurement files (.lvm).

A file header is followed by one or more segments. Each has a header with a value for every channel,
a line of names that begins ``X_Value``, and its rows. The package lvm_read is not used, since it
turns a damaged value into NaN without its line, and loads pickles that lie beside the file.
"""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from rtanc.errors import InputError
from rtanc.files import limits
from rtanc.files.keys import shown
from rtanc.files.readers.contents import Contents
from rtanc.files.readers.dialect import Dialect

_TIMES = "x_value"
_AGAIN = "Save it again from LabVIEW."


@dataclass
class _Segment:
    """``header`` has each key's cells, and ``rows`` is by line number."""

    header: dict[str, list[str]]
    names: list[str]
    rows: dict[int, list[str]] = field(default_factory=dict)

    def setting(self, key: str, column: int, *, own: bool = False) -> str:
        """A header's cells stand over the channels, or over their columns of times.

        A blank cell has the value to its left, unless the channel's ``own`` is asked for.
        """
        first = column - (self.times_of(column) == column - 1) if own else 1
        cells = self.header.get(key, [])[max(first, 1) : column + 1]
        return next((cell for cell in reversed(cells) if cell), "")

    def times_of(self, column: int) -> int:
        """The column with a channel's times: one for all channels, or one before each."""
        return max(each for each in range(column) if self.names[each].lower() == _TIMES)

    def has_values(self, column: int) -> bool:
        return any("".join(cells[column : column + 1]) for cells in self.rows.values())


def is_labview(text: str) -> bool:
    return re.search(r"(?im)^\W{0,9}LabVIEW Measurement\W*$", text[:2000]) is not None


def read_labview(lines: list[str]) -> Contents:
    segments = _segments(lines)
    first, contents = segments[0], Contents()
    if any(segment.names != first.names for segment in segments):
        raise InputError("Its segments have different channels. Save one measurement to a file.")
    limits.check_variables(len(first.names))
    channels = [
        column
        for column, name in enumerate(first.names)
        if column and name.lower() not in (_TIMES, "comment")
    ]
    filled = [column for column in channels if any(each.has_values(column) for each in segments)]
    if not filled or not first.rows:
        raise InputError(f"It holds no samples. {_AGAIN}")
    if "freq" in first.setting("x_dimension", filled[0]).lower():
        raise InputError(
            "It runs over frequency, so it is a frequency response. Save it over time."
        )
    for column in channels:
        name = first.names[column] + " (dB)" * ("dB" in first.setting("y_unit_label", column))
        if column not in filled and not _number(first.setting("samples", column, own=True)):
            contents.add_column(name, np.zeros(0))
            continue
        try:
            values = np.concatenate([_column(each, column, len(segments)) for each in segments])
        except InputError as error:
            contents.add_column(name, str(error))
        else:
            contents.add_column(name, values)
    _add_timing(contents, segments, filled)
    return contents


def _segments(lines: list[str]) -> list[_Segment]:
    heading = next((line for line in lines if line.lstrip(' "').lower().startswith(_TIMES)), "")
    if not (marks := [mark for mark in "\t;," if mark in heading]):
        raise InputError(f"It has no line of channel names that begins X_Value. {_AGAIN}")
    dialect, is_special = Dialect(marks[0]), False
    header: dict[str, list[str]] = {}
    segments: list[_Segment] = []
    for number, line in enumerate(lines, 1):
        cells = dialect.cells(line)
        key = "".join(cells[:1]).lower()
        if key in ("***start_special***", "***end_special***"):
            is_special = "start" in key
        elif is_special or not cells:
            continue
        elif key == _TIMES:
            segments.append(_Segment((segments[-1].header if segments else {}) | header, cells))
            header = {}
        elif not segments or header or key in ("channels", "notes"):
            header[key] = cells
        else:
            segments[-1].rows[number] = cells
    if header or not segments:
        raise InputError(f"It ends inside a header. {_AGAIN}")
    return segments


def _column(segment: _Segment, column: int, segments: int) -> np.ndarray:
    values: list[float] = []
    for index, (line, cells) in enumerate(segment.rows.items()):
        cell = "".join(cells[column : column + 1])
        if len(cells) > len(segment.names) or (cells[0] and _number(cells[0]) is None):
            raise InputError(f"Line {line} is not a row of this table. Correct it, or remove it.")
        if not cell:
            continue  # a channel may be shorter than the others
        if (value := _number(cell)) is None:
            raise InputError(f"Line {line}: {shown(cell)} is not a number. Correct it.")
        if len(values) < index:
            raise InputError(f"Line {[*segment.rows][len(values)]} lacks a value. Fill the gap.")
        values.append(value)
    # With one header only, it counts the samples of one write, and there may be many writes.
    is_times = segment.names[column].lower() == _TIMES
    stated = None if is_times else _number(segment.setting("samples", column))
    if not values or (
        stated and (len(values) % stated if segments == 1 else len(values) != stated)
    ):
        raise InputError(
            f"{segment.names[column]} has {len(values)} samples, but its header says "
            f"{stated or 0:g}. {_AGAIN}"
        )
    return np.array(values)


def _add_timing(contents: Contents, segments: list[_Segment], channels: list[int]) -> None:
    """``channels`` are those that hold samples. LabVIEW gives an empty one a Delta_X of 1."""
    first = segments[0]
    if len({_stated(first, "delta_x", column) for column in channels}) > 1:
        raise InputError("Its channels have different rates. Save each to a file of its own.")
    period = _stated(first, "delta_x", channels[0])
    contents.start = end = _stated(first, "x0", channels[0])
    for segment in segments:
        slack = period * (2 + len(first.rows) / 100)  # Delta_X is rounded
        if abs(_stated(segment, "x0", channels[0]) - end) > slack:
            raise InputError("Its segments do not follow on in time. Save one to a file.")
        end = _stated(segment, "x0", channels[0]) + period * len(segment.rows)
    times = first.times_of(channels[0])
    if len(first.rows) > 2 and first.has_values(times):
        contents.add("time (s)", np.concatenate([_column(each, times, 0) for each in segments]))
    elif period:
        contents.add("sample interval (s)", period)
        written = first.setting("delta_x", channels[0])
        if re.fullmatch(r"0[.,]\d{6}", written) and not (1 / period).is_integer():
            contents.cautions.append(
                "Delta_X has few digits, so the rate is inexact. Give it with --rate and --force."
            )


def _stated(segment: _Segment, key: str, column: int) -> float:
    cell = segment.setting(key, column)
    if (value := _number(cell or "0")) is None:
        raise InputError(f"{segment.header[key][0]} is {shown(cell)}, not a number. Correct it.")
    return value


def _number(cell: str) -> float | None:
    """LabVIEW never marks thousands, so a comma is a decimal mark."""
    value = Dialect(None).number(cell.replace(",", "."))
    return value if value is not None and math.isfinite(value) else None
