"""The adaptive line enhancer, which parts tones from a broadband signal."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from rtanc.errors import InputError
from rtanc.filters.adaptive import AdaptiveFilter, FilterOptions, FilterResult
from rtanc.filters.signals import as_signal, check_count, delayed


def enhance_lines(
    signal: ArrayLike,
    *,
    taps: int = 100,
    delay: int = 100,
    history: bool = False,
    **options: Unpack[FilterOptions],
) -> FilterResult:
    """Predict ``signal`` from ``delay`` samples earlier, which only its tones allow.

    The result's ``output`` is the tones, and its ``prior_error`` the signal without them.
    Until the delay line is full, after ``delay + taps - 1`` samples, the signal passes unchanged.
    ``options`` are those of ``AdaptiveFilter``.
    """
    check_count("delay", delay, 1)
    signal, adaptive = as_signal("signal", signal), AdaptiveFilter(taps, **options)
    start, past, first_weights = delay + taps - 1, delayed(signal, delay), adaptive.weights
    if len(signal) <= start:
        raise InputError(
            f"The signal has {len(signal)} samples, too few to fill the delay line. "
            f"Give more than {start}, or lower taps or delay."
        )
    # On a nearly empty delay line NLMS takes huge steps, and noise then leaks through for long.
    # With no weights and no target nothing adapts.
    adaptive.weights = np.zeros(taps)
    adaptive.process(past[:start], np.zeros(start))
    adaptive.weights = first_weights
    rest = adaptive.process(past[start:], signal[start:], history=history)
    weights = rest.weight_history
    return FilterResult(
        np.r_[np.zeros(start), rest.output],
        np.r_[signal[:start], rest.prior_error],
        np.r_[signal[:start], rest.posterior_error],
        None if weights is None else np.vstack([np.tile(first_weights, (start, 1)), weights]),
    )
