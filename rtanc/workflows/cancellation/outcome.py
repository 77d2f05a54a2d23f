"""Gathers the result of a run that has ended."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rtanc.backends.base import Backend
from rtanc.control.settings import ControlSettings
from rtanc.control.supervisor import Supervisor
from rtanc.control.warning_log import kept_warnings
from rtanc.signals.bands import louder_bands, louder_warnings
from rtanc.signals.metrics import decibels
from rtanc.workflows.cancellation.hindrance import gather_evidence
from rtanc.workflows.cancellation.result import ControlResult

_SIMULATED = "Against the simulation's own uncontrolled noise, over the whole band."
_ESTIMATED = (
    "Estimated: the error microphone is measured over the whole band, and the uncontrolled noise "
    "is taken as that less the model's anti-noise."
)


def collect_result(
    backend: Backend, supervisor: Supervisor, settings: ControlSettings, options: Mapping[str, Any]
) -> ControlResult:
    journal, updater = supervisor.journal, supervisor.updater
    meter = backend.meter
    times, uncontrolled_power, error_power = meter.curve()
    final_uncontrolled, final_error = meter.tail()
    figures = meter.figures()
    _, *in_band = meter.curve(in_band=True)
    return ControlResult(
        **vars(figures),
        microphone_attenuations_db=meter.microphone_attenuations_db(),
        band_edge_hz=meter.band_edge,
        in_band_curve=np.array(list(map(decibels, *in_band))),
        warnings=kept_warnings() + louder_warnings(louder_bands(figures.bands)),
        attenuation_method=_SIMULATED if backend.knows_truth else _ESTIMATED,
        worst_second_db=meter.worst_second_db if len(times) else None,
        _evidence=gather_evidence(supervisor, settings),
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
        adaptation=updater.adaptation,
        weights=updater.weights,
        model=updater.model,
        shift_ms=journal.shift_ms,
        trips=journal.counts["tripped"],
        pauses=journal.counts["paused"],
        solutions=updater.solutions,
        xruns=journal.counts["xrun"],
        events=tuple(journal.events),
        backend={**backend.describe(), **backend.health()},
        options={name: _flag(value) for name, value in options.items() if value is not None},
    )


def _flag(value: Any) -> Any:
    return value if isinstance(value, int | float | list) else str(value)
