"""Numbers in text: CSV and its relatives, in rows or in columns, with titles and headers."""

import logging
import re
from itertools import islice, pairwise, takewhile, zip_longest
from typing import NamedTuple, NoReturn

import numpy as np

from rtanc.errors import InputError
from rtanc.files import limits
from rtanc.files.keys import shown
from rtanc.files.readers.contents import Contents
from rtanc.files.readers.dialect import Dialect, detect_dialect
from rtanc.files.readers.lines import MISSING, add_settings, sort_lines
from rtanc.files.readers.names import is_coefficients, is_setting

log = logging.getLogger(__name__)

_ASSIGNMENT = re.compile(r"([^\W\d]\w{0,60})\s*[=:]\s*(?=[\[{]|[-+]?\.?\d)")
_DAMAGED_NUMBER = re.compile(
    r"[-+(]?(\w?[.,])?\d[^a-z]*([a-z][^a-z]*){0,2}|\S*\s*[-+]?\d[.,]\d+(e[-+]?\d+)?\s*\S*",
    re.IGNORECASE,
)
_ENDS_AS_DATA = re.compile(r"[\s=:(\[{][-+]?\d+[.,]\d+(e[-+]?\d+)?f?[\s,;]*\Z", re.IGNORECASE)
_TIME_STAMP = re.compile(r"\d+([-/.])\d+\1\d|\d+:\d\d")
#: Titles that begin with a number: a date, or a count as in "512 taps".
_TITLE = re.compile(
    r"(19|20)\d\d[-/.]\d\d?[-/.]\d|\d\d?[-/.]\d\d?[-/.](19|20)\d\d\b|\d\d?/\d\d?/\d\d\b"
    r"|[1-9]\d* [^\W\d]{3}"
)
_UNIT = re.compile(r"[(\[].*[)\]]|-?|[muµ]?(s|v|pa)|sec(ond)?s?|volts?|k?hz|db\w*", re.IGNORECASE)
#: Up to this many more rows than numbers in a row, text in the first column names the rows.
_NAMED_ROWS = 8


class _Row(NamedTuple):
    """``values`` has None for a cell that is empty or not a number."""

    line: int
    text: str
    values: list[float | None]


def read_table(text_lines: list[str], names: list[str] | None = None) -> Contents:
    """``names`` are for the columns, if the caller knows them."""
    lines, contents = sort_lines(text_lines), Contents()
    if not lines.data:
        raise InputError(
            "It holds no numbers. Give a file with one value a line, or a row of them."
        )
    dialect = detect_dialect(list(lines.data.values()), lines.separator)
    rows = [_Row(number, text, dialect.numbers(text)) for number, text in lines.data.items()]
    text_columns = _text_columns(rows, dialect)
    titles, body = _split(rows, dialect, text_columns)
    if body:
        above = {n: text for n, text in lines.comments.items() if n < body[0].line}
        if names and titles:
            _refuse_row(titles[0], dialect)
        if names and (wide := next((row for row in body if len(row.values) > len(names)), None)):
            _refuse_gap(wide)
        names = names or _header(above | {row.line: row.text for row in titles}, body, dialect)
        if titles and not names:
            log.info("Line %d, %s, was taken as a title.", titles[-1].line, shown(titles[-1].text))
        _add_table(contents, body, names, dialect)
        _warn_of_gaps(body, lines.comments)
    else:
        _add_named_rows(contents, rows, dialect)
    add_settings(contents, lines)
    return contents


def _text_columns(rows: list[_Row], dialect: Dialect) -> set[int]:
    """Columns of remarks or time stamps: no number in any row of the table."""
    table = list(takewhile(lambda row: row.values.count(None) < len(row.values), reversed(rows)))
    if not table:
        return set()
    header = rows[-len(table) - 1].values if len(rows) > len(table) else []
    is_headed = len(header) == len(table[0].values)
    if len(table[0].values) > len(table) + 1 and not is_headed:
        return set()
    last = dialect.cells(table[0].text)
    columns = {
        column
        for column, cell in enumerate(last)
        if cell and all(row.values[column : column + 1] in ([], [None]) for row in table)
    }
    is_tall = len(table) > len(last) - len(columns) + _NAMED_ROWS * (0 in columns)
    return columns if is_tall or (is_headed and 0 not in columns) else set()


