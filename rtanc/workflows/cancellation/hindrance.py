"""Gathers what a run shows about its own limit: its last signals, and what hindered it."""

import numpy as np

from rtanc.backends.base import control_band_edge
from rtanc.control.causes.evidence import Evidence
from rtanc.control.causes.limit import Cause
from rtanc.control.causes.open_loop import OpenLoop
from rtanc.control.settings import ControlSettings
from rtanc.control.states import RunState
from rtanc.control.supervisor import Supervisor
from rtanc.kernel.ticks import Flag, Ticks
from rtanc.signals.metrics import HORIZON, AttenuationMeter

_MOST_SECONDS = 10.0
#: After control comes on, the first solutions change the filter too much to be judged as one.
_SETTLING_SECONDS = 1.0
#: Shares of the ticks. A few clipped samples in a thousand already leave -30 dB of error.
_CLIPPING_SHARE, _LIMITING_SHARE = 1e-3, 2e-4
_TREND_POINTS, _LEAST_RISE_DB = 30, 0.5
_LATELY_SECONDS = 30.0
_WORKING_SHARE = 0.1  # of the noise's power: 10 dB of attenuation
_STOPPED = (RunState.MEASURING, RunState.RECOVERING, RunState.SILENT)


def gather_evidence(supervisor: Supervisor, settings: ControlSettings) -> Evidence | None:
    reader, updater = supervisor.reader, supervisor.updater
    meter, history = reader.backend.meter, reader.history()
    if not meter.frames or not len(history):
        return None
    recent, has_solver = history[-round(HORIZON * reader.rate) :], bool(settings.value("solver"))
    probe = updater.model.matrix("secondary").filter(recent.probes).var(axis=1).sum()
    return Evidence(
        loop=OpenLoop.from_ticks(_last_spell(history, reader.rate), updater.model),
        taps=updater.adaptation.taps,
        lines=meter.lines(),
        lines_rate=meter.rate,
        band_edge=meter.band_edge,
        aliasing_edge=control_band_edge(reader.engine),
        control_limit=reader.engine.control_limit,
        hindrance=_why_stopped(supervisor, settings, recent) or _hindrance(supervisor, recent),
        has_solver=has_solver,
        probe_share=min(1.0, probe / (recent.errors.var(axis=1).sum() + 1e-300)),
        has_settled=has_solver and _seconds_on(supervisor) > 2 * HORIZON,
    )


def _last_spell(history: Ticks, rate: float) -> Ticks:
    """The ticks since the speakers began or ceased to play, if there are enough of them.

    The model's error spoils the noise that is rebuilt from them, but alike all through a spell.
    """
    is_playing = (
        abs(history.controls).max(axis=0) > 0 if history.gain[-1] == 0 else history.gain > 0
    )
    changes = np.flatnonzero(is_playing != is_playing[-1])
    start = changes[-1] + round(_SETTLING_SECONDS * rate) if len(changes) else 0
    spell = history[start:] if len(history) - start >= HORIZON * rate else history
    return spell[-round(_MOST_SECONDS * rate) :]


def _why_stopped(supervisor: Supervisor, settings: ControlSettings, recent: Ticks) -> Cause | None:
    """None if control ran, with no trouble, through the seconds that the figures are of."""
    journal, now = supervisor.journal, supervisor.reader.time
    if journal.state is RunState.OFF:
        return Cause.SWITCHED_OFF
    lately = [event.kind for event in journal.events if now - event.time < _LATELY_SECONDS]
    trips = lately.count("tripped")
    if journal.state not in _STOPPED and not (trips and _seconds_on(supervisor) < HORIZON):
        return None if journal.counts["started"] or recent.gain.any() else Cause.NEVER_ON
    if _is_clipping(recent[np.flatnonzero(recent.gain).max(initial=0) + len(recent) // 6 :]):
        return Cause.CLIPPING  # even with control off, so it was no howl that clipped
    is_silent = journal.state is RunState.SILENT
    _, uncontrolled, error = supervisor.reader.backend.meter.curve(in_band=True)
    never_worked = trips and not (error < _WORKING_SHARE * uncontrolled).any()
    # The controller's own step size is safe with a right model, and one trip may be a knock.
    keeps_failing = (trips > 1 or is_silent or never_worked) and settings.value("mu") is None
    is_refuted = "refused" in lately or "moved" in lately or journal.state is RunState.MEASURING
    return Cause.WRONG_MODEL if keeps_failing or is_refuted else Cause.NOT_KNOWN


def _hindrance(supervisor: Supervisor, recent: Ticks) -> Cause | None:
    if _is_clipping(recent):
        return Cause.CLIPPING
    if (seconds_on := _seconds_on(supervisor)) < HORIZON:
        return Cause.TOO_SHORT
    is_limited = recent.where(Flag.LIMITED).mean() > _LIMITING_SHARE
    if is_limited or supervisor.updater.short_of_headroom:
        return Cause.HEADROOM
    return Cause.TOO_SHORT if _is_improving(supervisor.reader.backend.meter, seconds_on) else None


def _is_clipping(ticks: Ticks) -> bool:
    return bool(ticks.where(Flag.CLIPPED).sum() > _CLIPPING_SHARE * len(ticks))


def _seconds_on(supervisor: Supervisor) -> float:
    events = supervisor.journal.events
    starts = [event.time for event in events if event.kind in ("started", "resumed")]
    return supervisor.reader.time - max(starts, default=0.0)


def _is_improving(meter: AttenuationMeter, seconds_on: float) -> bool:
    """Whether the later half of the curve rises by more than its own scatter."""
    times, uncontrolled, error = meter.curve(in_band=True)
    count = min(_TREND_POINTS, int(np.sum(times > times[-1] - seconds_on / 2)) if len(times) else 0)
    if count < 3:
        return seconds_on < 2 * HORIZON
    curve = 10 * np.log10((uncontrolled[-count:] + 1e-300) / (error[-count:] + 1e-300))
    places = np.linspace(-0.5, 0.5, count)
    rise = places @ curve / (places @ places)
    scatter = np.std(curve - rise * places, ddof=2) / np.linalg.norm(places)
    return bool(rise > max(_LEAST_RISE_DB, 2 * scatter))
