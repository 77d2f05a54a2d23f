"""Gathers the result of a run that has ended."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rtanc.backends.base import Backend
from rtanc.control.limit import Limit, find_limit
from rtanc.control.settings import ControlSettings
from rtanc.control.signals import DesignSignals
from rtanc.control.states import RunState
from rtanc.control.supervisor import Supervisor
from rtanc.control.warning_log import kept_warnings
from rtanc.core.bands import louder_bands, louder_warnings
from rtanc.core.metrics import HORIZON, decibels
from rtanc.core.spectra import power_spectrum
from rtanc.kernel.ticks import Flag
from rtanc.workflows.cancellation.result import ControlResult

_SIMULATED = "Against the simulation's own uncontrolled noise, over the whole band."
_ESTIMATED = (
    "Estimated: the error microphone is measured over the whole band, and the uncontrolled noise "
    "is taken as that less the model's anti-noise."
)
_LIMIT_SECONDS = 8.0


def collect_result(
    backend: Backend, supervisor: Supervisor, settings: ControlSettings, options: Mapping[str, Any]
) -> ControlResult:
    journal, regulator = supervisor.journal, supervisor.regulator
    meter = backend.meter
    times, uncontrolled_power, error_power = meter.curve()
    final_uncontrolled, final_error = meter.tail()
    signals = _last_signals(supervisor)
    figures = meter.figures()
    _, *in_band = meter.curve(in_band=True)
    return ControlResult(
        **vars(figures),
        band_edge_hz=meter.band_edge,
        in_band_curve=np.array(list(map(decibels, *in_band))),
        warnings=kept_warnings() + louder_warnings(louder_bands(figures.bands)),
        attenuation_method=_SIMULATED if backend.knows_truth else _ESTIMATED,
        worst_second_db=meter.worst_second_db if len(times) else None,
        limit=_limit(backend, supervisor, signals) if signals else None,
        _signals=signals,
        duration=meter.frames / meter.rate,
        open_loop=settings.value("open_loop"),
        state=journal.state.value,
        interrupted=supervisor.interrupted,
        times=times,
        uncontrolled_power=uncontrolled_power,
        error_power=error_power,
        final_uncontrolled=final_uncontrolled,
        final_error=final_error,
        final_rate=meter.rate,
        adaptation=regulator.adaptation,
        weights=regulator.weights,
        model=regulator.model,
        shift_ms=journal.shift_ms,
        trips=journal.counts["tripped"],
        pauses=journal.counts["paused"],
        solutions=regulator.solutions,
        xruns=journal.counts["xrun"],
        events=tuple(journal.events),
        backend={**backend.describe(), **backend.health()},
        options={name: _flag(value) for name, value in options.items() if value is not None},
    )


def _flag(value: Any) -> Any:
    return value if isinstance(value, int | float | list) else str(value)


def _last_signals(supervisor: Supervisor) -> DesignSignals | None:
    if supervisor.journal.state in (RunState.MEASURING, RunState.RECOVERING, RunState.SILENT):
        return None  # the model is in doubt, and they are rebuilt with it
    count = round(_LIMIT_SECONDS * supervisor.tap.rate)
    return supervisor.regulator.signals_since_change()[-count:]


def _limit(backend: Backend, supervisor: Supervisor, signals: DesignSignals) -> Limit | None:
    regulator, tap = supervisor.regulator, supervisor.tap
    recent, overload = tap.history()[-round(HORIZON * tap.rate) :], None
    if recent.where(Flag.CLIPPED).mean() > 1e-3:
        overload = "clipping"
    elif regulator.short_of_headroom or recent.where(Flag.LIMITED).mean() > 0.3:
        overload = "speaker headroom"
    out_of_band = 0.0
    if backend.meter.frames:
        left = power_spectrum([backend.meter.tail(HORIZON)[1]], 2049)
        above = np.linspace(0, backend.meter.rate / 2, len(left)) > backend.meter.band_edge
        out_of_band = np.mean(left * above) / (tap.estimate.tail(HORIZON)[0].var() + 1e-300)
    return find_limit(signals, regulator.adaptation.taps, tap.rate, overload, out_of_band)
