"""The report of ``simulate`` and ``run``."""

from typing import Any

import numpy as np

from rtanc.core.types import Array
from rtanc.reports.axes import duration_text
from rtanc.reports.band_table import add_bands
from rtanc.reports.control_plots import (
    plot_attenuation,
    plot_coherence,
    plot_filter,
    plot_final_spectra,
)
from rtanc.reports.page import Page, Tone
from rtanc.reports.path_plots import plot_paths
from rtanc.reports.repeat import add_repeat
from rtanc.signals.metrics import HORIZON
from rtanc.workflows.cancellation.final_spectra import final_spectra
from rtanc.workflows.cancellation.result import ControlResult

_AUDIBLE_DB = 1.0


def control_page(result: ControlResult) -> Page:
    is_live = "device" in result.options
    page = Page("Live run" if is_live else "Simulation", *_headline(result))
    if result.state in ("recovering", "silent") and result.events:
        page.notice(result.events[-1].message, "failed")
    if _was_cut_short(result):
        planned = duration_text(result.options["duration"])
        page.notice(f"The run was stopped after {duration_text(result.duration)} of {planned}.")
    for warning in result.warnings:
        page.notice(warning)
    page.facts(_facts(result))
    _add_signals(page, result)
    _add_limit(page, result)
    page.heading("Final filter")
    add_filter(page, result.weights, result.model.rate)
    page.heading("Paths")
    caption = "The model that the controller used, as last aligned with the rig."
    page.figure(plot_paths(result.model), "paths", caption)
    _add_events(page, result)
    _add_repeat(page, result, "run" if is_live else "simulate")
    return page


def _headline(result: ControlResult) -> tuple[str, Tone]:
    if result.state in ("recovering", "silent"):
        return "The run ended with the speaker silenced.", "failed"
    if result.duration <= result.open_loop:
        return "The run ended before control came on.", "fair"
    span = duration_text(min(HORIZON, result.duration))
    text = f"Attenuation: {result.attenuation_db:z.1f} dB over the last {span}"
    text += f", or {result.attenuation_dba:z.1f} dB(A)"
    if result.duration < result.open_loop + HORIZON and result.open_loop:
        return f"{text}, partly before control came on.", "fair"
    if result.trips:
        return f"{text}. The guard tripped during the run.", "fair"
    return f"{text}.", "good" if result.attenuation_db >= _AUDIBLE_DB else "fair"


def _was_cut_short(result: ControlResult) -> bool:
    return bool(result.duration < result.options.get("duration", 0) - 0.01)


def _facts(result: ControlResult) -> dict[str, object]:
    chosen, backend, worst = result.adaptation, result.backend, result.worst_second_db
    is_live, load = "device" in result.options, backend.get("callback_load")
    duct = backend.get("device") if is_live else result.options.get("plant", "The built-in duct")
    each = ", ".join(f"{db:z.1f} dB" for db in result.microphone_attenuations_db)
    return {
        "In the control band alone": f"{result.in_band_attenuation_db:z.1f} dB, "
        f"below {result.band_edge_hz:.0f} Hz",
        "At each error microphone": each if len(result.microphone_attenuations_db) > 1 else None,
        "Device" if is_live else "Plant": duct,
        "Noise": None if is_live else result.options.get("noise", "The paper's"),
        "Model": result.options.get("model", "Identified before the run"),
        "Rates": f"{backend['device_rate']:g} Hz, controlled at {result.model.rate:g} Hz",
        "Duration": f"{duration_text(result.duration)}, "
        f"with {duration_text(min(result.open_loop, result.duration))} of open loop",
        "Controller": f"{chosen.taps} taps, {chosen.algorithm.upper()} with DAG {chosen.dag}, "
        f"step size {chosen.step_size:.3g}",
        "How it was measured": result.attenuation_method,
        "Worst second": None if worst is None else f"{worst:z.1f} dB of attenuation",
        "Guard": f"Trips: {result.trips}. Pauses to listen: {result.pauses}.",
        "Round trip less the model's": None
        if result.shift_ms is None
        else f"{result.shift_ms:+z.3f} ms",
        "Xruns": result.xruns if is_live else None,
        "Callback load": None if load is None else f"{load:.1%}",
        "Recording failed": backend.get("recording_error"),
    }


def _add_signals(page: Page, result: ControlResult) -> None:
    page.heading("Attenuation over time")
    if len(result.times):
        caption = f"Each step is the variance over {duration_text(result.times[0])}."
        page.figure(plot_attenuation(result), "attenuation", caption)
    else:
        page.text("The curve has a point a second, and the run was shorter than that.")
    if result.bands:
        page.heading("One-third octaves")
        add_bands(page, result.bands, result.band_edge_hz, "With control")
    page.heading("Spectra")
    if spectra := final_spectra(result):
        caption = f"The error microphone over the last {duration_text(spectra.seconds)}."
        page.figure(plot_final_spectra({"With control": spectra}), "spectra", caption)
    else:
        page.text("The run was too short for a spectrum.")


def _add_limit(page: Page, result: ControlResult) -> None:
    page.heading("Limit")
    if (limit := result.limit) is None:
        page.text("None could be worked out: it takes a few seconds of noise.")
        return
    page.text(str(limit))
    reached = {
        "This run, at its end": result.attenuation_db,
        f"The best fixed filter of {limit.taps} taps": limit.attenuation_db,
        "The best longer filter": limit.longer_filter_db,
        "The best longer filter, with no latency": limit.without_latency_db,
    }
    rows = [(name, f"{decibels:z.1f} dB") for name, decibels in reached.items()]
    page.table(("On the last seconds of the signals", "Whole band"), rows, [1])
    if result.coherence is not None:
        caption = (
            "The share of the noise at the error microphone that the reference microphone hears "
            "too. No filter cancels the rest."
        )
        page.figure(plot_coherence(result.coherence, result.model.rate), "coherence", caption)


def add_filter(page: Page, weights: Array, rate: float) -> None:
    if not (np.abs(weights) < 1e100).all():
        page.text("The filter had diverged.")
    elif not weights.any():
        page.text("Every weight was zero.")
    else:
        caption = "The adaptive filter Q at the end of the run."
        caption += " Later inputs' filters are paler." * (
            weights.ndim == 3 and weights.shape[1] > 1
        )
        page.figure(plot_filter(weights, rate), "filter", caption)


def _add_events(page: Page, result: ControlResult) -> None:
    page.heading("Events")
    if result.events and result.events[0].time > 0:
        page.text(f"Only the last {len(result.events):,} were kept.")
    rows = [(_clock(event.time), event.kind, event.message) for event in result.events]
    page.table(("Time", "Kind", "What happened"), rows, [0])


def _clock(seconds: float) -> str:
    if seconds < 600:
        return f"{seconds:.2f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}"


def _add_repeat(page: Page, result: ControlResult, command: str) -> None:
    options: dict[str, Any] = dict(result.options)
    saved = options.pop("save_controller", None)
    if "dag" in options:
        options["dag"] = str(result.adaptation.dag)
    if result.duration and ("duration" not in options or _was_cut_short(result)):
        options["duration"] = result.duration
    add_repeat(page, command, options)
    if saved and saved == options.get("load_controller"):
        page.notice(
            "This run replaced the controller that it started from, so a repeat will differ."
        )
    if any(event.kind == "switched" for event in result.events):
        page.notice("Control was switched by hand, which the command does not repeat.")
