"""What is known of the plant, and how well."""

from dataclasses import dataclass

from rtanc.core.model import Model
from rtanc.core.types import Array, Spectrum


@dataclass(frozen=True, eq=False)
class IdealFilter:
    """The Q that would cancel all noise, shaped (speakers, inputs, frequencies).

    ``trust`` goes from 0 where the signals do not show it to 1 where they do.
    """

    response: Spectrum
    trust: Array


@dataclass(frozen=True)
class PlantEstimate:
    """Times are in samples at the control rate.

    ``model`` has the whole secondary and reverse paths, as they were last checked or measured.
    ``learnt`` has the paths that the filter works with, once they differ from those: the part of
    the reverse path that is taken out of the reference, and the secondary path that goes with it.
    ``ideal`` is known if only the direct part is taken out. ``echo_doubt`` then says how far the
    rest may be from the model's, as a share of the whole. A model that ``is_rough`` comes from a
    brief measurement, and no filter can be designed on it.

    ``shift`` is the change of the round trip. ``reverse_misfit`` is the reverse path's error as a
    share of its size, and ``stray_feedback`` the gain of a reverse path that the model lacks.
    The model's stated errors count with the share ``caution``.
    """

    model: Model
    learnt: Model | None = None
    ideal: IdealFilter | None = None
    echo_doubt: float = 0.0
    retreat: float = 0.0
    is_rough: bool = False
    shift: float = 0.0
    shift_error: float = 0.0
    reverse_misfit: float = 0.0
    stray_feedback: float = 0.0
    caution: float = 1.0
    measured: bool = False
    feedback_only: bool = False

    @property
    def internal(self) -> Model:
        """The compensator's internal model, on which its filter is designed."""
        return self.learnt or self.model

    @property
    def loop_path(self) -> str:
        """The path by which the speaker reaches the filter's input."""
        return "secondary" if self.feedback_only else "reverse"
