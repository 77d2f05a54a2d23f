"""Reading sound files of any format that libsndfile knows."""

import logging
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from rtanc.core.types import Array, FileName
from rtanc.errors import InputError
from rtanc.files import limits
from rtanc.files.reading import open_input
from rtanc.files.sizes import too_long

log = logging.getLogger(__name__)

_BLOCK_SAMPLES = 1 << 20
_UNKNOWN_LENGTH = 1 << 62

#: How many frames to read from the start of a recording, given its rate in Hz.
Wanted = Callable[[float], int]


def read_audio(path: FileName, wanted: Wanted | None = None) -> tuple[Array, float]:
    """The samples as frames x channels, with full scale at 1, and the rate in Hz."""
    return read_commented_audio(path, wanted=wanted)[:2]


def read_commented_audio(
    path: FileName, longest: int = limits.SAMPLES, wanted: Wanted | None = None
) -> tuple[Array, float, str]:
    """The same, with the file's comment tag. More than ``longest`` frames are refused."""
    if os.path.isfile(path):  # noqa: PTH113 (a pipe can be read only once, and its header guesses)
        _measure(path, longest, wanted)
    with _opened(path) as sound:
        rate, details, comment = sound.samplerate, sound.extra_info, sound.comment
        # In blocks, because a header may promise more than there is, or give no length.
        blocks, frames = [], 0
        for block in _blocks(sound, "float64", wanted):
            blocks.append(block)
            frames += len(block)
            _check_length(path, frames, sound.channels, longest)
    if not frames:
        raise InputError(f"{path} holds no samples. Record or export it again.")
    promise = re.search(r"^ *(?:data|SSND) : (\d+) \(should be", details, re.MULTILINE)
    is_enough = wanted is not None and frames == wanted(rate)
    # Streaming writers leave a huge placeholder.
    if promise and int(promise[1]) < 0x7FFF0000 and not is_enough:
        log.warning("%s is cut short: only %d frames of it are there.", path, frames)
    samples = np.concatenate(blocks)
    finite = np.isfinite(samples).all(axis=1)
    if not finite.all():
        raise InputError(
            f"{path} has a sample that is not finite at {np.argmin(finite) / rate:.4f} s. "
            "Cut that part out, or export it again."
        )
    return samples, float(rate), comment


def _blocks(sound: Any, dtype: str, wanted: Wanted | None) -> Iterator[Array]:
    left, most = _most_frames(sound, wanted), _BLOCK_SAMPLES // sound.channels
    while left and len(block := sound.read(min(left, most), dtype, always_2d=True)):
        left -= len(block)
        yield block


def _most_frames(sound: Any, wanted: Wanted | None) -> int:
    return wanted(sound.samplerate) if wanted else _UNKNOWN_LENGTH


def _measure(path: FileName, longest: int, wanted: Wanted | None) -> None:
    """Check the length in the header. If there is none, count the frames without keeping them."""
    with _opened(path) as sound:
        if sound.frames < _UNKNOWN_LENGTH:
            frames = min(sound.frames, _most_frames(sound, wanted))
            _check_length(path, frames, sound.channels, longest)
            return
        frames = 0
        for block in _blocks(sound, "int16", wanted):
            _check_length(path, frames := frames + len(block), sound.channels, longest)


@contextmanager
def _opened(path: FileName) -> Iterator[Any]:
    import soundfile

    with open_input(path) as stream:
        try:
            # libsndfile 1.2.0 closes a file that it refuses, even when told not to.
            with soundfile.SoundFile(os.dup(stream.fileno()), closefd=True) as sound:
                if sound.format.startswith("MAT"):  # libsndfile makes up a rate for these
                    raise InputError(f"{path} is a MAT file in a pipe. Save it to a file first.")
                yield sound
        except soundfile.LibsndfileError as error:
            raise InputError(
                f"{path} cannot be read as audio ({error.error_string.rstrip('.')}). "
                "Save it as WAV, FLAC, OGG or MP3."
            ) from None


def _check_length(path: FileName, frames: int, channels: int, longest: int) -> None:
    if frames * channels > limits.SAMPLES:
        raise InputError(f"{path} is past the limit of {limits.SAMPLES:,} samples. Cut it shorter.")
    if frames > longest:
        raise InputError(too_long(str(path), f"{frames:,}", longest))
