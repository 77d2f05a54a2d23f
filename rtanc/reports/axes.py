"""Scales that the figures of every report share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator
from numpy.typing import ArrayLike

from rtanc.core.types import Array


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
