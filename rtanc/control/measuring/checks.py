"""What is looked for in every measurement."""

import numpy as np

from rtanc.control.measuring.background import CLIPPED_SHARE, Background
from rtanc.control.measuring.channels import signal_of, spoken
from rtanc.control.measuring.speaker import SpeakerMeasurement, strongest
from rtanc.fitting.verdict import Finding, judge_live_drift

DISTORTION_BACK_OFF_DB = 10.0


def check_clipping(background: Background) -> list[Finding]:
    """A microphone that the noise alone overloads: nothing should be played on top of that."""
    return [
        Finding(
            "clipping",
            "fault",
            f"{spoken(microphone).capitalize()} is clipping in {share:.1%} of its samples, with "
            "the speaker silent. Turn its input gain down until the noise peaks near -12 dBFS.",
        )
        for microphone in background.microphones
        if (share := background.clipped_share(microphone)) > CLIPPED_SHARE
    ]


def check_stretches(measurement: SpeakerMeasurement) -> list[Finding]:
    findings = []
    if not measurement.kept:
        message = (
            "Every stretch was spoiled by clipping or lost samples. Turn the input gains down, "
            "and give the driver more buffering with --latency."
        )
        return [Finding("no-usable-stretch", "fault", message)]
    if measurement.spoiled:
        total = measurement.spoiled + measurement.kept
        message = (
            f"{measurement.spoiled} of {total} stretches were spoiled by an xrun, clipping or a "
            "burst of noise, and were left out."
        )
        findings.append(Finding("spoiled-stretches", "note", message))
    if measurement.moves > max(2, measurement.kept // 2):
        message = (
            "The round trip keeps moving. Use one interface for input and output, since separate "
            "clocks drift apart, and give the driver more buffering with --latency."
        )
        findings.append(Finding("round-trip-drifts", "warning", message))
    elif measurement.moves:
        message = "The round trip moved during the measurement. The model has the latest one."
        findings.append(Finding("round-trip-moved", "note", message))
    return findings + judge_live_drift(measurement.drifts.values())


def check_distortion(measurement: SpeakerMeasurement, background: Background) -> list[Finding]:
    """Sound that comes only with the excitation, but is not linear in it."""
    if not measurement.fits or measurement.moves:
        return []
    microphone = strongest(measurement.fits)[0]
    if not (fit := measurement.fits[microphone]).is_measured:
        return []
    unexplained, heard = (
        float(np.mean(spectrum) * fit.frequencies[-1])
        for spectrum in (fit.noise_spectrum, fit.response_spectrum)
    )
    if unexplained < max(10 * signal_of(background.ticks, microphone).var(), 1e-3 * heard):
        return []
    message = (
        f"{np.sqrt(unexplained / heard):.0%} of the sound at {spoken(microphone)} is neither the "
        "earlier noise nor a linear response. Either the noise rose, or the speaker distorts or "
        f"something rattles: try --level {measurement.level_db - DISTORTION_BACK_OFF_DB:.0f}."
    )
    return [Finding("distortion", "warning", message)]
