"""Sorting a text file's lines into data, comments and settings such as ``fs = 48000``."""

import re
from dataclasses import dataclass, field

import numpy as np

from rtanc.files.keys import shown
from rtanc.files.readers.contents import Contents
from rtanc.files.readers.dialect import Dialect
from rtanc.files.readers.names import is_setting

#: What spreadsheets and statistics programs write for a value that is not there.
MISSING = re.compile(r"#(N/A|[A-Z/0]+[!?])|(N/?A|null|none)\s*([,;\t]|\Z)", re.IGNORECASE)

_HEADING_LINES = 100
_COMMENT = re.compile(r"(?:#|%|\*|//)+\s*")
_END_COMMENT = re.compile(r"(?<=[\d,;\]])\s+(#(?!N/A|[A-Z/0]+[!?])|%|//)\s*(?=[^\W\d])")
_SETTING = re.compile(
    r"""(?P<name>[^\W\d][\w ()\[\]]{0,40}?)["']?\s*[=:,;\s][\s"']{0,9}"""
    r"""(?:CH\d:|(?P<over>1(?:\.0?)? ?/ ?))?"""
    r"""(?P<value>[-+]?\.?\d[\d.,]{0,30}?(?:[eE][-+]?\d+)?)\s*"""
    r"""(?P<unit>k?hz|[muµ]?s|seconds?|samples?)?"""
    r"""(?=["')]*\s*(?:\Z|[;\t)]|[.,](?!\d)|\s(?!k?hz|[muµ]s)[^\d]))""",
    re.IGNORECASE,
)

#: A name that is given a value, whatever the value is.
_STATEMENT = re.compile(
    r"""(?:\A|[,;]\s|\b(?:int|float|double)\s)(\w[\w ()]{0,40}?)["']?\s{0,9}"""
    r"""(?:[=:]|[,;\t](?=[^,;\t]*\d[^,;\t]*\Z))\s*([^\s;]+)"""
)
_LIST_OF_DECIMALS = re.compile(r"\d[.,]\d[-+\deE]*+[,;\s]++[-+]?\d++[.,]\d")


@dataclass
class Lines:
    """``data`` and ``comments`` by line number. ``separator`` is from Excel's ``sep=`` line.

    ``spoilt`` says, for each setting whose value is no number, what is wrong.
    """

    data: dict[int, str] = field(default_factory=dict)
    comments: dict[int, str] = field(default_factory=dict)
    settings: list[tuple[str, float]] = field(default_factory=list)
    spoilt: dict[str, str] = field(default_factory=dict)
    heading: list[str] = field(default_factory=list)
    separator: str | None = None


def add_settings(contents: Contents, lines: Lines) -> None:
    for name, value in lines.settings:
        if name in contents.arrays and not np.array_equal(contents.arrays[name], value):
            name += " "  # both are kept, so that they can be seen to disagree
        contents.add(name, value)
    for name, reason in lines.spoilt.items():
        if name not in contents.arrays:
            contents.add_damaged(name, reason)
    contents.heading = "\n".join(lines.heading)


def sort_lines(lines: list[str]) -> Lines:
    found = Lines()
    for number, line in enumerate(lines, 1):
        bare = line.strip(" \t,;|\"'[]{}")
        if not bare:
            continue
        if not (bare[0] in "-+.0123456789" or MISSING.match(bare)):
            if declared := re.match(r'"?sep=([^"])', line, re.IGNORECASE):
                found.separator = declared[1]
                continue
            found.settings += (settings := _settings(bare))
            if mark := _COMMENT.match(bare):
                found.comments[number] = bare[mark.end() :]
            spoilt = _spoilt(found.comments.get(number, bare), len(settings), number)
            found.spoilt |= spoilt
            if len(found.heading) < _HEADING_LINES:
                found.heading.append(bare[:500])
            if mark or ((settings or spoilt) and not _LIST_OF_DECIMALS.search(bare[:500])):
                continue
        if ("#" in line or "%" in line or "//" in line) and (remark := _END_COMMENT.search(line)):
            line = line[: remark.start()]
        if "]" in line or "}" in line or "[" in line or "{" in line:
            line = re.sub(r"\A\s*[\[{]+(?=[-+.\d\s])|(?<=[.\d\s,f])[\]}]+[;,\s]*\Z", "", line)
        found.data[number] = line.strip(" ")
    return found


def _settings(line: str) -> list[tuple[str, float]]:
    """Each rate, period or delay in a line, named with its unit."""
    settings = []
    for match in _SETTING.finditer(line[:500]):
        words, text, unit = match["name"].split(), match["value"], match["unit"] or ""
        # "Secondary path at sample rate 48 kHz" names it in its last words.
        names = (" ".join([*words[start:], unit]).strip() for start in range(len(words)))
        if name := next(filter(is_setting, names), None):
            # 48,000 and 44.100 are thousands of hertz, but 2500.000 and 44.100 kHz are decimals.
            is_hertz = not re.search(r"(?i)khz|[muµ]s\b|delay|nk", name)
            is_grouped = is_hertz and re.fullmatch(r"[1-9]\d?[.,]\d{3}", text)
            value = Dialect(None).number(re.sub("[.,]", "" if is_grouped else ".", text))
            if value is not None and (value or not match["over"]):
                settings.append((name, 1 / value if match["over"] else value))
    return settings


def _spoilt(line: str, found: int, number: int) -> dict[str, str]:
    """The settings that a line names, if they are more than the ``found`` that have numbers."""
    named = [pair for pair in _STATEMENT.findall(line[:500]) if is_setting(pair[0])]
    return {
        name: f"Line {number}: {name} is {shown(value)}, which is not a number. Correct it."
        for name, value in named
        if len(named) > found and not _settings(f"{name}={value}")
    }
