"""Arrays as programs declare them: ``float h[3] = {0.5f, ...};`` and ``b = [0.4 0.1]``.

Only lists of plain numbers are read. Arithmetic on them is refused, and never left out.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtanc.errors import InputError
from rtanc.files.keys import shown
from rtanc.files.readers.contents import Contents
from rtanc.files.readers.lines import add_settings, sort_lines
from rtanc.files.readers.names import is_coefficients, is_setting

_COMMENT = re.compile(r"/\*(?s:.*?)(?:\*/|\Z)|//.*|(?<!\d)%.*|#(?![ \t]*define|[A-Z/0]+[!?]|N/A).*")
_ASSIGNMENT = re.compile(
    r"(?<![\w.])(?P<name>[^\W\d][\w.]{0,60}+) ?(?P<sizes>(?:\[[^][\n]{0,40}\] ?){0,3}+)"
    r"(?:[A-Z_]{4,20} )?[ \t]{0,40}(?P<sign>=|:)\s{0,200}+"
    r"(?:(?:\w{1,9}\.)?(?:as)?array\(\s{0,200}+)?(?P<list>[\[{])?"
)
_DEFINE = re.compile(r"#[ \t]*define[ \t]+(\w+)[ \t]+\(?(\S+?)\)?[ \t]*$", re.MULTILINE)
_ATTRIBUTE = re.compile(r"__attribute__ ?\(\(.{0,60}?\)\)+")
#: The start of a list of numbers, whose first one may be damaged.
_NUMBERS_BEGIN = r"[\s\[{(]{0,80}+(?:[^\s,;]{1,40}+,\s{0,40}+)?[-+]?\.?\d"
_BRACED = re.compile(rf"(?<=[\w\]]) ?\{{(?={_NUMBERS_BEGIN})")  # C++ needs no equals sign
_CAST = re.compile(r"\((?:float|double|short|int|\w{1,12}_[tT])\) ?")
_NUMBER = re.compile(r"([-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?)[fFlLuU]?")
_TOKEN = re.compile(r"[][{},;\n]|[^][{},;\s]+")
_STATEMENT = re.compile(r"[^;\n=:]*+(?:[=:][^;\n]{0,200})?")
_AFTER_LIST = re.compile(r"""(?:\.?'|,? ?dtype=[\w.'"]+|\))*[ \t]*(?:[;,]|$)""", re.MULTILINE)
_FRACTION_BITS = re.compile(r"\bq(7|15|31)_t\b")
_DEEPEST = 3


def is_source_code(text: str) -> bool:
    """Whether a list is given a name, and is not just a title such as ``Band = [20 500]``."""
    if "[" not in text and "{" not in text:
        return False
    code, has_list = _without_comments(text), False
    for found in _ASSIGNMENT.finditer(code):
        if found["list"] and (found["sizes"] or _begins_with_number(code, found.end())):
            is_one_line = re.match(r"[^\n]*[\]}]", code[found.end() : found.end() + 200])
            if found["sizes"] or is_coefficients(found["name"]) or not is_one_line:
                return True
            has_list = True
    return has_list and not re.search(r"(?m)^[ \t]*[-+.\d]", code)


def read_source_code(text: str) -> Contents:
    code, contents = _CAST.sub("", _without_comments(text)), Contents()
    defined = {name: number for name, cell in _DEFINE.findall(code) if (number := _number(cell))}
    reader, position = _Lists(code, has_points=re.search(r"\d\.\d", code) is not None), 0
    spoilt: dict[str, str] = {}
    while found := _ASSIGNMENT.search(code, position):
        reader.refuse_stray(position, found.start(), contents)
        name = found["name"]
        start = found.start("list") if found["list"] else found.end()
        values, position = reader.bracketed(start) if found["list"] else reader.bare(start)
        if name in contents.arrays and (found["list"] or is_coefficients(name)):
            raise reader.error(found.start(), f"{name} is given a second value. Keep one.")
        if values is None:
            if is_setting(name):
                reason = f"{name} is not a plain number. Write its value out."
                spoilt[name] = str(reader.error(found.start(), reason))
            elif is_coefficients(name):
                reason = f"{name} is not a list of plain numbers. Write its values out."
                contents.add_damaged(name, str(reader.error(found.start(), reason)))
        elif found["list"] or not is_setting(name):
            if problem := _size_problem(found["sizes"], values, defined):
                raise reader.error(found.start(), f"{name} {problem}")
            declaration = code[max(0, found.start() - 60) : found.start()].rpartition("\n")[2]
            _add(contents, name, values, declaration)
            defined |= {name: values.item()} if values.size == 1 else {}
    reader.refuse_stray(position, len(code), contents)
    if "MWSPT_NSEC" in defined:
        _add_matlab_sections(contents)
    statements = re.sub(r"(?<=[\d.])[fFuUlL]\b|[()]|/\*|\*/", " ", text).split("\n")
    lines = sort_lines(statements)
    lines.spoilt |= spoilt
    add_settings(contents, lines)
    return contents


