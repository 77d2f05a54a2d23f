"""Keeps the model that the rig is checked against, and the last one that was known to be good."""

from collections import deque
from collections.abc import Callable

from rtanc.control.estimate import PlantEstimate
from rtanc.control.loop_model import shifted
from rtanc.core.model import Model

#: Seconds. A change of the duct takes about this long to show, so a model that worked just before
#: a stop may already have been bent to it.
_SHOWS_WITHIN = 15.0
_SAVE_EVERY = 600.0  # seconds, which spares a memory card

#: Is given a loop's model, and the measurement that it stems from: None for the user's own model.
ModelSaver = Callable[[Model, Model | None], None]


class ModelKeeper:
    """``loop`` is None until the rig has been measured."""

    def __init__(self, loop: Model | None, save: ModelSaver | None) -> None:
        self.loop, self._save = loop, save
        self._measured: Model | None = None
        self._on_trial: deque[tuple[float, PlantEstimate]] = deque()
        self._good: tuple[PlantEstimate, Model | None] | None = None
        self._saved: PlantEstimate | None = None
        self._due_at = 0.0

    def take_measurement(self, model: Model) -> None:
        """It replaces a good model only once it has cancelled noise."""
        is_first = self.loop is None
        self.loop = self._measured = model
        self._on_trial.clear()
        self._due_at = 0.0
        if is_first:
            self._good = PlantEstimate(model), model
            self._write()

    def note_check(self, estimate: PlantEstimate) -> None:
        """The user's own model is good if it fits the rig at the start."""
        if estimate.measured:
            self._good = estimate, None

    def confirm(self, estimate: PlantEstimate, time: float) -> None:
        """This model is cancelling noise, and nothing casts doubt on it."""
        self._on_trial.append((time, estimate))
        while self._on_trial[0][0] < time - _SHOWS_WITHIN:
            self._accept(self._on_trial.popleft()[1])
            if time >= self._due_at:
                self._due_at = time + _SAVE_EVERY
                self._write()

    def doubt(self) -> None:
        self._on_trial.clear()

    def finish(self) -> None:
        if self._on_trial:
            self._accept(self._on_trial[-1][1])
        self._write()

    def _accept(self, estimate: PlantEstimate) -> None:
        self._good = estimate, self._measured

    def _write(self) -> None:
        if self._save and self._good and self._good[0] is not self._saved:
            self._saved, measurement = self._good
            # The round trip is the sound card's, and is found again at every start.
            self._save(shifted(self._saved.model, -self._saved.shift), measurement)
