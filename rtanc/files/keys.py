"""Checks shared by the YAML formats: the format line, key names and value types."""

import difflib
import math
import re
import reprlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from rtanc.errors import InputError

MODEL_FORMAT, DUCT_FORMAT, RIG_FORMAT = "rtanc-model/1", "rtanc-duct/1", "rtanc-rig/1"
CONTROLLER_FORMAT = "rtanc-controller/1"
#: For what version 1 cannot hold, so that a release which knows only that asks to be upgraded.
MATRIX_MODEL_FORMAT, MATRIX_CONTROLLER_FORMAT = "rtanc-model/2", "rtanc-controller/2"
_PURPOSES = {
    CONTROLLER_FORMAT: "a saved controller, for --load-controller",
    MODEL_FORMAT: "a model, for --model or --plant",
    MATRIX_CONTROLLER_FORMAT: "a saved controller, for --load-controller",
    MATRIX_MODEL_FORMAT: "a model, for --model or --plant",
    DUCT_FORMAT: "a duct's geometry, for --plant or --model",
    RIG_FORMAT: "a rig's options, for --config",
}


_DECIMAL = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


class Text(str):
    """A key or a text value that knows its line in the file."""

    line = 0


class Items(list[Any]):
    """A list with something other than finite numbers in it. ``lines`` is by their index."""

    lines: dict[int, int]


def check_format(found: Any, *accepted: str) -> str:
    """``found`` if it is one of the accepted formats."""
    if isinstance(found, str):
        found = found.strip().lower()
    if found in accepted:
        return str(found)
    if found is None:
        raise InputError(f"There is no format key. Begin the file with `format: {accepted[0]}`.")
    if isinstance(found, str) and found in _PURPOSES:
        raise InputError(f"This is {_PURPOSES[found]}. Give a file of format {accepted[0]} here.")
    name, _, version = str(found).partition("/")
    for known in accepted:
        known_name, _, newest = known.partition("/")
        if name == known_name and version.isdecimal() and float(version) > int(newest):
            raise InputError(f"Format {found} is newer than this rtanc reads. Upgrade rtanc.")
    raise InputError(f"format is {shown(found)}. It must be {' or '.join(accepted)}.")


def closest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    matches = difflib.get_close_matches(name[:100].lower(), by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[matches[0]] if matches else None


def refuse_unknown(keys: Iterable[str], known: Collection[str]) -> None:
    for key in keys:
        if key not in known:
            guess = closest(key, known)
            remedy = f"Did you mean {guess!r}?" if guess else f"Use {', '.join(sorted(known))}."
            raise InputError(f"Unknown key {shown(key)}. {remedy}")


def respelt(data: Mapping[str, Any], known: Collection[str] | None = None) -> dict[str, Any]:
    """``data`` with its keys in lower case and with underscores. Unknown ones stay as they are."""
    result: dict[str, Any] = {}
    for key, value in data.items():
        name = Text(re.sub(r"[-\s]", "_", key.strip().lower()))
        name.line = getattr(key, "line", 0)
        if name in result:
            raise InputError(f"The key {shown(name)} appears in two spellings. Keep one.")
        result[name if known is None or name in known else key] = value
    return result


def line_of(text: object) -> str:
    """Such as " on line 3", if the line is known."""
    return f" on line {text.line}" if isinstance(text, Text) and text.line else ""


def to_number(value: Any) -> float | None:
    """A number, even in quotes or with a decimal comma. ``2,500`` could be two things."""
    if isinstance(value, str):
        text = value.strip()
        is_clear = _DECIMAL.fullmatch(text) and not _MAY_BE_THOUSANDS.fullmatch(text)
        return float(text.replace(",", ".")) if is_clear else None
    return None if isinstance(value, bool) or not isinstance(value, int | float) else float(value)


def as_mapping(name: str, value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} is {shown(value)}. Put indented `key: value` lines under it.")
    return value


def as_number(name: str, value: Any) -> float:
    if (number := to_number(value)) is None:
        raise InputError(
            f"{name} is {shown(value)}{'' if line_of(value) else line_of(name)}. "
            "Give a number, with a decimal point, no unit and no mark for thousands."
        )
    return number


def number_at(data: Mapping[str, Any], name: str) -> float:
    """The number under a key, which is taken from ``data`` because there it knows its line."""
    return as_number(next(key for key in data if key == name), data[name])


def as_numbers(name: str, values: Any) -> list[float]:
    items = values if isinstance(values, list) else [values]
    is_unclear = isinstance(values, str) and "," in values  # one number, or two without brackets
    numbers = []
    for index, number in enumerate(map(to_number, items)):
        if number is None or is_unclear or not math.isfinite(number):
            raise InputError(
                f"{name}[{index}] is {shown_item(items, index)}. Give finite numbers with decimal "
                "points, and commas between them, as in [0.4, 0.1]."
            )
        numbers.append(number)
    return numbers


def shown_item(items: list[Any], index: int) -> str:
    if isinstance(items, Items) and index in items.lines and not line_of(items[index]):
        return f"{shown(items[index])} on line {items.lines[index]}"
    return shown(items[index])


def shown(value: Any) -> str:
    """A user's value, short enough for a message, and with its line if that is known."""
    if isinstance(value, float) and math.isnan(value):
        return "NaN"
    return "null or empty" if value is None else _Shortener().repr(value) + line_of(value)


class _Shortener(reprlib.Repr):
    repr_Text = reprlib.Repr.repr_str
    repr_Items = reprlib.Repr.repr_list

    def __init__(self) -> None:
        super().__init__()
        self.maxstring, self.maxlevel = 60, 2
