"""Other programs' JSON and YAML: lists of numbers, under any keys."""

import cmath
import re
from typing import Any

import numpy as np

from rtanc.errors import InputError
from rtanc.files.keys import Items, line_of, shown, shown_item, to_number
from rtanc.files.readers.contents import Contents
from rtanc.files.readers.names import is_coefficients, is_setting

_STARTS_AS_NUMBER = re.compile(r"\W{0,3}\d+[.,]\d")
_HEADING_CHARACTERS = 10_000
_SEVERAL_NUMBERS = re.compile(r"[\[{ ]*[-+]?\d*\.\d[-+\de]*[,; ]+[-+]?\d*\.\d", re.IGNORECASE)


def read_mapping(data: Any) -> Contents:
    if not isinstance(data, dict | list):
        raise InputError(
            f'It holds {shown(data)}. Give lists of numbers, as in {{"b": [0.4, 0.1]}}.'
        )
    contents = Contents()
    _add(contents, "", data, "")
    return contents


def _add(contents: Contents, name: str, value: Any, key: str) -> None:
    if _is_records(value):
        value = {column: _column(value, column) for column in value[0]}
    if isinstance(value, str) and len(contents.heading) < _HEADING_CHARACTERS:
        contents.heading += f"{key}: {value[:200]}\n"
    if isinstance(value, dict) and not _is_misplaced(name, value):
        contents.admit(0)
        for each, item in value.items():
            inner = f"{name}.{each.strip()}" if name else each.strip()
            if inner in contents.arrays:
                raise InputError(f"The key {shown(each)} appears twice. Keep one.")
            _add(contents, inner, item, each)
    elif isinstance(value, list) and _is_assorted(value):
        for number, item in enumerate(value, 1):
            place = f"({number})" if isinstance(item, dict) else f"{{{number}}}"
            _add(contents, name + place, item, key)
    else:
        try:
            contents.add(name, _numbers(name or "The list", value, key))
        except InputError as error:
            if _is_meant_as_numbers(name, value):
                contents.add_damaged(name, str(error))
            else:
                contents.add(name, None)
                contents.unreadable[name] = str(error)


def _is_misplaced(name: str, fields: dict[str, Any]) -> bool:
    """An object where a number or a list belongs, such as ``"delay": {"samples": 3}``."""
    has_filter = any(
        isinstance(item, list | dict) or is_coefficients(key) for key, item in fields.items()
    )
    return (is_setting(name) or is_coefficients(name)) and not has_filter


def _is_records(value: Any) -> bool:
    """A table with an object for each row, as pandas writes one."""
    if not (isinstance(value, list) and len(value) > 1):
        return False
    if not all(isinstance(row, dict) and row.keys() <= value[0].keys() for row in value):
        return False
    return len(value[0]) > 1 and not any(
        isinstance(cell, list | dict) for row in value for cell in row.values()
    )


def _column(records: list[Any], key: str) -> Items:
    cells = Items(record.get(key) for record in records)
    cells.lines = getattr(records, "lines", {})
    return cells


def _is_assorted(items: list[Any]) -> bool:
    """Objects, or lists that make no matrix."""
    if all(isinstance(item, list) for item in items):
        return len(set(map(len, items))) > 1 or any(map(_is_assorted, items))
    objects = [item for item in items if item is not None]
    return bool(objects) and all(isinstance(each, dict) and any(each.values()) for each in objects)


def _numbers(name: str, value: Any, key: str) -> Any:
    if not isinstance(value, list):
        if (number := _number(value)) is None:
            place = "" if line_of(value) else line_of(key)
            raise InputError(f"{name} is {shown(value)}{place}. Give a number, or a list of them.")
        return number
    if value and all(isinstance(item, list) for item in value):
        rows = [_numbers(f"{name}[{index}]", item, key) for index, item in enumerate(value)]
        if len({np.shape(row) for row in rows}) > 1:
            raise InputError(f"{name} is ragged{line_of(key)}. Give its rows one length.")
        return np.array(rows)
    numbers = list(map(_number, value))
    if None in numbers:
        index = numbers.index(None)
        raise InputError(
            f"{name}[{index}] is {shown_item(value, index)}. Every value must be a finite number."
        )
    return np.array(numbers)


def _number(value: Any) -> complex | None:
    number: complex | None = to_number(value)
    if number is None and isinstance(value, str) and value.rstrip(")").endswith(("i", "j")):
        try:
            number = complex(value.replace(" ", "").replace("i", "j").replace("_", "?"))
        except ValueError:
            return None
    return number if number is not None and cmath.isfinite(number) else None


def _is_meant_as_numbers(name: str, value: Any) -> bool:
    if is_coefficients(name) or is_setting(name):
        return True
    if not isinstance(value, list):
        return isinstance(value, str) and bool(_SEVERAL_NUMBERS.match(value[:200]))
    return any(
        _is_meant_as_numbers(name, item)
        if isinstance(item, list)
        else type(item) in (int, float) or (isinstance(item, str) and _STARTS_AS_NUMBER.match(item))
        for item in value
    )
