"""Keeps the model that the rig is checked against, and saves one that is known to be good."""

from collections.abc import Callable

from rtanc.control.estimate import PlantEstimate
from rtanc.control.loop_model import shifted
from rtanc.core.model import Model

#: Is given a loop's model, and the measurement that it stems from: None for the user's own model.
ModelSaver = Callable[[Model, Model | None], None]


class ModelKeeper:
    """``loop`` is None until the rig has been measured."""

    def __init__(self, loop: Model | None, save: ModelSaver | None) -> None:
        self.loop, self._save = loop, save
        self._unproven: Model | None = None

    @property
    def wants_full_measurement(self) -> bool:
        """The user has asked for a model, and there is none yet."""
        return self.loop is None and self._save is not None

    def take_measurement(self, estimate: PlantEstimate) -> None:
        """A rough one is never saved. Another replaces a model only once it has cancelled noise."""
        is_first, self.loop = self.loop is None, estimate.model
        self._unproven = None if estimate.is_rough else estimate.model
        if is_first:
            self.confirm()

    def note_check(self, estimate: PlantEstimate) -> None:
        """The user's own model is good if it fits the rig at the start."""
        if estimate.measured and self._save:
            # The round trip is the sound card's, and is found again at every start.
            self._save(shifted(estimate.model, -estimate.shift), None)

    def confirm(self) -> None:
        """Control is cancelling noise, and nothing casts doubt on it."""
        model, self._unproven = self._unproven, None
        if model and self._save:
            self._save(model, model)
