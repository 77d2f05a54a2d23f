"""Checks shared by the YAML formats: the format line, key names and value types."""

import difflib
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


def as_mapping(name: str, value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} is {shown(value)}. Put indented `key: value` lines under it.")
    return value


def as_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(
            f"{name} is {shown(value)}. Give a number, with a decimal point and no unit or quotes."
        )
    return float(value)


def as_numbers(name: str, values: Any) -> list[float]:
    if not isinstance(values, list):
        values = [values]
    for index, value in enumerate(values):
        if type(value) not in (float, int):
            raise InputError(
                f"{name}[{index}] is {shown(value)}. Give numbers with decimal points, "
                "and commas between them, as in [0.4, 0.1]."
            )
    return list(values)


def shown(value: Any) -> str:
    """A user's value, short enough for a message."""
    shortener = reprlib.Repr()
    shortener.maxstring, shortener.maxlevel = 60, 2
    return "empty" if value is None else shortener.repr(value)
