"""Things that go wrong with a rig, for the simulated and the virtual duct to act out."""

import math
import re
from dataclasses import dataclass

from rtanc.errors import InputError

#: Each kind, with the default of its value (None where it takes none).
FAULT_KINDS: dict[str, float | None] = {
    "shift": 2.0,  # ms added to the round trip
    "reverse-speaker": None,
    "swap-microphones": None,
    "unplug-reference": None,
    "unplug-error": None,
    "unplug-speaker": None,
    "speaker-gain": 10.0,  # dB
    "reference-gain": 10.0,
    "error-gain": 10.0,
    "clip": 30.0,  # dB of gain on both inputs
    "bang": 25.0,  # dB above the noise, at its source
    "tap-reference": 25.0,  # the same, at one microphone alone
    "tap-error": 25.0,
    "offset": 0.0,  # dB above the noise, steady, at both inputs
    "noise-level": 20.0,  # dB
    "nan": None,  # one frame of both inputs
}
#: These act on every channel of their kind, or on one if its number follows: "unplug-error-2".
_PARTS = {"speaker": "speakers", "reference": "references", "error": "errors"}
_FORM = re.compile(r"(?P<kind>[^=@]+)(=(?P<value>[^@]+))?(@(?P<start>[^:]+)(:(?P<end>.+))?)?")
_LARGEST_VALUE = 200.0


@dataclass(frozen=True)
class Fault:
    """Acts from ``start`` to ``end``, in seconds of the run. By default it is always there."""

    kind: str
    value: float | None = None
    start: float = -math.inf
    end: float = math.inf
    channel: int | None = None

    def __post_init__(self) -> None:
        if self.kind not in FAULT_KINDS:
            raise InputError(f"There is no fault {self.kind!r}. Use {', '.join(FAULT_KINDS)}.")
        if self.value is not None and FAULT_KINDS[self.kind] is None:
            raise InputError(f"The fault {self.kind} takes no value. Leave out ={self.value:g}.")
        if not abs(self.amount) <= _LARGEST_VALUE:
            raise InputError(f"The {self.kind} fault is {self.value}. Keep it within 200 of 0.")
        if self.channel is not None and self.part is None:
            raise InputError(f"The fault {self.kind} has no channels. Leave out -{self.channel}.")
        if not self.start < self.end:
            raise InputError(f"The {self.kind} fault ends before it starts. Write START:END.")

    @property
    def part(self) -> str | None:
        """The kind of channel that it acts on, as ``Channels`` names them."""
        return next((_PARTS[word] for word in self.kind.split("-") if word in _PARTS), None)

    @property
    def amount(self) -> float:
        return (FAULT_KINDS[self.kind] or 0.0) if self.value is None else self.value

    @property
    def gain(self) -> float:
        return float(10 ** (self.amount / 20))

    @classmethod
    def parse(cls, text: "str | Fault") -> "Fault":
        """``KIND[-CHANNEL][=VALUE][@START[:END]]``, such as ``shift=-1.5@10``."""
        if isinstance(text, Fault):
            return text
        match = _FORM.fullmatch(text.strip())
        try:
            fields = {key: part for key, part in match.groupdict().items() if part} if match else {}
            kind = fields.pop("kind")
            numbers = {key: float(part) for key, part in fields.items()}
        except (KeyError, ValueError):
            raise InputError(
                f"Cannot read the fault {text!r}. Write KIND[=VALUE][@START[:END]], "
                "such as shift=2@10."
            ) from None
        name, _, number = kind.rpartition("-")
        if number.isdecimal():
            return cls(name, channel=int(number), **numbers)
        return cls(kind, channel=None, **numbers)

    def __str__(self) -> str:
        value = "" if self.value is None else f"={self.value:g}"
        end = f":{self.end:g}" if self.end < math.inf else ""
        kind = self.kind if self.channel is None else f"{self.kind}-{self.channel}"
        return kind + value + (f"@{self.start:g}{end}" if end or self.start > -math.inf else "")
