"""The one place where users' files are opened, and their text is decoded."""

import codecs
import io
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from rtanc.core.types import FileName
from rtanc.errors import InputError
from rtanc.files import limits

log = logging.getLogger(__name__)

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and web pages put in the place of plain characters.
_LOOK_ALIKES = {
    "\r\n": "\n",
    "\r": "\n",
    "\ufeff": "",
    "\u200b": "",
    "\u00a0": " ",
    "\u202f": " ",
    "\u2212": "-",
}
_COLOURS = re.compile(r"\x1b\[[\d;]{0,20}m")
_PIECE_BYTES = 1 << 19
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


@contextmanager
def open_input(path: FileName) -> Iterator[BinaryIO]:
    """The file, open for reading, or an error that says why not."""
    try:
        if Path(path).is_dir():
            raise InputError(f"{path} is a folder. Give a file name.")
        stream = Path(path).open("rb")  # noqa: SIM115
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check its name and folder.") from None
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Check its name and permissions."
        ) from None
    with stream:
        yield stream


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put the file, or the place in it, in front of any complaint about its contents."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_bytes(path: FileName, limit: int) -> bytes:
    with open_input(path) as stream:
        size = Path(path).stat().st_size  # 0 for a pipe
        data = b"" if size > limit else stream.read(size or limit + 1)
    if size > limit or len(data) > limit:
        raise too_large(path, limit)
    if not data:
        raise InputError(f"{path} is empty. Save or copy it again.")
    return data


def too_large(path: FileName, limit: int) -> InputError:
    return InputError(
        f"{path} is above the limit of {limit // limits.MEGABYTE} MB. "
        "Save only the part that is needed."
    )


def large_text_pieces(path: FileName) -> Iterator[str]:
    """A file's text in pieces, or nothing if it is small or can be read only once."""
    if not os.path.isfile(path) or (size := Path(path).stat().st_size) < _PIECE_BYTES:  # noqa: PTH113
        return
    if size > limits.TEXT_BYTES:
        raise too_large(path, limits.TEXT_BYTES)
    with open_input(path) as stream:
        encoding = _encoding(stream.read(4096))
        stream.seek(0)
        with io.TextIOWrapper(stream, encoding, errors="replace") as text:
            yield from iter(lambda: text.read(_PIECE_BYTES), "")


def is_text(start: bytes) -> bool:
    """Whether a file that begins so is text, in any of the encodings that are read."""
    text = decode_start(start)
    return len(_CONTROL_CHARACTERS.findall(text)) <= max(1, len(text) / 50)


def read_text(path: FileName) -> str:
    """The file's text, whatever its encoding and line ends."""
    data = read_bytes(path, limits.TEXT_BYTES)
    text = _decode(data, path).rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{path} has a NUL character on line {line}, so it is damaged or is not a text file. "
            "Check that it is the file you meant."
        )
    text = _COLOURS.sub("", text)  # copied from a terminal
    for fancy, plain in _LOOK_ALIKES.items():
        text = text.replace(fancy, plain)
    if "```" in text:  # copied from a web page together with its fence
        text = re.sub(r"(?m)^```\w*$", "", text)
    if text.startswith("version https://git-lfs"):
        raise InputError(f"{path} is only a Git LFS pointer. Fetch it with `git lfs pull`.")
    return text


def decode_start(data: bytes) -> str:
    """Part of any file as text, to look for marks in."""
    text = data.decode(_encoding(data), errors="replace")
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, path: FileName) -> str:
    try:
        return data.decode(_encoding(data))
    except UnicodeDecodeError:
        if b"\0" not in data:
            log.warning("%s is not UTF-8, so its text was read as Windows-1252.", path)
        return data.decode("cp1252", errors="replace")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16: these files are mostly ASCII, so every other byte is zero.
    even, odd = data[0:4096:2], data[1:4096:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return "utf-8"
