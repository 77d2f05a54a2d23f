"""Figures of a run of the controller."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rtanc.core.model import spectrum_of
from rtanc.core.types import Array
from rtanc.reports.axes import (
    draw_coherence,
    gain_db,
    limit_depth,
    log_frequency,
    lowest_shown,
    power_db,
    time_unit,
    widen,
)
from rtanc.reports.style import COLOURS, GREY, figure
from rtanc.workflows.cancellation.final_spectra import FinalSpectra
from rtanc.workflows.cancellation.result import ControlResult

#: The events that are marked on the curve, with their legend, marker and colour. The last
#: is drawn on top.
_MARKS = {
    "paused": ("Paused", "o", COLOURS[4]),
    "moved": ("Realigning", "D", COLOURS[3]),
    "tripped": ("Guard tripped", "v", COLOURS[1]),
}


def plot_attenuation(result: ControlResult) -> Figure:
    """The attenuation, and the levels that it comes from."""
    unit, symbol = time_unit(result.duration)
    edges = np.r_[0, result.times] / unit

    def steps(axes: Axes, values: Array, **style: Any) -> None:
        width = 1.3 if len(values) < 400 else 0.7
        axes.plot(edges, np.r_[values[0], values], ds="steps-pre", lw=width, **style)

    with figure(2, share_x=True, height=4.3) as (page, (top, bottom)):
        steps(top, result.attenuation_curve, label="Whole band", color="black")
        if result.band_edge_hz < result.final_rate / 2:
            steps(top, result.in_band_curve, label="Control band", color=COLOURS[2])
        if result.limit:
            top.axhline(result.limit.attenuation_db, color=GREY, ls="--", lw=0.9, label="Limit")
        for kind, (label, marker, colour) in _MARKS.items():
            if times := [event.time / unit for event in result.events if event.kind == kind]:
                place: dict[str, Any] = {"transform": top.get_xaxis_transform(), "clip_on": False}
                top.plot(times, np.ones(len(times)), marker, color=colour, label=label, **place)
        steps(bottom, power_db(result.uncontrolled_power), color=GREY, label="Without control")
        steps(bottom, power_db(result.error_power), color=COLOURS[0], label="With control")
        for axes in (top, bottom):
            if result.open_loop > 0.002 * result.duration:
                label = "Open loop" if axes is top else ""
                axes.axvspan(
                    0, result.open_loop / unit, color="#000", alpha=0.06, lw=0, label=label
                )
            widen(axes, 3)
        top.set(ylabel="Attenuation (dB)", xlim=(0, result.duration / unit))
        bottom.set(ylabel="Error microphone (dBFS)", xlabel=f"Time ({symbol})")
        page.legend(loc="outside upper center", ncols=5, columnspacing=1.2, handletextpad=0.5)
    return page


def plot_spectra(
    frequencies: Array,
    uncontrolled: Array,
    errors: Mapping[str, Array],
    band: tuple[float, float] | None = None,
) -> Figure:
    """Each named spectrum of the error microphone, against the one without control."""
    low, high = band or (lowest_shown(frequencies), frequencies[-1])
    shown = (frequencies >= low) & (frequencies <= high)
    with figure(height=3.1) as (page, (axes,)):
        level = power_db(uncontrolled[shown])
        axes.plot(frequencies[shown], level, color=GREY, lw=0.9, label="Without control")
        for index, (name, error) in enumerate(errors.items()):
            line: dict[str, Any] = {"color": COLOURS[index], "lw": 0.9, "zorder": 3 - index / 10}
            axes.plot(frequencies[shown], power_db(error[shown]), label=name, **line)
        log_frequency(axes, low, high)
        limit_depth(axes, 110)
        axes.set(ylabel="Spectral density (dBFS/Hz)")
        page.legend(loc="outside upper center", ncols=3 if len(errors) < 3 else 2)
    return page


def plot_final_spectra(
    spectra: Mapping[str, FinalSpectra], band: tuple[float, float] | None = None
) -> Figure:
    """Of runs that shared their noise."""
    first = next(iter(spectra.values()))
    errors = {name: each.error for name, each in spectra.items()}
    return plot_spectra(first.frequencies, first.uncontrolled, errors, band)


def plot_coherence(coherence: Array, rate: float) -> Figure:
    with figure(height=2.2) as (page, (axes,)):
        draw_coherence(axes, coherence, rate)
    return page


def plot_filter(weights: Array, rate: float) -> Figure:
    """``weights`` are one filter's, or are shaped (speakers, inputs, taps)."""
    filters = weights.reshape(-1, weights.shape[-1])
    points = max(1025, 2 * filters.shape[1] + 1)
    lags, frequencies = np.arange(filters.shape[1]), np.linspace(0, rate / 2, points)
    with figure(1, 2, height=2.6) as (page, (taps, gain)):
        marker = "." if weights.size <= 64 else ""
        for index, each in enumerate(filters):
            speaker, source = divmod(index, weights.shape[1] if weights.ndim == 3 else 1)
            style: dict[str, Any] = {"color": COLOURS[speaker], "alpha": 1 - 0.2 * source}
            label = "" if source else f"To speaker {speaker + 1}"
            taps.plot(1000 * lags / rate, each, marker=marker, lw=0.8, label=label, **style)
            gain.plot(frequencies, gain_db(spectrum_of(each, points)), lw=0.9, **style)
        if len(filters) > 1:
            page.legend(loc="outside upper center", ncols=4)
        taps.set(xlabel="Lag (ms)", ylabel="Weight", xmargin=0.01)
        gain.set(xlabel="Frequency (Hz)", ylabel="Gain (dB)")
        limit_depth(gain, 70)
        widen(gain, 3)
    return page
