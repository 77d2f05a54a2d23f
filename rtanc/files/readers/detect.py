"""Choosing a reader by what a file begins with, since names often mislead."""

import re
from pathlib import Path

import numpy as np

from rtanc.core.model import PATH_NAMES
from rtanc.errors import InputError
from rtanc.files import limits
from rtanc.files.audio import read_commented_audio
from rtanc.files.exporting import facts_of, variables_of
from rtanc.files.model_file import load_model
from rtanc.files.readers.contents import Contents
from rtanc.files.readers.matlab import read_matlab
from rtanc.files.readers.numpy_file import read_npy, read_npz
from rtanc.files.readers.rew import is_rew, read_rew
from rtanc.files.readers.table import read_table
from rtanc.files.reading import naming, open_input, read_bytes, read_text
from rtanc.files.yaml_file import read_yaml

_HDF5 = b"\x89HDF\r\n\x1a\n"
_AUDIO = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"FORM", b"caff", b".snd", b"ID3")
_AUDIO_SUFFIXES = (".wav", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff")
_HEADER_LINES = 1000


def read_contents(path: Path, longest: int = limits.SAMPLES) -> Contents:
    """Everything in the file. Text of far more than ``longest`` lines is refused unparsed."""
    with open_input(path) as stream:
        if not stream.seekable():
            raise InputError(f"{path} is a pipe. Save it to a file first.")
        head, suffix = stream.read(520), path.suffix.lower()
        stream.seek(0)
        with naming(path):
            if head.startswith(_HDF5) or head[512:] == _HDF5 or head.startswith(b"MATLAB 7.3"):
                from rtanc.files.readers.hdf5 import read_hdf5  # h5py is slow to import

                return read_hdf5(stream, is_matlab=head.startswith(b"MATLAB"))
            if head.startswith(b"\x93NUMPY"):
                return read_npy(stream)
            if head.startswith(b"PK\x03\x04"):
                return read_npz(stream)
    is_old_matlab = suffix == ".mat" and 0 in head[:4] and b"\0\0" in head[:20]
    if head[124:128] in (b"\0\1IM", b"\1\0MI") or head.startswith(b"MATLAB 5.0") or is_old_matlab:
        data = read_bytes(path, limits.BINARY_BYTES)
        with naming(path):
            return read_matlab(data)
    if head.startswith(_AUDIO) or suffix in _AUDIO_SUFFIXES:
        return _read_sound(path)
    text = read_text(path)
    if suffix in (".yaml", ".yml", ".json") or re.search(r"^format:\s*rtanc-", text, re.MULTILINE):
        return _read_mapping(path)
    with naming(path):
        return _read_numbers(text, longest)


def _read_numbers(text: str, longest: int) -> Contents:
    if text.startswith("# Created by Octave"):
        raise InputError("It is in Octave's own text format. Save it with `save -v7`.")
    lines = text.split("\n")
    if len(lines) - lines.count("") > longest + _HEADER_LINES:
        raise InputError(f"It is past the limit of {longest:,} lines. Cut it shorter.")
    return read_rew(lines) if is_rew(text) else read_table(lines)


def _read_sound(path: Path) -> Contents:
    samples, rate, comment = read_commented_audio(path)
    contents = Contents()
    with naming(path):
        contents.set_about(comment)
    names = contents.about.get("channels")
    if not (isinstance(names, list) and len(names) == samples.shape[1]):
        names, contents.about = [""] * samples.shape[1], {}
    for name, channel in zip(names, samples.T, strict=True):
        contents.add_column(name if str(name).startswith(PATH_NAMES) else "", channel)
    contents.add("sample rate", rate)
    if not contents.about and 0.99 < np.abs(samples).max() <= 1:
        contents.cautions.append("It peaks at full scale. If it was normalised, its gain is lost.")
    return contents


def _read_mapping(path: Path) -> Contents:
    data, contents = read_yaml(path), Contents()
    if str(data.get("format")).startswith("rtanc-"):
        model = load_model(path)
        data = variables_of(model)
        contents.about = facts_of(model)
    with naming(path):
        contents.add("", data)
    return contents
