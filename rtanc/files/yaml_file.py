"""YAML in and out, with the scalars of YAML 1.2.

PyYAML's own loader follows YAML 1.1, where ``1e-3`` is text, ``010`` is 8 and ``1:30`` is 90. It
also lets a repeated key win silently and has no limits. So only its parser is used for reading.
"""

import json
import logging
import math
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any, NoReturn

import yaml

from rtanc.core.types import FileName
from rtanc.errors import InputError
from rtanc.files import limits
from rtanc.files.atomic import atomic_write
from rtanc.files.keys import Items, Text, shown
from rtanc.files.reading import naming, read_text
from rtanc.files.sizes import check_list_size

log = logging.getLogger(__name__)

_INTEGER = re.compile(r"[-+]?[0-9]{1,40}\Z")
_FLOAT = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?\Z")
_WORDS: dict[str, Any] = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS |= {word: float(word.replace(".", "")) for word in (".inf", "+.inf", "-.inf", ".nan")}
#: What JSON has and YAML's parser lacks: any escape in a string, tabs, comments and NaN.
_JSON_EXTRAS = re.compile(
    r"""("(?:[^"\\\n]|\\.)*+"?)|'[^'\n]*'|(?<![^\s,\[{])(?://.*|/\*(?s:.*?)(?:\*/|\Z))"""
    r"""|\t|\bNaN\b|\bInfinity\b"""
)
_TITLE = re.compile(
    r"\s*+([^\W\d](?:(?!: )[^\n=#])*+)(?<!:)\n\s*+(?=format:|\{\s*+\")", re.IGNORECASE
)
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("int", "float", "bool", "null")}
_PADDED = {f"0{digit}" for digit in range(10)}
_TEXT_TAG = "tag:yaml.org,2002:str"
_TOO_MANY = f"The file is past the limit of {limits.YAML_VALUES:,} values. Trim it."

_Parser: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_SafeDumper: Any = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def read_yaml(path: FileName) -> dict[str, Any]:
    """The mapping in a YAML file. Keys are always text, and so are dates."""
    check_list_size(path, limits.TAPS)
    text = read_text(path)
    with naming(path):
        data = parse_yaml(text)
        if not isinstance(data, dict):
            raise InputError(f"Its content is {shown(data)}. Give a YAML file of `key: value`.")
    return data


def parse_yaml(text: str) -> Any:
    """The value in YAML or JSON text."""
    if title := _TITLE.match(text):
        log.warning("The first line, %s, was taken as a title.", shown(title[1]))
        text = text[: title.start(1)] + text[title.end(1) :]
    if "\n\t" in text and "\n " not in text:  # beside spaces, a tab's width would be a guess
        text = re.sub(r"(?m)^\t+", lambda tabs: "    " * len(tabs[0]), text)
    is_json = re.match(r"\s*(?:(?://.*|/\*(?s:.*?)\*/)\s*+)*+[\[{]", text) is not None
    if is_json:
        text = _JSON_EXTRAS.sub(_as_yaml, text)
    try:
        return _Builder(yaml.parse(text, _Parser)).document()
    except yaml.YAMLError as error:
        raise InputError(_syntax_message(error, text, "JSON" if is_json else "YAML")) from None


def _as_yaml(found: re.Match[str]) -> str:
    """The same in YAML, on the same lines."""
    text = found[0]
    if not found[1]:
        words = {"\t": " ", "NaN": ".nan", "Infinity": ".inf"}
        return "\n" * text.count("\n") if text[0] == "/" else words.get(text, text)
    try:
        value = json.loads(text).encode(errors="replace").decode()  # half of a surrogate pair
    except ValueError:
        return text
    return '"' + value.encode("unicode_escape").decode().replace('"', '\\"') + '"'


def dump_yaml(data: Mapping[str, Any]) -> str:
    """``data``, which may hold NumPy values, so that every float reads back exactly."""
    return yaml.dump(
        plain_data(data), Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=96
    )


def is_json(path: FileName) -> bool:
    return os.fspath(path).lower().endswith(".json")


def text_for(path: FileName, data: Mapping[str, Any]) -> str:
    """``data`` as YAML, or as JSON if that is what the file's name promises."""
    if not is_json(path):
        return dump_yaml(data)
    # Strict JSON has no infinity and no NaN, which the notes of a measurement may hold.
    finite = json.loads(json.dumps(plain_data(data)), parse_constant=lambda _: None)
    return json.dumps(finite, indent=2, ensure_ascii=False) + "\n"


def write_yaml(path: FileName, data: Mapping[str, Any]) -> None:
    text = text_for(path, data)
    with atomic_write(path) as draft:
        draft.write_text(text, encoding="utf-8")


