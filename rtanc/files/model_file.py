"""Model files (``rtanc-model/1`` and ``/2``) and duct geometry files (``rtanc-duct/1``)."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rtanc.core.model import PATH_NAMES, AcousticPath, Model
from rtanc.core.path_matrix import PathMatrix
from rtanc.core.types import FileName
from rtanc.duct.geometry import Duct
from rtanc.errors import InputError
from rtanc.files import keys, limits
from rtanc.files.duct_file import read_duct
from rtanc.files.keys import DUCT_FORMAT, MATRIX_MODEL_FORMAT, MODEL_FORMAT
from rtanc.files.reading import naming
from rtanc.files.yaml_file import plain_data, read_yaml, write_yaml

_MODEL_KEYS = ("format", "rate", "paths", "origin")
_PATH_KEYS = ("delay", "b", "a", "uncertainty")
_FOREIGN_SUFFIXES = (".mat", ".npy", ".npz", ".wav", ".flac", ".csv", ".dat")


def load_model(path: FileName) -> Model:
    """Read a model file, or compute the model of a duct geometry file."""
    content = load_duct_or_model(path)
    with naming(path):
        return content.model() if isinstance(content, Duct) else content


def load_duct(path: FileName) -> Duct:
    """Read a duct geometry file."""
    content = load_duct_or_model(path)
    if not isinstance(content, Duct):
        raise InputError(f"{path} holds a model, not a duct's geometry. Read it with load_model.")
    return content


def load_duct_or_model(path: FileName) -> Duct | Model:
    data = _read(path)
    with naming(path):
        return read_duct(_all_respelt(data)) if data["format"] == DUCT_FORMAT else _model(data)


def save_model(model: Model, path: FileName) -> None:
    """Write a model file. Every coefficient reads back exactly."""
    data = {
        "format": MATRIX_MODEL_FORMAT if model.is_multichannel else MODEL_FORMAT,
        "rate": int(model.rate) if float(model.rate).is_integer() else model.rate,
        "origin": model.origin,
        "paths": {
            name: [[entry and _path_data(entry) for entry in row] for row in matrix]
            if model.is_multichannel
            else _path_data(model.paths[name])
            for name, matrix in model.matrices.items()
        },
    }
    write_yaml(path, {key: value for key, value in data.items() if value})


def check_rate(rate: float) -> float:
    """``rate``, if it can be a sample rate in Hz."""
    if not limits.LOWEST_RATE <= rate <= limits.HIGHEST_RATE:
        raise InputError(
            f"The rate is {rate:g}. Give the sample rate in Hz, "
            f"from {limits.LOWEST_RATE:.0f} to {limits.HIGHEST_RATE:.0f}."
        )
    return float(rate)


def check_size(path: AcousticPath) -> AcousticPath:
    """``path``, if it is within the limits. Call this before the stability test, which is slow."""
    for what, size, limit in (
        ("The delay", path.delay, limits.TAPS),
        ("The length of b", len(path.b), limits.TAPS),
        ("The order of a", len(path.a) - 1, limits.POLES),
    ):
        if size > limit:
            raise InputError(f"{what} is {size:,}, past the limit of {limit:,}. Shorten the path.")
    if max(np.abs(path.b).max(), np.abs(path.a).max()) / limits.COEFFICIENT > min(
        1, abs(path.a[0])
    ):
        raise InputError(f"A coefficient is past the limit of {limits.COEFFICIENT:g}. Rescale it.")
    return path


def _read(path: FileName) -> dict[str, Any]:
    try:
        data = read_yaml(path)
    except InputError:
        if Path(path).suffix.lower() in _FOREIGN_SUFFIXES and Path(path).is_file():
            raise InputError(
                f"{path} is not a model file. Make one from it with `rtanc model import`."
            ) from None
        raise
    with naming(path):
        data = keys.respelt(data, _MODEL_KEYS)
        if "format" not in data:
            _refuse_misspelt(data)
        data["format"] = keys.check_format(
            data.get("format"), MODEL_FORMAT, MATRIX_MODEL_FORMAT, DUCT_FORMAT
        )
    return data


def _all_respelt(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _all_respelt(item) for key, item in keys.respelt(value).items()}
    return [*map(_all_respelt, value)] if isinstance(value, list) else value


def _model(data: Mapping[str, Any]) -> Model:
    notes = {key: value for key, value in data.items() if key not in _MODEL_KEYS}
    _refuse_misplaced(notes)
    _refuse_misspelt(data)
    if "rate" not in data:
        raise InputError("There is no rate key. Add the sample rate in Hz, as in `rate: 2500`.")
    if not data.get("paths"):
        raise InputError(f"There are no paths. Under `paths:`, give {', '.join(PATH_NAMES)}.")
    rate = check_rate(keys.number_at(data, "rate"))
    entries = keys.respelt(keys.as_mapping("paths", data["paths"]), PATH_NAMES)
    with naming("paths"):
        keys.refuse_unknown(entries, PATH_NAMES)
    read = _matrix if data["format"] == MATRIX_MODEL_FORMAT else _lone_path
    paths = {name: read(name, entry) for name, entry in entries.items()}
    origin = data.get("origin") or {}
    origin = notes | (origin if isinstance(origin, dict) else {"note": origin})
    origin = keys.respelt(origin, ["converters"])
    if not isinstance(origin.get("converters", False), bool):
        raise InputError(f"converters is {keys.shown(origin['converters'])}. Give true or false.")
    return Model(rate=rate, origin=plain_data(origin), **paths)


def _refuse_misspelt(data: Mapping[str, Any]) -> None:
    for key in data:
        is_note = key == "rates" and "rate" in data
        if key not in _MODEL_KEYS and not is_note and keys.closest(key, _MODEL_KEYS, 0.8):
            keys.refuse_unknown([key], _MODEL_KEYS)


def _refuse_misplaced(notes: Mapping[str, Any]) -> None:
    """A path that lost its indentation must not pass for a note."""
    for key, value in notes.items():
        is_numeric = isinstance(value, list | int | float)
        if _has_numerator(value) or (is_numeric and key.lower() in (*PATH_NAMES, *_PATH_KEYS)):
            parent = "its path" if key.lower() in _PATH_KEYS else "`paths:`"
            raise InputError(f"{keys.shown(key)} is at the top level. Indent it under {parent}.")


def _has_numerator(value: Any) -> bool:
    if isinstance(value, list):
        return any(map(_has_numerator, value))
    return isinstance(value, dict) and not {"b", "B"}.isdisjoint(value)


def _lone_path(name: str, entry: Any) -> AcousticPath:
    if isinstance(entry, list) and _has_numerator(entry):
        raise InputError(
            f"paths.{name} is a list of paths. For several channels, "
            f"begin the file with `format: {MATRIX_MODEL_FORMAT}`."
        )
    return _path(f"paths.{name}", entry)


def _matrix(name: str, rows: Any) -> PathMatrix | None:
    if rows is None:
        return None
    if isinstance(rows, dict):
        rows = [[rows]]
    if not (isinstance(rows, list) and all(isinstance(row, list) for row in rows)):
        raise InputError(
            f"paths.{name} is not a list of rows. Give each microphone a line "
            "with a list in square brackets, as in `- [{b: [0.4]}, {b: [0.2]}]`."
        )
    PathMatrix([[None] * len(row) for row in rows], name)  # the shape, before the slow part

    def entry(row: int, column: int) -> AcousticPath | None:
        found = rows[row][column]
        if found is None or (isinstance(found, str) and found.lower() == "none"):
            return None
        return _path(f"paths.{name}, row {row + 1}, column {column + 1}", found)

    return PathMatrix.build((len(rows), len(rows[0])), entry)


def _path(name: str, entry: Any) -> AcousticPath:
    if not isinstance(entry, dict):
        raise InputError(f"{name} is {keys.shown(entry)}. Write it as {{delay: 3, b: [0.4, 0.1]}}.")
    with naming(name):
        entry = keys.respelt(entry, _PATH_KEYS)
        keys.refuse_unknown(entry, _PATH_KEYS)
        if "b" not in entry:
            raise InputError("There is no b. Add the numerator, as in `b: [0.4, 0.1]`.")
        lists: dict[str, Any] = {
            key: keys.as_numbers(key, entry[key]) for key in entry if key != "delay"
        }
        if min(lists.get("uncertainty") or [0]) < 0:
            raise InputError("uncertainty has a value below 0. Give standard errors.")
        delay: Any = keys.number_at(entry, "delay") if "delay" in entry else 0
        return check_size(AcousticPath(delay=delay, **lists))


def _path_data(path: AcousticPath) -> dict[str, Any]:
    data: dict[str, Any] = {"delay": path.delay, "b": path.b}
    if path.a.tolist() != [1.0]:
        data["a"] = path.a
    if path.uncertainty is not None:
        data["uncertainty"] = path.uncertainty
    return data
