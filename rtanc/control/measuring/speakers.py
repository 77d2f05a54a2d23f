"""All the speakers of one kind, measured in turn.

The probe's power is limited by the noise, so speakers that played together would be no quicker.
"""

from collections.abc import Mapping
from dataclasses import replace

from rtanc.control.loop_model import shifted_path
from rtanc.control.measuring.background import Background
from rtanc.control.measuring.channels import kind_of, names_of, paths_from, spoken
from rtanc.control.measuring.probe import Probe, ProbeSettings
from rtanc.control.measuring.speaker import (
    Goal,
    SpeakerMeasurement,
    measure_speaker,
    shift_since,
    strongest,
)
from rtanc.control.tick_reader import TickReader
from rtanc.core.types import Progress
from rtanc.fitting.paths import PathFit
from rtanc.fitting.verdict import Finding, judge_paths
from rtanc.kernel.ticks import Flag

_ECHO_SECONDS = 0.3  # for the last speaker's sound to die away


def measure_speakers(
    reader: TickReader,
    kind: str,
    background: Background,
    settings: ProbeSettings,
    goal: Goal,
    progress: Progress,
) -> tuple[dict[str, SpeakerMeasurement], Background]:
    """Each "control" or "noise" speaker gets the whole ``goal``. Also returns the latest noise."""
    measurements: dict[str, SpeakerMeasurement] = {}
    may_have_moved = False
    for speaker in names_of(kind, reader.backend.channels):
        if measurements:
            may_have_moved |= bool(reader.read(_ECHO_SECONDS).flags & Flag.XRUN)
        probe = Probe(reader, speaker, background, settings)
        names = paths_from(speaker, reader.backend.channels)
        measurements[speaker] = measure_speaker(probe, names, goal, progress)
        background = probe.background
    later = [*measurements.values()][1:]
    if may_have_moved or any(each.xruns or each.moves or each.spoiled for each in later):
        # All must share one round trip, which is the last speaker's.
        for speaker in [*measurements][:-1]:
            reader.read(_ECHO_SECONDS)
            _line_up(measurements[speaker], Probe(reader, speaker, background, settings))
    return measurements, background


def judge_speaker(
    speaker: str, fits: Mapping[str, PathFit], names: Mapping[str, str]
) -> list[Finding]:
    """``fits`` and ``names`` are by microphone."""
    findings = judge_paths({kind_of(names[mic]): fits[mic] for mic in strongest(fits)})
    if speaker == kind_of(speaker):
        return findings
    return [replace(f, message=f"With {spoken(speaker)}: {f.message}") for f in findings]


def _line_up(measurement: SpeakerMeasurement, probe: Probe) -> None:
    if not measurement.is_heard or not (shift := shift_since(measurement, probe)):
        return
    measurement.moves += 1
    for microphone, fit in measurement.fits.items():
        measurement.fits[microphone] = replace(fit, path=shifted_path(fit.path, shift))
    measurement.shift = shift
