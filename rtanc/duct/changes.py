"""How a duct's quantities move during a run."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtanc.core.types import Array

#: One entry of a duct's ``changes``: ``at``, ``over``, and the values to go to.
Change = Mapping[str, Any]

DEFAULT_SECONDS = 1.0
#: Anything quicker would be heard as a click.
SHORTEST_SECONDS = 0.05
FAINTEST_DB, WIDEST_CONE_LIMIT = -200.0, 100.0
_LEAST_PRESSURE = 10 ** (FAINTEST_DB / 20)


@dataclass(frozen=True)
class Course:
    """One quantity over time: straight lines between corners, and level beyond them."""

    times: Array
    amounts: Array

    @classmethod
    def of(cls, key: str, first: float | None, changes: Iterable[Change]) -> "Course":
        """A change that begins while another is under way takes over from where that has got."""
        times, amounts = [0.0], [_amount(key, first)]
        for change in sorted((c for c in changes if key in c), key=lambda c: c["at"]):
            start = change["at"]
            reached = float(np.interp(start, times, amounts))
            kept = sum(time < start for time in times)
            over = max(SHORTEST_SECONDS, change.get("over", DEFAULT_SECONDS))
            times = [*times[:kept], start, start + over]
            amounts = [*amounts[:kept], reached, _amount(key, change[key])]
        return cls(np.array(times), np.array(amounts))

    def at(self, seconds: ArrayLike) -> Array:
        return np.asarray(np.interp(np.asarray(seconds), self.times, self.amounts))

    def over(self, first_frame: float, frames: int, rate: float) -> "Array | float":
        """At each of these frames, or one number if it stands still."""
        if len(self.times) == 1 or first_frame >= self.times[-1] * rate:
            return float(self.amounts[-1])
        return self.at((first_frame + np.arange(frames)) / rate)


def _amount(key: str, value: float | None) -> float:
    """What moves evenly, chosen so that "none" is 0: an amplitude, or the inverse of a limit."""
    if value is None:
        return 0.0
    if key.endswith("_db"):
        return float(10 ** (value / 20))
    return 1 / value if key == "cone_limit" else value


def value_of(key: str, amount: float) -> float | None:
    """The inverse of ``_amount``. What is too slight for its key's range is none."""
    if key.endswith("_db"):
        return round(20 * math.log10(amount), 9) if amount >= _LEAST_PRESSURE else None
    if key == "cone_limit":
        return round(1 / amount, 12) if amount >= 1 / WIDEST_CONE_LIMIT else None
    return amount