def _split(
    rows: list[_Row], dialect: Dialect, text_columns: set[int]
) -> tuple[list[_Row], list[_Row]]:
    """The lines of text at the top, and the rows of numbers under them."""
    titles: list[_Row] = []
    body: list[_Row] = []
    for row in rows:
        cells = dialect.cells(row.text) if None in row.values else []
        wrong = [
            cell
            for column, cell in enumerate(cells)
            if cell and row.values[column] is None and column not in text_columns
        ]
        if not wrong and row.values.count(None) < len(row.values):
            if titles and not body and _is_damaged(titles[-1], row, dialect):
                _refuse_row(titles[-1], dialect)
            body.append(row)
        elif body or (cells and MISSING.match(cells[0])):
            _refuse_row(row, dialect)
        else:
            titles.append(row)
    return titles, body


def _is_damaged(row: _Row, below: _Row, dialect: Dialect) -> bool:
    """A first row with a fault in it must not be dropped as a title."""
    text = row.text[:200].strip('" \t,;')
    if _TITLE.match(text):
        return False
    if text in ("-", ".", "?") and len(below.values) == 1:
        return True
    numbers = [value for value in row.values if value is not None]
    is_adjacent = below.line == row.line + 1
    if sum(bool(value % 1) for value in numbers) > 1 or (
        is_adjacent and _ENDS_AS_DATA.search(row.text[-200:])
    ):
        return True
    if len(row.values) == len(below.values) and numbers:
        words = [cell[:200] for cell in dialect.cells(row.text) if dialect.number(cell) is None]
        is_spoilt = any(map(_DAMAGED_NUMBER.fullmatch, words))
        return is_spoilt or row.values[0] is not None or any(value % 1 for value in numbers)
    return bool(_DAMAGED_NUMBER.fullmatch(text))


def _refuse_row(row: _Row, dialect: Dialect, first: int = 0) -> NoReturn:
    cells = dialect.cells(row.text)[first:]
    cell = next((cell for cell in cells if cell and dialect.number(cell) is None), row.text)
    raise InputError(
        f"Line {row.line}: {shown(cell)} is not a number. "
        "Correct it, or put # in front of a line of text."
    )


def _header(above: dict[int, str], body: list[_Row], dialect: Dialect) -> list[str]:
    """The column names: the nearest line above the numbers that has one for each column."""
    first = body[0].values
    is_counted = len(body) > 2 and [row.values[0] for row in body[1:3]] == [0, 1]
    if is_counted and first == [None, *range(max(1, len(first) - 1))]:
        del body[0]  # what pandas writes above unnamed columns
        return ["index"] + [""] * (len(first) - 1)
    width = max(len(row.values) for row in body)
    # White space also separates the words of a name, so units are joined to theirs.
    nearest = [
        dialect.cells(text if dialect.separator else re.sub(r"(?<=\w)\s(?=[(\[])", "", text))
        for _, text in sorted(above.items())[-2:]
    ]
    if len(nearest) == 2 and len(nearest[0]) == width and all(map(_UNIT.fullmatch, nearest[1])):
        # Only the units that change how a column is read become part of its name.
        return [
            f"{name} {unit}" if re.search(r"(?i)\b[muµ]?s\b|sec|hz|db", unit) else name
            for name, unit in islice(zip_longest(*nearest, fillvalue=""), width)
        ]
    typed = [text.split() for _, text in sorted(above.items())[-1:] if "(" in text]
    return next((names for names in [*reversed(nearest), *typed] if len(names) == width), [])


