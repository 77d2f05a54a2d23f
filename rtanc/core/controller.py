"""A converged controller, to start from another time."""

from dataclasses import dataclass

from rtanc.core.types import Array


@dataclass(frozen=True, eq=False)
class Controller:
    """The weights of Q, and what they only make sense with.

    ``shift`` is the round trip less the model's, in samples. ``reverse_poles`` is the model's
    A_M, which shapes the filter's input.
    """

    rate: float
    weights: Array
    shift: float
    reverse_poles: Array
