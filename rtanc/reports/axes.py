"""Scales that the figures of every report share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator
from numpy.typing import ArrayLike

from rtanc.core.types import Array

_LOWEST_HZ = 20.0


def power_db(power: ArrayLike) -> Array:
    """Silence and overflow become gaps in a line."""
    with np.errstate(all="ignore"):
        level = 10 * np.log10(np.asarray(power, dtype=np.float64))
    return np.where(np.isfinite(level), level, np.nan)


def gain_db(response: ArrayLike) -> Array:
    return 2 * power_db(np.abs(response))


def time_unit(seconds: float) -> tuple[float, str]:
    """The seconds in the unit that suits a run of this length, and its symbol."""
    return (3600.0, "h") if seconds > 3 * 3600 else (60.0, "min") if seconds > 900 else (1.0, "s")


def duration_text(seconds: float) -> str:
    unit, symbol = time_unit(seconds)
    return f"{seconds / unit:.4g} {symbol}"


def log_frequency(axes: Axes, low: float, high: float) -> None:
    axes.set(xscale="log", xlim=(low, high), xlabel="Frequency (Hz)")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")


def draw_coherence(axes: Axes, coherence: Array, rate: float) -> None:
    """Of two microphones, in even steps from 0 Hz to half the rate."""
    frequencies = np.linspace(0, rate / 2, len(coherence))
    axes.plot(frequencies[1:], coherence[1:], color="black", lw=0.8)
    axes.set(ylabel="Coherence", ylim=(-0.03, 1.03))
    log_frequency(axes, lowest_shown(frequencies), rate / 2)


def lowest_shown(frequencies: Array) -> float:
    """Where a logarithmic axis starts, for a grid from 0 Hz."""
    return float(max(frequencies[1], min(_LOWEST_HZ, frequencies[-1] / 50)))


def limit_depth(axes: Axes, depth_db: float) -> None:
    """Cut off notches and stop bands, which would squeeze the rest."""
    lowest, highest = axes.dataLim.intervaly
    if highest - lowest > depth_db:
        axes.set_ylim(highest - depth_db, highest + 0.04 * depth_db)


def widen(axes: Axes, least_span: float) -> None:
    """Keep rounding noise on a flat line from filling the plot."""
    low, high = axes.get_ylim()
    if (missing := least_span - (high - low)) > 0:
        axes.set_ylim(low - missing / 2, high + missing / 2)