def _add(contents: Contents, name: str, values: np.ndarray, declaration: str) -> None:
    if bits := _FRACTION_BITS.search(declaration):
        values = values / 2 ** int(bits[1])
    elif values.size > 1 and re.search(r"int|short|long", declaration) and np.abs(values).max() > 9:
        contents.cautions.append(f"{name} holds integers. If they are fixed-point, rescale them.")
    if values.size > 1 and values.ndim == 1:
        contents.add_column(name, values)
    else:
        contents.add(name, values)


def _add_matlab_sections(contents: Contents) -> None:
    """MATLAB's filter designer writes a cascade as the rows of NUM and DEN."""
    top, bottom = contents.arrays.get("NUM"), contents.arrays.get("DEN")
    if top is not None and bottom is not None and top.shape == bottom.shape == (len(top), 3):
        contents.arrays, contents.columns = {"sos": np.hstack([top, bottom])}, []


def _size_problem(sizes: str, values: np.ndarray, defined: dict[str, Any]) -> str | None:
    """C fills a short list with zeros, but here it more likely means a lost value."""
    lengths = [
        _number(size) or defined.get(size.strip()) for size in re.findall(r"\[(.*?)\]", sizes)
    ]
    if not lengths or None in lengths or math.prod(lengths) == values.size:  # type: ignore[arg-type]
        return None
    return f"is declared as {sizes.strip()}, but has {values.size} values. Correct one of them."


def _without_comments(text: str) -> str:
    code = _COMMENT.sub(lambda found: "\n" * found[0].count("\n") or " ", text)
    return _BRACED.sub(" = {", _ATTRIBUTE.sub("", code))


def _begins_with_number(code: str, position: int) -> bool:
    return re.match(_NUMBERS_BEGIN, code[position : position + 200]) is not None


def _number(cell: str) -> Any:
    if found := _NUMBER.fullmatch(cell.strip()):
        return number if math.isfinite(number := float(found[1])) else None
    if re.fullmatch(r"[-+.\deE]{1,60}[ij]", cell):
        try:
            return complex(cell[:-1] + "j")
        except ValueError:
            return None
    return None


