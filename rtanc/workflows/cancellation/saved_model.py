"""Writes what a run has learnt of its rig, for ``--save-model``."""

import logging
from dataclasses import dataclass, replace
from typing import Any

from rtanc.backends.base import Backend
from rtanc.control.loop_model import loop_model
from rtanc.control.measuring.origin import timestamp
from rtanc.core.model import Model
from rtanc.core.types import FileName
from rtanc.errors import RtancError
from rtanc.files.stored_paths import save_measured_model

log = logging.getLogger(__name__)


@dataclass
class ModelWriter:
    """``given`` is the user's model, and ``given_loop`` the same as the engine needs it."""

    path: FileName
    backend: Backend
    given: Model | None
    given_loop: Model | None
    has_run: bool = False

    def __call__(self, loop: Model, measurement: Model | None) -> None:
        """A full disk is no reason to stop control, so a failure is only a warning."""
        self.has_run = True
        try:
            model = self._whole(loop, measurement)
            _, self.path = save_measured_model(model, self.path, self.backend.describe())
        except (RtancError, OSError) as error:
            log.warning(f"The model could not be saved. {error}")
        else:
            log.info(f"Saved the model in {self.path}.")

    def _whole(self, loop: Model, measurement: Model | None) -> Model:
        if self.given and self.given_loop and _has_same_paths(loop, self.given_loop):
            return self.given
        stem = measurement or self.given or loop
        origin = {**stem.origin, **self.backend.describe()}
        if not _has_same_paths(loop, stem):
            origin["tracked_until"] = timestamp()
        # The paths that a run does not use go along, at the loop's rate.
        others: dict[str, Any] = {}
        for name, path in self.given.paths.items() if self.given else ():
            if self.given and name not in loop.paths:
                alone = Model(self.given.rate, path, origin=self.given.origin)
                rate, converters = self.backend.control_rate, self.backend.engine.has_converters
                others[name] = loop_model(alone, rate, converters).secondary
        return replace(loop, origin=origin, **others)


def _has_same_paths(one: Model, other: Model) -> bool:
    return all(
        matrix.entries == other.matrix(name).entries for name, matrix in one.matrices.items()
    )
