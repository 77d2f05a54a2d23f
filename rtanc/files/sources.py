"""``SRC``: a file, or ``FILE:VAR`` for one variable, column or channel of it."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, overload

from rtanc.core.types import Array, FileName
from rtanc.errors import InputError
from rtanc.files import timing
from rtanc.files.model_file import check_rate
from rtanc.files.readers.contents import Contents
from rtanc.files.readers.detect import read_contents
from rtanc.files.reading import naming
from rtanc.files.selection import Selector


@overload
def read_signal(source: FileName, rate: float | None = None) -> tuple[Array, float]: ...
@overload
def read_signal(
    source: FileName, rate: float | None = None, *, require_rate: Literal[False]
) -> tuple[Array, float | None]: ...
def read_signal(
    source: FileName, rate: float | None = None, *, require_rate: bool = True
) -> tuple[Array, float | None]:
    """One recorded signal and its rate in Hz, from the file or from ``rate``.

    If both give a rate they must agree. If neither does, and ``require_rate`` is false, the rate
    is None.
    """
    path, choice = split_source(source)
    contents = read_contents(path)
    with naming(path):
        timing.check_axes(contents)
        name, signal = Selector(contents, str(path)).vector(choice)
        rate = settle_rate(contents, name, [name], rate)
        if rate is None and require_rate:
            raise InputError(no_rate_message(contents))
    return signal, rate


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
    account = " and ".join(f"{rate.hertz:g} Hz ({rate.place})" for rate in stated)
    if given is not None:
        check_rate(given)
        if stated and not any(rate.agrees(given) for rate in stated):
            raise InputError(
                f"Its own rate is {account}, not {given:g} Hz. Nothing is resampled here: "
                "leave out --rate, or save the file at that rate."
            )
        return float(given)
    if not stated:
        return None
    if not all(rate.agrees(stated[0].hertz) for rate in stated):
        raise InputError(f"It gives the rate as {account}. Choose with --rate.")
    with naming(stated[0].place):
        return check_rate(stated[0].hertz)


def no_rate_message(contents: Contents) -> str:
    return f"It gives no sample rate: it holds {contents.listing()}. Add --rate HZ."
