"""The cause that limits a rig, in the words that a user is given."""

from dataclasses import dataclass
from enum import StrEnum


class Cause(StrEnum):
    """The values are what ``Limit.limited_by`` and the JSON say."""

    LATENCY = "latency"
    FILTER_LENGTH = "filter length"
    HEADROOM = "speaker headroom"
    COHERENCE = "coherence"
    BANDWIDTH = "bandwidth"
    FEW_SPEAKERS = "too few speakers"
    CLIPPING = "clipping"
    WRONG_MODEL = "wrong model"
    PROBE = "tracking probe"
    TOO_SHORT = "run too short"
    NEVER_ON = "control never came on"
    SWITCHED_OFF = "control switched off"
    NOT_KNOWN = "not known"


_OPENINGS = {
    Cause.WRONG_MODEL: "Limited by a wrong model",
    Cause.PROBE: "Limited by the tracking probe",
    Cause.TOO_SHORT: "The run was too short",
    Cause.NEVER_ON: "Control never came on",
    Cause.SWITCHED_OFF: "Control was switched off",
    Cause.NOT_KNOWN: "The limit is not known",
}


@dataclass(frozen=True)
class Limit:
    """The cause whose remedy would help most, and what fixed filters would reach.

    ``gain_db`` is how much quieter the remedy would make the error microphone, or None if that is
    not known. ``amount`` is the number in the remedy: taps for "filter length", milliseconds for
    "latency", and dB for "speaker headroom", "coherence" and "bandwidth".

    The attenuations are over the whole audio band. They are those of the best fixed filter of
    ``taps`` taps, of a longer one, and of a longer one that also has no latency. None of them pays
    for a stability margin or for headroom. ``in_band_attenuation_db`` is the first of them within
    the control band. If the run ended with too little sound to fit a filter to, they are its own.
    """

    taps: int
    attenuation_db: float
    longer_filter_db: float
    without_latency_db: float
    limited_by: str
    in_band_attenuation_db: float
    remedy: str
    gain_db: float | None
    amount: float | None

    def __str__(self) -> str:
        opening = _OPENINGS.get(Cause(self.limited_by), f"Limited by {self.limited_by}")
        if self.limited_by == Cause.NOT_KNOWN:
            return f"{opening}: {self.remedy}."
        if self.gain_db is None:
            return f"{opening}: {self.remedy}. What that would gain is not known."
        return f"{opening}: {self.remedy}. That should gain about {self.gain_db:.0f} dB."
