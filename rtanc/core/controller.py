"""A converged controller, to start from another time."""

from dataclasses import dataclass

import numpy as np

from rtanc.core.types import Array
from rtanc.core.wiring import MAX_CHANNELS
from rtanc.errors import InputError


@dataclass(frozen=True, eq=False)
class Controller:
    """The weights of Q, and what they only make sense with.

    ``weights`` is shaped (speakers, inputs, taps), and is flat with one speaker and one input. The
    inputs are the reference microphones, or the error microphones if ``feedback_only``.
    ``shift`` is the round trip less the model's, in samples. ``reverse_poles`` is the model's
    A_M, which shapes the filter's input if there is one reference microphone and one speaker.
    Otherwise it is ``[1]``.
    """

    rate: float
    weights: Array
    shift: float
    reverse_poles: Array
    feedback_only: bool = False

    def __post_init__(self) -> None:
        shape = self.weights.shape
        if len(shape) not in (1, 3) or 0 in shape or max(shape[:-1], default=1) > MAX_CHANNELS:
            raise InputError(
                f"The weights have shape {shape}. Give a list of taps, or one for each speaker "
                f"and input, with at most {MAX_CHANNELS} of either."
            )
        if shape[:-1] == (1, 1):
            object.__setattr__(self, "weights", self.weights[0, 0])

    @property
    def filters(self) -> Array:
        """The weights as (speakers, inputs, taps), whatever the counts."""
        return self.weights if self.weights.ndim == 3 else self.weights[None, None]

    def suits(self, rate: float, reverse_poles: Array) -> bool:
        """Whether its weights mean the same in a loop with this rate and this A_M."""
        return rate == self.rate and np.array_equal(reverse_poles, self.reverse_poles)

    @property
    def taps(self) -> int:
        return int(self.weights.shape[-1])
