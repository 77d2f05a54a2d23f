"""MAT files up to version 7, read by SciPy.

SciPy trusts the sizes and types that a file states, and crashes the process on some false ones.
So each variable's structure is checked first, following MathWorks' "MAT-File Format".
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from rtanc.errors import InputError
from rtanc.files import limits
from rtanc.files.readers.contents import Contents, damage_reported

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_COMPLEX = 0x800
#: How many plain parts come before the matrices inside each kind of container.
_PLAIN_PARTS = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _FUNCTION: 3, _OPAQUE: 4}


def read_matlab(data: bytes) -> Contents:
    from scipy.io import loadmat

    contents = Contents()
    with damage_reported("MAT"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        is_version_4 = 0 in data[:4]
        # One variable at a time, because SciPy gives every object the same name.
        for piece in [data] if is_version_4 else _checked_variables(data):
            for name, value in loadmat(io.BytesIO(piece)).items():
                if not name.startswith("__"):
                    _add(contents, name, value, 0)
    return contents


def _add(contents: Contents, name: str, value: Any, depth: int) -> None:
    from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

    if isinstance(value, MatlabOpaque):
        record = value.flat[0]
        if "s2" in (value.dtype.names or ()):
            contents.add_object(_text(record["s0"]) or name, _text(record["s2"]))
        else:
            contents.add_object(name, _text(record["_Class"]))
    elif isinstance(value, MatlabObject | MatlabFunction):
        contents.add_object(name, getattr(value, "classname", None) or "function")
    elif hasattr(value, "toarray"):
        contents.add_sparse(name)
    elif isinstance(value, np.ndarray) and value.dtype.names:
        for number, element in enumerate(value.ravel("F"), 1):
            prefix = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                _add(contents, f"{prefix}.{field}", element[field], depth + 1)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        for number, cell in enumerate(value.ravel("F"), 1):
            _add(contents, name if value.size == 1 else f"{name}{{{number}}}", cell, depth + 1)
    else:
        contents.add(name, value, depth)


def _text(value: Any) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)


def _checked_variables(data: bytes) -> Iterator[bytes]:
    """Each variable as a file of its own, unpacked."""
    header, order = data[:_HEADER_BYTES], "<" if data[126:128] == b"IM" else ">"
    tally, room = Contents(), limits.BINARY_BYTES
    for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            unpacker = zlib.decompressobj()
            kind, size = struct.unpack(order + "II", unpacker.decompress(body, 8))
            room -= size
            if room < 0:
                raise InputError(
                    f"Unpacked, it is past the limit of {limits.BINARY_BYTES // limits.MEGABYTE} "
                    "MB. Save only the part that is needed."
                )
            # Asking for a byte too many reaches the checksum.
            body = memoryview(unpacker.decompress(unpacker.unconsumed_tail, size + 1))[:size]
        if kind != _MATRIX:
            raise ValueError("a variable is not a matrix")
        _check_matrix(body, order, tally, 0)
        yield header + struct.pack(order + "II", _MATRIX, len(body)) + body


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(data):
        kind, size = struct.unpack_from(order + "II", data, position)
        if kind >> 16:  # up to four bytes share the tag
            yield kind & 0xFFFF, data[position + 4 : position + 4 + min(4, kind >> 16)]
            position += 8
            continue
        if position + 8 + size > len(data):
            raise ValueError("it ends inside a variable")
        yield kind, data[position + 8 : position + 8 + size]
        position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _check_matrix(body: memoryview, order: str, tally: Contents, depth: int) -> None:
    tally.admit(depth)
    parts = _elements(body, order)
    if (first := next(parts, None)) is None:
        return
    flags, _ = struct.unpack(order + "II", first[1])
    family = flags & 0xFF
    plain = _PLAIN_PARTS.get(family, (6 if family == _SPARSE else 4) + bool(flags & _COMPLEX))
    number = 1
    for number, (kind, part) in enumerate(parts, 2):
        if number > plain and kind == _MATRIX and family in _PLAIN_PARTS:
            _check_matrix(part, order, tally, depth + 1)
        elif number > plain or kind not in _DATA_TYPES:
            raise ValueError("a variable has a part of the wrong type")
        elif number == 2 and family not in (_OPAQUE, _SPARSE):
            shape = np.frombuffer(part, order + "u4").tolist()
            if len(shape) < 2 or math.prod(shape) > max(len(body), limits.VARIABLES):
                raise ValueError("a variable is smaller than it says")
    if number < plain:
        raise ValueError("a variable lacks a part")
