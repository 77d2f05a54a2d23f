"""Keeps the model true to the duct during one spell of control, or says that it cannot."""

import numpy as np

from rtanc.control.air import LOOP_PATHS, AirModel
from rtanc.control.alignment import WORTH_MEASURING, Alignment
from rtanc.control.tap import BLOCK, Tap
from rtanc.control.tracking.air_estimate import AirEstimate
from rtanc.control.tracking.echoes import EchoMeter, EchoSums, LoopSpectra
from rtanc.control.tracking.masked_probe import ALERT_BELOW_DB, CALM_BELOW_DB, MaskedProbe
from rtanc.control.tracking.misfit import Misfit, find_misfit
from rtanc.core.types import Array, Spectrum
from rtanc.kernel.ticks import Flag, Ticks
from rtanc.signals.metrics import decibels
from rtanc.signals.multichannel import total_power

_MISFIT_MEMORY = 6.0  # seconds
#: Standard errors of a misfit: to listen harder, and to be sure of it.
_SUSPECTED, _CERTAIN = 3.0, 6.5
#: A loss of this much attenuation is the first sign of a change, long before the probe shows it.
#: When no more than this is left, it is the noise that has gone, or the monitor's business.
_TELLING_LOSS_DB = 3.0
_USUAL_MEMORY = 60.0  # seconds over which the usual attenuation is learnt
_ALERT_FOR = 5.0  # seconds after each sign
#: These say that the loop was not the linear one, or that its samples are not to be trusted.
_SPOILED = Flag.DUCKED | Flag.TRIPPED | Flag.CLIPPED | Flag.NOT_FINITE | Flag.XRUN


class DuctTracker:
    def __init__(self, tap: Tap, alignment: Alignment) -> None:
        self._tap = tap
        self._air_model = alignment.in_still_air or AirModel(
            alignment.model, tap.engine.has_converters
        )
        self._estimate = AirEstimate(alignment.air)
        self._meter, self._probe = EchoMeter(tap.rate), MaskedProbe(tap)
        self._loop: LoopSpectra | None = None
        self._slopes: list[Spectrum] = []
        self._recent: EchoSums | None = None
        self._misfit = Misfit()
        self._usual_db, self._alert_for = 0.0, 0.0
        self._was_moving = False

    @property
    def is_moving(self) -> bool:
        return self._estimate.is_moving

    @property
    def suspects_change(self) -> bool:
        return self._misfit.certainty > _SUSPECTED and self._misfit.share > WORTH_MEASURING

    @property
    def duct_has_changed(self) -> bool:
        """In a way that no air explains."""
        return self.suspects_change and self._misfit.certainty > _CERTAIN

    def observe(self, ticks: Ticks, acting: Alignment, filters: Array, may_probe: bool) -> None:
        """Takes each block, with the model and the weights that the engine has."""
        tap, loop = self._tap, self._spectra_of(acting)
        self._estimate.advance()
        self._watch_attenuation(ticks)
        needed = self._meter.ticks_needed(loop)
        recent = tap.history(tap.position - needed)
        frame = recent[-self._meter.size :]
        if len(recent) == needed and not frame.flags & _SPOILED and recent.gain.min() == 1:
            sums = self._meter.measure(recent, loop)
            self._probe.follow(self._meter.residual)
            if frame.probes.any():
                self._learn(sums, loop, np.nan_to_num(filters))
        if may_probe and ticks.gain.min() == 1:
            is_alert = self._alert_for > 0 or self.is_moving or self.suspects_change
            self._probe.play(loop.spectra[0], ALERT_BELOW_DB if is_alert else CALM_BELOW_DB)
        else:
            self._probe.pause(keep_mask=ticks.gain.min() == 1)

    def better_model(self, acting: Alignment) -> Alignment | None:
        """The loop in today's air, if that is not the air of the acting model."""
        estimate, has_stopped = self._estimate, self._was_moving and not self.is_moving
        self._was_moving = self.is_moving
        if not (estimate.differs_from(acting.air) or has_stopped):
            return None
        return acting.in_air(self._air_model, estimate.air, estimate.doubt)

    def _spectra_of(self, acting: Alignment) -> LoopSpectra:
        if self._loop is None or self._loop.alignment is not acting:
            points = self._meter.points
            self._loop = LoopSpectra(acting, points)
            self._slopes = [self._air_model.slopes(n, acting.air, points) for n in LOOP_PATHS]
        return self._loop

    def _watch_attenuation(self, ticks: Ticks) -> None:
        now_db = decibels(total_power(ticks.errors - ticks.anti_noises), total_power(ticks.errors))
        self._alert_for -= BLOCK
        if _TELLING_LOSS_DB < now_db < self._usual_db - _TELLING_LOSS_DB:
            self._alert_for = _ALERT_FOR
        self._usual_db += (
            (now_db - self._usual_db)
            * BLOCK
            / (_USUAL_MEMORY if now_db < self._usual_db else _USUAL_MEMORY / 20)
        )

    def _learn(self, sums: EchoSums, loop: LoopSpectra, filters: Array) -> None:
        slopes = loop.echo_change(filters, *self._slopes).reshape(len(self._slopes[0]), -1)
        information = 2 * (slopes.conj() * sums.weight.ravel() @ slopes.T).real
        evidence = 2 * (slopes.conj() @ sums.cross.ravel()).real
        self._estimate.learn(evidence + information @ loop.alignment.air, information)
        kept = 1 - BLOCK / _MISFIT_MEMORY
        self._recent = self._recent.then(sums, kept) if self._recent else sums
        self._misfit = find_misfit(self._recent, loop)
