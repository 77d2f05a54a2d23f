"""Puts a survey through every check, and works out what attenuation to expect."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rtanc.control.measuring.checks import check_clipping, check_distortion, check_stretches
from rtanc.control.measuring.origin import model_of
from rtanc.control.measuring.speaker import STRETCH_SECONDS, control_band, strongest
from rtanc.core.model import Model
from rtanc.core.wiring import Wiring
from rtanc.fitting.paths import PathFit
from rtanc.fitting.timing import is_wide_enough_to_time
from rtanc.fitting.verdict import Finding, Verdict
from rtanc.kernel.engine import Engine
from rtanc.signals.spectra import smoothed
from rtanc.workflows.calibration import checks, width
from rtanc.workflows.calibration.forecast import Forecast, forecast
from rtanc.workflows.calibration.noise import Noise
from rtanc.workflows.calibration.result import Microphone, Timing
from rtanc.workflows.calibration.survey import Survey
from rtanc.workflows.calibration.wiring import (
    check_hearing,
    check_noise_speakers,
    swap_among_several,
)
from rtanc.workflows.identification.identify import DEFAULT_TIME_LIMIT

#: Of a full identification, without its ramp.
_IDENTIFYING_SECONDS = DEFAULT_TIME_LIMIT - 2 * STRETCH_SECONDS


def faults_in(
    heard: Survey, microphones: Mapping[str, Microphone], wiring: Wiring
) -> list[Finding]:
    """Only the most basic kind, since it makes the later checks meaningless."""
    if not heard.speakers:
        return check_clipping(heard.background)
    if spoiled := [each for each in heard.of_kind("control").values() if not each.kept]:
        return check_stretches(spoiled[0])
    if pair := heard.swapped_pair():
        return [swap_among_several(*(microphones[name] for name in pair))]
    return check_hearing(heard, microphones, wiring)


def advice_on(
    heard: Survey, microphones: Mapping[str, Microphone], timing: Timing
) -> list[Finding]:
    noise, findings = heard.noise, []
    if heard.channels.references:
        pairs = (noise or heard.background).pairs.values()
        is_wide = any(map(is_wide_enough_to_time, pairs))
        findings += checks.check_timing(timing, noise is not None, is_wide)
    else:
        findings += checks.check_feedback(timing, noise is not None)
    findings += checks.check_levels(microphones, noise is heard.background)
    findings += checks.check_polarity(microphones) + check_noise_speakers(heard)
    for speaker in heard.of_kind("control").values():
        findings += check_stretches(speaker) + check_distortion(speaker, heard.background)
    if noise:
        findings += _check_width(heard, noise)
    return list(dict.fromkeys(findings))


def outlook(
    heard: Survey, noise: Noise, timing: Timing, engine: Engine
) -> tuple[Forecast, list[Finding]]:
    """What `run` will reach with the model that `identify` will measure, which takes longer."""
    speakers, model_error = {}, 0.0
    for name, speaker in heard.of_kind("control").items():
        shrink = math.sqrt(speaker.kept * STRETCH_SECONDS / _IDENTIFYING_SECONDS)
        fits = {mic: _refined(speaker.fits[mic], shrink, heard.rate) for mic in speaker.heard_by}
        speakers[name] = replace(speaker, fits=speaker.fits | fits)
        best = speaker.fits[strongest(speaker.fits)[0]]
        model_error = max(model_error, shrink * best.relative_error)
    expected = forecast(
        noise.ticks, heard.whole_band, _model(replace(heard, speakers=speakers)), engine
    )
    return expected, checks.check_outlook(expected, timing, model_error)


def _check_width(heard: Survey, noise: Noise) -> list[Finding]:
    channels, highest_hz = heard.channels, control_band(heard.rate)[1]
    findings = []
    if channels.references:
        findings += width.check_references(noise.overall, channels.references, highest_hz)
    secondary = _model(heard).matrix("secondary")
    return findings + width.check_speakers(noise.ticks, secondary, heard.rate, highest_hz)


def _model(heard: Survey) -> Model:
    return model_of(heard.rate, heard.fits("control"), Verdict(), {})


def _refined(fit: PathFit, shrink: float, rate: float) -> PathFit:
    # A short model's uncertainty is partly the tail that it cut, and a longer one keeps that.
    noise_share = smoothed(fit.noise_spectrum, 2) / smoothed(fit.excitation_spectrum, 2)
    sampling = np.sqrt(2 * len(fit.path.b) / (_IDENTIFYING_SECONDS * rate) * noise_share)
    uncertainty = np.minimum(shrink * fit.uncertainty, sampling)
    return replace(fit, path=replace(fit.path, uncertainty=uncertainty))
