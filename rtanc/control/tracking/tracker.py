"""Keeps the model true to the duct during one spell of control, or says that it cannot."""

from dataclasses import replace

import numpy as np

from rtanc.control.air import LOOP_PATHS, STILL_AIR, AirModel
from rtanc.control.checking.alignment import WORTH_MEASURING, Alignment
from rtanc.control.tick_reader import BLOCK, TickReader
from rtanc.control.tracking.ageing import TELLING_LOSS_DB, AgeingDetector
from rtanc.control.tracking.air_estimate import AirEstimate
from rtanc.control.tracking.caution import Caution
from rtanc.control.tracking.echoes import EchoMeter, EchoSums, LoopSpectra
from rtanc.control.tracking.masked_probe import ALERT_BELOW_DB, CALM_BELOW_DB, MaskedProbe
from rtanc.control.tracking.misfit import Misfit, find_misfit
from rtanc.control.tracking.refining import ModelRefiner
from rtanc.core.types import Array, Spectrum
from rtanc.kernel.ticks import Flag, Ticks

_MEMORY = 6.0  # seconds over which echoes are summed, to find a sudden change
#: Standard errors of a misfit: to listen harder, and to stop control.
_SUSPECTED, _CERTAIN = 3.0, 6.5
#: These say that the loop was not the linear one, or that its samples are not to be trusted.
_SPOILED = Flag.DUCKED | Flag.TRIPPED | Flag.CLIPPED | Flag.NOT_FINITE | Flag.XRUN


class DuctTracker:
    def __init__(self, reader: TickReader, alignment: Alignment) -> None:
        self._reader, self._has_converters = reader, reader.engine.has_converters
        self._air_model = alignment.in_still_air or AirModel(alignment.model, self._has_converters)
        self._estimate, self._caution = AirEstimate(alignment.air), Caution()
        self._meter, self._probe = EchoMeter(reader.rate), MaskedProbe(reader)
        self._loop: LoopSpectra | None = None
        self._slopes: list[Spectrum] = []
        self._filters = np.zeros(0)
        self._recent: EchoSums | None = None
        self._misfit, self._judged_frame = Misfit(), -1
        self._ageing = AgeingDetector(reader)
        self._was_wary = False
        self._refiner = ModelRefiner(alignment.is_rough)

    @property
    def suspects_change(self) -> bool:
        return self._misfit.certainty > _SUSPECTED and self._misfit.share > WORTH_MEASURING

    @property
    def duct_has_changed(self) -> bool:
        """In a way that no air explains, and by too much to correct while control is on."""
        return self.suspects_change and self._misfit.certainty > _CERTAIN

    def observe(self, ticks: Ticks, acting: Alignment, filters: Array, may_probe: bool) -> None:
        """Takes each block, with the model and the weights that the engine has."""
        reader, loop = self._reader, self._spectra_of(acting)
        self._filters = np.nan_to_num(filters)
        self._estimate.advance()
        self._ageing.observe(ticks, acting.model, self._filters)
        is_cancelling = self._ageing.latest_db > TELLING_LOSS_DB
        self._caution.observe(is_cancelling, bool(ticks.flags & Flag.DUCKED))
        needed = self._meter.ticks_needed(loop)
        recent = reader.history(reader.position - needed)
        if len(recent) == needed and not recent.flags & _SPOILED and recent.gain.min() == 1:
            sums = self._meter.measure(recent, loop)
            may_rise = not recent.flags & Flag.LIMITED
            self._probe.follow(self._meter.residual, may_rise, is_urgent=self._is_wary)
            if sums.weight.any():
                self._learn(sums, loop)
        if may_probe and ticks.gain.min() == 1:
            is_alert = self._is_wary or self.suspects_change
            is_learning = self._refiner.is_listening and self._ageing.usual_db > TELLING_LOSS_DB
            below_db = ALERT_BELOW_DB if is_alert or is_learning else CALM_BELOW_DB
            self._probe.play(loop.spectra[0], below_db)
        else:
            self._probe.pause(keep_mask=ticks.gain.min() == 1)

    def better_model(self, acting: Alignment) -> Alignment | None:
        """The loop as it is now, if the acting model is no longer that."""
        estimate, is_wary = self._estimate, self._is_wary
        has_calmed, self._was_wary = self._was_wary and not is_wary, is_wary
        better = self._refined(acting)
        if better is None and (is_wary or has_calmed or estimate.differs_from(acting.air)):
            air = estimate.air if estimate.differs_from(acting.air) else acting.air
            better = acting.in_air(self._air_model, air, estimate.doubt(self._ageing.seconds))
        if self._caution.share != acting.caution:
            better = replace(better or acting, caution=self._caution.share)
        return better

    @property
    def _is_wary(self) -> bool:
        return self._ageing.seconds > 0 or self._estimate.is_moving

    def _refined(self, acting: Alignment) -> Alignment | None:
        model = self._refiner.refine(self._spectra_of(acting), self._filters)
        if model is None:
            return None
        self._air_model, self._recent = AirModel(model, self._has_converters), None
        self._estimate = AirEstimate(STILL_AIR)
        return replace(acting, model=model, in_still_air=self._air_model, air=STILL_AIR)

    def _spectra_of(self, acting: Alignment) -> LoopSpectra:
        if self._loop is None or self._loop.alignment.model is not acting.model:
            points = self._meter.points
            self._loop = LoopSpectra(acting, points)
            self._slopes = [self._air_model.slopes(n, acting.air, points) for n in LOOP_PATHS]
        return self._loop

    def _learn(self, sums: EchoSums, loop: LoopSpectra) -> None:
        slopes = loop.echo_change(self._filters, *self._slopes).reshape(len(STILL_AIR), -1)
        information = 2 * (slopes.conj() * sums.weight.ravel() @ slopes.T).real
        evidence = 2 * (slopes.conj() @ sums.cross.ravel()).real
        evidence += information @ loop.alignment.air
        self._estimate.learn(evidence, information, is_expected=self._ageing.seconds > 0)
        self._recent = sums.after(self._recent, 1 - BLOCK / _MEMORY)
        self._refiner.forget() if self._estimate.is_moving else self._refiner.learn(sums, loop)
        if (self._reader.position // self._meter.size) != self._judged_frame:
            self._judged_frame = self._reader.position // self._meter.size
            self._misfit = find_misfit(self._recent, loop)
