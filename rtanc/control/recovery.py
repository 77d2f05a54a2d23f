"""Decides, after control has stopped, how long to wait and whether to measure the duct again."""

from dataclasses import dataclass

from rtanc.control.checking.rig_faults import DuctChanged, GainChanged, PolarityReversed
from rtanc.errors import RigError

#: Seconds of silence before each try. After the last, the run is silent.
BACK_OFF = (0.25, 1.0, 2.0, 4.0, 8.0)
#: Seconds between the tries of a silent run that tracks. The last goes on for ever.
SILENT_WAITS = (30.0, 60.0, 120.0, 300.0)
_FORGIVEN_AFTER = 20.0  # seconds of control
#: After this much control, a real move of the round trip is the sound card's doing, not a failure.
_HELD_FOR = 5.0
#: Failures in a row after which a model that passes its check is measured again all the same.
_TOO_MANY_FOR_CHANCE = 3


@dataclass(frozen=True)
class Trouble:
    cause: str
    is_failure: bool = True


class RecoveryPlan:
    """With ``heals``, a run may measure again, and never gives up for good."""

    def __init__(self, heals: bool) -> None:
        self._heals = heals
        self.failures = 0
        self._has_held = self._has_measured = self._is_explained = False

    @property
    def is_exhausted(self) -> bool:
        return self.failures >= len(BACK_OFF)

    def note_spell(self, seconds: float, trouble: Trouble) -> None:
        self._has_held, self._is_explained = seconds > _HELD_FOR, False
        if seconds > _FORGIVEN_AFTER or not trouble.is_failure:
            self.start_afresh()

    def note_moved_round_trip(self) -> None:
        if self._has_held:
            self.start_afresh()

    def note_refusal(self, refusal: RigError) -> None:
        """A fault of the wiring explains the trouble, so the model is not to blame."""
        self._is_explained |= not isinstance(refusal, DuctChanged)

    def note_measurement(self) -> None:
        self._has_measured = True

    def start_afresh(self) -> None:
        self.failures, self._has_measured = 0, False

    def next_wait(self) -> float:
        """Counts a try, and gives the seconds before it."""
        waits = BACK_OFF + (SILENT_WAITS if self._heals else (float("inf"),))
        self.failures += 1
        return waits[min(self.failures, len(waits)) - 1]

    @property
    def distrusts_check(self) -> bool:
        """Whether to measure although the check has passed, which is short and can miss much."""
        is_repeated = self.failures >= _TOO_MANY_FOR_CHANCE
        is_settled = self._has_measured or self._is_explained
        return self._heals and not is_settled and is_repeated

    def measures_after(self, refusal: RigError) -> bool:
        """Whether to measure after this refusal.

        A measurement can be heard, so it waits for a slip of a knob or a lead to be put right.
        """
        is_silent = self.failures > len(BACK_OFF)
        if not self._heals:
            return False
        if isinstance(refusal, DuctChanged):
            return is_silent or not self._has_measured or self.failures == len(BACK_OFF)
        if isinstance(refusal, PolarityReversed):
            return is_silent
        is_repeated = self.failures >= _TOO_MANY_FOR_CHANCE and not self._has_measured
        return isinstance(refusal, GainChanged) and (is_silent or is_repeated)
