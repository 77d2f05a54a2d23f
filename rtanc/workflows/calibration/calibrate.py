"""Check a rig's wiring, levels and timing, and say what it can achieve."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from rtanc.backends.base import Backend
from rtanc.backends.buffering import Buffering
from rtanc.backends.duct import DEFAULT_SNR, NoiseSource, PlantSource
from rtanc.backends.live import LiveBackend
from rtanc.control.control_rate import at_best_rate
from rtanc.control.measuring.background import Background
from rtanc.control.measuring.channels import MICROPHONES, PATHS_FROM, clipped_share
from rtanc.control.measuring.checks import (
    DISTORTION_BACK_OFF_DB,
    check_clipping,
    check_distortion,
    check_stretches,
)
from rtanc.control.measuring.origin import timestamp
from rtanc.control.measuring.probe import ProbeSettings
from rtanc.control.measuring.speaker import STRETCH_SECONDS, control_band
from rtanc.control.measuring.volume import AMPLE_DB, Loudness
from rtanc.core.metrics import decibels
from rtanc.core.model import Model
from rtanc.core.spectra import smoothed
from rtanc.core.types import Progress, no_progress
from rtanc.core.wiring import DEFAULT_OUTPUT_LIMIT, FAST_CONTROL_RATE, Wiring
from rtanc.duct.faults import Fault
from rtanc.errors import InputError
from rtanc.fitting.timing import is_wide_enough_to_time
from rtanc.fitting.verdict import Finding, Verdict
from rtanc.kernel.engine import Engine, converters_seconds
from rtanc.workflows.calibration import checks
from rtanc.workflows.calibration.forecast import Forecast, forecast
from rtanc.workflows.calibration.periods import PeriodSearch, check_xruns
from rtanc.workflows.calibration.result import Calibration, Microphone, Timing
from rtanc.workflows.calibration.survey import Survey, survey
from rtanc.workflows.identification.identify import DEFAULT_TIME_LIMIT
from rtanc.workflows.identification.rig import Rig

_PASCAL_DB_SPL = 94.0
_SILENCE_DBFS = -200.0
_MODEST_DBFS = -40.0  # at a microphone: enough to time a speaker in a quiet duct


def calibrate(
    device: str | int | None = None,
    *,
    plant: PlantSource = None,
    level: float | None = None,
    reference_sensitivity: float | None = None,
    error_sensitivity: float | None = None,
    wiring: Wiring | None = None,
    device_rate: int | None = None,
    period: int | None = None,
    latency_ms: float | None = None,
    control_rate: int | None = None,
    output_limit: float = DEFAULT_OUTPUT_LIMIT,
    noise: NoiseSource = None,
    snr: float = DEFAULT_SNR,
    seed: int = 0,
    faults: Sequence[Fault | str] = (),
    progress: Progress = no_progress,
) -> Calibration:
    """Check a sound card's rig, or a simulated ``plant``, with its noise running.

    ``level`` is the most to play, in dB of full scale. A sensitivity is the RMS level in dBFS that
    94 dB SPL gives on that input. A plant's ``noise`` is an audio file, or the built-in noise.
    With no ``period`` and no ``latency_ms``, it finds the shortest that the card sustains.
    A rig that fails gives a result all the same: its verdict says why.
    """
    # Only a loud signal shows how much the speaker can give, and whether it distorts.
    settings = ProbeSettings(loudness=Loudness(AMPLE_DB, most_dbfs=level or 0.0), seed=seed)
    gentle = Loudness(in_quiet_dbfs=_MODEST_DBFS, most_dbfs=level or 0.0)
    search = PeriodSearch(replace(settings, loudness=gentle), progress)
    sensitivities = {"reference": reference_sensitivity, "error": error_sensitivity}
    for name, sensitivity in sensitivities.items():
        if sensitivity is not None and not -150 <= sensitivity <= 30:
            raise InputError(
                f"The {name} sensitivity is {sensitivity:g}. Give the level in dBFS that "
                "94 dB SPL makes on that input, such as -26."
            )
    rig = Rig(
        device=device,
        plant=plant,
        wiring=wiring or Wiring(),
        device_rate=device_rate,
        period=period,
        latency_ms=latency_ms,
        control_rate=control_rate,
        output_limit=output_limit,
        noise="builtin" if noise is None else noise,
        snr=snr,
        seed=seed,
        faults=faults,
    )

    def listen(backend: Backend) -> tuple[Survey, Backend]:
        work = partial(survey, backend, rig.wiring.noise is not None, settings, progress)
        if isinstance(backend, LiveBackend) and not Buffering(period, latency_ms).is_given:
            return search.at_best_period(backend, work), backend
        return work(), backend

    # BLAS threads would compete with the audio callback.
    with threadpool_limits(1):
        heard, backend = at_best_rate(rig.open, listen, control_rate, control_rate is None)
        if chosen := next((each.buffering for each in search.trials if each.is_chosen), None):
            rig = replace(rig, period=chosen.period, latency_ms=chosen.latency_ms)
        progress("Working out what to expect", 1.0)
        wiring, findings = rig.wiring, []
        if heard.is_swapped():
            heard = heard.swapped()
            wiring = replace(wiring, reference=wiring.error, error=wiring.reference)
            findings.append(checks.swapped(wiring))
        microphones = {n: _microphone(heard, n, wiring, sensitivities[n]) for n in MICROPHONES}
        timing = _timing(heard, backend, may_speed_up=control_rate is None)
        findings += _faults(heard, microphones, wiring) or _advice(heard, microphones, timing)
        findings += check_xruns(search.trials)
        outlook = None
        if Verdict.of(findings).grade != "failed" and heard.noise is not None:
            outlook, more = _outlook(heard, timing, backend.engine)
            findings += more
    verdict = Verdict.of(findings)
    options = {**rig.options(), "level": level}
    options |= {f"{name}_sensitivity": value for name, value in sensitivities.items()}
    return Calibration(
        rate=heard.rate,
        wiring=wiring,
        microphones=microphones,
        noise=heard.noise_pair,
        fits={
            PATHS_FROM[speaker][microphone]: measurement.fits[microphone]
            for speaker, measurement in heard.speakers.items()
            for microphone in heard.arrivals(speaker)
        },
        safe_level_dbfs=_safe_level(heard, verdict),
        timing=timing,
        periods=tuple(each.without(timing.flight_ms) for each in search.trials),
        forecast=outlook,
        verdict=verdict,
        origin={"date": timestamp(), **backend.describe()},
        options={key: value for key, value in options.items() if value is not None},
    )


def _microphone(heard: Survey, name: str, wiring: Wiring, sensitivity: float | None) -> Microphone:
    signal, pair = getattr(heard.background, name), heard.pair
    # The floor shows between the noise's bands, and in what the other microphone does not share.
    low, high = control_band(heard.rate)
    power = getattr(pair, f"{name}_power")
    inside = (pair.frequencies >= low) & (pair.frequencies <= high)
    between = np.quantile(smoothed(power, 8)[inside], 0.2)
    floor = min(between, np.mean(power * (1 - pair.coherence)))
    level, peak, floor_dbfs = (
        max(_SILENCE_DBFS, decibels(p)) for p in (signal.var(), np.max(signal**2), floor)
    )
    arrival = heard.arrivals("control").get(name)
    return Microphone(
        channel=getattr(wiring, name),
        level_dbfs=level,
        peak_dbfs=min(0.0, peak),
        noise_floor_dbfs=floor_dbfs,
        clipped_share=clipped_share(heard.background, name),
        level_db_spl=_as_spl(level, sensitivity),
        noise_floor_db_spl=_as_spl(floor_dbfs, sensitivity),
        polarity=arrival.sign if arrival else None,
    )


def _as_spl(dbfs: float, sensitivity: float | None) -> float | None:
    return None if sensitivity is None else dbfs - sensitivity + _PASCAL_DB_SPL


def _timing(heard: Survey, backend: Backend, may_speed_up: bool) -> Timing:
    delays = {mic: arrival.seconds for mic, arrival in heard.arrivals("control").items()}
    fastest = min(FAST_CONTROL_RATE, backend.device_rate) if may_speed_up else heard.rate
    loop, reverse, lead = (
        None if seconds is None else 1000 * seconds
        for seconds in (delays.get("error"), delays.get("reference"), heard.lead())
    )
    converters = (1000 * converters_seconds(r, backend.device_rate) for r in (heard.rate, fastest))
    return Timing(loop, reverse, lead, *converters)


def _faults(heard: Survey, microphones: Mapping[str, Microphone], wiring: Wiring) -> list[Finding]:
    """Only the most basic one, since it makes the later checks meaningless."""
    if "control" not in heard.speakers:
        return check_clipping(Background(heard.background, heard.rate))
    if not heard.speakers["control"].kept:
        return check_stretches(heard.speakers["control"])
    shares_noise = heard.noise is not None
    return checks.check_hearing(heard.arrivals("control"), shares_noise, microphones, wiring)


def _advice(heard: Survey, microphones: Mapping[str, Microphone], timing: Timing) -> list[Finding]:
    control, noise = heard.speakers["control"], heard.noise
    return [
        *checks.check_timing(timing, noise is not None, is_wide_enough_to_time(heard.noise_pair)),
        *checks.check_levels(microphones, noise is heard.background),
        *checks.check_polarity(microphones),
        *checks.check_noise_speaker(
            is_dead="noise" in heard.speakers and not heard.arrivals("noise"),
            stood_in=noise is not None and noise is heard.stand_in,
        ),
        *check_stretches(control),
        *check_distortion(control, Background(heard.background, heard.rate)),
    ]


def _outlook(heard: Survey, timing: Timing, engine: Engine) -> tuple[Forecast, list[Finding]]:
    """What `run` will reach with the model that `identify` will measure, which takes longer."""
    control = heard.speakers["control"]
    seconds = DEFAULT_TIME_LIMIT - 2 * STRETCH_SECONDS
    shrink = math.sqrt(control.kept * STRETCH_SECONDS / seconds)
    paths = {}
    for microphone in heard.arrivals("control"):
        fit = control.fits[microphone]
        name = PATHS_FROM["control"][microphone]
        # A short model's uncertainty is partly the tail that it cut, and a longer one keeps that.
        noise_share = smoothed(fit.noise_spectrum, 2) / smoothed(fit.excitation_spectrum, 2)
        sampling = np.sqrt(2 * len(fit.path.b) / (seconds * heard.rate) * noise_share)
        paths[name] = replace(fit.path, uncertainty=np.minimum(shrink * fit.uncertainty, sampling))
    model = Model(heard.rate, paths["secondary"], paths.get("reverse"))
    expected = forecast(heard.noise or heard.background, model, engine)
    model_error = shrink * control.fits["error"].relative_error
    return expected, checks.check_outlook(expected, timing, model_error)


def _safe_level(heard: Survey, verdict: Verdict) -> float | None:
    if not heard.arrivals("control"):
        return None
    control = heard.speakers["control"]
    if "distortion" in verdict.codes:
        return round(control.level_db - DISTORTION_BACK_OFF_DB, 1)
    return round(control.safe_level_db, 1)
