"""The adaptive core, alone."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtanc.core.types import Array
from rtanc.dag.adaptation import ALGORITHMS, Adaptation
from rtanc.errors import InputError
from rtanc.kernel.native import NativeObject, as_doubles, ffi, lib, view


class Trace(NamedTuple):
    output: Array
    prior_error: Array
    posterior_error: Array
    weights: "Array | None"


def adaptive_config(adaptation: Adaptation) -> dict[str, Any]:
    return {
        "taps": adaptation.taps,
        "algorithm": ALGORITHMS.index(adaptation.algorithm),
        "step_size": adaptation.step_size,
        "norm_floor": adaptation.norm_floor,
        "leakage": adaptation.leakage,
        "dag_c": view(as_doubles(adaptation.dag.c)),
        "dag_c_count": len(adaptation.dag.c),
        "dag_d": view(as_doubles(adaptation.dag.d)),
        "dag_d_count": len(adaptation.dag.d),
        "shortcut": adaptation.shortcut,
    }


class AdaptiveCore(NativeObject):
    def __init__(self, adaptation: Adaptation) -> None:
        super().__init__("adaptive", adaptive_config(adaptation))
        self.taps = adaptation.taps

    def run(self, inputs: ArrayLike, desired: ArrayLike, keep_weights: bool = False) -> Trace:
        """``inputs`` is a signal for the delay line, or one regressor a row."""
        inputs, desired = as_doubles(inputs), as_doubles(desired)
        count = len(desired)
        if desired.ndim != 1 or inputs.shape not in ((count,), (count, self.taps)):
            raise InputError(
                f"The input has shape {inputs.shape} and the desired signal {desired.shape}. "
                f"Give one input sample, or one row of {self.taps}, for each desired sample."
            )
        weights = np.empty((count, self.taps)) if keep_weights else None
        output, prior_error, posterior_error = np.empty((3, count))
        trace = Trace(output, prior_error, posterior_error, weights)
        targets = ffi.new("rtanc_adaptive_trace *", [view(array) for array in trace])
        process = lib.rtanc_adaptive_filter if inputs.ndim == 1 else lib.rtanc_adaptive_regress
        process(self.pointer, view(inputs), view(desired), count, targets)
        return trace

    @property
    def weights(self) -> Array:
        weights = np.empty(self.taps)
        lib.rtanc_adaptive_get_weights(self.pointer, view(weights))
        return weights

    @weights.setter
    def weights(self, values: ArrayLike) -> None:
        weights = as_doubles(values)
        if weights.shape != (self.taps,):
            raise InputError(f"The weights have shape {weights.shape}. Give {self.taps} numbers.")
        lib.rtanc_adaptive_set_weights(self.pointer, view(weights))
