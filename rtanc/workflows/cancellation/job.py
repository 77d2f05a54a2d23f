"""A run of the controller on any backend, from a model to a result."""

import logging
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rtanc.backends.base import Backend
from rtanc.control.limit import Limit, find_limit
from rtanc.control.loop_model import check_model, loop_model
from rtanc.control.regulator import reverse_poles
from rtanc.control.settings import ControlSettings
from rtanc.control.signals import DesignSignals
from rtanc.control.status import Switches, Watcher
from rtanc.control.supervisor import Supervisor
from rtanc.core.controller import Controller
from rtanc.core.metrics import HORIZON
from rtanc.core.model import Model
from rtanc.core.spectra import power_spectrum
from rtanc.core.types import FileName, Progress, no_progress
from rtanc.errors import InputError
from rtanc.files.controller_file import load_controller, save_controller
from rtanc.files.model_file import load_model
from rtanc.files.outputs import check_output
from rtanc.kernel.engine import ALIAS_EDGE
from rtanc.kernel.ticks import Flag
from rtanc.workflows.cancellation.result import ControlResult

log = logging.getLogger(__name__)

_SIMULATED = "Against the simulation's own uncontrolled noise, over the whole band."
_ESTIMATED = (
    "Estimated: the uncontrolled noise is taken as the error less the model's anti-noise, "
    "within the control band."
)
_LIMIT_SECONDS = 8.0
_INPUTS = ("plant", "model", "noise")


@dataclass(kw_only=True)
class ControlJob:
    """Making one checks all that can be checked before any sound.

    ``options`` are the caller's own flags, for the record, with the names of its input files.
    """

    settings: ControlSettings
    duration: float | None
    record: FileName | None
    options: Mapping[str, Any]
    watch: Watcher | None = None
    switches: Switches | None = None
    progress: Progress = no_progress
    start: Controller | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        if self.duration is not None and not 0 < self.duration < math.inf:
            raise InputError(f"The duration is {self.duration} s. Give a time above 0.")
        saved = self.settings.load_controller
        files = {key: self.options[key] for key in _INPUTS if self.options.get(key)}
        if self.settings.save_controller:
            check_output(self.settings.save_controller, files)
            files["save_controller"] = self.settings.save_controller
        if self.record:
            check_output(self.record, files | ({"load_controller": saved} if saved else {}))
        # Naming one file for both keeps a controller between runs, the first run included.
        if saved and (Path(saved).exists() or saved != self.settings.save_controller):
            self.start = load_controller(saved)

    def loop(self, model: Model, rate: int, converters: bool) -> Model:
        """The model as the engine needs it, if the saved controller suits it."""
        loop = loop_model(model, rate, converters)
        if self.start and self.start.rate != rate:
            raise InputError(
                f"The saved controller is for {self.start.rate:g} Hz, but the control rate is "
                f"{rate} Hz. Set --control-rate, or leave out --load-controller."
            )
        if self.start and not np.array_equal(self.start.reverse_poles, reverse_poles(loop)):
            raise InputError(
                "The saved controller was made with another model of the reverse path. "
                "Use that model, or leave out --load-controller."
            )
        return loop

    def run(self, backend: Backend, model: Model) -> ControlResult:
        loop = self.loop(model, backend.control_rate, backend.engine.has_converters)
        if self.settings.value("solver"):
            import_module("rtanc.control.solver")  # before any sound, and the limit on its BLAS
        switches = self.switches or Switches()
        supervisor = Supervisor(backend, loop, self.settings, switches, self.watch, self.progress)
        # Small problems gain nothing from BLAS threads, which would compete with the callback.
        with threadpool_limits(1), backend:
            supervisor.run(self.duration, self.record, self.start)
        if self.settings.save_controller:
            _save(supervisor.regulator.last_good, self.settings.save_controller)
        with threadpool_limits(1):
            return self._result(backend, supervisor)

    def _result(self, backend: Backend, supervisor: Supervisor) -> ControlResult:
        journal, regulator = supervisor.journal, supervisor.regulator
        meter = backend.truth or supervisor.tap.estimate
        times, uncontrolled_power, error_power = meter.curve()
        final_uncontrolled, final_error = meter.tail()
        options = {**self.options, **self.settings.given(), "duration": self.duration}
        signals = _last_signals(supervisor)
        return ControlResult(
            attenuation_db=meter.attenuation_db(),
            attenuation_method=_SIMULATED if backend.truth else _ESTIMATED,
            worst_second_db=meter.worst_second_db if len(times) else None,
            limit=_limit(backend, supervisor, signals) if signals else None,
            _signals=signals,
            duration=meter.frames / meter.rate,
            open_loop=self.settings.value("open_loop"),
            state=journal.state,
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


def open_model(model: Model | FileName) -> Model:
    model = model if isinstance(model, Model) else load_model(model)
    check_model(model)
    return model


def file_name(source: object) -> str | None:
    """For a run's options. An object that a program passed is named by its type."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return None if source is None else f"<{type(source).__name__}>"


def _save(controller: Controller, path: FileName) -> None:
    if controller.weights.any():
        save_controller(controller, path)
    else:
        log.warning(f"No filter worked for 2 s, so {os.fspath(path)} was not written.")


def _flag(value: Any) -> Any:
    return value if isinstance(value, int | float | list) else str(value)


def _last_signals(supervisor: Supervisor) -> DesignSignals | None:
    if supervisor.journal.state in ("recovering", "silent"):
        return None  # the model is in doubt, and they are rebuilt with it
    count = round(_LIMIT_SECONDS * supervisor.tap.rate)
    return supervisor.regulator.signals_since_change()[-count:]


def _limit(backend: Backend, supervisor: Supervisor, signals: DesignSignals) -> Limit | None:
    regulator, tap = supervisor.regulator, supervisor.tap
    recent, overload = tap.history()[-round(HORIZON * tap.rate) :], None
    pressed = regulator.designer is not None and regulator.designer.pressure.effort > 0
    if recent.where(Flag.CLIPPED).mean() > 1e-3:
        overload = "clipping"
    elif pressed or recent.where(Flag.LIMITED).mean() > 0.3:
        overload = "speaker headroom"
    out_of_band = 0.0
    if backend.truth and backend.engine.has_converters and tap.estimate.frames:
        left = power_spectrum([backend.truth.tail(HORIZON)[1]], 2049)
        above = np.linspace(0, backend.device_rate / 2, len(left)) > ALIAS_EDGE * tap.rate
        out_of_band = np.mean(left * above) / (tap.estimate.tail(HORIZON)[0].var() + 1e-300)
    return find_limit(signals, regulator.adaptation.taps, tap.rate, overload, out_of_band)
