"""The adaptive line enhancer, which parts tones from a broadband signal."""

from typing import Unpack

from numpy.typing import ArrayLike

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
    ``options`` are those of ``AdaptiveFilter``.
    """
    check_count("delay", delay, 1)
    signal = as_signal("signal", signal)
    return AdaptiveFilter(taps, **options).process(delayed(signal, delay), signal, history=history)
