"""The keys of a duct file (``rtanc-duct/1``)."""

from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

from rtanc.duct.geometry import PLACES, Duct
from rtanc.duct.ranges import SECTION_KEYS
from rtanc.errors import InputError
from rtanc.files import keys


def read_duct(data: Mapping[str, Any]) -> Duct:
    values = {key: value for key, value in data.items() if key != "format"}
    defaults = {field.name: field.default for field in fields(Duct)}
    keys.refuse_unknown(values, defaults)
    changes = _entries(values, "changes", ["at", "over", *defaults], "at: 10, over: 60, flow: 12")
    sections = _entries(values, "section_changes", SECTION_KEYS, "position: 2, area_ratio: 0.6")
    return Duct(
        **_values(values, defaults),
        changes=[_values(each, defaults) for each in changes],
        section_changes=[_values(each, {}) for each in sections],
    )


def _entries(
    values: dict[str, Any], name: str, known: Collection[str], example: str
) -> list[dict[str, Any]]:
    """Takes a list of mappings out of ``values``."""
    entries = values.pop(name, None) or []
    if not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
        raise InputError(
            f"{name} is {keys.shown(entries)}. Give a list, with a line for each change such as "
            f"`- {{{example}}}`."
        )
    for entry in entries:
        keys.refuse_unknown(entry, known)
    return entries


def _values(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    def read(key: str, value: Any) -> Any:
        if key in PLACES and isinstance(value, list):
            return keys.as_numbers(key, value)
        if isinstance(defaults.get(key), str):
            return value.strip().lower() if isinstance(value, str) else keys.shown(value)
        is_optional = key in defaults and defaults[key] is None
        return None if value is None and is_optional else keys.as_number(key, value)

    return {str(key): read(key, value) for key, value in values.items()}
