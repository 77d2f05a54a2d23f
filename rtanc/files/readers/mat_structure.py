"""Checking the structure of a MAT file, following MathWorks' "MAT-File Format".

SciPy trusts the sizes and types that a file states, and crashes the process on some false ones. It
also loads a variable whole, so the limits are checked here first, from the headers.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

import numpy as np

from rtanc.files import limits
from rtanc.files.readers.contents import Contents

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_COMPLEX = 0x800
#: How many plain parts come before the matrices inside each kind of container.
_PLAIN_PARTS = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _FUNCTION: 3, _OPAQUE: 4}
#: Enough for a matrix's flags, its shape or its name.
_SMALL_PART_BYTES = 4096
_PIECE_BYTES = 1 << 20
#: By the digit for precision in a version 4 header.
_VALUE_BYTES = (8, 4, 4, 2, 2, 1)


def checked_variables(stream: BinaryIO, contents: Contents) -> Iterator[bytes]:
    """Each variable as a file of its own, unpacked. Those that are too long are only noted."""
    size = stream.seek(0, io.SEEK_END)
    if size > limits.BINARY_BYTES:
        raise limits.exceeded(f"{limits.BINARY_BYTES // limits.MEGABYTE} MB")
    stream.seek(0)
    header = stream.read(_HEADER_BYTES)
    if 0 in header[:4]:
        yield from _version_4(stream, size, contents)
        return
    order = "<" if header[126:128] == b"IM" else ">"
    variables = list(_variables(stream, size, order))
    if sum(variable.size for variable in variables) > limits.BINARY_BYTES:
        raise limits.exceeded(f"{limits.BINARY_BYTES // limits.MEGABYTE} MB, once unpacked")
    checker = _Checker(order, contents)
    for variable in [each for each in variables if checker.admits(each)]:
        yield header + variable.open().read(8 + variable.size)


def _version_4(stream: BinaryIO, size: int, contents: Contents) -> Iterator[bytes]:
    start = 0
    while start < size:
        stream.seek(start)
        header = stream.read(20)
        order = "<" if 0 <= int.from_bytes(header[:4], "little", signed=True) < 5000 else ">"
        kind, rows, columns, is_complex, name_bytes = struct.unpack(order + "5I", header)
        values = rows * columns * (2 if is_complex == 1 and kind % 10 != 2 else 1)
        length = 20 + name_bytes + values * _VALUE_BYTES[kind // 10 % 10]
        if start + length > size:
            raise ValueError("it ends inside a variable")
        name = stream.read(min(name_bytes, _SMALL_PART_BYTES)).strip(b"\0").decode("latin-1")
        if kind % 10 == 2:
            contents.admit(0)
            contents.add_sparse(name)
        elif contents.has_room(name, (rows, columns)):
            stream.seek(start)
            yield stream.read(length)
        start += length


@dataclass
class _Reader:
    """A stretch of the file, which is unpacked as it is read if it has an ``unpacker``."""

    stream: BinaryIO
    position: int
    end: int
    unpacker: "zlib._Decompress | None"

    def read(self, count: int) -> bytes:
        pieces = []
        while count:
            if self.unpacker is None:
                piece = self._stored(count)
            else:
                packed = self.unpacker.unconsumed_tail or self._stored(_PIECE_BYTES // 16)
                piece = self.unpacker.decompress(packed, count)
                if packed and not piece and not self.unpacker.eof:
                    continue
            if not piece:
                raise ValueError("it ends inside a variable")
            pieces.append(piece)
            count -= len(piece)
        return b"".join(pieces)

    def skip(self, count: int) -> None:
        for start in range(0, count, _PIECE_BYTES):
            self.read(min(_PIECE_BYTES, count - start))

    def finish(self) -> None:
        """Reach the checksum, which is all that shows damage to packed numbers."""
        if self.unpacker:
            self.unpacker.decompress(self.unpacker.unconsumed_tail + self._stored(64), 64)

    def _stored(self, count: int) -> bytes:
        self.stream.seek(self.position)
        data = self.stream.read(min(count, self.end - self.position))
        self.position += len(data)
        return data


@dataclass
class _Variable:
    """Where a matrix lies in the file, with its tag. ``size`` is that of its body, unpacked."""

    stream: BinaryIO
    start: int
    end: int
    is_packed: bool
    size: int = 0

    def open(self) -> _Reader:
        unpacker = zlib.decompressobj() if self.is_packed else None
        return _Reader(self.stream, self.start, self.end, unpacker)


def _variables(stream: BinaryIO, size: int, order: str) -> Iterator[_Variable]:
    start, count = _HEADER_BYTES, 0
    while start < size:
        limits.check_variables(count := count + 1)
        stream.seek(start)
        kind, stored = struct.unpack(order + "II", stream.read(8))
        is_packed, end = kind == _COMPRESSED, start + 8 + stored
        variable = _Variable(stream, start + 8 * is_packed, end, is_packed)
        kind, variable.size = struct.unpack(order + "II", variable.open().read(8))
        if not is_packed and 0 < end - size <= 8:  # libsndfile overstates its last variable
            variable.size -= end - size
        elif end > size:
            raise ValueError("it ends inside a variable")
        if kind != _MATRIX:
            raise ValueError("a variable is not a matrix")
        yield variable
        start = end + (0 if is_packed else -stored % 8)


class _TooLong(Exception):
    """Ends the walk through a variable, so that the rest of it is never unpacked."""


@dataclass
class _Checker:
    order: str
    contents: Contents
    _tally: Contents = field(default_factory=Contents)
    _name: str = ""

    def admits(self, variable: _Variable) -> bool:
        reader = variable.open()
        reader.skip(8)
        try:
            self._check_matrix(reader, variable.size, 0)
        except _TooLong:
            return False
        reader.finish()
        return True

    def _check_matrix(self, reader: _Reader, size: int, depth: int) -> None:
        self._tally.admit(depth)
        family, plain, number, left, shape = 0, 1, 0, size, [0]
        while left > 0:
            number += 1
            kind, length, data = self._tag(reader)
            padding = min(-length % 8, max(0, left - 8 - length))
            if (left := left - 8 - length - padding) < 0:
                raise ValueError("a part is larger than its variable")
            if number > plain and kind == _MATRIX and family in _PLAIN_PARTS and not data:
                self._check_matrix(reader, length, depth + 1)
            elif number > plain or kind not in _DATA_TYPES:
                raise ValueError("a variable has a part of the wrong type")
            elif number <= 3 and length <= _SMALL_PART_BYTES:
                data += reader.read(length)
            else:
                reader.skip(length)
            reader.skip(padding)
            if number == 1:
                flags, _ = struct.unpack(self.order + "II", data)
                family = flags & 0xFF
                numeric = (6 if family == _SPARSE else 4) + bool(flags & _COMPLEX)
                plain = _PLAIN_PARTS.get(family, numeric)
            elif number == 2 and family not in (_OPAQUE, _SPARSE):
                shape = np.frombuffer(data, self.order + "u4").tolist()
                if len(shape) < 2 or math.prod(shape) > max(size, limits.VARIABLES):
                    raise ValueError("a variable is smaller than it says")
            elif number == 3:
                self._check_length(data.decode("latin-1"), shape, depth, size)
        if 0 < number < plain:
            raise ValueError("a variable lacks a part")

    def _check_length(self, name: str, shape: list[int], depth: int, size: int) -> None:
        """A struct may hold a long recording beside a response, so it is refused only if huge."""
        self._name = self._name if depth else name
        is_costly = not depth or size > limits.LONG_FIELD_BYTES
        if is_costly and not self.contents.has_room(self._name, shape):
            raise _TooLong

    def _tag(self, reader: _Reader) -> tuple[int, int, bytes]:
        """A part's type, the bytes that follow its tag, and the up to four that share it."""
        tag = reader.read(8)
        kind, length = struct.unpack(self.order + "II", tag)
        return (kind & 0xFFFF, 0, tag[4 : 4 + (kind >> 16)]) if kind >> 16 else (kind, length, b"")
