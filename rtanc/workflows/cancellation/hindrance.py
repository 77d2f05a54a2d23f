"""Gathers what a run shows about its own limit: its last signals, and what hindered it."""

import numpy as np

from rtanc.backends.base import control_band_edge
from rtanc.control.causes.evidence import Evidence
from rtanc.control.causes.limit import Cause
from rtanc.control.causes.open_loop import OpenLoop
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
_STOPPED = (RunState.MEASURING, RunState.RECOVERING, RunState.SILENT)


def gather_evidence(supervisor: Supervisor, has_solver: bool) -> Evidence | None:
    tap, regulator = supervisor.tap, supervisor.regulator
    meter, history = tap.backend.meter, tap.history()
    if not meter.frames or not len(history):
        return None
    return Evidence(
        loop=OpenLoop.from_ticks(_last_spell(history, tap.rate), regulator.model),
        taps=regulator.adaptation.taps,
        lines=meter.lines(),
        lines_rate=meter.rate,
        band_edge=meter.band_edge,
        aliasing_edge=control_band_edge(tap.engine),
        control_limit=tap.engine.control_limit,
        hindrance=_hindrance(supervisor, history[-round(HORIZON * tap.rate) :]),
        has_solver=has_solver,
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


def _hindrance(supervisor: Supervisor, recent: Ticks) -> Cause | None:
    journal = supervisor.journal
    is_clipping = recent.where(Flag.CLIPPED).mean() > _CLIPPING_SHARE
    if journal.state is RunState.OFF:
        return Cause.SWITCHED_OFF
    if journal.state in _STOPPED and not is_clipping:
        is_refuted = journal.state is RunState.MEASURING or journal.counts["refused"]
        return Cause.WRONG_MODEL if is_refuted or journal.counts["moved"] else Cause.NOT_KNOWN
    if not (journal.counts["started"] or is_clipping or recent.gain.any()):
        return Cause.NEVER_ON
    if is_clipping:
        return Cause.CLIPPING
    starts = [event.time for event in journal.events if event.kind in ("started", "resumed")]
    seconds_on = supervisor.tap.time - max(starts, default=0.0)
    if seconds_on < HORIZON and not journal.counts["tripped"]:
        return Cause.TOO_SHORT
    is_limited = recent.where(Flag.LIMITED).mean() > _LIMITING_SHARE
    if is_limited or supervisor.regulator.short_of_headroom:
        return Cause.HEADROOM
    is_settling = _is_improving(supervisor.tap.backend.meter, seconds_on)
    return Cause.TOO_SHORT if is_settling and not journal.counts["tripped"] else None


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
