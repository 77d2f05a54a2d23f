"""Numbers in text: CSV and its relatives, in rows or in columns, with titles and headers."""

import re
from typing import NoReturn

import numpy as np

from rtanc.errors import InputError
from rtanc.files import limits
from rtanc.files.keys import shown
from rtanc.files.readers.contents import Contents
from rtanc.files.readers.dialect import Dialect, detect_dialect
from rtanc.files.timing import is_setting

#: A line's number, and its cells as numbers. An empty cell is None.
Row = tuple[int, list[float | None]]

_MISSING = re.compile(r"(#(N/A|[A-Z/0]+[!?])|N/?A|null|none)\s*([,;\t]|\Z)", re.IGNORECASE)
_COMMENT = re.compile(r"(?:#|%|\*|//)+\s*")
_END_COMMENT = re.compile(r"(?<=[\d,;\]])\s+(#|%|//)\s*[^\W\d].*")
_SETTING = re.compile(
    r"""(?P<name>[^\W\d][\w ()\[\]]{0,40}?)["']?\s*[=:,;\s][\s"']{0,9}"""
    r"""(?P<value>[-+]?\.?\d[\d.,]{0,30}?(?:[eE][-+]?\d+)?)\s*"""
    r"""(?P<unit>k?hz|[muµ]?s|seconds?|samples?)?(?=["')]*\s*(?:\Z|[;\t)]|,(?!\d)|\s[^\W\d]))""",
    re.IGNORECASE,
)
_ASSIGNMENT = re.compile(r"([^\W\d]\w{0,60})\s*[=:]\s*(?=[\[{]|[-+]?\.?\d)")
_DAMAGED_NUMBER = re.compile(r"[-+]?(\w?[.,])?\d[^a-z]*([a-z][^a-z]*){0,2}\Z", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}\b")


def read_table(lines: list[str]) -> Contents:
    contents = Contents()
    texts, comments, declared = _sort_lines(lines, contents)
    if not texts:
        raise InputError(
            "It holds no numbers. Give a file with one value a line, or a row of them."
        )
    dialect = detect_dialect(list(texts.values()), declared)
    rows, above = _rows(texts, dialect)
    if rows:
        _add_table(contents, rows, _header(comments | above, rows, dialect))
    else:
        _add_labelled(contents, texts, dialect)
    return contents


def _sort_lines(
    lines: list[str], contents: Contents
) -> tuple[dict[int, str], dict[int, str], str | None]:
    """Data and comments by line number, and Excel's ``sep=``. Settings go into ``contents``."""
    texts, comments, declared = {}, {}, None
    for number, line in enumerate(lines, 1):
        bare = line.strip(" \t,;|\"'[]{}")
        if not bare:
            continue
        if not (bare[0] in "-+.0123456789" or _MISSING.match(bare)):
            if line.lower().startswith("sep=") and len(line) > 4:
                declared = line[4]
                continue
            is_setting_line = _add_settings(contents, bare)
            if mark := _COMMENT.match(bare):
                comments[number] = bare[mark.end() :]
            if mark or is_setting_line:
                continue
        if "#" in line or "%" in line or "//" in line:
            line = _END_COMMENT.sub("", line)
        texts[number] = line.strip(" ").lstrip("[{").rstrip(" ;").rstrip(
            "]}"
        ) + ";" * line.endswith(";")
    return texts, comments, declared


def _add_settings(contents: Contents, line: str) -> bool:
    """Take ``fs = 48000``, ``Sample rate: 48 kHz`` and the like from a line."""
    found = False
    for match in _SETTING.finditer(line[:500]):
        words, text, unit = match["name"].split(), match["value"], match["unit"] or ""
        names = (" ".join([*words[start:], unit]).strip() for start in range(len(words)))
        if name := next(filter(is_setting, names), None):
            is_grouped = re.fullmatch(r"[1-9]\d{0,2}[.,]\d00", text) and unit.lower() in ("", "hz")
            value = Dialect(None).number(re.sub("[.,]", "" if is_grouped else ".", text))
            if value is not None:
                contents.add(name + " " * (name in contents.arrays), value)
                found = True
    return found


def _rows(texts: dict[int, str], dialect: Dialect) -> tuple[list[Row], dict[int, str]]:
    """The rows of numbers, and the text above them."""
    rows: list[Row] = []
    above: dict[int, str] = {}
    for number, line in texts.items():
        cells = dialect.cells(line)
        values = [dialect.number(cell) for cell in cells]
        wrong = (
            [c for c, v in zip(cells, values, strict=True) if c and v is None]
            if None in values
            else []
        )
        if not wrong:
            rows.append((number, values))
        elif rows or _is_damaged_row(line, cells, values, dialect):
            _refuse_cell(number, wrong[0])
        else:
            above[number] = line
    return rows, above


