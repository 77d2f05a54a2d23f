"""Saved controllers: ``rtanc-controller/1``, and ``/2`` for several channels or feedback only."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rtanc.core.controller import Controller
from rtanc.core.model import AcousticPath
from rtanc.core.types import Array, FileName
from rtanc.dag.adaptation import MAX_TAPS
from rtanc.errors import InputError
from rtanc.files import keys
from rtanc.files.keys import CONTROLLER_FORMAT, MATRIX_CONTROLLER_FORMAT
from rtanc.files.model_file import check_rate, check_size
from rtanc.files.provenance import SIMULATED, is_simulated, place_for_simulation
from rtanc.files.reading import naming
from rtanc.files.yaml_file import read_yaml, write_yaml

_KEYS = ("rate", "shift", "weights", "reverse_poles")
_AGAIN = "Save the controller again."


def save_controller(
    controller: Controller, path: FileName, rig: Mapping[str, Any] | None = None
) -> None:
    """``rig`` describes the backend. A simulation's controller never replaces a real rig's."""
    fields = {key: getattr(controller, key) for key in _KEYS}
    if rig is not None and is_simulated(rig):
        path = place_for_simulation(path, "controller", _holds_real_controller)
        fields = {SIMULATED: True} | fields
    if controller.feedback_only or controller.weights.ndim > 1:
        first = {"format": MATRIX_CONTROLLER_FORMAT, "feedback_only": controller.feedback_only}
        write_yaml(path, first | fields | {"weights": controller.filters})
    else:
        write_yaml(path, {"format": CONTROLLER_FORMAT, **fields})


def load_controller(path: FileName) -> Controller:
    data = read_yaml(path)
    with naming(path):
        data = keys.respelt(data)
        found = keys.check_format(
            data.pop("format", None), CONTROLLER_FORMAT, MATRIX_CONTROLLER_FORMAT
        )
        is_matrix = found == MATRIX_CONTROLLER_FORMAT
        needed = (*_KEYS, "feedback_only") if is_matrix else _KEYS
        keys.refuse_unknown(data, (*needed, SIMULATED))
        if missing := [key for key in needed if key not in data]:
            raise InputError(f"There is no {missing[0]} key. {_AGAIN}")
        rate, shift = keys.number_at(data, "rate"), keys.number_at(data, "shift")
        if not (math.isfinite(shift) and abs(shift) < check_rate(rate)):
            raise InputError(f"shift is {shift:g}, which is out of range. {_AGAIN}")
        if not isinstance(feedback_only := data.get("feedback_only", False), bool):
            raise InputError(f"feedback_only is {keys.shown(feedback_only)}. Give true or false.")
        weights = _filters(data["weights"]) if is_matrix else _taps("weights", data["weights"])
        poles = keys.as_numbers("reverse_poles", data["reverse_poles"])
        with naming("reverse_poles"):
            checked = check_size(AcousticPath([1.0], poles))
        return Controller(rate, weights, shift, checked.a, feedback_only)


def _holds_real_controller(path: Path) -> bool:
    try:
        return not is_simulated(keys.respelt(read_yaml(path)))
    except InputError:
        return True


def _filters(rows: Any) -> Array:
    if not (isinstance(rows, list) and all(isinstance(row, list) for row in rows)):
        raise InputError(f"weights does not have a list of filters for each speaker. {_AGAIN}")
    filters = [
        [_taps(f"weights[{i}][{j}]", taps) for j, taps in enumerate(row)]
        for i, row in enumerate(rows)
    ]
    lengths = {len(taps) for row in filters for taps in row}
    if len({len(row) for row in filters}) != 1 or len(lengths) != 1:
        raise InputError(
            "weights is ragged. Every speaker needs a filter for each input, "
            f"and all need the same length. {_AGAIN}"
        )
    return np.array(filters)


def _taps(name: str, values: Any) -> Array:
    taps = keys.as_numbers(name, values)
    if not 1 <= len(taps) <= MAX_TAPS:
        raise InputError(f"{name} has {len(taps)} taps, not 1 to {MAX_TAPS}. {_AGAIN}")
    with naming(name):
        return check_size(AcousticPath(taps)).b
