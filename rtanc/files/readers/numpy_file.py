"""NumPy's npy and npz. Pickles are never loaded, since loading one runs its code."""

import math
import zipfile
from typing import IO

from numpy.lib import format as npy

from rtanc.errors import InputError
from rtanc.files import limits
from rtanc.files.readers.contents import Contents, damage_reported
from rtanc.files.readers.names import is_coefficients, is_setting


def read_npy(stream: IO[bytes], longest: int) -> Contents:
    contents = Contents(longest)
    with damage_reported("npy"):
        if _admit(contents, "", stream):
            stream.seek(0)
            _add(contents, "", stream)
    return contents


def read_npz(stream: IO[bytes], longest: int) -> Contents:
    contents = Contents(longest)
    with damage_reported("npz"), zipfile.ZipFile(stream) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        if not members:
            raise InputError(
                "It is a spreadsheet or an archive. Save the sheet as CSV, or unpack the archive."
            )
        limits.check_variables(len(members))
        admitted = []
        for name in members:  # every header is checked before any array is loaded
            with archive.open(name) as member:
                admitted += [name] * _admit(contents, name.removesuffix(".npy"), member)
        for name in admitted:
            with archive.open(name) as member:
                _add(contents, name.removesuffix(".npy"), member)
    return contents


def _admit(contents: Contents, name: str, stream: IO[bytes]) -> bool:
    is_first_version = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        reason = (
            f"{name or 'The array'} holds pickled Python objects, which are unsafe to load. "
            "Save plain arrays, as in numpy.savez('path.npz', b=b, a=a, fs=fs)."
        )
        if is_coefficients(name) or is_setting(name):
            contents.add_damaged(name, reason)
        contents.unreadable[name] = reason
        return False
    if not contents.has_room(name, shape):
        return False
    contents.reserve(abs(math.prod(shape)) * math.ceil(dtype.itemsize / 8))
    return True


def _add(contents: Contents, name: str, stream: IO[bytes]) -> None:
    array = npy.read_array(stream, allow_pickle=False)
    fields = array.dtype.names
    contents.add(name, {field: array[field] for field in fields} if fields else array)
