"""Writing a model for other programs, in forms that import again."""

import json
import logging
from pathlib import Path
from typing import Any

import numpy as np

from rtanc.core.model import AcousticPath, Model
from rtanc.core.types import FileName
from rtanc.errors import InputError
from rtanc.files.atomic import atomic_write
from rtanc.files.readers.contents import ABOUT, EXPORT_FORMAT, MATRIX_EXPORT_FORMAT
from rtanc.files.yaml_file import plain_data

log = logging.getLogger(__name__)

_TAIL_DB = -140.0


def export_model(model: Model, path: FileName) -> None:
    """Write MAT, npz or WAV, according to the file's suffix.

    MAT and npz keep everything. WAV has each path's impulse response in a channel of its own.
    """
    writers = {".mat": _write_mat, ".npz": _write_npz, ".wav": _write_wav}
    writer = writers.get(Path(path).suffix.lower())
    if writer is None:
        raise InputError(f"Cannot tell the format of {path}. End its name in .mat, .npz or .wav.")
    if not _named_paths(model):
        raise InputError("The model has no paths. Identify or import one first.")
    with atomic_write(path) as draft:
        writer(model, draft)


def variables_of(model: Model) -> dict[str, Any]:
    """The rate as ``fs``, and a struct for each path."""
    variables: dict[str, Any] = {"fs": float(model.rate)}
    for name, path in _named_paths(model).items():
        variables[name] = {"b": path.b, "a": path.a, "delay_samples": float(path.delay)}
        if path.uncertainty is not None:
            variables[name]["uncertainty"] = path.uncertainty
    return variables


def facts_of(model: Model) -> dict[str, Any]:
    """What an export says of itself. A path that is null is known only from the shapes."""
    if not model.is_multichannel:
        return {"format": EXPORT_FORMAT, "origin": dict(model.origin)}
    shapes = {name: list(matrix.shape) for name, matrix in model.matrices.items()}
    return {"format": MATRIX_EXPORT_FORMAT, "shapes": shapes, "origin": dict(model.origin)}


def entry_variable(name: str, row: int, column: int) -> str:
    """The exported name of an entry of a matrix, such as ``secondary_1_2``."""
    return f"{name}_{row + 1}_{column + 1}"


def _named_paths(model: Model) -> dict[str, AcousticPath]:
    return {
        entry_variable(name, *place) if model.is_multichannel else name: path
        for name, matrix in model.matrices.items()
        for place, path in matrix.entries.items()
    }


def _about(model: Model, **facts: Any) -> str:
    return json.dumps(plain_data(facts_of(model) | facts))


def _write_mat(model: Model, draft: Path) -> None:
    from scipy.io import savemat

    with draft.open("wb") as stream:
        savemat(stream, variables_of(model) | {ABOUT: _about(model)})


def _write_npz(model: Model, draft: Path) -> None:
    variables: dict[str, Any] = variables_of(model) | {ABOUT: _about(model)}
    for name in _named_paths(model):
        variables |= {f"{name}_{key}": value for key, value in variables.pop(name).items()}
    with draft.open("wb") as stream:
        np.savez(stream, **variables)


def _write_wav(model: Model, draft: Path) -> None:
    import soundfile

    if model.rate % 1:
        raise InputError(f"WAV cannot hold a rate of {model.rate} Hz. Export as .mat or .npz.")
    paths = _named_paths(model)
    responses = [path.impulse_response(_TAIL_DB) for path in paths.values()]
    length = max(map(len, responses))
    frames = np.column_stack([np.pad(taps, (0, length - len(taps))) for taps in responses])
    # A comment tag is short, so it keeps only the fact that changes how the model is used.
    origin = {key: value for key, value in model.origin.items() if key == "converters"}
    with (
        draft.open("w+b") as stream,
        soundfile.SoundFile(
            stream.fileno(),
            "w",
            int(model.rate),
            len(responses),
            "DOUBLE",
            format="WAV",
            closefd=False,
        ) as sound,
    ):
        sound.comment = _about(model, channels=list(paths), origin=origin)
        sound.write(frames)
    log.info("The channels are, in order: %s.", ", ".join(paths))
