"""Which channel of the audio interface is which."""

from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from rtanc.errors import InputError

DEFAULT_CONTROL_RATE = 2500
#: Where latency limits a rig. The converters then take under 0.5 ms both ways.
FAST_CONTROL_RATE = 8000
DEFAULT_OUTPUT_LIMIT = 0.9
#: Of each kind: reference microphones, speakers, error microphones and noise sources.
MAX_CHANNELS = 4

#: One channel, or a sequence of them. ``Any`` stands for the sequence, so that a program written
#: for one of each still passes a type checker. The plural properties have exact types.
ChannelOrList: TypeAlias = int | Any


@dataclass(frozen=True, kw_only=True)
class Wiring:
    """Channels count from 1, as on the interface's panel. ``noise`` is an optional speaker.

    Each role takes a channel, or a list in the order of the model's rows and columns. A list is
    kept as a tuple, and a list of one as its number. ``reference=()`` means that there is no
    reference microphone, so that only feedback control is possible.
    """

    reference: ChannelOrList = 1
    error: ChannelOrList = 2
    control: ChannelOrList = 1
    noise: ChannelOrList | None = None

    def __post_init__(self) -> None:
        for role in fields(self):
            channels = _checked(role.name, getattr(self, role.name))
            object.__setattr__(self, role.name, channels[0] if len(channels) == 1 else channels)
        if not self.noise:
            object.__setattr__(self, "noise", None)
        if shared := set(self.references) & set(self.errors):
            who = "Both microphones are" if len(self.references + self.errors) == 2 else _TWO_KINDS
            raise InputError(
                f"{who} on input {min(shared)}. "
                "Set --reference-channel and --error-channel to different inputs."
            )
        if shared := set(self.controls) & set(self.noises):
            who = "Both speakers are" if len(self.controls + self.noises) == 2 else _TWO_SPEAKERS
            raise InputError(
                f"{who} on output {min(shared)}. "
                "Set --control-channel and --noise-channel to different outputs."
            )

    @staticmethod
    def in_order(references: int, speakers: int, errors: int, noises: int = 0) -> "Wiring":
        """References come before errors, and control speakers before noise speakers."""
        return Wiring(
            reference=range(1, references + 1),
            error=range(references + 1, references + errors + 1),
            control=range(1, speakers + 1),
            noise=range(speakers + 1, speakers + noises + 1),
        )

    @property
    def references(self) -> tuple[int, ...]:
        return _listed(self.reference)

    @property
    def errors(self) -> tuple[int, ...]:
        return _listed(self.error)

    @property
    def controls(self) -> tuple[int, ...]:
        return _listed(self.control)

    @property
    def noises(self) -> tuple[int, ...]:
        return _listed(self.noise)

    @property
    def inputs(self) -> int:
        """How many inputs the interface needs."""
        return max(self.references + self.errors)

    @property
    def outputs(self) -> int:
        return max(self.controls + self.noises)


def wiring_for(wiring: Wiring | None, feedback_only: bool) -> Wiring:
    """The given channels or the usual ones, less the reference if there is to be none."""
    wiring = wiring or Wiring()
    return replace(wiring, reference=()) if feedback_only else wiring


def wiring_options(wiring: Wiring) -> dict[str, Any]:
    """Under the commands' long option names."""
    channels = {f"{role.name}_channel": getattr(wiring, role.name) for role in fields(wiring)}
    options = channels | {"feedback_only": not wiring.references}
    return {key: value for key, value in options.items() if value}


_TWO_KINDS = "A reference microphone and an error microphone are both"
_TWO_SPEAKERS = "A control speaker and a noise speaker are both"


def _listed(given: Any) -> tuple[Any, ...]:
    if given is None:
        return ()
    return tuple(given) if isinstance(given, list | tuple | range | np.ndarray) else (given,)


def _checked(role: str, given: Any) -> tuple[int, ...]:
    channels = _listed(given)
    for channel in channels:
        if not (isinstance(channel, Real) and float(channel).is_integer()):
            raise InputError(
                f"The {role} channel is {channel!r}. Give a whole number, or a list of them."
            )
        if channel < 1:
            raise InputError(f"The {role} channel is {channel}. Channels count from 1.")
        if channels.count(channel) > 1:
            raise InputError(f"The {role} channels name {channel} twice. Name each channel once.")
    if len(channels) > MAX_CHANNELS:
        raise InputError(f"There are {len(channels)} {role} channels. Use at most {MAX_CHANNELS}.")
    if not channels and role in ("error", "control"):
        raise InputError(f"There is no {role} channel. Give at least one with --{role}-channel.")
    return tuple(int(channel) for channel in channels)
