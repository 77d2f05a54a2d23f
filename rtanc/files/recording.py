"""A float WAV file that is written as the sound arrives, and is valid at every moment.

libsndfile cannot give back a file after a failed write, nor one that is plain WAV until it has to
be RF64 without being closed, so the header is written here. Its layout is EBU Tech 3306's: a JUNK
chunk keeps the room that the 64-bit sizes take past 4 GB.
"""

import struct
from contextlib import suppress
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rtanc.core.types import FileName
from rtanc.errors import InputError
from rtanc.files.reading import open_input

_HEADER = struct.Struct("<4sI4s 4sIQQQI 4sIHHIIHHH 4sII 4sI")
_LARGEST_RIFF = 0xFFFFFFFE
_SEE_DS64 = 0xFFFFFFFF
_IEEE_FLOAT = 3


def is_recording(path: FileName) -> bool:
    """Whether a file has the header that is written here, and not another program's."""
    with open_input(path) as stream:
        header = stream.read(_HEADER.size)
    if len(header) < _HEADER.size:
        return False
    fields = _HEADER.unpack(header)
    chunks = tuple(field for field in fields if isinstance(field, bytes))[1:]
    return chunks in [(b"WAVE", room, b"fmt ", b"fact", b"data") for room in (b"JUNK", b"ds64")]


class Recording:
    """Float32 WAV, or RF64 past 4 GB. The header is brought up to date by every ``write``.

    A failed ``write`` raises OSError and keeps the whole frames that fitted. Writing may go on
    afterwards. ``frames`` counts what the file holds.
    """

    def __init__(self, path: FileName, rate: int, channels: int) -> None:
        self.path, self.rate, self.channels = Path(path), int(rate), channels
        self.frames = 0
        self._frame_bytes = 4 * channels
        try:
            self._file = self.path.open("wb", buffering=0)
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Give another name or folder."
            ) from None
        with suppress(OSError):  # a full disk is for ``write`` to report, like any later one
            self._write_all(self._header())

    def write(self, frames: ArrayLike) -> None:
        """Append frames x channels."""
        block = np.ascontiguousarray(frames, dtype="<f4")
        if block.shape[1:] != (self.channels,) and (block.ndim, self.channels) != (1, 1):
            raise ValueError(f"Frames of shape {block.shape} do not have {self.channels} channels.")
        if not self._file.seekable():  # a pipe keeps its first header
            self._write_all(block.tobytes())
            self.frames += len(block)
            return
        start = self._file.seek(_HEADER.size + self.frames * self._frame_bytes)
        try:
            self._write_all(block.tobytes())
        except OSError:
            with suppress(OSError):
                self.frames += max(0, self._file.tell() - start) // self._frame_bytes
                self._file.truncate(_HEADER.size + self.frames * self._frame_bytes)
                self._update_header()
            raise
        self.frames += len(block)
        self._update_header()

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _update_header(self) -> None:
        self._file.seek(0)
        self._write_all(self._header())

    def _write_all(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]

    def _header(self) -> bytes:
        frames, stride = self.frames, self._frame_bytes
        if not self._file.seekable():
            frames = (_LARGEST_RIFF - _HEADER.size) // stride
        data = frames * stride
        riff = _HEADER.size - 8 + data
        if riff <= _LARGEST_RIFF:
            opening = (b"RIFF", riff, b"WAVE", b"JUNK", 28, 0, 0, 0, 0)
        else:
            opening = (b"RF64", _SEE_DS64, b"WAVE", b"ds64", 28, riff, data, frames, 0)
            frames = data = _SEE_DS64
        layout = (_IEEE_FLOAT, self.channels, self.rate, self.rate * stride, stride, 32, 0)
        return _HEADER.pack(*opening, b"fmt ", 18, *layout, b"fact", 4, frames, b"data", data)
