"""How much a sound card buffers: what a user asks for, and what there is to try."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from rtanc.errors import InputError

LONGEST_LATENCY_MS = 1000
SHORTEST_PERIOD, LONGEST_PERIOD = 8, 8192  # frames


@dataclass(frozen=True)
class Buffering:
    """``period`` is the frames in one callback, and ``latency_ms`` the buffering each way.

    None leaves either to the driver. On ALSA the buffer holds the latency and one period more.
    """

    period: int | None = None
    latency_ms: float | None = None

    def __post_init__(self) -> None:
        if self.latency_ms is not None and not 0 <= self.latency_ms <= LONGEST_LATENCY_MS:
            raise InputError(
                f"The latency is {self.latency_ms:g} ms. Give 0 to {LONGEST_LATENCY_MS}."
            )
        if self.period is not None and self.period not in range(
            SHORTEST_PERIOD, LONGEST_PERIOD + 1
        ):
            raise InputError(
                f"The period is {self.period} frames. Give {SHORTEST_PERIOD} to {LONGEST_PERIOD}."
            )

    @property
    def is_given(self) -> bool:
        return self.period is not None or self.latency_ms is not None

    def or_remembered(self, origin: Mapping[str, Any]) -> Self:
        """This, or if nothing is given, what a model with this origin was measured with."""
        if self.is_given:
            return self
        period, latency = origin.get("requested_period_frames"), origin.get("requested_latency_ms")
        return type(self)(
            period if type(period) is int else None,
            latency if type(latency) in (int, float) else None,
        )

    def describe(self) -> dict[str, Any]:
        """For a model's origin."""
        return {"requested_period_frames": self.period, "requested_latency_ms": self.latency_ms}

    def __str__(self) -> str:
        flags = {"--period": self.period, "--latency": self.latency_ms}
        given = [f"{flag} {value:g}" for flag, value in flags.items() if value is not None]
        return " ".join(given) or "the driver's own buffering"
