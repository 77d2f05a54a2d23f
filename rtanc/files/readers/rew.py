"""Room EQ Wizard's "Export impulse response as text".

Notes begin with ``*``, values are written as ``131072 // Response length``, and the samples follow
``* Data start``. The first sample is at ``Start time``, which is usually a second before zero.
"""

import math
import re

import numpy as np

from rtanc.errors import InputError
from rtanc.files import limits
from rtanc.files.keys import shown
from rtanc.files.readers.contents import Contents

_AGAIN = "Export it again from REW"


def is_rew(text: str) -> bool:
    return re.search(r"data\s+(saved|measured)\s+by\s+rew", text[:2000], re.IGNORECASE) is not None


def read_rew(lines: list[str]) -> Contents:
    notes, values, samples = _split(lines)
    if "impulse response data" not in notes:
        raise InputError(
            "It is REW's frequency response export. "
            "Use File > Export > Export impulse response as text."
        )
    if "ir is the min phase" in notes or "ir is min phase" in notes:
        raise InputError(f"The minimum-phase version has no delay. {_AGAIN} without that option.")
    if not samples or len(samples) != values.get("response length", len(samples)):
        raise InputError(
            f"It has {len(samples)} samples, but its response length is "
            f"{values.get('response length', 0):.0f}. {_AGAIN}."
        )
    response = np.array(samples)
    if "ir is normali" in notes:
        peak = values.get("peak value before normalisation", 0)
        if not 0 < abs(peak) < limits.COEFFICIENT:
            raise InputError(f"It is normalised, and its level is lost. {_AGAIN}, not normalised.")
        response *= abs(peak)
    contents = Contents(start=values.get("start time (seconds)", 0.0))
    contents.add_column("", response)
    if "sample interval (seconds)" in values:
        contents.add("sample interval", values["sample interval (seconds)"])
    if "loopback" not in notes:
        contents.cautions.append(
            "REW had no loopback as its timing reference, so the delay is probably not the rig's."
        )
    return contents


def _split(lines: list[str]) -> tuple[str, dict[str, float], list[float]]:
    notes, values = [], {}
    samples: list[float] = []
    for number, raw in enumerate(lines, 1):
        if not (line := raw.strip(' \t",;')):
            continue
        value, _, label = line.partition("//")
        try:
            reading = float(value.replace(",", ".").replace("_", "?"))
        except ValueError:
            if samples and not line.startswith(("*", "#")):
                raise InputError(f"Line {number}: {shown(line)} is no number. {_AGAIN}.") from None
            notes.append(line)
            continue
        if not math.isfinite(reading):
            raise InputError(f"Line {number}: {shown(line)} is not finite. {_AGAIN}.")
        if label and not samples:
            values[_plain(label).replace("normalization", "normalisation")] = reading
        else:
            samples.append(reading)
    return _plain(" ".join(notes)), values, samples


def _plain(text: str) -> str:
    return " ".join(text.lower().split())
