"""Recursive identification of FIR and IIR systems."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from rtanc.core.types import Array
from rtanc.errors import InputError
from rtanc.filters.adaptive import AdaptiveFilter, FilterOptions, FilterResult
from rtanc.filters.signals import as_signal, check_count, delayed

_METHODS = ("equation-error", "output-error")


@dataclass(eq=False, slots=True)
class FilterEstimate(FilterResult):
    """The last estimate, ``q^-delay * B(q^-1) / A(q^-1)``, and how the filter came to it.

    The weights are ``a[1:]`` and then ``b``.
    """

    b: Array
    a: Array
    delay: int


def identify_fir(
    excitation: ArrayLike,
    response: ArrayLike,
    *,
    taps: int,
    delay: int = 0,
    history: bool = False,
    **options: Unpack[FilterOptions],
) -> FilterEstimate:
    """Estimate ``taps`` of the impulse response, from lag ``delay``.

    The system starts from rest. ``options`` are those of ``AdaptiveFilter``.
    """
    excitation, response = _signals(excitation, response, delay)
    adaptive = AdaptiveFilter(taps, **options)
    result = adaptive.process(excitation, response, history=history)
    return _estimate(result, adaptive.weights, 0, delay)


def identify_iir(
    excitation: ArrayLike,
    response: ArrayLike,
    *,
    poles: int,
    zeros: int,
    delay: int = 0,
    method: str = "equation-error",
    compensator: ArrayLike = (1.0,),
    history: bool = False,
    **options: Unpack[FilterOptions],
) -> FilterEstimate:
    """Estimate A of order ``poles`` and B of order ``zeros``. The system starts from rest.

    "equation-error" predicts from the measured response, so noise on it biases A. "output-error"
    predicts from the model's own a posteriori output and has no such bias. It adapts on the error
    filtered by the polynomial ``compensator``, and converges if that over the true A is SPR.
    ``options`` are those of ``AdaptiveFilter``.
    """
    check_count("poles", poles, 0)
    check_count("zeros", zeros, 0)
    if method not in _METHODS:
        raise InputError(f"method is {method!r}. Choose {' or '.join(_METHODS)}.")
    compensator = as_signal("compensator", compensator)
    if compensator[0] != 1 or (len(compensator) > 1 and method != "output-error"):
        raise InputError("A compensator starts with 1 and needs method='output-error'. Give both.")
    excitation, response = _signals(excitation, response, delay)
    adaptive = AdaptiveFilter(poles + zeros + 1, **options)
    columns = [-delayed(response, lag) for lag in range(1, poles + 1)]
    rows = np.column_stack(columns + [delayed(excitation, lag) for lag in range(zeros + 1)])
    if method == "equation-error":
        result = adaptive.process(rows, response, history=history)
    else:
        result = _output_error(adaptive, rows, response, poles, compensator[1:], history)
    return _estimate(result, adaptive.weights, poles, delay)


def _output_error(
    adaptive: AdaptiveFilter,
    rows: Array,
    response: Array,
    poles: int,
    compensator: Array,
    history: bool,
) -> FilterResult:
    """Sample by sample, because each regressor holds the outputs just made."""
    count, memory = len(response), len(compensator)
    output, errors = np.empty(count), np.zeros(memory + count)
    fed_back = np.zeros(poles + count)
    weights = np.empty(rows.shape) if history else None
    with np.errstate(over="ignore", invalid="ignore"):
        for t in range(count):
            rows[t, :poles] = fed_back[t : t + poles][::-1]
            # Moving the target by the past errors is the same as filtering the error.
            target = response[t] + compensator @ errors[t : t + memory][::-1]
            step = adaptive.process(rows[t : t + 1], target, history=history)
            posterior_output = target - step.posterior_error[0]
            if not abs(posterior_output) < 1e150:
                raise InputError(
                    f"The output-error model diverged at sample {t}. Lower mu, use PLMS, or give "
                    "the equation-error estimate of A as the compensator."
                )
            output[t], fed_back[poles + t] = step.output[0], -posterior_output
            errors[memory + t] = response[t] - posterior_output
            if weights is not None:
                weights[t : t + 1] = step.weight_history
    return FilterResult(output, response - output, errors[memory:], weights)


def _signals(excitation: ArrayLike, response: ArrayLike, delay: int) -> tuple[Array, Array]:
    check_count("delay", delay, 0)
    excitation, response = as_signal("excitation", excitation), as_signal("response", response)
    if len(excitation) != len(response):
        raise InputError(
            f"The excitation has {len(excitation)} samples and the response {len(response)}. "
            "Give the same stretch of both."
        )
    return delayed(excitation, delay), response


def _estimate(result: FilterResult, weights: Array, poles: int, delay: int) -> FilterEstimate:
    return FilterEstimate(
        result.output,
        result.prior_error,
        result.posterior_error,
        result.weight_history,
        b=weights[poles:],
        a=np.r_[1.0, weights[:poles]],
        delay=delay,
    )
