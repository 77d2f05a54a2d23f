"""The check before control: fits the model to today's round trip and gains, or refuses the rig."""

import logging
import math
from contextlib import suppress
from dataclasses import replace

from rtanc.control.checking.matching import Entry
from rtanc.control.checking.probe import Prober, steady_power
from rtanc.control.checking.probe_fit import Hearing, ProbeFit, echo_lags, fit_probe, paths_of
from rtanc.control.checking.rig_faults import (
    DuctChanged,
    FaultFinder,
    check_inputs,
    check_references_hear_noise,
)
from rtanc.control.estimate import PlantEstimate
from rtanc.control.loop_model import shifted
from rtanc.control.settings import ControlSettings
from rtanc.control.tick_reader import TickReader
from rtanc.core.model import Model, PathMatrix
from rtanc.errors import RigError
from rtanc.kernel.ticks import Ticks

log = logging.getLogger(__name__)

_PROBE_BELOW_DB = 6.0
_FIRST_PROBE, _SECOND_PROBE = 1.85, 1.4  # seconds
#: The unexplained share of an echo above which a new measurement is worth its 13 s.
WORTH_MEASURING = 0.06
_TELLING = 4.0  # standard errors
_LEAST_GAIN_CHANGE = 0.02  # a smaller one is more likely the check's error


def align(
    reader: TickReader, prober: Prober, model: Model, settings: ControlSettings
) -> PlantEstimate:
    """Probe with control off. Raises RigError on a mismatch.

    With one speaker it takes under 4.5 s of audio.
    """
    secondary, longer = model.matrix("secondary"), math.sqrt(model.channels.speakers)
    quiet = reader.read(0.4)
    check_inputs(quiet)
    level = prober.level(secondary, steady_power(quiet.errors), _PROBE_BELOW_DB)
    heard = prober.sound(secondary, level, longer * _FIRST_PROBE, quiet)
    if prober.gain_heard(heard, secondary) is not None:
        with suppress(RigError):  # a refusal takes two hearings
            return _judge(heard, reader, model, settings)
        reader.forget()  # the rig may have changed during that hearing
        quiet = reader.read(0.2)
        level = prober.level(secondary, steady_power(quiet.errors), _PROBE_BELOW_DB)
    else:
        # The noise rose, or the error microphone is dead. A louder probe tells the causes apart.
        quiet, path = heard[-len(quiet) :], model.matrix("reverse") if model.reverse else secondary
        by_error = prober.level(secondary, steady_power(quiet.errors), _PROBE_BELOW_DB)
        by_reference = prober.level(path, steady_power(quiet.references), _PROBE_BELOW_DB)
        level = min(max(by_error, by_reference), 300 * level)
    heard = prober.sound(secondary, level, longer * _SECOND_PROBE, quiet)
    return _judge(heard, reader, model, settings)


def _judge(
    heard: Ticks, reader: TickReader, model: Model, settings: ControlSettings
) -> PlantEstimate:
    check_inputs(heard)
    hearing = Hearing.of(heard)
    fit = fit_probe(hearing, model)
    if fault := FaultFinder(hearing, model).fault(fit):
        raise fault
    unchecked = PlantEstimate(model, feedback_only=not len(heard.references))
    if not (common := fit.lag()):
        log.warning("The probe was lost in the noise, so the model is used unchecked.")
        return unchecked
    if settings.tracks and fit.misfit("secondary", "reverse") > WORTH_MEASURING:
        raise DuctChanged("The duct has changed since its model was measured.")

    frames_per_sample = reader.engine.device_rate / model.rate
    shift = round(common[0] * frames_per_sample) / frames_per_sample
    corrected = shifted(model if settings.preset else _with_gains(model, fit), shift)
    estimate = replace(
        unchecked,
        model=corrected,
        shift=shift,
        shift_error=common[1],
        reverse_misfit=math.sqrt(fit.misfit(unchecked.loop_path)),
        measured=True,
    )
    if model.reverse is None and not estimate.feedback_only:
        check_references_hear_noise(heard)
        return replace(estimate, stray_feedback=_stray_feedback(hearing, corrected))
    return estimate


def _with_gains(model: Model, fit: ProbeFit) -> Model:
    paths = paths_of(model)
    for entry, match in fit.found.items():
        if abs(match.gain - 1) > _LEAST_GAIN_CHANGE + _TELLING * match.gain_error:
            paths[entry] = paths[entry].scaled(match.gain)

    def rebuilt(name: str) -> PathMatrix | None:
        matrix = model.matrices.get(name)
        return matrix and PathMatrix.build(matrix.shape, lambda *at: paths.get(Entry(name, *at)))

    return Model(model.rate, rebuilt("secondary"), rebuilt("reverse"))


def _stray_feedback(hearing: Hearing, model: Model) -> float:
    """The largest gain from a speaker to a reference microphone, where the model has none."""
    lags = max(echo_lags(path, model.rate) for path in paths_of(model).values())
    stray = max(
        hearing.echo(Entry(path, row, speaker)).unexplained(None, lags)
        for path, row in hearing.microphones
        for speaker in hearing.probes
        if path == "reverse"
    )
    if stray:
        log.warning(
            "The reference microphone hears the speaker, but the model has no reverse path. "
            "Control is held back to stay stable. Run `rtanc identify` to measure it."
        )
    return math.sqrt(stray)
