"""Writing a model for other programs, in forms that import again."""

import json
import logging
from pathlib import Path
from typing import Any

import numpy as np

from rtanc.core.model import Model
from rtanc.core.types import FileName
from rtanc.errors import InputError
from rtanc.files.atomic import atomic_write
from rtanc.files.readers.contents import ABOUT, EXPORT_FORMAT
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
    if not model.paths:
        raise InputError("The model has no paths. Identify or import one first.")
    with atomic_write(path) as draft:
        writer(model, draft)


def variables_of(model: Model) -> dict[str, Any]:
    """The rate as ``fs``, and a struct for each path."""
    variables: dict[str, Any] = {"fs": float(model.rate)}
    for name, path in model.paths.items():
        variables[name] = {"b": path.b, "a": path.a, "delay_samples": float(path.delay)}
        if path.uncertainty is not None:
            variables[name]["uncertainty"] = path.uncertainty
    return variables


def _about(**facts: Any) -> str:
    return json.dumps(plain_data({"format": EXPORT_FORMAT, **facts}))


def _write_mat(model: Model, draft: Path) -> None:
    from scipy.io import savemat

    with draft.open("wb") as stream:
        savemat(stream, variables_of(model) | {ABOUT: _about(origin=model.origin)})


def _write_npz(model: Model, draft: Path) -> None:
    variables: dict[str, Any] = variables_of(model) | {ABOUT: _about(origin=model.origin)}
    for name in model.paths:
        variables |= {f"{name}_{key}": value for key, value in variables.pop(name).items()}
    with draft.open("wb") as stream:
        np.savez(stream, **variables)


def _write_wav(model: Model, draft: Path) -> None:
    import soundfile

    if model.rate % 1:
        raise InputError(f"WAV cannot hold a rate of {model.rate} Hz. Export as .mat or .npz.")
    responses = [path.impulse_response(_TAIL_DB) for path in model.paths.values()]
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
        sound.comment = _about(channels=list(model.paths), origin=origin)
        sound.write(frames)
    log.info("The channels are, in order: %s.", ", ".join(model.paths))
