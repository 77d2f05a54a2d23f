"""The keys of a duct file (``rtanc-duct/1``)."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from rtanc.duct.geometry import PLACES, Duct
from rtanc.errors import InputError
from rtanc.files import keys


def read_duct(data: Mapping[str, Any]) -> Duct:
    values = {key: value for key, value in data.items() if key != "format"}
    defaults = {field.name: field.default for field in fields(Duct)}
    keys.refuse_unknown(values, defaults)
    changes = values.pop("changes", None) or []
    if not isinstance(changes, list) or not all(isinstance(each, dict) for each in changes):
        raise InputError(
            f"changes is {keys.shown(changes)}. Give a list, with a line for each change such as "
            "`- {at: 10, over: 60, flow: 12}`."
        )
    for change in changes:
        keys.refuse_unknown(change, ["at", "over", *defaults])
    numbers = [_numbers(each, defaults) for each in (values, *changes)]
    return Duct(**numbers[0], changes=numbers[1:])


def _numbers(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    def number(key: str, value: Any) -> Any:
        if key in PLACES and isinstance(value, list):
            return keys.as_numbers(key, value)
        is_optional = key in defaults and defaults[key] is None
        return None if value is None and is_optional else keys.as_number(key, value)

    return {key: number(key, value) for key, value in values.items()}
