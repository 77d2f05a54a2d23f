"""How a caller watches a run, and steers it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from rtanc.signals.bands import SILENCE_DB, Band


@dataclass(frozen=True)
class Level:
    """``signal`` is "reference", "error" or "control", and ``number`` counts those from 1."""

    signal: str
    number: int
    db: float


@dataclass(frozen=True, kw_only=True)
class Status:
    """The latest quarter second. Levels are RMS in dB of full scale, within the control band.

    The attenuations and ``bands`` are over the last second, and mean what they do in a
    ``ControlResult``. ``warnings`` are those that were logged, followed by those that hold now.
    ``events`` are the latest few, oldest first. ``levels`` has each microphone and speaker.

    ``state`` is a value of ``RunState``. ``guard`` is "armed", "listening" or "tripped".
    ``shift_ms`` is the round trip less the model's, None until measured. ``health`` is what the
    sound card adds, such as ``callback_load``.
    """

    time: float
    state: str
    attenuation_db: float
    reference_db: float
    error_db: float
    control_db: float
    clipping: bool
    limiting: bool
    frozen: bool
    guard: str
    trips: int
    xruns: int
    shift_ms: float | None
    health: Mapping[str, Any]
    attenuation_dba: float = 0.0
    in_band_attenuation_db: float = 0.0
    bands: tuple[Band, ...] = ()
    warnings: tuple[str, ...] = ()
    events: tuple["Event", ...] = ()
    levels: tuple[Level, ...] = ()
    device: str = ""


def idle_status(state: str, *warnings: str) -> Status:
    """For a time when no device is open."""
    return Status(
        time=0.0,
        state=state,
        attenuation_db=0.0,
        reference_db=SILENCE_DB,
        error_db=SILENCE_DB,
        control_db=SILENCE_DB,
        clipping=False,
        limiting=False,
        frozen=False,
        guard="armed",
        trips=0,
        xruns=0,
        shift_ms=None,
        health={},
        warnings=warnings,
    )


Watcher = Callable[[Status], None]
#: What a run reports its progress as, once the measuring is over.
CONTROLLING_TASK = "Controlling"


@dataclass
class Switches:
    """Set these from any thread, or from a watcher. They act within a quarter second.

    Switching ``control`` off and on again also retries after rtanc has given up.
    """

    control: bool = True
    frozen: bool = False
    stop: bool = False


@dataclass(frozen=True)
class Event:
    """``kind`` is one of: aligned, chosen, started, paused, tripped, moved, refused, resumed,
    gave-up, switched, measuring, measured, waiting."""

    time: float
    kind: str
    message: str
