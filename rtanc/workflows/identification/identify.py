"""Identify a rig's paths through a backend: a sound card, or a simulated duct."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from rtanc.backends.base import Backend
from rtanc.backends.duct import DEFAULT_SNR, NoiseSource, PlantSource
from rtanc.control.control_rate import at_best_rate
from rtanc.control.loop_model import shifted_path
from rtanc.control.measuring.background import Background
from rtanc.control.measuring.channels import kind_of, paths_from
from rtanc.control.measuring.checks import check_clipping, check_distortion, check_stretches
from rtanc.control.measuring.origin import origin_of
from rtanc.control.measuring.probe import ProbeSettings
from rtanc.control.measuring.speaker import (
    Goal,
    SpeakerMeasurement,
    control_band,
)
from rtanc.control.measuring.speakers import judge_speaker, measure_speakers
from rtanc.control.measuring.volume import GENTLE_DB, Loudness
from rtanc.control.measuring.wiring import check_wiring
from rtanc.control.tick_reader import TickReader
from rtanc.core.types import Progress, no_progress
from rtanc.core.wiring import DEFAULT_OUTPUT_LIMIT, Wiring, wiring_for
from rtanc.duct.faults import Fault
from rtanc.errors import InputError
from rtanc.fitting.paths import PathFit, describe_fit
from rtanc.fitting.verdict import GOOD_RANDOM_ERROR, Finding, Verdict
from rtanc.workflows.identification.result import Identification, ModelForm
from rtanc.workflows.identification.rig import Rig

#: Seconds of sound. With start-up and the last fit, a live identification ends within a minute.
DEFAULT_TIME_LIMIT = 50.0
_TIME_LIMITS = (8.0, 600.0)
#: A quiet duct soon gives a model to 0.3%. With the noise on, a good one will do after this long.
_FINE_ERROR, _FINE_SECONDS = 0.003, 16.0


def identify(
    device: str | int | None = None,
    *,
    plant: PlantSource = None,
    signal: str = "prbs",
    level: float | None = None,
    louder: float = GENTLE_DB,
    time_limit: float = DEFAULT_TIME_LIMIT,
    structure: str | None = None,
    order: int | Mapping[str, int] | None = None,
    delay: int | Mapping[str, int] | None = None,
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
) -> Identification:
    """Measure the secondary and reverse paths on a sound card, or on a simulated ``plant``.

    With a noise speaker in ``wiring``, the source and primary paths too. ``signal`` is ``"prbs"``,
    ``"multisine"`` or ``"sweep"``, and ``level`` the most to play, in dB of full scale.
    ``louder`` is how many dB the signal may add to the noise at a microphone. ``time_limit`` is
    for each control speaker. With ``feedback_only`` there is no reference microphone.
    ``structure`` is ``"fir"`` or ``"iir"``; an ``order`` alone means an IIR model. A plant is quiet
    unless ``noise`` is given: an audio file, ``"fan"`` or ``"builtin"``.
    """
    settings = ProbeSettings(signal, Loudness(louder, most_dbfs=level or 0.0), seed)
    form = ModelForm(structure, order, delay)
    rig = Rig(
        device=device,
        plant=plant,
        wiring=wiring_for(wiring, feedback_only),
        device_rate=device_rate,
        period=period,
        latency_ms=latency_ms,
        control_rate=control_rate,
        output_limit=output_limit,
        noise=noise,
        snr=snr,
        seed=seed,
        faults=faults,
        seconds=time_limit,
    )
    options = {**rig.options(), "signal": signal, "level": level, "seed": seed}
    options |= {"louder": None if louder == GENTLE_DB else louder}
    options |= {"time_limit": time_limit, **form.options()}
    check_time_limit(time_limit)
    opened: list[Backend] = []

    def measure(backend: Backend, may_speed_up: bool) -> Identification:
        spent = sum(each.engine.ticks_passed / each.control_rate for each in opened)
        opened.append(backend)
        return measure_model(
            backend,
            noise_speaker=rig.wiring.noise is not None,
            time_limit=time_limit - spent,
            settings=replace(settings, may_speed_up=may_speed_up),
            form=form,
            options={key: value for key, value in options.items() if value is not None},
            progress=progress,
        )

    # An order or a delay counts in samples, and would mean something else at another rate.
    may_speed_up = control_rate is None and order is None and delay is None
    with threadpool_limits(1):  # BLAS threads would compete with the audio callback
        return at_best_rate(rig.open, measure, control_rate, may_speed_up)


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
    reader = TickReader(backend, lambda _: None)
    progress("Listening to the duct", 0.0)
    background = Background.listen(reader)
    findings, fits = check_clipping(background), dict[str, PathFit]()
    controls: dict[str, SpeakerMeasurement] = {}
    for kind in ("control", "noise")[: 1 + noise_speaker]:
        if Verdict.of(findings).grade == "failed":
            break
        # The controller's paths get most of the time: the others serve only to simulate.
        share = 0.7 if noise_speaker and kind == "control" else 1.0
        seconds = share * (time_limit - reader.position / rate / max(1, len(controls)))
        goal = Goal(_FINE_ERROR, seconds, _FINE_SECONDS, GOOD_RANDOM_ERROR)
        speakers, background = measure_speakers(reader, kind, background, settings, goal, progress)
        progress("Fitting the model", 1.0)
        for speaker, measurement in speakers.items():
            names = paths_from(speaker, backend.channels)
            own_fits = _in_form(measurement, names, form, rate)
            findings += check_stretches(measurement) + check_distortion(measurement, background)
            findings += judge_speaker(speaker, own_fits, names)
            fits |= {names[microphone]: fit for microphone, fit in own_fits.items()}
        controls = controls or speakers
    if controls and all(measurement.kept for measurement in controls.values()):
        findings = _with_wiring(findings, check_wiring(controls, background))
    origin = origin_of(reader, controls, settings.signal, reader.position / rate)
    if options and "plant" in options:
        origin["plant"] = options["plant"]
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
    """By microphone."""
    fits = dict(measurement.fits)
    for microphone, fir in measurement.firs.items():
        path = kind_of(names[microphone])
        if (wanted := form.of(path)) != ModelForm().of(path):
            fit = describe_fit(fir, rate, control_band(rate), **wanted)
            fits[microphone] = replace(fit, path=shifted_path(fit.path, measurement.shift))
    return fits


def _with_wiring(findings: list[Finding], wiring: list[Finding]) -> list[Finding]:
    """A reference microphone's fault only warns, since the secondary path is still of use."""
    if Verdict.of(findings).grade == "failed":
        return findings + [each for each in wiring if each.code != "no-response"]
    return findings + [
        each if each.code == "dead-error" else replace(each, severity="warning") for each in wiring
    ]
