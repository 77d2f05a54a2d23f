"""The keys of a duct file (``rtanc-duct/1``)."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from rtanc.duct.geometry import Duct
from rtanc.files import keys


def read_duct(data: Mapping[str, Any]) -> Duct:
    values = {key: value for key, value in data.items() if key != "format"}
    defaults = {field.name: field.default for field in fields(Duct)}
    keys.refuse_unknown(values, defaults)
    for key, value in values.items():
        if isinstance(defaults[key], float):
            values[key] = keys.as_number(key, value)
    return Duct(**values)
