"""Choosing a reader by what a file begins with, since names often mislead."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from rtanc.core.model import PATH_NAMES
from rtanc.errors import InputError
from rtanc.files import limits
from rtanc.files.audio import Wanted, read_commented_audio
from rtanc.files.exporting import facts_of, variables_of
from rtanc.files.model_file import load_model
from rtanc.files.readers.contents import Contents
from rtanc.files.readers.foreign import HEADERLESS, refuse_foreign
from rtanc.files.readers.labview import is_labview, read_labview
from rtanc.files.readers.mapping import read_mapping
from rtanc.files.readers.matlab import read_matlab
from rtanc.files.readers.numpy_file import read_npy, read_npz
from rtanc.files.readers.oscilloscope import read_oscilloscope
from rtanc.files.readers.rew import is_rew, read_rew
from rtanc.files.readers.source_code import is_source_code, read_source_code
from rtanc.files.readers.table import read_table
from rtanc.files.reading import decode_start, is_text, naming, open_input, read_text
from rtanc.files.sizes import check_list_size, check_table_size
from rtanc.files.yaml_file import parse_yaml

_START_BYTES = 4096
_HDF5 = b"\x89HDF\r\n\x1a\n"
_AUDIO = re.compile(
    rb"RIF[FX]|RF64|riff|fLaC|OggS|FORM....(AIF|8SVX|16SV)|caff\0|\.snd|ID3[\x02-\x04]|NIST_1A"
    rb"|Creative Voice",
    re.DOTALL,
)
#: East Asian keyboards type digits and signs in a wide form.
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_AUDIO_SUFFIXES = (".wav", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff", ".au", ".sf", ".paf")


def read_contents(
    path: Path, longest: int = limits.SAMPLES, wanted: Wanted | None = None
) -> Contents:
    """Everything in the file, or what is ``wanted`` of a sound file.

    Lists of more than ``longest`` values are refused unread.
    """
    with open_input(path) as stream:
        if not stream.seekable():
            raise InputError(f"{path} is a pipe. Save it to a file first.")
        start, suffix = stream.read(_START_BYTES), path.suffix.lower()
        stream.seek(0)
        with naming(path):
            if reader := _array_reader(start, suffix):
                return reader(stream, longest)
            refuse_foreign(start, suffix)
    if _is_sound(start, suffix):
        return _read_sound(path, longest, wanted)
    if not is_text(start):
        raise InputError(f"{path}: {HEADERLESS}")
    opening = decode_start(start)
    is_mapping = suffix in (".yaml", ".yml", ".json") or re.search(
        r"""(?im)^format:\s*rtanc-|\A\s*\{\s*"[^"\n]*"\s*:""", opening
    )
    has_lists = is_mapping or is_source_code(opening)
    (check_list_size if has_lists else check_table_size)(path, longest)
    text = read_text(path)
    with naming(path):
        if not is_mapping:
            return _read_numbers(text)
        data = parse_yaml(text)
        if not _is_own(data):
            return read_mapping(data)
    model = load_model(path)
    contents = Contents(about=facts_of(model))
    contents.add("", variables_of(model))
    return contents


def is_sound_file(path: Path) -> bool:
    """Whether to leave a file to libsndfile, which knows more formats than are marked here."""
    if not path.is_file():
        return True
    with open_input(path) as stream, naming(path):
        start, suffix = stream.read(_START_BYTES), path.suffix.lower()
        if _array_reader(start, suffix):
            return False
        refuse_foreign(start, suffix)
    return _is_sound(start, suffix) or not is_text(start)


def _is_sound(start: bytes, suffix: str) -> bool:
    return bool(_AUDIO.match(start)) or suffix in _AUDIO_SUFFIXES


def _array_reader(start: bytes, suffix: str) -> Callable[[BinaryIO, int], Contents] | None:
    if _HDF5 in (start[:8], start[512:520]) or start.startswith(b"MATLAB 7.3"):
        from rtanc.files.readers.hdf5 import read_hdf5  # h5py is slow to import

        return read_hdf5
    if start.startswith(b"\x93NUMPY"):
        return read_npy
    if start.startswith(b"PK\x03\x04"):
        return read_npz
    is_version_4 = suffix == ".mat" and 0 in start[:4] and b"\0\0" in start[:20]
    is_marked = start[124:128] in (b"\0\1IM", b"\1\0MI") or start.startswith(b"MATLAB 5.0")
    return read_matlab if is_marked or is_version_4 else None


def _is_own(data: object) -> bool:
    return isinstance(data, dict) and any(
        key.lower() == "format" and str(value).lower().startswith("rtanc-")
        for key, value in data.items()
    )


def _read_numbers(text: str) -> Contents:
    text = text if text.isascii() else text.translate(_FULL_WIDTH)
    lines = text.split("\n")
    if is_rew(text):
        return read_rew(lines)
    if is_labview(text):
        return read_labview(lines)
    if is_source_code(text):
        return read_source_code(text)
    return read_oscilloscope(lines) or read_table(lines)


def _read_sound(path: Path, longest: int, wanted: Wanted | None) -> Contents:
    samples, rate, comment = read_commented_audio(path, longest, wanted)
    contents = Contents()
    with naming(path):
        contents.set_about(comment)
    names = contents.about.get("channels")
    if not (isinstance(names, list) and len(names) == samples.shape[1]):
        names, contents.about = [""] * samples.shape[1], {}
    for name, channel in zip(map(str, names), samples.T, strict=True):
        contents.add_column(name if name.startswith(PATH_NAMES) else "", channel)
    contents.add("sample rate", rate)
    if not contents.about and 0.99 < np.abs(samples).max() <= 1:
        contents.cautions.append("It peaks at full scale. If it was normalised, its gain is lost.")
    return contents
