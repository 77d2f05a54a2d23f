"""The report of ``compare``."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rtanc.reports.axes import duration_text, power_db, time_unit, widen
from rtanc.reports.control_page import add_filter
from rtanc.reports.control_plots import plot_final_spectra
from rtanc.reports.page import Page, Tone
from rtanc.reports.path_plots import plot_paths
from rtanc.reports.repeat import add_repeat
from rtanc.reports.style import COLOURS, GREY, figure
from rtanc.signals.metrics import HORIZON
from rtanc.workflows.comparison.result import (
    COLUMNS,
    NUMBER_COLUMNS,
    ComparedRun,
    Comparison,
    table_notes,
    table_rows,
)

_MOST_CURVES, _MOST_SPECTRA, _MOST_LABELS = len(COLOURS), 3, 30


def compare_page(result: Comparison) -> Page:
    best, labels = result.runs[0], _labels(result.runs)
    page = Page("Comparison", *_headline(best, result.target_db))
    page.facts(
        {
            "Plant": result.options.get("plant", "The built-in duct"),
            "Noise": result.options.get("noise", "The paper's"),
            "Model": result.options.get("model", "Identified once, before the runs"),
            "Each run": f"{duration_text(result.duration)}, "
            f"with {duration_text(result.open_loop)} of open loop",
        }
    )
    page.heading(f"Ranked by {result.rank_by}")
    page.table(COLUMNS, table_rows(result), NUMBER_COLUMNS)
    page.text(" ".join(table_notes(result)))
    page.heading("Attenuation over time")
    caption = f"The variance ratio over the {duration_text(_horizon(best))} around each point."
    page.figure(_plot_curves(result, labels), "attenuation", caption)
    if len(result.runs) > 1:
        page.heading("Speed against depth")
        caption = "Up and to the left is better. Numbers are ranks."
        page.figure(_plot_trade_off(result), "trade-off", caption)
    leaders = zip(labels, result.runs[:_MOST_SPECTRA], strict=False)
    if spectra := {label: run.spectra for label, run in leaders if run.spectra}:
        page.heading("Spectra")
        caption = "The error microphone at the end of the best runs."
        page.figure(plot_final_spectra(spectra), "spectra", caption)
    page.heading("Final filter of the best run")
    add_filter(page, best.weights, best.rate)
    page.heading("Paths")
    page.figure(plot_paths(result.model), "paths", "The model that every controller was given.")
    _add_trips(page, result.runs, labels)
    add_repeat(page, "compare", result.options)
    return page


def draw_attenuation(axes: Axes, run: ComparedRun, unit: float = 1.0, **style: Any) -> None:
    """Each value stands at the middle of its time, as it does for the convergence time.

    ``unit`` is in seconds.
    """
    window = np.ones(round(_horizon(run) / run.times[0]))
    uncontrolled, error = (
        np.convolve(power, window)[: len(power)] + 1e-300
        for power in (run.uncontrolled_power, run.error_power)
    )
    middles = run.times - _horizon(run) / 2
    on = middles > run.open_loop
    curve = np.r_[0, 0, power_db(uncontrolled / error)[on]]
    axes.plot(np.r_[0, run.open_loop, middles[on]] / unit, curve, **style)


def _horizon(run: ComparedRun) -> float:
    """The paper's would blur the start of a short run."""
    span = float(run.times[0])
    return span * (max(1, round(HORIZON / span)) if len(run.times) > 60 else 1)


def _headline(best: ComparedRun, target_db: float) -> tuple[str, Tone]:
    if best.trips:
        return "The guard tripped in every run.", "failed"
    name = f"{best.algorithm.upper()} with DAG {best.dag}, mu {best.mu:.3g} and {best.taps} taps"
    end = f"ended at {best.attenuation_db:z.1f} dB"
    if best.convergence_time is None:
        return f"Best: {name}. It {end}, and did not hold {target_db:g} dB.", "fair"
    time = f"{best.convergence_time:.1f} s"
    return f"Best: {name}. It reached {target_db:g} dB in {time}, and {end}.", "good"


def _labels(runs: Sequence[ComparedRun]) -> list[str]:
    """Each run's rank, and only what sets it apart."""
    parts = [
        (run.algorithm.upper(), f"{run.dag!s:.24}", f"mu {run.mu:.3g}", f"{run.taps} taps")
        for run in runs
    ]
    varying = [i for i, column in enumerate(zip(*parts, strict=True)) if len(set(column)) > 1]
    return [
        f"{place}: {', '.join(own[i] for i in varying or [1])}"
        for place, own in enumerate(parts, 1)
    ]


def _plot_curves(result: Comparison, labels: Sequence[str]) -> Figure:
    unit, symbol = time_unit(result.duration)
    with figure(height=3.9) as (page, (axes,)):
        for run, label, colour in zip(result.runs, labels, COLOURS, strict=False):
            draw_attenuation(axes, run, unit, label=label, color=colour, lw=1.1)
        for index, run in enumerate(result.runs[_MOST_CURVES:50]):
            others = None if index else "Lower ranks"
            draw_attenuation(axes, run, unit, label=others, color="#c4c4c4", lw=0.6, zorder=1)
        axes.axhline(result.target_db, color=GREY, ls="--", lw=0.9, label="Target")
        axes.axvspan(0, result.open_loop / unit, color="#000", alpha=0.06, lw=0)
        axes.set(xlabel=f"Time ({symbol})", ylabel="Attenuation (dB)")
        widen(axes, 3)
        columns = 2 if max(map(len, labels)) > 30 else 3
        page.legend(loc="outside upper center", ncols=columns)
    return page


def _plot_trade_off(result: Comparison) -> Figure:
    """Runs that never converged stand in a narrow panel of their own."""
    slowest = max(run.convergence_time or 0 for run in result.runs)
    depth = np.ptp([run.attenuation_db for run in result.runs])
    near = np.array([0.03 * max(1, slowest), 0.06 * max(1, depth)])
    with figure(1, 2, height=3.0, share_y=True, widths=(8, 1)) as (page, (timed, never)):
        numbered: dict[Axes, list[tuple[float, float]]] = {timed: [], never: []}
        for place, run in enumerate(result.runs, 1):
            axes = never if run.convergence_time is None else timed
            point = run.convergence_time or 0, run.attenuation_db
            axes.plot(*point, "v" if run.trips else "o", color=COLOURS[bool(run.trips)], alpha=0.8)
            is_crowded = any((abs(np.subtract(point, p)) < near).all() for p in numbered[axes])
            if place <= _MOST_LABELS and not is_crowded:
                axes.annotate(str(place), point, (4, 2), textcoords="offset points", size=8)
                numbered[axes].append(point)
        timed.set(xlabel=f"Time to reach {result.target_db:g} dB (s)")
        timed.set(ylabel="Final attenuation (dB)", xlim=(0, 1.1 * max(1, timed.get_xlim()[1])))
        never.set(xticks=[0], xticklabels=["never"], xlim=(-1, 1))
        timed.margins(y=0.1)
        widen(timed, 1)
        if any(run.trips for run in result.runs):
            never.plot([], "v", color=COLOURS[1], label="Guard tripped")
            page.legend(loc="outside upper center")
    return page


def _add_trips(page: Page, runs: Sequence[ComparedRun], labels: Sequence[str]) -> None:
    firsts = [
        (label, next((event for event in run.events if event.kind == "tripped"), None))
        for run, label in zip(runs, labels, strict=True)
    ]
    if rows := [(label, f"{event.time:.2f} s", event.message) for label, event in firsts if event]:
        page.heading("Events")
        page.table(("Run", "First trip", "What happened"), rows, [1])
