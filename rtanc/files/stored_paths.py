"""Writing a model over another without losing what only the old one has."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from rtanc.core.model import Model
from rtanc.core.types import FileName
from rtanc.errors import InputError
from rtanc.files import kinds
from rtanc.files.model_file import load_model, save_model
from rtanc.files.outputs import has_content, is_overwriting
from rtanc.files.provenance import SIMULATED, is_simulated, place_for_simulation

log = logging.getLogger(__name__)

_REMEDY = "Give another name, or add --overwrite to replace the file."
#: The parts of an origin that have an entry for each path.
_BY_PATH = ("fit", "files", "imported_from")


def stored_model(path: FileName) -> Model | None:
    """The model in an output file, whose paths have to be kept."""
    if is_overwriting() or not has_content(path) or not kinds.MODEL.describes(path):
        return None
    try:
        return load_model(path)
    except InputError as error:
        raise InputError(f"{error} Its paths cannot be kept. {_REMEDY}") from None


def check_paths_kept(
    path: FileName, names: Collection[str], rate: float | None, converters: bool | None
) -> None:
    """Refuse, before any work, a file whose other paths would not suit the paths ``names``.

    ``rate`` and ``converters`` are the new model's, or None if they are not known yet.
    """
    if stored := stored_model(path):
        _check_match(path, stored, names, rate, converters)


def with_stored_paths(model: Model, path: FileName, *, is_bare: bool = False) -> Model:
    """``model``, and the paths that it lacks from the model in ``path``.

    Bare responses do not say whether they include the rate converters, so the file's word holds.
    """
    stored = stored_model(path)
    if stored is None or stored.paths.keys() <= model.paths.keys():
        return model
    converters = None if is_bare else bool(model.origin.get("converters"))
    _check_match(path, stored, model.paths, model.rate, converters)
    kept: dict[str, Any] = {
        name: each for name, each in stored.paths.items() if name not in model.paths
    }
    origin = dict(stored.origin if is_bare else {}) | dict(model.origin)
    for key in _BY_PATH:
        if isinstance(earlier := stored.origin.get(key), dict):
            entries = {name: earlier[name] for name in kept if name in earlier}
            origin |= {key: entries | origin.get(key, {})} if entries else {}
    try:
        return replace(model, origin=origin, **kept)
    except InputError as error:  # the counts of channels differ
        cause = str(error).partition(". ")[0]
        raise InputError(
            f"{path} would lose its {_paths(kept)}, because t{cause[1:]}. {_REMEDY}"
        ) from None


def save_measured_model(
    model: Model, path: FileName, rig: Mapping[str, Any] | None = None
) -> tuple[Model, Path]:
    """Save a model that took work to get, with the file's other paths. Returns both as written.

    If those paths turn out not to suit it, the model goes to a new file, so that neither is lost.
    So does a simulation's model, if the file holds a real rig's. ``rig`` describes the backend that
    the model was last used on, which may not be where it came from.
    """
    target = Path(path)
    if rig is not None and is_simulated(rig) != is_simulated(model.origin):
        model = replace(model, origin={**model.origin, SIMULATED: is_simulated(rig)})
    if is_simulated(model.origin):
        target = place_for_simulation(path, "model", _holds_real_model)
    try:
        model = with_stored_paths(model, target)
    except InputError as error:
        names = (target.with_stem(f"{target.stem}-{number}") for number in count(2))
        target = next(name for name in names if not name.exists())
        log.warning("%s The new model is in %s.", str(error).removesuffix(f" {_REMEDY}"), target)
    save_model(model, target)
    return model, target


def _holds_real_model(path: Path) -> bool:
    try:
        return not is_simulated(load_model(path).origin)
    except InputError:
        return True


def _check_match(
    path: FileName,
    stored: Model,
    names: Collection[str],
    rate: float | None,
    converters: bool | None,
) -> None:
    if not (others := [name for name in stored.paths if name not in names]):
        return
    if rate not in (None, stored.rate):
        cause = f"it is at {stored.rate:g} Hz, and the new model is at {rate:g} Hz"
    elif converters not in (None, bool(stored.origin.get("converters"))):
        cause = "only one of the two models includes rtanc's rate converters"
    else:
        return
    raise InputError(f"{path} would lose its {_paths(others)}, because {cause}. {_REMEDY}")


def _paths(names: Collection[str]) -> str:
    return f"{' and '.join(names)} path{'s' * (len(names) > 1)}"
