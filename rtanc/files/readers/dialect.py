"""How a text file writes numbers: what separates them, and which mark is the decimal one.

``csv.Sniffer`` cannot help here, since it takes decimal commas for separators.
"""

import csv
import re
from dataclasses import dataclass
from itertools import pairwise

from rtanc.errors import InputError
from rtanc.files.keys import shown

_NUMERIC_LINE = re.compile(r"""[-+\d.,;|"'eEdD\s]*\Z""")
_COMMA_DECIMAL = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?\Z")
_MAY_BE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+\Z")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?\Z"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?\Z"),
}
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}( \d{3})+(\.\d*)?\Z")
_C_FLOAT = re.compile(r"[-+]?\d+\.\d*([eE][-+]?\d+)?[fF]\Z")
_FORTRAN = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d+\Z)")
_LINES_EXAMINED = 2000


@dataclass(frozen=True)
class Dialect:
    """``separator`` is None for runs of white space."""

    separator: str | None
    decimal: str = "."

    def cells(self, line: str) -> list[str]:
        """The line's cells, without the empty ones at its end."""
        if '"' in line:
            try:
                (cells,) = csv.reader(
                    [line], delimiter=self.separator or " ", skipinitialspace=True
                )
            except csv.Error:
                cells = [line]
        else:
            cells = line.split(self.separator)
        cells = [cell.strip(" \t'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def numbers(self, line: str) -> list[float | None]:
        """The line's values, with None for a cell that is empty or not a number."""
        if self.decimal == "." and "_" not in line:
            try:
                return list(map(float, line.split(self.separator)))
            except ValueError:
                pass
        return [self.number(cell) for cell in self.cells(line)]

    def number(self, cell: str) -> float | None:
        if self.decimal == "," or "," in cell:
            grouping = "." if self.decimal == "," else ","
            if grouping in cell and not _GROUPED[self.decimal].match(cell):
                return None
            cell = cell.replace(grouping, "").replace(",", ".")
        try:
            return None if "_" in cell else float(cell)
        except ValueError:
            if _SPACED.match(cell) or _C_FLOAT.match(cell):
                return float(cell.replace(" ", "").rstrip("fF"))
            return self.number(_FORTRAN.sub("e", cell)) if _FORTRAN.search(cell) else None


def detect_dialect(lines: list[str], declared: str | None = None) -> Dialect:
    """The dialect of these lines, which are neither blank nor comments."""
    examined = lines[:100] + lines[100 :: max(1, len(lines) // _LINES_EXAMINED)]
    numeric = [line for line in examined if _NUMERIC_LINE.match(line) and re.search(r"\d", line)]
    header = (
        examined[examined.index(numeric[0]) - 1] if numeric[:1] != examined[:1] and numeric else ""
    )
    sample = numeric or examined[-_LINES_EXAMINED // 100 :]
    separator = declared or _separator(sample, header)
    if separator == "," and not any('"' in line for line in sample):
        return Dialect(",")
    cells = [cell for line in sample for cell in Dialect(separator).cells(line)]
    return Dialect(separator, _decimal_mark(cells, separator))


def _separator(lines: list[str], header: str) -> str | None:
    is_padded = any(re.search(r", {0,40}\t|\t {0,40},", line) for line in lines)
    for mark in ";|" if is_padded else ";|\t":
        # Spreadsheets leave separators at the ends of rows, and people leave tabs anywhere.
        if any(mark in line.strip(" \t;") for line in lines):
            return mark
    if any(";" in line for line in lines):
        return ";"
    if not any("," in re.sub(r'"[^"]*"', "", line) for line in lines):
        return None
    words = [word for line in lines for word in line.split()]
    if not all(_COMMA_DECIMAL.match(word) for word in words):
        return ","
    return None if _commas_are_decimal(words, len(lines), header) else ","


def _commas_are_decimal(words: list[str], lines: int, header: str) -> bool:
    """Whether ``12,5`` is one number or two."""
    halves = [word.partition(",")[::2] for word in words]
    if len(words) > lines or any(
        whole == "-0" or not fraction.isdecimal() or re.match(r"0\d", fraction)
        for whole, fraction in halves
    ):
        return True
    if len(Dialect(",").cells(header)) == 2:
        return False
    wholes = [int(whole[:20]) for whole, _ in halves]
    is_counted = all(after == before + 1 for before, after in pairwise(wholes))
    if is_counted and lines > (9 if header else 2):
        return False
    if len(header.split()) == 1 or (lines > 1 and wholes.count(0) >= 0.75 * lines):
        return True
    raise InputError(
        f"{shown(words[0])} may be one number with a decimal comma, or two whole numbers. "
        "Use decimal points, or put semicolons between columns."
    )


def _decimal_mark(cells: list[str], separator: str | None) -> str:
    with_comma = [cell for cell in cells if re.search(r"\d,\d", cell)]
    for cell in with_comma:
        if "." in cell:
            return "," if cell.rindex(",") > cell.rindex(".") else "."
    if not with_comma:
        return "."
    if separator == ";" or not all(_MAY_BE_GROUPED.match(cell) for cell in with_comma):
        return ","
    if any(re.search(r"\d\.\d", cell) for cell in cells):
        return "."
    raise InputError(
        f"The comma in {shown(with_comma[0])} may mark decimals or thousands. "
        "Save the numbers with decimal points and no grouping."
    )
