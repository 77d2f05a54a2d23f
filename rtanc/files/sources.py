"""``SRC``: a file, or ``FILE:VAR`` for one variable, column or channel of it."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, overload

import numpy as np

from rtanc.core.types import Array, FileName
from rtanc.errors import InputError
from rtanc.files import accounting, limits, plausibility, timing
from rtanc.files.audio import Wanted, read_audio
from rtanc.files.model_file import check_rate
from rtanc.files.readers.contents import Contents
from rtanc.files.readers.detect import is_sound_file, read_contents
from rtanc.files.reading import naming
from rtanc.files.selection import Selector

_RANGE = re.compile(r"\d *:|: *\d")


@overload
def read_signal(
    source: FileName, rate: float | None = None, *, longest: int = ...
) -> tuple[Array, float]: ...
@overload
def read_signal(
    source: FileName, rate: float | None = None, *, require_rate: Literal[False], longest: int = ...
) -> tuple[Array, float | None]: ...
def read_signal(
    source: FileName,
    rate: float | None = None,
    *,
    require_rate: bool = True,
    longest: int = limits.SAMPLES,
) -> tuple[Array, float | None]:
    """One recorded signal and its rate in Hz, from the file or from ``rate``.

    If both give a rate they must agree. If neither does, and ``require_rate`` is false, the rate
    is None. A signal of more than ``longest`` samples is refused before it is loaded.
    """
    path, choice = split_source(source)
    contents = read_contents(path, longest_for(choice, longest))
    with naming(path):
        timing.check_axes(contents)
        name, signal = Selector(contents, str(path)).vector(choice)
        rate = _signal_rate(contents, name, rate)
        if rate is None and require_rate:
            raise InputError(no_rate_message(contents))
    return signal, rate


def read_sound(source: FileName, wanted: Wanted | None = None) -> tuple[Array, float]:
    """A recording as frames x channels, and its rate in Hz, from audio or any file of numbers.

    Full scale is 1, and integers of 16 or 32 bits are scaled to that. With ``wanted`` only the
    recording's beginning is given, and of a sound file no more is read.
    """
    path, choice = split_source(source)
    if not choice and is_sound_file(path):
        samples, own_rate = read_audio(path, wanted)
        with naming(path):
            return samples, check_rate(own_rate)
    contents = read_contents(path, wanted=None if _RANGE.search(choice) else wanted)
    if contents.about:
        raise InputError(f"{path} holds a model, which cannot be read as audio. Give a recording.")
    with naming(path):
        timing.check_axes(contents)
        selector = Selector(contents, str(path))
        name, values = selector.array(choice)
        frames = np.squeeze(values)
        if frames.ndim != 2:
            frames = selector.vector(choice)[1][:, None]
        elif len(frames) < frames.shape[1]:
            frames = frames.T
        if (rate := _signal_rate(contents, name, None)) is None:
            raise InputError(
                f"It gives no sample rate: it holds {contents.listing()}. "
                "Save the rate in it, in Hz, under the name fs."
            )
        frames = timing.without_times(frames)[: wanted(rate) if wanted else None]
        if np.iscomplexobj(frames) or not np.abs(frames.astype(float)).max() <= limits.COEFFICIENT:
            raise InputError(f"{name} has a value that is complex or not finite. Correct it.")
    is_pcm = values.dtype.kind == "i" and values.dtype.itemsize in (2, 4)
    return frames.astype(float) / (2.0 ** (8 * values.dtype.itemsize - 1) if is_pcm else 1), rate


def _signal_rate(contents: Contents, name: str, given: float | None) -> float | None:
    plausibility.refuse_by_labels(contents, name)
    accounting.check_timing_intact(
        contents, name, [name], needs_rate=given is None, needs_delay=False
    )
    return settle_rate(contents, name, [name], given) or implied_rate(contents, name)


def longest_for(choice: str, longest: int) -> int:
    """A list may be longer than its reader can use, if only a range of it is chosen."""
    return limits.SAMPLES if _RANGE.search(choice) else longest


def split_source(source: FileName) -> tuple[Path, str]:
    """The file and what follows its colon. A colon may also be in a name, or follow a drive."""
    text = os.fspath(source)
    drive = 2 if text[1:3] in (":\\", ":/") else 0
    colons = [index for index, mark in enumerate(text) if mark == ":"]
    for end in (len(text), *reversed(colons)):
        if os.path.isfile(text[:end]):  # noqa: PTH113 (Path.is_file raises on a long name)
            return Path(text[:end]), text[end + 1 :].strip()
    return Path(text[: next((end for end in colons if end >= drive), None)]), ""


def settle_rate(
    contents: Contents, name: str, owners: Sequence[str], given: float | None
) -> float | None:
    """The rate that the file and the caller agree on."""
    stated = timing.stated_rates(contents, name, owners)
    if given is not None:
        check_rate(given)
        if stated and not any(rate.agrees(given) for rate in stated):
            raise InputError(
                f"Its own rate is {_account(stated)}, not {given:g} Hz. Nothing is resampled here: "
                "leave out --rate, or save the file at that rate."
            )
        return float(given)
    return _agreed(stated)


def implied_rate(contents: Contents, name: str) -> float | None:
    """The rate of evenly spaced times under any name. It yields to a rate that anyone states."""
    return _agreed(timing.implied_rates(contents, name))


def _account(rates: Sequence[timing.StatedRate]) -> str:
    return " and ".join(f"{rate.hertz:g} Hz ({rate.place})" for rate in rates)


def _agreed(stated: Sequence[timing.StatedRate]) -> float | None:
    if not stated:
        return None
    if not all(rate.agrees(stated[0].hertz) for rate in stated):
        raise InputError(
            f"It gives the rate as {_account(stated)}. Choose with --rate, or keep only one."
        )
    with naming(stated[0].place):
        return check_rate(stated[0].hertz)


def no_rate_message(contents: Contents) -> str:
    return f"It gives no sample rate: it holds {contents.listing()}. Add --rate HZ."
