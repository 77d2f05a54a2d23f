"""Counting what a large text file holds, piece by piece, before any of it is parsed."""

import re
from collections.abc import Callable

from rtanc.core.types import FileName
from rtanc.errors import InputError
from rtanc.files import limits
from rtanc.files.reading import large_text_pieces

_NUMERIC_LINE = re.compile(r"""\n(?=[ \t"',;]{0,20}[-+.\d])""")
#: Titles may begin with a number too, as a date does.
_SPARE_LINES = 8


def too_long(what: str, length: str, longest: int) -> str:
    unit = "taps" if longest == limits.TAPS else "samples"
    return f"{what} has {length} values, past the limit of {longest:,} {unit}. Cut it shorter."


def check_table_size(path: FileName, longest: int) -> None:
    """Refuse a column or a row of more than ``longest`` values."""
    lines = row = 0
    for piece in large_text_pieces(path):
        lines += len(_NUMERIC_LINE.findall(piece))
        row = _longest_run(path, piece, "\n", row, _row_separators, longest)
        if lines > longest + _SPARE_LINES:
            raise InputError(too_long(str(path), "too many", longest))


def check_list_size(path: FileName, longest: int) -> None:
    """Refuse YAML, JSON or source code that has too long a list, or too many values in all."""
    values = run = 0
    for piece in large_text_pieces(path):
        values += _list_separators(piece) + piece.count(": ")
        run = _longest_run(path, piece, "[]{}:", run, _list_separators, longest)
        if values > limits.YAML_VALUES:
            raise InputError(f"{path} is past the limit of {limits.YAML_VALUES:,} values. Trim it.")


def _longest_run(
    path: FileName, piece: str, ends: str, before: int, count: Callable[[str], int], longest: int
) -> int:
    """Follow a list from piece to piece. One that lies within a piece is short enough."""
    first = min((piece.index(end) for end in ends if end in piece), default=len(piece))
    if (run := before + count(piece[:first])) > longest:
        raise InputError(too_long(f"A list in {path}", "too many", longest))
    return run if first == len(piece) else count(piece[max(map(piece.rfind, ends)) :])


def _row_separators(text: str) -> int:
    """Commas come last, since they may be decimal marks."""
    return text.count(";") or text.count("\t") or max(0, len(text.split()) - 1) or text.count(",")


def _list_separators(text: str) -> int:
    return text.count("- ") or text.count(",")
