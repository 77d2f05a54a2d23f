"""What a file holds beside the numbers that were chosen. None of it is passed over in silence."""

import re
from collections.abc import Collection, Sequence

from rtanc.errors import InputError
from rtanc.files.keys import closest
from rtanc.files.readers.contents import Contents
from rtanc.files.readers.names import DELAY, PERIOD, RATE, TIME, is_setting, plain_name, scope_of

_LISTED = 6
_SPELLINGS = ("delay", "delaysamples", "delayms")
#: How alike two names must be for one to be a slip for the other.
_MISSPELT = 0.79
#: Numbers beside a filter that say nothing more about it.
_COUNTS = re.compile(r"n|[bnda]l|\w*(taps|length|len|order|size|count)|n[ab]|version")


def check_timing_intact(
    contents: Contents, name: str, owners: Sequence[str], *, needs_rate: bool, needs_delay: bool
) -> None:
    """Refuse a damaged rate, delay or column of times that belongs to the variable ``name``."""
    occupied = {scope_of(key) for key, array in contents.arrays.items() if array.size > 1}
    for key in contents.damaged:
        if not name.startswith(scope_of(key)) and scope_of(key) in occupied:
            continue  # it belongs to another struct's response
        label = plain_name(key)
        labels = {label}.union(
            *(
                (label.removeprefix(each), label.removesuffix(each))
                for each in map(plain_name, owners)
            )
        )
        is_times = TIME.fullmatch(label) or (contents.columns[:1] == [key] and key.isdecimal())
        patterns = [RATE, PERIOD] * needs_rate + [DELAY] * needs_delay
        if is_times or any(pattern.fullmatch(each) for pattern in patterns for each in labels):
            raise InputError(contents.unreadable[key])


def refuse_misspelt(contents: Contents, name: str, flag: str) -> None:
    """A delay under a misspelt name would be lost."""
    for key, array in contents.arrays.items():
        label = plain_name(key)
        is_beside = key != name and scope_of(key) == scope_of(name) and array.size == 1
        is_a_word = any(word in label for word in ("delay", "decay", "relay", "delta"))
        if is_beside and not is_a_word and (guess := closest(label, _SPELLINGS, _MISSPELT)):
            raise InputError(
                f"{key} is not a name that rtanc knows. Did you mean {guess!r}? "
                f"Correct it, or give the delay with {flag}."
            )


def unused_numbers(contents: Contents, used: Collection[str]) -> str:
    """The lone numbers beside a filter that played no part, such as a gain."""
    scopes = set(map(scope_of, used))
    unused = [
        f"{key[:60]} = {array.item():g}"
        for key, array in contents.arrays.items()
        if array.size == 1 and scope_of(key) in scopes and key not in used
        if not (
            is_setting(key) or "delay" in key.lower() or _COUNTS.fullmatch(plain_name(key)[-60:])
        )
    ]
    return ", ".join(unused[:_LISTED]) + ", and more" * (len(unused) > _LISTED)
