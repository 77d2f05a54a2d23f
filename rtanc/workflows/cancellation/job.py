"""A run of the controller on any backend, from a model to a result."""

import logging
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from rtanc.backends.base import Backend
from rtanc.control.loop_model import check_model, loop_model
from rtanc.control.model_keeper import ModelKeeper
from rtanc.control.settings import ControlSettings
from rtanc.control.solving.signals import reverse_poles
from rtanc.control.status import Switches, Watcher
from rtanc.control.supervisor import Supervisor
from rtanc.core.controller import Controller
from rtanc.core.model import CHANNEL_NOUNS, Channels, Model, PathMatrix
from rtanc.core.types import FileName, Progress, no_progress
from rtanc.errors import InputError
from rtanc.files import kinds
from rtanc.files.controller_file import load_controller, save_controller
from rtanc.files.model_file import load_model
from rtanc.files.outputs import check_output
from rtanc.workflows.cancellation.outcome import collect_result
from rtanc.workflows.cancellation.result import ControlResult
from rtanc.workflows.cancellation.saved_model import ModelWriter

log = logging.getLogger(__name__)

_INPUTS = ("plant", "model", "noise")
_CHANNEL_FLAGS = {
    "speakers": "--control-channel",
    "errors": "--error-channel",
    "references": "--reference-channel",
}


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
        if self.save_model:
            others = {key: name for key, name in files.items() if key != "model"}
            check_output(self.save_model, others, kinds.MODEL)
            files["save_model"] = self.save_model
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
        return loop

    def run(
        self, backend: Backend, model: Model | None, may_speed_up: bool = False
    ) -> ControlResult:
        """With no ``model``, the rig is measured first."""
        loop = model and self.loop(model, backend.control_rate, backend.engine.has_converters)
        loop = loop and _for_channels(loop, backend.channels)
        if self.start:
            _check_controller(self.start, loop, backend.channels)
        writer = ModelWriter(self.save_model, backend, model, loop) if self.save_model else None
        models, switches = ModelKeeper(loop, writer), self.switches or Switches()
        supervisor = Supervisor(backend, models, self.settings, switches, self.watch, self.progress)
        try:
            # Small problems gain nothing from BLAS threads, which would compete with the callback.
            with threadpool_limits(1), backend:
                supervisor.run(self.duration, self.record, self.start, may_speed_up)
        finally:
            # Also when a watcher has raised, or the device has failed.
            if self.settings.save_controller and hasattr(supervisor, "updater"):
                _save(supervisor.updater.last_good, self.settings.save_controller, backend)
        if writer and not writer.has_run:
            log.warning(f"No model was shown to be good, so {writer.path} was not written.")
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


def _save(controller: Controller, path: FileName, backend: Backend) -> None:
    if controller.weights.any():
        save_controller(controller, path, backend.describe())
    else:
        log.warning(f"No filter worked for 2 s, so {os.fspath(path)} was not written.")


def _for_channels(loop: Model, wired: Channels) -> Model:
    """The loop as this wiring has it. With no reference microphone there is no reverse path."""
    for kind in ("speakers", "errors", "references")[
        : 3 if loop.reverse and wired.references else 2
    ]:
        has, needs = getattr(wired, kind), getattr(loop.channels, kind)
        if has != needs:
            raise InputError(
                f"The model is of {needs} {CHANNEL_NOUNS[kind]}{'s' * (needs > 1)}, but "
                f"{_CHANNEL_FLAGS[kind]} names {has}. List a channel for each, or measure this "
                "wiring by leaving out --model."
            )
    if loop.reverse is None and wired.references > 1:
        silent = PathMatrix.build((wired.references, wired.speakers), lambda *_: None)
        return replace(loop, reverse=silent)
    return loop if wired.references else replace(loop, reverse=None)


def _check_controller(start: Controller, loop: Model | None, wired: Channels) -> None:
    remedy = "or leave out --load-controller."
    if start.feedback_only != (wired.references == 0):
        how = "with" if start.feedback_only else "without"
        raise InputError(
            f"The saved controller was made {how} --feedback-only. Run it that way, {remedy}"
        )
    if start.filters.shape[:2] != (wired.speakers, wired.references or wired.errors):
        speakers, inputs, _ = start.filters.shape
        raise InputError(
            f"The saved controller is for other channels: it drives {speakers} from {inputs}. "
            f"Use the channels that it was made with, {remedy}"
        )
    if loop and not start.suits(loop.rate, reverse_poles(loop)):
        raise InputError(
            "The saved controller was made with another model of the reverse path. "
            f"Use that model, {remedy}"
        )
