"""Identify a rig's paths through a backend: a sound card, or a simulated duct."""

from collections.abc import Mapping, Sequence
from typing import Any

from threadpoolctl import threadpool_limits

from rtanc.backends.base import Backend
from rtanc.backends.duct import DEFAULT_SNR, NoiseSource, PlantSource
from rtanc.core.types import Progress, no_progress
from rtanc.core.wiring import DEFAULT_OUTPUT_LIMIT, Wiring
from rtanc.duct.faults import Fault
from rtanc.errors import InputError
from rtanc.fitting.paths import PathFit, describe_fit
from rtanc.fitting.timing import first_arrival
from rtanc.fitting.verdict import Finding, Verdict, judge_paths
from rtanc.kernel.ticks import Ticks
from rtanc.workflows.identification.checks import check_clipping, check_distortion, check_stretches
from rtanc.workflows.identification.probe import Probe, ProbeSettings, listen
from rtanc.workflows.identification.result import Identification, ModelForm, timestamp
from rtanc.workflows.identification.rig import Rig
from rtanc.workflows.identification.speaker import SpeakerMeasurement, control_band, measure_speaker

#: Seconds of sound. With start-up and the last fit, a live identification ends within a minute.
DEFAULT_TIME_LIMIT = 50.0
_TIME_LIMITS = (8.0, 600.0)
_LISTENING_SECONDS = 1.5
PATHS_FROM = {
    "control": {"error": "secondary", "reference": "reverse"},
    "noise": {"error": "primary", "reference": "source"},
}


def identify(
    device: str | int | None = None,
    *,
    plant: PlantSource = None,
    signal: str = "prbs",
    level: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    structure: str | None = None,
    order: int | Mapping[str, int] | None = None,
    delay: int | Mapping[str, int] | None = None,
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
) -> Identification:
    """Measure the secondary and reverse paths on a sound card, or on a simulated ``plant``.

    With a noise speaker in ``wiring``, the source and primary paths too. ``signal`` is ``"prbs"``,
    ``"multisine"`` or ``"sweep"``, and ``level`` the most to play, in dB of full scale.
    ``structure`` is ``"fir"`` or ``"iir"``; an ``order`` alone means an IIR model. A plant is quiet
    unless ``noise`` is given: an audio file, or ``"builtin"``.
    """
    settings, form = ProbeSettings(signal, level, seed), ModelForm(structure, order, delay)
    rig = Rig(
        device=device,
        plant=plant,
        wiring=wiring or Wiring(),
        device_rate=device_rate,
        period=period,
        latency_ms=latency_ms,
        control_rate=control_rate,
        output_limit=output_limit,
        noise=noise,
        snr=snr,
        seed=seed,
        faults=faults,
    )
    options = {**rig.options(), **vars(settings), "time_limit": time_limit, **form.options()}
    check_time_limit(time_limit)
    # BLAS threads would compete with the audio callback.
    with threadpool_limits(1), rig.open() as backend:
        return measure_model(
            backend,
            noise_speaker=rig.wiring.noise is not None,
            time_limit=time_limit,
            settings=settings,
            form=form,
            options={key: value for key, value in options.items() if value is not None},
            progress=progress,
        )


def measure_model(
    backend: Backend,
    *,
    noise_speaker: bool = False,
    time_limit: float = DEFAULT_TIME_LIMIT,
    settings: ProbeSettings | None = None,
    form: ModelForm | None = None,
    options: Mapping[str, Any] | None = None,
    progress: Progress = no_progress,
) -> Identification:
    """Listen, ramp up, and play until the paths are good enough or ``time_limit`` passes.

    The paths are at the control rate, and include the converters and the latency.
    """
    settings, form, rate = settings or ProbeSettings(), form or ModelForm(), backend.control_rate
    progress("Listening to the duct", 0.0)
    background = listen(backend, _LISTENING_SECONDS)
    findings, seconds = check_clipping(background), _LISTENING_SECONDS
    origin = {"method": "measured", "date": timestamp(), **backend.describe()}
    if options and "plant" in options:
        origin["plant"] = options["plant"]
    fits: dict[str, PathFit] = {}
    for speaker in list(PATHS_FROM)[: 1 + noise_speaker]:
        if Verdict.of(findings).grade == "failed":
            break
        # The controller's paths get most of the time: the others serve only to simulate.
        share = 0.7 if noise_speaker and speaker == "control" else 1.0
        probe = Probe(backend, speaker, background, settings)
        measurement = measure_speaker(
            probe, PATHS_FROM[speaker], share * (time_limit - seconds), progress
        )
        seconds += probe.length / rate
        progress("Fitting the model", 1.0)
        own_fits = _in_form(measurement, PATHS_FROM[speaker], form, rate)
        findings += check_stretches(measurement) + check_distortion(measurement, background)
        findings += judge_paths(own_fits)
        fits |= own_fits
        if speaker == "control":
            origin |= {"level_dbfs": round(measurement.level_db, 1), "xruns": measurement.xruns}
    origin |= {"signal": settings.signal, "seconds": round(seconds, 1)}
    if "secondary" in fits and fits["secondary"].is_measured:
        loop_delay = first_arrival(fits["secondary"].path, rate).seconds
        origin["loop_delay_ms"] = round(1000 * loop_delay, 3)
        findings += _check_reference(fits["reverse"], loop_delay, background, rate)
    return Identification(
        rate=rate, fits=fits, verdict=Verdict.of(findings), origin=origin, options=options or {}
    )


def check_time_limit(seconds: float) -> None:
    if not _TIME_LIMITS[0] <= seconds <= _TIME_LIMITS[1]:
        raise InputError(
            f"The time limit is {seconds:g} s. Give {_TIME_LIMITS[0]:g} to {_TIME_LIMITS[1]:g} s."
        )


def _in_form(
    measurement: SpeakerMeasurement, names: Mapping[str, str], form: ModelForm, rate: float
) -> dict[str, PathFit]:
    fits = {}
    for microphone, fit in measurement.fits.items():
        wanted = form.of(names[microphone])
        if wanted != ModelForm().of(names[microphone]):
            fit = describe_fit(measurement.firs[microphone], rate, control_band(rate), **wanted)
        fits[names[microphone]] = fit
    return fits


def _check_reference(
    reverse: PathFit, loop_delay: float, background: Ticks, rate: float
) -> list[Finding]:
    if not reverse.is_measured and background.error.any() and not background.reference.any():
        message = (
            "The reference microphone is silent, and control needs it. "
            "Check its lead, its power and --reference-channel."
        )
        return [Finding("dead-reference", "warning", message)]
    if reverse.is_measured and first_arrival(reverse.path, rate).seconds < loop_delay - 0.5 / rate:
        message = (
            "The speaker is nearer to the reference microphone than to the error microphone, so "
            "they may be swapped. `rtanc calibrate` can tell, with the noise running."
        )
        return [Finding("swapped-microphones", "warning", message)]
    return []
