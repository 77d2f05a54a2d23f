"""Formats that are known but not read, each with a way to convert it."""

import re
from typing import NamedTuple

from rtanc.errors import InputError
from rtanc.files.reading import decode_start, is_text

_IN_PYTHON = "and save the samples and the rate with numpy.savez('path.npz', h=h, fs=fs)."
_AS_CSV = "Save the waveform as CSV, on the oscilloscope or in its maker's program."
_OVER_TIME = "Export the impulse response, as WAV or as text."


class _Format(NamedTuple):
    """``mark`` is a pattern for the file's start. ``suffixes`` name a binary file that has none."""

    name: str
    remedy: str
    mark: bytes = rb"(?!)"
    suffixes: tuple[str, ...] = ()


_BINARY = (
    _Format("an ARTA impulse response (PIR)", "Export it from ARTA as WAV or CSV.", rb"PIR\0"),
    _Format(
        "LabVIEW's TDMS", f"Save it as .lvm, or read it with npTDMS, {_IN_PYTHON}", rb"TDS[mh]"
    ),
    _Format(
        "a REW measurement (mdat)",
        "In REW, use File > Export > Export impulse response as text.",
        suffixes=(".mdat",),
    ),
    _Format("an MLSSA measurement", _OVER_TIME, suffixes=(".tim", ".frq")),
    _Format("a CLIO measurement", _OVER_TIME, suffixes=(".mls", ".crp")),
    _Format("a LeCroy waveform (TRC)", _AS_CSV, rb".{0,20}WAVEDESC"),
    _Format("an oscilloscope's binary waveform", _AS_CSV, rb"..:WFM#|:WFMP", (".wfm", ".isf")),
    _Format("an old Excel or Office file", "Save the sheet as CSV.", rb"\xd0\xcf\x11\xe0"),
    _Format("a Parquet table", "Save it as CSV.", rb"PAR1[\0-\x1f]"),
    _Format(
        "a Python pickle",
        f"If you trust it, load it in Python, {_IN_PYTHON}",
        rb"\x80[\x02\x03][c}\](]|\x80[\x04\x05]\x95",
    ),
    _Format(
        "a compressed file",
        "Unpack it first.",
        rb"\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
    ),
    _Format(
        "MP4, M4A or WebM", "Convert it with `ffmpeg -i FILE out.wav`.", rb"....ftyp|\x1aE\xdf\xa3"
    ),
    _Format("a picture or a PDF", "Give the numbers themselves.", rb"\x89PNG|\xff\xd8\xff|%PDF-"),
)
_TEXT = (
    _Format(
        "a Universal File (UFF 58)",
        f"Export it as WAV or CSV, or read it with pyuff, {_IN_PYTHON}",
        rb" {4}-1 *\n +(58b?|15|18|55|82|151|164|1858|2411)\b(?![.,])[^\n]*\n *[^-+.\d\s]",
    ),
    _Format("Octave's own text format", "Save it with `save -v7`.", rb"# Created by Octave"),
    _Format(
        "XML or a web page", "Export or download the numbers as CSV.", rb"(?i)\s*<(\?xml|!doc|html)"
    ),
    _Format("rich text (RTF)", "Save it as plain text.", rb"\{\\rtf"),
)
_TEXT_SUFFIXES = {
    **dict.fromkeys((".uff", ".unv"), _TEXT[0]),
    ".frd": _Format("a frequency response (FRD), in decibels", _OVER_TIME),
    ".zma": _Format("an impedance over frequency (ZMA)", _OVER_TIME),
}
HEADERLESS = (
    "It is headerless binary, or of a format that rtanc does not know, so nothing says how its "
    "numbers are stored. If they are raw 64-bit floats, for example, convert it in Python with "
    "numpy.save('path.npy', numpy.fromfile(FILE, '<f8'))."
)


def refuse_foreign(start: bytes, suffix: str) -> None:
    text = decode_start(start).encode()
    known = [each for each in _BINARY if re.match(each.mark, start, re.DOTALL)]
    known += [each for each in _TEXT if re.match(each.mark, text)]
    known += [each for each in _BINARY if suffix in each.suffixes and not is_text(start)]
    known += [_TEXT_SUFFIXES[suffix]] if suffix in _TEXT_SUFFIXES else []
    if known:
        raise InputError(f"It is {known[0].name}, which rtanc does not read. {known[0].remedy}")
