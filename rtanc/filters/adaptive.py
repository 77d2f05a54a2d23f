"""The streaming adaptive filter that the other filters are built on."""

import logging
import math
from dataclasses import dataclass
from typing import Required, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from rtanc.core.types import Array
from rtanc.dag.adaptation import Adaptation
from rtanc.dag.gain import Dag, DagLike
from rtanc.errors import InputError
from rtanc.kernel.adaptive import AdaptiveCore

log = logging.getLogger(__name__)


class FilterOptions(TypedDict, total=False):
    """The keywords of ``AdaptiveFilter``, for the functions that pass them on."""

    mu: Required[float]
    algorithm: str
    dag: DagLike
    norm_floor: float
    leakage: float
    shortcut: bool
    weights: ArrayLike | None


@dataclass(eq=False, slots=True)
class FilterResult:
    """One value a sample. ``weight_history`` has a row a sample, if it was asked for.

    ``output`` and ``prior_error`` come before the sample's update, ``posterior_error`` and the
    weights after it.
    """

    output: Array
    prior_error: Array
    posterior_error: Array
    weight_history: "Array | None"


class AdaptiveFilter:
    """LMS, NLMS or PLMS with a dynamic adaptation gain. State carries over between calls.

    ``mu`` is the step size and ``norm_floor`` NLMS's delta. Each sample the weights lose the share
    ``leakage``. With ``shortcut`` the output comes from the last weights, not from the DAG's
    prediction of the next. The weights start at ``weights``, or at zero.
    """

    _warned: bool

    def __init__(
        self,
        taps: int,
        *,
        mu: float,
        algorithm: str = "nlms",
        dag: DagLike = "none",
        norm_floor: float = 1e-16,
        leakage: float = 0.0,
        shortcut: bool = False,
        weights: ArrayLike | None = None,
    ) -> None:
        self._adaptation = Adaptation(
            taps=taps,
            step_size=mu,
            algorithm=algorithm,
            dag=Dag.parse(dag),
            norm_floor=norm_floor,
            leakage=leakage,
            shortcut=shortcut,
        )
        if not self._adaptation.dag.is_spr():
            log.warning("The DAG %s is not SPR, so adaptation may diverge.", self._adaptation.dag)
        self._first_weights = None if weights is None else as_samples("weights", weights).copy()
        self.reset()

    def process(
        self, signal: ArrayLike, desired: ArrayLike, *, history: bool = False
    ) -> FilterResult:
        """Adapt over a block of any length. How a stream is cut into blocks changes nothing.

        A flat ``signal`` feeds a tapped delay line. One of shape (samples, taps) gives each
        sample's regressor as a row. ``history`` keeps the weights after every sample.
        """
        signal, desired = as_samples("signal", signal), as_samples("desired", desired)
        result = FilterResult(*self._core.run(signal, desired, history))
        if not self._warned and len(desired) and not math.isfinite(result.prior_error[-1]):
            self._warned = True
            log.warning("The adaptive filter has diverged. Lower mu, or the DAG's static gain.")
        return result

    @property
    def weights(self) -> Array:
        """A copy of the weights, lag 0 first. Setting them brings the DAG to rest."""
        return self._core.weights

    @weights.setter
    def weights(self, values: ArrayLike) -> None:
        self._core.weights = as_samples("weights", values)

    def reset(self) -> None:
        """Go back to the first weights, with an empty delay line."""
        self._core = AdaptiveCore(self._adaptation)
        self._warned = False
        if self._first_weights is not None:
            self.weights = self._first_weights


def as_samples(name: str, values: ArrayLike) -> Array:
    """Finite doubles, copied only if they must be. One NaN would ruin the weights for good."""
    try:
        array = np.asarray(values)
        is_real = array.dtype.kind in "fiub"
    except ValueError:
        is_real = False
    if not is_real:
        raise InputError(f"{name} is not an array of real numbers. Give one, such as float64.")
    array = np.ascontiguousarray(array, dtype=np.float64)
    finite = np.isfinite(array)
    if np.count_nonzero(finite) != array.size:
        index = np.unravel_index(np.argmin(finite), array.shape)
        place = ", ".join(map(str, index))
        raise InputError(f"{name}[{place}] is {array[index]}. Every value must be finite.")
    return array
