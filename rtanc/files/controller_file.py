"""Saved controllers (``rtanc-controller/1``)."""

import math

from rtanc.core.adaptation import MAX_TAPS
from rtanc.core.controller import Controller
from rtanc.core.model import AcousticPath
from rtanc.core.types import FileName
from rtanc.errors import InputError
from rtanc.files import keys
from rtanc.files.model_file import check_rate, check_size
from rtanc.files.reading import naming
from rtanc.files.yaml_file import read_yaml, write_yaml

_KEYS = ("format", "rate", "shift", "weights", "reverse_poles")


def save_controller(controller: Controller, path: FileName) -> None:
    fields = {key: getattr(controller, key) for key in _KEYS[1:]}
    write_yaml(path, {"format": keys.CONTROLLER_FORMAT, **fields})


def load_controller(path: FileName) -> Controller:
    data = read_yaml(path)
    with naming(path):
        keys.check_format(data.get("format"), keys.CONTROLLER_FORMAT)
        keys.refuse_unknown(data, _KEYS)
        if missing := [key for key in _KEYS if key not in data]:
            raise InputError(f"There is no {missing[0]} key. Save the controller again.")
        weights, poles = (keys.as_numbers(key, data[key]) for key in _KEYS[3:])
        rate, shift = (keys.as_number(key, data[key]) for key in _KEYS[1:3])
        if not (1 <= len(weights) <= MAX_TAPS and math.isfinite(shift) and abs(shift) < rate):
            raise InputError(
                "The weights or the shift are out of range. Save the controller again."
            )
        checked = check_size(AcousticPath(weights, poles))
        return Controller(check_rate(rate), checked.b, shift, checked.a)
