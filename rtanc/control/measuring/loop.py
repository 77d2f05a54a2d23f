"""Measures a loop that has no model, just well enough to start controlling it."""

import logging
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from rtanc.control.measuring.background import LISTENING_SECONDS, Background
from rtanc.control.measuring.checks import check_clipping, check_stretches
from rtanc.control.measuring.probe import Probe, ProbeSettings
from rtanc.control.measuring.speaker import PATHS_FROM, Goal, SpeakerMeasurement, measure_speaker
from rtanc.control.measuring.volume import Loudness
from rtanc.control.measuring.wiring import check_microphones, check_wiring
from rtanc.control.tap import Tap
from rtanc.core.model import Model
from rtanc.core.types import Progress, no_progress
from rtanc.errors import RigError
from rtanc.fitting.paths import PathFit
from rtanc.fitting.timing import first_arrival
from rtanc.fitting.verdict import Finding, Verdict, judge_paths

log = logging.getLogger(__name__)

#: The stability margin costs nothing at the first error, and little at the second.
_GOOD_TO_START = Goal(error=0.02, seconds=40.0, hurry_seconds=11.0, hurried_error=0.15)
#: With the fan off: 14 dB under a noise that peaks at -12 dBFS.
_MODEST = Loudness(in_quiet_dbfs=-40.0)


def measure_loop(tap: Tap, progress: Progress = no_progress, *, has_worked: bool = False) -> Model:
    """The secondary and reverse paths at the control rate. Control must be off.

    Takes about 13 s of audio with the noise on. Raises RigError, naming the fault, if the rig is
    miswired or cannot be measured. A rig that ``has_worked`` is not refused on a mere suspicion.
    """
    began = tap.position
    progress("Listening to the duct", 0.0)
    background = Background.listen(tap, LISTENING_SECONDS)
    _refuse(check_clipping(background) + check_microphones(background))
    settings = ProbeSettings(loudness=_MODEST)
    probe = Probe(tap, "control", background, settings)
    measurement = measure_speaker(probe, PATHS_FROM["control"], _GOOD_TO_START, progress)
    _refuse(findings := check_stretches(measurement))
    wiring = check_wiring(measurement, probe.background)
    _refuse([each for each in wiring if not (has_worked and each.code == "maybe-swapped")])
    fits = {PATHS_FROM["control"][mic]: fit for mic, fit in measurement.fits.items()}
    _refuse(findings := findings + judge_paths(fits))
    for finding in findings:
        if finding.severity == "warning" and finding.code != "uncertain":
            log.warning(finding.message)
    origin = origin_of(tap, measurement, settings.signal, (tap.position - began) / tap.rate)
    return model_of(tap.rate, fits, Verdict.of(findings), origin)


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


def _refuse(findings: list[Finding]) -> None:
    if faults := Verdict.of(findings).faults:
        raise RigError(faults)
