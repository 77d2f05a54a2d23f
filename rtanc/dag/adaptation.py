"""The settings of one DAG-VSLMS filter."""

import math
from dataclasses import dataclass, field
from numbers import Integral

from rtanc.dag.gain import Dag
from rtanc.errors import InputError

ALGORITHMS = ("lms", "nlms", "plms")
MAX_TAPS = 4096


@dataclass(frozen=True, kw_only=True)
class Adaptation:
    """``step_size`` is the paper's mu and ``norm_floor`` its delta.

    Each sample the weights lose the share ``leakage``. With ``shortcut`` the output comes from
    the last weights, not from the DAG's prediction of the next.
    """

    taps: int
    step_size: float
    algorithm: str = "nlms"
    dag: Dag = field(default_factory=Dag)
    norm_floor: float = 1e-16
    leakage: float = 0.0
    shortcut: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.taps, Integral) and 1 <= self.taps <= MAX_TAPS):
            raise InputError(f"taps is {self.taps}. Give a whole number from 1 to {MAX_TAPS}.")
        if self.algorithm not in ALGORITHMS:
            raise InputError(
                f"algorithm is {self.algorithm!r}. Choose one of {', '.join(ALGORITHMS)}."
            )
        for name, value in ("The step size mu", self.step_size), ("norm_floor", self.norm_floor):
            if not 0 <= value < math.inf:
                raise InputError(f"{name} is {value}. Give a finite number, 0 or more.")
        if not 0 <= self.leakage < 1:
            raise InputError(f"leakage is {self.leakage}. Give a share from 0 to below 1.")
