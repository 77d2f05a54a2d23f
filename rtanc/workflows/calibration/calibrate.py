"""Check a rig's wiring, levels and timing, and say what it can achieve."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from threadpoolctl import threadpool_limits

from rtanc.backends.base import Backend
from rtanc.backends.buffering import Buffering
from rtanc.backends.duct import DEFAULT_SNR, NoiseSource, PlantSource
from rtanc.backends.live import LiveBackend
from rtanc.control.control_rate import at_best_rate, has_one_filter
from rtanc.control.measuring.channels import kind_of
from rtanc.control.measuring.origin import timestamp
from rtanc.control.measuring.probe import ProbeSettings
from rtanc.control.measuring.volume import AMPLE_DB, Loudness
from rtanc.core.types import Progress, no_progress
from rtanc.core.wiring import DEFAULT_OUTPUT_LIMIT, FAST_CONTROL_RATE, Wiring, wiring_for
from rtanc.duct.faults import Fault
from rtanc.errors import InputError
from rtanc.fitting.verdict import Verdict
from rtanc.workflows.calibration.figures import microphone_of, safe_level_of, timing_of
from rtanc.workflows.calibration.periods import PeriodSearch, check_xruns
from rtanc.workflows.calibration.result import Calibration
from rtanc.workflows.calibration.review import advice_on, faults_in, outlook
from rtanc.workflows.calibration.survey import Survey, survey
from rtanc.workflows.calibration.wiring import corrected_swap
from rtanc.workflows.identification.rig import Rig

_MODEST_DBFS = -40.0  # at a microphone: enough to time a speaker in a quiet duct


def calibrate(
    device: str | int | None = None,
    *,
    plant: PlantSource = None,
    level: float | None = None,
    reference_sensitivity: float | None = None,
    error_sensitivity: float | None = None,
    wiring: Wiring | None = None,
    feedback_only: bool = False,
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
        wiring=wiring_for(wiring, feedback_only),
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

    def listen(backend: Backend, may_speed_up: bool) -> tuple[Survey, Backend]:
        probing = replace(settings, may_speed_up=may_speed_up)
        work = partial(survey, backend, rig.wiring.noise is not None, probing, progress)
        if isinstance(backend, LiveBackend) and not Buffering(period, latency_ms).is_given:
            return search.at_best_period(backend, work), backend
        return work(), backend

    # BLAS threads would compete with the audio callback.
    with threadpool_limits(1):
        heard, backend = at_best_rate(rig.open, listen, control_rate, control_rate is None)
        if chosen := next((each.buffering for each in search.trials if each.is_chosen), None):
            rig = replace(rig, period=chosen.period, latency_ms=chosen.latency_ms)
        progress("Working out what to expect", 1.0)
        wiring, findings = _wiring_used(rig, backend), []
        if len(heard.background.pairs) == 1 and heard.swapped_pair():
            heard = heard.swapped()
            wiring = replace(wiring, reference=wiring.error, error=wiring.reference)
            findings.append(corrected_swap(wiring))
        microphones = {
            name: microphone_of(heard, name, wiring, sensitivities[kind_of(name)])
            for name in heard.background.microphones
        }
        may_be_fast = control_rate is None and has_one_filter(wiring)
        fastest = min(FAST_CONTROL_RATE, backend.device_rate) if may_be_fast else heard.rate
        timing = timing_of(heard, backend.device_rate, fastest)
        findings += faults_in(heard, microphones, wiring) or advice_on(heard, microphones, timing)
        findings += check_xruns(search.trials)
        forecast = None
        if Verdict.of(findings).grade != "failed" and heard.noise:
            forecast, more = outlook(heard, heard.noise, timing, backend.engine)
            if Verdict.of(findings).codes & {"needs-more-channels", "alike-channels"}:
                more = [each for each in more if each.code != "limited"]  # which only guesses
            findings += more
    verdict = Verdict.of(findings)
    options = {**rig.options(), "level": level}
    options |= {f"{name}_sensitivity": value for name, value in sensitivities.items()}
    fits = heard.fits("control") | heard.fits("noise")
    return Calibration(
        rate=heard.rate,
        wiring=wiring,
        microphones=microphones,
        noise=(heard.stand_in or heard.background).overall,
        fits={name: fit for name, fit in fits.items() if fit.is_measured},
        safe_level_dbfs=safe_level_of(heard, distorts="distortion" in verdict.codes),
        timing=timing,
        periods=tuple(each.without(timing.flight_ms) for each in search.trials),
        forecast=forecast,
        verdict=verdict,
        origin={"date": timestamp(), **backend.describe()},
        options={key: value for key, value in options.items() if value is not None},
    )


def _wiring_used(rig: Rig, backend: Backend) -> Wiring:
    """A simulated plant has as many channels as it has, whatever wiring was given."""
    used = backend.engine.wiring
    if rig.device is not None or (has_one_filter(used) and has_one_filter(rig.wiring)):
        return rig.wiring
    return replace(used, noise=rig.wiring.noise and used.noise)
