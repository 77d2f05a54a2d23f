"""A measurement as a model, with the record of where it came from."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from rtanc.control.measuring.speaker import SpeakerMeasurement
from rtanc.control.tap import Tap
from rtanc.core.model import Model
from rtanc.fitting.paths import PathFit
from rtanc.fitting.timing import first_arrival
from rtanc.fitting.verdict import Verdict


def origin_of(
    tap: Tap, control: SpeakerMeasurement | None, signal: str, seconds: float
) -> dict[str, Any]:
    """What a model file records about a measurement. ``control`` is the control speaker's."""
    origin = {"method": "measured", "date": timestamp(), **tap.backend.describe()}
    if control:
        origin |= {"level_dbfs": round(control.level_db, 1), "xruns": control.xruns}
    origin |= {"signal": signal, "seconds": round(seconds, 1)}
    if control and control.fits and control.fits["error"].is_measured:
        loop_delay = first_arrival(control.fits["error"].path, tap.rate).seconds
        origin["loop_delay_ms"] = round(1000 * loop_delay, 3)
    return origin


def model_of(
    rate: float, fits: Mapping[str, PathFit], verdict: Verdict, origin: Mapping[str, Any]
) -> Model:
    """The paths that were measured, with their figures in the origin."""
    measured = {name: fit for name, fit in fits.items() if fit.is_measured}
    figures = {name: fit.to_dict() for name, fit in measured.items()}
    return Model(
        rate,
        origin={**origin, "verdict": verdict.grade, "fit": figures},
        **{name: fit.path for name, fit in measured.items()},
    )


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
