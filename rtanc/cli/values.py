"""The two rules for the value of every flag: any letter case, and no absurd number.

The library checks what each number means. These bounds only keep out sizes that nobody intends,
which would overflow, or run for ever, before such a check.
"""

import math
from dataclasses import dataclass
from typing import Any

import click

from rtanc.duct.noise import BUILTIN_NOISES


@dataclass(frozen=True)
class _Size:
    """Of a number other than 0, whatever its sign."""

    smallest: float = 1e-9
    largest: float = 1e9
    may_be_infinite: bool = False


_WAIT = _Size(may_be_infinite=True)
#: These go as the signals' power or its inverse, so they span many decades.
_COEFFICIENT = _Size(0, 1e15)
_SIZES = {
    "mu": _COEFFICIENT,
    "norm_floor": _COEFFICIENT,
    "leakage": _COEFFICIENT,
    "seed": _Size(largest=2.0**128),
    "snr": _Size(largest=1000, may_be_infinite=True),  # infinite for no hiss
    "status_every": _WAIT,
}
#: Thirty days of sound, which already take hours to compute.
_SIMULATED_SECONDS = _Size(largest=30 * 24 * 3600)
_SIZES_IN_COMMAND = {("virtual-duct", "duration"): _WAIT} | {
    (command, name): _SIMULATED_SECONDS
    for command in ("simulate", "compare")
    for name in ("duration", "open_loop")
}


def apply_value_rules(command: click.Command) -> None:
    """To a command and all that are under it, so that no new flag can be left out."""
    for option in command.params:
        name = option.name or ""
        size = _SIZES_IN_COMMAND.get((command.name or "", name)) or _SIZES.get(name, _Size())
        option.type = _with_rules(option.type, size)
    for each in getattr(command, "commands", {}).values():
        apply_value_rules(each)


class Several(click.ParamType):
    """Values between commas. ``auto`` leaves one to the preset, or to rtanc."""

    name = "list"

    def __init__(self, item: click.ParamType) -> None:
        self.item = item

    def convert(self, value: Any, param: Any, ctx: Any) -> list[Any]:
        texts = [text.strip() for text in str(value).split(",")]
        return [
            None if text.lower() == "auto" else self.item.convert(text, param, ctx)
            for text in texts
        ]


class Channels(click.ParamType):
    """Channel numbers between commas."""

    name = "N[,N...]"

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[int, ...]:
        channel = _Bounded(click.INT, _Size())
        return tuple(channel.convert(text, param, ctx) for text in str(value).split(","))


class Noise(click.Path):
    """An audio file, or the name of a built-in noise."""

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        name = str(value).lower()
        return name if name in BUILTIN_NOISES else super().convert(value, param, ctx)


class _Bounded(click.ParamType):
    def __init__(self, number: click.ParamType, size: _Size) -> None:
        self.name, self._number, self._size = number.name, number, size

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        number, size = self._number.convert(value, param, ctx), self._size
        if number == 0 or (number == math.inf and size.may_be_infinite):
            return number
        if abs(number) < size.smallest:
            self.fail(f"{value} is tiny. Give a size of {size.smallest:g} or more.", param, ctx)
        if not abs(number) <= size.largest:
            self.fail(f"{value} is out of range. Give a size up to {size.largest:g}.", param, ctx)
        return number


def _with_rules(kind: click.ParamType, size: _Size) -> click.ParamType:
    if isinstance(kind, click.Choice):
        return click.Choice(kind.choices, case_sensitive=False)
    if isinstance(kind, click.types.IntParamType | click.types.FloatParamType):
        return _Bounded(kind, size)
    return Several(_with_rules(kind.item, size)) if isinstance(kind, Several) else kind
