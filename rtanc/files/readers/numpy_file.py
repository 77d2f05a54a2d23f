"""NumPy's npy and npz. Pickles are never loaded, since loading one runs its code."""

import math
import zipfile
from typing import IO

from numpy.lib import format as npy

from rtanc.errors import InputError
from rtanc.files.readers.contents import Contents, damage_reported


def read_npy(stream: IO[bytes]) -> Contents:
    contents = Contents()
    with damage_reported("npy"):
        _add(contents, "", stream)
    return contents


def read_npz(stream: IO[bytes]) -> Contents:
    contents = Contents()
    with damage_reported("npz"), zipfile.ZipFile(stream) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        if not members:
            raise InputError(
                "It is a spreadsheet or an archive. Save the sheet as CSV, or unpack the archive."
            )
        for name in members:
            with archive.open(name) as member:
                _add(contents, name.removesuffix(".npy"), member)
    return contents


def _add(contents: Contents, name: str, stream: IO[bytes]) -> None:
    is_first_version = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        contents.unreadable[name] = (
            f"{name or 'The array'} holds pickled Python objects, which are unsafe to load. "
            "Save plain arrays, as in numpy.savez('path.npz', b=b, a=a, fs=fs)."
        )
        return
    contents.admit(0, math.prod(shape) * math.ceil(dtype.itemsize / 8))
    stream.seek(0)
    array = npy.read_array(stream, allow_pickle=False)
    contents.add(name, {field: array[field] for field in dtype.names} if dtype.names else array)
