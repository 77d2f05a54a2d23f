"""The check before control: fits the model to today's round trip and air, or refuses the rig."""

import logging
import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from rtanc.control.air import LOOP_PATHS, STILL_AIR, Air, AirModel
from rtanc.control.checking.matching import Entry
from rtanc.control.checking.probe import Prober, in_probe_band, steady_power
from rtanc.control.checking.probe_fit import Hearing, ProbeFit, echo_lags, fit_probe, paths_of
from rtanc.control.checking.rig_faults import (
    DuctChanged,
    FaultFinder,
    check_inputs,
    check_references_hear_noise,
)
from rtanc.control.loop_model import shifted
from rtanc.control.settings import ControlSettings
from rtanc.control.tick_reader import TickReader
from rtanc.core.model import Model, PathMatrix
from rtanc.core.types import Array
from rtanc.errors import RigError
from rtanc.kernel.ticks import Ticks

log = logging.getLogger(__name__)

_PROBE_BELOW_DB = 6.0
_FIRST_PROBE, _SECOND_PROBE = 1.85, 1.4  # seconds
#: The unexplained share of an echo above which a new measurement is worth its 13 s.
WORTH_MEASURING = 0.06
#: Of the time by which flow delays the reverse path against the secondary, the latter's own share:
#: in a usual rig the error microphone is five times nearer the speaker than the reference is.
SECONDARY_SHARE_OF_FLOW = 1 / 6
#: Seconds. In changed air, a smaller common delay cannot be told from the air's own doing.
_LEAST_SHIFT_IN_AIR = 1e-4
_DOWNSTREAM = 4e-3  # seconds: sound's time from the speaker to the error microphone, at most
_TELLING = 4.0  # standard errors
_LEAST_GAIN_CHANGE = 0.02  # in still air, a smaller one is more likely the check's error
_POINTS = 513  # frequencies, for a smooth function of them
_ROUGH = 1e-3  # of a path's power: an error of 3%


@dataclass(frozen=True)
class Alignment:
    """``model`` is the loop as it is now. Times are in samples at the control rate.

    ``shift`` is the change of the round trip. ``reverse_misfit`` is the reverse path's error as a
    share of its size, and ``stray_feedback`` the gain of a reverse path that the model lacks.
    ``in_still_air`` gives ``model`` for ``air``. ``drift`` is how far the air may have taken the
    path that closes the loop from its model, shaped as that path's frequency response.
    ``caution`` is the share of the model's stated errors that a filter must allow for.
    """

    model: Model
    shift: float = 0.0
    shift_error: float = 0.0
    reverse_misfit: float = 0.0
    stray_feedback: float = 0.0
    measured: bool = False
    feedback_only: bool = False
    in_still_air: AirModel | None = None
    air: Air = STILL_AIR
    drift: "Array | None" = None
    caution: float = 1.0

    @property
    def loop_path(self) -> str:
        """The path by which the speaker reaches the filter's input."""
        return "secondary" if self.feedback_only else "reverse"

    @property
    def is_rough(self) -> bool:
        """Whether the path that closes the loop is known as poorly as a noisy measurement gives."""
        paths, band = self.model.matrix(self.loop_path), in_probe_band(_POINTS, self.model.rate)
        stated = np.sum(paths.uncertainty_at(_POINTS)[..., band] ** 2)
        whole = np.sum(abs(paths.frequency_response(_POINTS)[..., band]) ** 2)
        return bool(stated > _ROUGH * whole or self.reverse_misfit**2 > _ROUGH)

    def in_air(self, loop: AirModel, air: Air, doubt: "Array | None" = None) -> "Alignment":
        """``doubt`` is the covariance of the errors in ``air``."""
        variance = loop.error(self.loop_path, air, _POINTS) ** 2
        if doubt is not None:
            slopes = loop.slopes(self.loop_path, air, _POINTS)
            variance += np.sum(slopes.conj() * np.tensordot(doubt, slopes, 1), axis=0).real
        drift = np.sqrt(variance.clip(0))
        is_same = air == self.air and (loop is self.in_still_air or loop.base is self.model)
        model = self.model if is_same else loop.model(air)
        return replace(self, model=model, in_still_air=loop, air=air, drift=drift)


def align(reader: TickReader, prober: Prober, model: Model, settings: ControlSettings) -> Alignment:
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


def _judge(heard: Ticks, reader: TickReader, model: Model, settings: ControlSettings) -> Alignment:
    check_inputs(heard)
    hearing, loop = Hearing.of(heard), AirModel(model, reader.engine.has_converters)
    fit = fit_probe(hearing, loop, settings.tracks)
    if fault := FaultFinder(hearing, loop, settings.tracks).fault(fit):
        raise fault
    unchecked = Alignment(model, feedback_only=not len(heard.references))
    if not (common := fit.lag(*LOOP_PATHS)):
        log.warning("The probe was lost in the noise, so the model is used unchecked.")
        return unchecked
    if settings.tracks and fit.misfit(*LOOP_PATHS) > WORTH_MEASURING:
        raise DuctChanged("The duct has changed since its model was measured.")

    frames_per_sample = reader.engine.device_rate / model.rate
    lag, air = _air_of(fit, model.rate) if settings.tracks else (common[0], Air())
    shift = round(lag * frames_per_sample) / frames_per_sample
    corrected = shifted(model if settings.preset else _with_gains(model, fit, air), shift)
    alignment = replace(
        unchecked,
        model=corrected,
        shift=shift,
        shift_error=common[1],
        reverse_misfit=math.sqrt(fit.misfit(unchecked.loop_path)),
        measured=True,
    )
    if any(air):
        late = shift / model.rate
        air = Air(air.stretch, air.secondary_delay - late, air.reverse_delay - late)
        alignment = alignment.in_air(AirModel(corrected, reader.engine.has_converters), air)
    if model.reverse is None and not alignment.feedback_only:
        check_references_hear_noise(heard)
        return replace(alignment, stray_feedback=_stray_feedback(hearing, corrected))
    return alignment


def _air_of(fit: ProbeFit, rate: float) -> tuple[float, Air]:
    """The change of the round trip in samples, and the air with that change in its delays."""
    common = fit.lag(*LOOP_PATHS) or (0.0, 0.0)
    (secondary, one_error), (reverse, other_error) = (fit.lag(p) or common for p in LOOP_PATHS)
    flow = reverse - secondary
    if not fit.stretch and abs(flow) < _TELLING * math.hypot(one_error, other_error):
        return common[0], Air()
    lag = secondary + SECONDARY_SHARE_OF_FLOW * flow
    air = Air(fit.stretch, secondary / rate, reverse / rate)
    by_air = (_LEAST_SHIFT_IN_AIR + abs(fit.stretch) * _DOWNSTREAM) * rate + abs(flow) / 4
    return (lag if abs(lag) > by_air else 0.0), air


def _with_gains(model: Model, fit: ProbeFit, air: Air) -> Model:
    paths, least = paths_of(model), 0.0 if any(air) else _LEAST_GAIN_CHANGE
    for entry, match in fit.found.items():
        if abs(match.gain - 1) > least + _TELLING * match.gain_error:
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
