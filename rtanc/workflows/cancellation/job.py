"""A run of the controller on any backend, from a model to a result."""

import logging
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rtanc.backends.base import Backend
from rtanc.control.loop_model import check_model, loop_model
from rtanc.control.measuring import measure_loop
from rtanc.control.regulator import reverse_poles
from rtanc.control.settings import ControlSettings
from rtanc.control.status import Switches, Watcher
from rtanc.control.supervisor import Supervisor
from rtanc.control.tap import Tap
from rtanc.core.controller import Controller
from rtanc.core.model import Model
from rtanc.core.types import FileName, Progress, no_progress
from rtanc.errors import InputError
from rtanc.files import kinds
from rtanc.files.controller_file import load_controller, save_controller
from rtanc.files.model_file import load_model
from rtanc.files.outputs import check_output
from rtanc.workflows.cancellation.outcome import collect_result
from rtanc.workflows.cancellation.result import ControlResult

log = logging.getLogger(__name__)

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
    save_model: FileName | None = None
    start: Controller | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        if self.duration is not None and not 0 < self.duration < math.inf:
            raise InputError(f"The duration is {self.duration} s. Give a time above 0.")
        saved = self.settings.load_controller
        files = {key: self.options[key] for key in _INPUTS if self.options.get(key)}
        if self.settings.save_controller:
            check_output(self.settings.save_controller, files, kinds.CONTROLLER)
            files["save_controller"] = self.settings.save_controller
        if self.record:
            others = files | ({"load_controller": saved} if saved else {})
            check_output(self.record, others, kinds.RECORDING)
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

    def run(self, backend: Backend, model: Model | None) -> ControlResult:
        if model is None:
            model = measure_loop(Tap(backend, lambda _: None), self.progress)
        loop = self.loop(model, backend.control_rate, backend.engine.has_converters)
        switches = self.switches or Switches()
        supervisor = Supervisor(backend, loop, self.settings, switches, self.watch, self.progress)
        # Small problems gain nothing from BLAS threads, which would compete with the callback.
        with threadpool_limits(1), backend:
            supervisor.run(self.duration, self.record, self.start)
        if self.settings.save_controller:
            _save(supervisor.regulator.last_good, self.settings.save_controller)
        with threadpool_limits(1):
            options = {**self.options, **self.settings.given(), "duration": self.duration}
            return collect_result(backend, supervisor, self.settings, options)


def stored_model(model: Model | FileName | None, save_model: FileName | None) -> Model | None:
    """None if there is none yet. One file for both keeps a model between runs, from the first."""
    if isinstance(model, str | os.PathLike) and save_model and not Path(model).exists():
        model = None if Path(model).resolve() == Path(save_model).resolve() else model
    return None if model is None else open_model(model)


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