@dataclass(frozen=True)
class _Lists:
    """Reads the lists in ``code``. With no decimal point anywhere, commas may stand for them."""

    code: str
    has_points: bool

    def error(self, position: int, message: str) -> InputError:
        return InputError(f"Line {self.code.count(chr(10), 0, position) + 1}: {message}")

    def refuse_stray(self, start: int, end: int, contents: Contents) -> None:
        """Between declarations, no number may stand alone and no array may be changed."""
        between = self.code[start:end]
        if stray := re.search(
            r"(?:\A|[\n;,])[ \t]*+([-+]?\.?\d[^\s,;]*+)(?<![)>])(?! [^\W\d]|[^\n(]{0,80}\))",
            between,
        ):
            raise self.error(
                start + stray.start(1),
                f"{shown(stray[1])} is outside any list. Move it into one, or remove it.",
            )
        for change in re.finditer(r"(?<!\w)(\w{1,60}+) ?(?:[(\[][^\n=]{0,40}|[-+*/] ?)=", between):
            if change[1] in contents.arrays:
                raise self.error(
                    start + change.start(), f"{change[1]} is changed. Write its final values out."
                )

    def bare(self, start: int) -> tuple[np.ndarray | None, int]:
        """The numbers up to the end of the statement, if there is nothing else."""
        rest = _STATEMENT.match(self.code, start)
        assert rest is not None
        cells = [rest[0].replace(",", ".")] if self._is_decimal(rest[0]) else rest[0].split(",")
        numbers = [_number(word) for cell in cells for word in cell.split()]
        if numbers and None not in numbers:
            return np.squeeze(numbers), rest.end()
        following = _ASSIGNMENT.search(self.code, start, rest.end())
        if not following and "[" in rest[0] and _begins_with_number(rest[0], rest[0].index("[")):
            raise self.error(start, f"{shown(rest[0])} is not a plain list. Write its values out.")
        return None, following.start() if following else rest.end()

    def bracketed(self, start: int) -> tuple[np.ndarray, int]:
        tokens = _TOKEN.finditer(self.code, start + 1)
        values, end = self._list(tokens, start, 1)
        if not (after := _AFTER_LIST.match(self.code, end)):
            rest = self.code[end : end + 60].partition("\n")[0]
            raise self.error(end, f"{shown(rest)} follows a list. Write the final values out.")
        return values, after.end()

    def _is_decimal(self, text: str) -> bool:
        return not self.has_points and re.fullmatch(r" ?-?\d+,\d+\s*", text) is not None

    def _list(self, tokens: Iterator[re.Match[str]], start: int, depth: int) -> tuple[Any, int]:
        """In MATLAB, a semicolon or a bare line end begins a row. C needs every comma."""
        is_c = self.code[start] == "{"
        rows: list[list[Any]] = [[]]
        previous, has_semicolon, has_commas = ",", False, is_c
        for token in tokens:
            text = token[0]
            if text in "]}":
                self._refuse_decimal_commas(start, token.start())
                return self._shaped(rows, start, has_semicolon), token.end()
            is_late_comma = text == "," and not has_commas and len(rows[-1]) > 1
            has_commas |= text == ","
            is_joined = is_c or (has_commas and rows[-1] and text not in (";", "..."))
            lacks_comma = is_joined and text not in ",\n" and previous != ","
            if text == "," == previous or lacks_comma or is_late_comma:
                raise self.error(
                    token.start(),
                    "A value or a comma is missing, or commas are decimal marks."
                    " Put a comma between every two values, and write 0.5, not 0,5.",
                )
            if text == ";" or (text == "\n" and not is_c and previous not in (",", "...")):
                rows.append([])
                has_semicolon |= text == ";"
            elif text in "[{" and depth < _DEEPEST:
                rows[-1].append(self._list(tokens, token.start(), depth + 1)[0])
            elif (number := _number(text)) is not None:
                rows[-1].append(number)
            elif text not in (",", "\n", "..."):
                raise self.error(token.start(), f"{shown(text)} is not a number. Correct it.")
            previous = previous if text == "\n" or (text == "..." and previous == ",") else text
        raise self.error(start, "The list that begins here is never closed. Copy all of it.")

    def _refuse_decimal_commas(self, start: int, end: int) -> None:
        body = self.code[start + 1 : end]
        if "." not in body and re.search(r"\d,\d", body):
            is_spaced = re.search(r"\d,? +[-+\d]|-0,\d|,0\d", body)
            if is_spaced or (";" in body and not self.has_points):
                raise self.error(
                    start, "This list seems to have decimal commas. Write 0.5, not 0,5."
                )

    def _shaped(self, rows: list[list[Any]], start: int, has_semicolon: bool) -> np.ndarray:
        rows = [row for row in rows if row]
        is_matrix = len(rows) > 1 and len(set(map(len, rows))) == 1 and len(rows[0]) > 1
        items = rows if is_matrix else [item for row in rows for item in row]
        if not (has_semicolon and len(set(map(len, rows))) > 1):
            with suppress(ValueError):
                return np.array(items)
        raise self.error(start, "The rows of this list differ in length. Fill the gap.")