def _add_table(contents: Contents, body: list[_Row], names: list[str], dialect: Dialect) -> None:
    width = max(len(row.values) for row in body)
    is_named = any(is_setting(name) or name.lower() == "a1" for name in names)
    if len(body) == 1 and width > 1 and not is_named:
        names = []
    if not names and width > len(body):
        for row in body:
            indent = next(column for column, value in enumerate(row.values) if value is not None)
            if None in row.values[indent:]:
                _refuse_gap(row)
            if indent:
                log.warning("Line %d begins with an empty cell, which was skipped.", row.line)
            contents.add_column("", _finite("", row.values[indent:], [row]))
        return
    limits.check_variables(width)
    for column, name in enumerate(names or [""] * width):
        cells = [row.values[column] if column < len(row.values) else None for row in body]
        filled = len(cells) - cells.count(None)
        # Named columns may differ in length, as b and a do.
        if filled and None in (cells[:filled] if names else cells):
            _refuse_gap(body[cells.index(None)])
        if filled:
            contents.add_column(name, _finite(name, cells[:filled], body))
        elif spoilt := _spoilt_cell(name, column, body, dialect):
            contents.add_column(name, spoilt)
        elif name or column:
            log.warning("Column %s has no numbers, and was left out.", shown(name or column + 1))


def _finite(name: str, cells: list[float | None], rows: list[_Row]) -> np.ndarray | str:
    """The values of a column or of one row, or what is wrong with them."""
    values = np.array(cells, np.float64)
    if (finite := np.isfinite(values)).all():
        return values
    index = int(np.argmin(finite))
    return (
        f"Line {rows[min(index, len(rows) - 1)].line}: {name or 'a value'} is "
        f"{shown(float(values[index]))}. Every value must be a finite number."
    )


def _spoilt_cell(name: str, column: int, body: list[_Row], dialect: Dialect) -> str | None:
    """A column such as ``0.5 V`` must not be left out as remarks are."""
    cells = ((row, dialect.cells(row.text)[column]) for row in body if len(row.values) > column)
    row, cell = next((pair for pair in cells if pair[1]), (body[0], ""))
    is_numeric = re.match(r"\W{0,2}\d", cell) and not _TIME_STAMP.match(cell)
    if is_numeric and not name and row is not body[0]:  # a separator has split a value in two
        _refuse_row(row, dialect)
    if is_numeric or (cell and (is_coefficients(name) or is_setting(name))):
        return f"Line {row.line}: {shown(cell)} is not a number. Correct that column."
    return None


def _refuse_gap(row: _Row) -> NoReturn:
    raise InputError(
        f"Line {row.line} lacks a value, or another line has one too many. Fill the gap, "
        "and check that commas are not both separators and decimal marks."
    )


def _warn_of_gaps(body: list[_Row], comments: dict[int, str]) -> None:
    """In a single column, a blank row cannot be told from a missing value."""
    gaps = [a.line + 1 for a, b in pairwise(body) if b.line > a.line + 1]
    blanks = [line for line in gaps if line not in comments]
    if blanks and len(gaps) < len(body) - 1 and len(body[0].values) == 1:
        log.warning("Line %d is blank, and was skipped. If it is a value, write 0.", blanks[0])


def _add_named_rows(contents: Contents, rows: list[_Row], dialect: Dialect) -> None:
    """No line is all numbers, so they are like ``b = [1, 2]`` or ``b,1,2``."""
    for row in rows:
        name, values, own = "".join(dialect.cells(row.text)[:1]), row.values[1:], dialect
        if assignment := _ASSIGNMENT.match(row.text):
            name, rest = assignment[1], row.text[assignment.end() :].strip("[]{}; ")
            own = detect_dialect([rest])
            row = _Row(row.line, rest, values := [own.number(cell) for cell in own.cells(rest)])
        is_named = assignment or (name[:1].isalpha() and not _DAMAGED_NUMBER.fullmatch(name[:200]))
        if is_named and values and None not in values:
            contents.add_column(name, _finite(name, values, [row]))
        elif contents.columns or len(values) - values.count(None) > 1 or row.values[:1] != [None]:
            _refuse_row(row, own, first=int(bool(is_named) and not assignment))
    if not contents.columns:
        raise InputError(
            f"It holds no rows of numbers: line {rows[-1].line} is {shown(rows[-1].text)}. "
            "Give a file with one value a line, or a row of them."
        )