def _is_damaged_row(
    line: str, cells: list[str], values: list[float | None], dialect: Dialect
) -> bool:
    """A first row with a fault in it must not be dropped as a title."""
    if _DATE.match(cells[0]):
        return False
    if _MISSING.match(line) or _DAMAGED_NUMBER.match(line[:500].strip('" \t')):
        return True
    return values[0] is not None and dialect.separator is not None


def _refuse_cell(number: int, cell: str) -> NoReturn:
    raise InputError(
        f"Line {number}: {shown(cell)} is not a number. "
        "Correct it, or put # in front of a line of text."
    )


def _header(texts: dict[int, str], rows: list[Row], dialect: Dialect) -> list[str]:
    """The column names: the nearest line above the numbers that has one for each column."""
    first, values = rows[0]
    if len(values) > 1 and len(rows) > 1 and values == [None, *range(len(values) - 1)]:
        del rows[0]  # what pandas writes above unnamed columns
        return ["index"] + [""] * (len(values) - 1)
    width = max(len(values) for _, values in rows)
    nearest = [texts[number] for number in sorted(texts) if number < first][-2:]
    fitting = []
    for line in nearest:
        # White space also separates the words of a name, so units are joined to theirs.
        joined = line if dialect.separator else re.sub(r"\s(?=[(\[])", "", line)
        if len(names := dialect.cells(joined)) == width:
            fitting.append(names)
    if len(fitting) == 2 and fitting[1][0].strip("()[]") in ("s", "ms", "us"):  # a row of units
        return [f"{fitting[0][0]} {fitting[1][0]}", *fitting[0][1:]]
    return fitting[-1] if fitting else []


def _add_table(contents: Contents, rows: list[Row], names: list[str]) -> None:
    width = max(len(values) for _, values in rows)
    if len(rows) == 1 and width > 1 and not any(map(is_setting, names)):
        names = []
    if not names and width > len(rows):
        for number, values in rows:
            while values[0] is None:  # a sheet that does not begin in its first column
                del values[0]
            if None in values:
                _refuse_gap(number)
            contents.add_column("", np.array(values))
        return
    if width > limits.VARIABLES:
        raise InputError(f"It is past the limit of {limits.VARIABLES:,} columns. Keep fewer.")
    for column in range(width):
        cells = [values[column] if column < len(values) else None for _, values in rows]
        filled = len(cells) - cells.count(None)
        # Named columns may differ in length, as b and a do.
        if None in (cells[:filled] if names or not filled else cells):
            _refuse_gap(rows[cells.index(None)][0])
        if filled:
            contents.add_column(names[column] if names else "", np.array(cells[:filled]))


def _refuse_gap(number: int) -> NoReturn:
    raise InputError(
        f"Line {number} lacks a value, or another line has one too many. Fill the gap, "
        "and check that commas are not both separators and decimal marks."
    )


def _add_labelled(contents: Contents, texts: dict[int, str], dialect: Dialect) -> None:
    """No line is all numbers: there are named rows such as ``b = [1, 2]``, or columns of text."""
    table = {number: dialect.cells(line) for number, line in texts.items()}
    last = next(reversed(table.values()))
    kept = [column for column, cell in enumerate(last) if dialect.number(cell) is not None]
    is_long = len(table) > len(last) + 8
    if kept and is_long:
        numbers = {n: "|".join(c[i] for i in kept if i < len(c)) for n, c in table.items()}
        dialect = Dialect("|", dialect.decimal)
        rows, above = _rows({n: line for n, line in numbers.items() if line}, dialect)
        _add_table(contents, rows, _header(above, rows, dialect))
        return
    for number, line in texts.items():
        name, cells = table[number][0], table[number][1:]
        if assignment := _ASSIGNMENT.match(line):
            rest = line[assignment.end() :].strip("[]{}; ")
            own = detect_dialect([rest]) if rest else dialect
            name, cells, dialect = assignment[1], own.cells(rest), own
        values = [dialect.number(cell) for cell in cells]
        if values and None not in values:
            contents.add_column(name, np.array(values))
        elif contents.columns or (values and values[0] is not None):
            _refuse_cell(number, cells[values.index(None)] if values else name)
    if not contents.columns:
        number, line = next(reversed(texts.items()))
        raise InputError(
            f"It holds no rows of numbers: line {number} is {shown(line)}. "
            "Give a file with one value a line, or a row of them."
        )