class _Builder:
    """Makes Python values from the parser's events, counting them as it goes."""

    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # the value, its size and its height
        self._values = self._deepest = 0

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._node(event, 0)) is not None:
                if found is not None:
                    _refuse(event, "A second document begins here. Keep one to a file.")
                found = value
        return found

    def _node(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                _refuse(event, f"*{event.anchor} refers to nothing above it. Write the value out.")
            value, size, height = self._anchors[event.anchor]
            self._count(event, size, depth + height)
            return value
        before, deepest, self._deepest = self._values, self._deepest, 0
        self._count(event, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(depth + 1)
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before, self._deepest - depth
        self._deepest = max(deepest, self._deepest)
        return value

    def _count(self, event: Any, size: int, depth: int) -> None:
        self._values += size
        self._deepest = max(self._deepest, depth)
        if depth > limits.NESTING:
            _refuse(event, f"Nesting is past the limit of {limits.NESTING} levels. Flatten it.")
        if self._values > limits.YAML_VALUES:
            _refuse(event, _TOO_MANY)

    def _sequence(self, depth: int) -> list[Any]:
        items: list[Any] = []
        previous, split_number, spaced = None, None, False
        lines = {}
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(item := self._node(event, depth))
            if type(item) is not int and not (type(item) is float and math.isfinite(item)):
                lines[len(items) - 1] = event.start_mark.line + 1
            if previous is not None and previous.end_mark.line == event.start_mark.line:
                if event.start_mark.column > previous.end_mark.column + 1:
                    spaced = True
                elif type(items[-2]) is int and getattr(event, "value", "")[:1].isdigit():
                    split_number = split_number or ("." not in event.value and event)
                    # Nobody writes the whole numbers -0 or 05.
                    spaced |= getattr(previous, "value", "") == "-0" or event.value[:2] in _PADDED
            previous = event
        if split_number and spaced:  # as in [0,4, 0,1]
            _refuse(split_number, "This list seems to have decimal commas. Write 0.5, not 0,5.")
        if not lines:
            return items
        marked = Items(items)
        marked.lines = lines
        return marked

    def _mapping(self, depth: int) -> dict[str, Any]:
        items: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                _refuse(event, "A key is not a plain name. Write `key: value`.")
            if event.value in items:
                _refuse(event, f"The key {shown(event.value)} appears twice. Keep one.")
            items[_text(event)] = value = self._node(next(self._events), depth)
            if value is None and event.value[:1].isdigit():  # the rest of {b: 0,5}
                _refuse(event, "A number seems to have a decimal comma. Write 0.5, not 0,5.")
        bases = items.pop("<<", [])
        for base in bases if isinstance(bases, list) else [bases]:
            if not isinstance(base, dict):
                _refuse(event, "`<<` above is not given a mapping. Write the keys out.")
            items |= {key: value for key, value in base.items() if key not in items}
        return items


def _scalar(event: Any) -> Any:
    text = event.value
    if event.tag == _TEXT_TAG or (event.style and not event.tag):
        return _text(event)
    if event.tag and event.tag not in _PLAIN_TAGS:
        _refuse(event, f"The tag {event.tag} is not read. Save plain numbers, text and lists.")
    if _FLOAT.match(text):
        return int(text) if _INTEGER.match(text) else float(text)
    return _WORDS.get(text.lower(), _text(event))


def _text(event: Any) -> Text:
    text = Text(event.value)
    text.line = event.start_mark.line + 1
    return text


def _refuse(event: Any, message: str) -> NoReturn:
    raise InputError(f"Line {event.start_mark.line + 1}: {message}")


def _syntax_message(error: yaml.YAMLError, text: str, language: str) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return "It holds characters that YAML forbids. Check that it is the file you meant."
    number = error.problem_mark.line
    line = "".join(text.split("\n")[number : number + 1])
    remedy = "Check the indentation, brackets and quotes there and just above."
    above = text.split("\n", number)[:number]
    before = next((each for each in reversed(above) if each.strip()), "")
    if "\t" in line:
        remedy = "Indent with spaces, not tabs."
    elif re.fullmatch(r" *[^\W\d][^:#]*", before):
        remedy = (
            f"{shown(before.strip())} has no colon. Write `key: value`, or put # before a title."
        )
    elif "\\" in line:
        remedy = "Put a name with backslashes in single quotes."
    return f"Line {number + 1} is not valid {language} ({error.problem}). {remedy}"


class _Dumper(_SafeDumper):
    def represent_list(self, items: list[Any]) -> Any:
        flat = not any(isinstance(item, list | dict) for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=flat)


_Dumper.add_representer(list, _Dumper.represent_list)
_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", _FLOAT, list("-+.0123456789"))


def plain_data(value: Any) -> Any:
    """The value in the types that YAML and JSON have."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    if value is None or type(value) in (bool, int, float):
        return value
    text = os.fspath(value) if isinstance(value, os.PathLike) else str(value)
    return text.encode(errors="replace").decode()  # a file name may not be valid Unicode
