"""Measures a loop that has no model, just well enough to start controlling it."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace

from rtanc.control.checking.probe import Prober
from rtanc.control.measuring.background import Background
from rtanc.control.measuring.channels import paths_from
from rtanc.control.measuring.checks import check_clipping, check_stretches
from rtanc.control.measuring.origin import model_of, origin_of
from rtanc.control.measuring.probe import ProbeSettings
from rtanc.control.measuring.speaker import Goal, SpeakerMeasurement
from rtanc.control.measuring.speakers import judge_speaker, measure_speakers
from rtanc.control.measuring.volume import Loudness
from rtanc.control.measuring.wiring import check_microphones, check_wiring
from rtanc.control.tick_reader import TickReader
from rtanc.core.model import Model
from rtanc.core.types import Progress, no_progress
from rtanc.errors import RigError
from rtanc.fitting.paths import PathFit
from rtanc.fitting.verdict import Finding, Verdict

log = logging.getLogger(__name__)

#: The stability margin costs nothing at the first error, and little at the second.
_GOOD_TO_START = Goal(error=0.02, seconds=40.0, hurry_seconds=11.0, hurried_error=0.15)
#: With the fan off: 14 dB under a noise that peaks at -12 dBFS.
_MODEST = Loudness(in_quiet_dbfs=-40.0)
#: A brief measurement only has to time the paths, and to give their size.
_ROUGH = Goal(error=0.9, seconds=8.0, least_stretches=1)
_FAINT = Loudness(over_noise_db=1.2)
_BRIEF_LISTENING = 1.0  # seconds


def measure_loop(
    reader: TickReader,
    progress: Progress = no_progress,
    *,
    earlier: Model | None = None,
    may_speed_up: bool = False,
) -> Model:
    """The secondary and reverse paths at the control rate. Control must be off.

    Takes 13 to 40 s of audio for each speaker, with the noise on. Raises RigError, naming the
    fault, if the rig is miswired or cannot be measured. An unusual layout is not suspected if the
    rig's ``earlier`` model had it too.
    """
    began = reader.position
    progress("Listening to the duct", 0.0)
    background = Background.listen(reader)
    _refuse(check_clipping(background) + check_microphones(background))
    settings = ProbeSettings(loudness=_MODEST, may_speed_up=may_speed_up)
    speakers, background = measure_speakers(
        reader, "control", background, settings, _GOOD_TO_START, progress
    )
    findings = [finding for each in speakers.values() for finding in check_stretches(each)]
    _refuse(findings)
    wiring = check_wiring(speakers, background)
    is_excused = earlier is not None and not _has_usual_layout(earlier)
    if complaints := [f.message for f in wiring if f.severity == "fault" or not is_excused]:
        raise RigError(" ".join(complaints))
    for speaker, measurement in speakers.items():
        findings += judge_speaker(
            speaker, measurement.fits, paths_from(speaker, reader.engine.channels)
        )
    _refuse(findings)
    for finding in findings:
        if finding.severity == "warning" and finding.code != "uncertain":
            log.warning(finding.message)
    origin = origin_of(reader, speakers, settings.signal, (reader.position - began) / reader.rate)
    return model_of(reader.rate, _fits(reader, speakers), Verdict.of(findings), origin)


def measure_briefly(
    reader: TickReader,
    progress: Progress = no_progress,
    *,
    earlier: Model | None = None,
    may_speed_up: bool = False,
) -> Model | None:
    """A rough model, from a few seconds of a probe under the noise.

    It is None if there is no noise, or if anything seems wrong. So faint a probe can show that the
    rig works, but not why it does not. It is played no louder than would do for the
    ``earlier`` model, in case a speaker that is not heard comes back.
    """
    began = reader.position
    progress("Listening to the duct", 0.0)
    background = Background.listen(reader, _BRIEF_LISTENING)
    _refuse(check_clipping(background) + check_microphones(background))
    if background.is_quiet:
        return None
    loudness = _FAINT
    if earlier:
        noise = sum(background.power[each] for each in background.of_kind("error"))
        level = Prober(reader).level(earlier.matrix("secondary"), noise, below_db=-3.0)
        loudness = replace(_FAINT, most_dbfs=20 * math.log10(max(1e-6, level)))
    settings = ProbeSettings(loudness=loudness, may_speed_up=may_speed_up)
    speakers, background = measure_speakers(
        reader, "control", background, settings, _ROUGH, progress
    )
    hears_all = all(each.is_heard for each in speakers.values()) and set(
        background.microphones
    ) == {microphone for each in speakers.values() for microphone in each.heard_by}
    if not hears_all or check_wiring(speakers, background):
        return None
    fits = {name: replace(fit, is_measured=True) for name, fit in _fits(reader, speakers).items()}
    origin = origin_of(reader, speakers, settings.signal, (reader.position - began) / reader.rate)
    return model_of(reader.rate, fits, Verdict.of([]), origin)


def _fits(reader: TickReader, speakers: Mapping[str, SpeakerMeasurement]) -> dict[str, PathFit]:
    return {
        paths_from(speaker, reader.engine.channels)[microphone]: fit
        for speaker, measurement in speakers.items()
        for microphone, fit in measurement.fits.items()
    }


def _has_usual_layout(model: Model) -> bool:
    """Whether the speakers are known to be nearer to the error microphones than to the others."""
    secondary, reverse = (
        min((path.onset for path in model.matrix(name).entries.values()), default=-1)
        for name in ("secondary", "reverse")
    )
    return secondary < reverse


def _refuse(findings: list[Finding]) -> None:
    if faults := Verdict.of(findings).faults:
        raise RigError(faults)
