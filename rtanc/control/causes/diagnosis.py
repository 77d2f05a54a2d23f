"""Finds the cause whose remedy would help most, by trying each remedy on the recent signals.

Three fits part the sound that is left. The best filter of the present length shows what the run
fell short by. A longer one shows what length costs, and one that also hears the noise early shows
what latency costs. What even that leaves is incoherent, or out of reach.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rtanc.control.causes.best_filter import FilterFitter, Fit
from rtanc.control.causes.evidence import Evidence
from rtanc.control.causes.limit import Cause, Limit
from rtanc.core.types import Array
from rtanc.dag.adaptation import MAX_TAPS
from rtanc.signals.metrics import HORIZON, decibels
from rtanc.signals.spectra import power_spectrum

#: Seconds of head start, beyond the loop's own delay, for the filter that has no latency.
_FORESIGHT = 0.03
_SAMPLES_PER_UNKNOWN = 6  # with fewer, a fit follows the noise of its own signals
_LEAST_SECONDS = 1.0
#: Of the noise in the band. The controller's own floors keep it from going much deeper.
_DEEPEST = 10 ** (-55 / 10)
_WORTH_NAMING_DB = 1.0
#: A remedy is sized to come this near to the best, since the last decibels cost the most.
_NEAR_DB = 2.0
#: Sound that no filter reaches is lowered by other means, and this much is a fair aim for them.
_PASSIVE_DB = 10.0
_HELD_OUT_SECONDS = 1.0
_SPEED_OF_SOUND = 343.0
#: These leave no result to judge, or spoil the signals, so they are named whatever the fits say.
_DECISIVE = (Cause.NEVER_ON, Cause.SWITCHED_OFF, Cause.WRONG_MODEL, Cause.NOT_KNOWN)
_IDENTIFY_AGAIN = "identify again, with the noise off if you can"
_PLAIN_REMEDIES = {
    Cause.NEVER_ON: "run for longer than --open-loop, or shorten that",
    Cause.SWITCHED_OFF: "switch it on",
    Cause.WRONG_MODEL: "the rig differs from its model, or the model is too uncertain for a "
    f"deep filter to be safe; {_IDENTIFY_AGAIN}",
}


@dataclass(frozen=True)
class _Remedy:
    cause: Cause
    text: str
    left: float | None = None  # the power of the whole sound after it
    amount: float | None = None


def find_limit(evidence: Evidence) -> Limit | None:
    """None when there is too little sound to fit a filter to."""
    if not _is_enough(evidence):
        return None
    diagnosis = _Diagnosis(evidence)
    latest = replace(evidence, loop=evidence.loop[-round(HORIZON * evidence.loop.rate) :])
    if diagnosis.is_outdone() and len(latest.loop) < len(evidence.loop) and _is_enough(latest):
        diagnosis = _Diagnosis(latest)  # the duct has changed, so no one filter suits all of it
    return diagnosis.limit()


def find_coherence(evidence: Evidence, points: int) -> Array:
    """The share of the noise that the inputs explain, in even steps from 0 Hz to half the rate.

    Frames cut a duct's echoes short, and so show no coherence above 0.99. A filter does not.
    """
    loop, residuals = evidence.loop, _Diagnosis(evidence).free.residuals
    left, noise = (power_spectrum(list(each), points) for each in (residuals, loop.noises))
    return np.maximum(1 - left / noise, loop.coherence(points))


def _is_enough(evidence: Evidence) -> bool:
    loop = evidence.loop
    least = max(_LEAST_SECONDS * loop.rate, (1 + 1.5 * len(loop.inputs)) * evidence.taps)
    is_finite = math.isfinite(loop.inputs.sum() + loop.noises.sum() + evidence.whole.sum())
    return len(loop) >= least + loop.delay and is_finite and evidence.whole.min() > 0


class _Diagnosis:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._loop, self._taps = evidence, evidence.loop, evidence.taps
        self._fitter = FilterFitter(evidence.loop, evidence.aliasing_edge)
        self._heard = float(evidence.whole[1])

    def is_outdone(self) -> bool:
        """Whether the run did clearly better than the best fixed filter."""
        evidence = self._evidence
        return decibels(evidence.left_in_band(self._fixed), evidence.in_band[1]) > _NEAR_DB

    def limit(self) -> Limit:
        evidence, remedy = self._evidence, self._best_remedy()
        in_band = [evidence.left_in_band(fit) for fit in (self._fixed, self._long, self.free)]
        fixed, long, free = (
            max(0.0, decibels(evidence.whole[0], left + evidence.above_band))
            for left in np.minimum.accumulate(in_band)
        )
        return Limit(
            taps=self._taps,
            attenuation_db=fixed,
            longer_filter_db=long,
            without_latency_db=free,
            limited_by=remedy.cause.value,
            in_band_attenuation_db=decibels(evidence.in_band[0], in_band[0]),
            remedy=remedy.text,
            gain_db=None if remedy.left is None else max(0.0, decibels(self._heard, remedy.left)),
            amount=remedy.amount,
        )

    @cached_property
    def _fixed(self) -> Fit:
        return self._fitter.fit(self._taps)

    @cached_property
    def _long(self) -> Fit:
        most = len(self._loop) / (_SAMPLES_PER_UNKNOWN * len(self._loop.inputs))
        taps = min(1 << int(math.log2(most)), max(MAX_TAPS, 2 * self._taps))
        return self._fitter.fit(taps, start=self._fixed) if taps > self._taps else self._fixed

    @cached_property
    def free(self) -> Fit:
        """With feedback only, the filter still cannot hear a sound before it is there."""
        loop = self._loop
        lead = loop.delay + (-1 if loop.is_feedback_only else round(_FORESIGHT * loop.rate))
        if lead < 1:
            return self._long
        return self._fitter.fit(self._long.taps + lead, lead, start=self._long)

    def _left(self, fit: Fit) -> float:
        """The whole sound, had the controller acted as this fit does."""
        evidence = self._evidence
        in_band = max(evidence.left_in_band(fit), _DEEPEST * evidence.in_band[0])
        return min(self._heard, in_band + evidence.above_band)

    def _best_remedy(self) -> _Remedy:
        hindrance = self._evidence.hindrance
        if hindrance in _DECISIVE:
            return self._for_shortfall()
        fixed, long, free = np.minimum.accumulate(
            [self._left(fit) for fit in (self._fixed, self._long, self.free)]
        )
        bandwidth, coherence = self._for_floors()
        if hindrance is Cause.CLIPPING and 2 * self._evidence.above_band < self._heard:
            return _Remedy(
                hindrance, "a microphone clips; turn its input down, then identify again"
            )
        steps = [
            (self._heard / fixed, self._for_shortfall),
            (fixed / long, self._for_length),
            (long / free, self._for_latency),
            (self._heard / (bandwidth.left or self._heard), lambda: bandwidth),
            (self._heard / (coherence.left or self._heard), lambda: coherence),
        ]
        gain, remedy = max(steps, key=lambda step: step[0])
        if decibels(gain) < _WORTH_NAMING_DB:
            return _Remedy(Cause.NOT_KNOWN, "no remedy that was tried on these signals would help")
        return remedy()

    def _for_shortfall(self) -> _Remedy:
        evidence, left = self._evidence, self._left(self._fixed)
        cause = evidence.hindrance or (Cause.WRONG_MODEL if self._is_steady() else Cause.NOT_KNOWN)
        if cause is Cause.HEADROOM:
            peak = np.abs(self._fixed.drives).max()
            rise = max(1, math.ceil(2 * decibels(peak, evidence.control_limit)))
            text = (
                "the speaker cannot play loudly enough; "
                f"raise its amplifier's gain by {rise} dB, then identify again"
            )
            return _Remedy(cause, text, left, rise)
        if cause is Cause.TOO_SHORT:
            solver = "" if evidence.has_solver else ", or add --solver, which takes only seconds"
            return _Remedy(cause, f"the filter was still settling; run for longer{solver}", left)
        if cause not in _PLAIN_REMEDIES:
            text = "a fixed filter would have done better, but the run's signals do not show why"
            return _Remedy(Cause.NOT_KNOWN, text)
        is_telling = decibels(self._heard, left) >= _WORTH_NAMING_DB
        return _Remedy(cause, _PLAIN_REMEDIES[cause], left if is_telling else None)

    def _is_steady(self) -> bool:
        """Whether a filter fitted to the past, as the controller's is, would have done better."""
        loop, evidence = self._loop, self._evidence
        count = round(_HELD_OUT_SECONDS * loop.rate)
        past = replace(evidence, loop=loop[:-count])
        if loop.is_feedback_only or not evidence.has_solver or not _is_enough(past):
            return False
        weights = FilterFitter(past.loop, evidence.aliasing_edge).fit(self._taps).weights
        noises = loop.noises[:, -count:]
        foreseen = evidence.left_by(noises, self._fitter.residuals_of(weights)[:, -count:])
        return decibels(evidence.left_by(noises, loop.errors[:, -count:]), foreseen) > _NEAR_DB

    def _for_length(self) -> _Remedy:
        opening = "the duct rings for longer than the filter"
        if self._taps >= MAX_TAPS:
            text = f"{opening}, which is at its longest; damp the duct, or lower --control-rate"
            return _Remedy(Cause.FILTER_LENGTH, text)
        fit, best = self._fixed, self._left(self._long)
        while fit.taps < min(MAX_TAPS, self._long.taps):
            fit = self._fitter.fit(1 << fit.taps.bit_length(), start=fit)
            if decibels(self._left(fit), best) < _NEAR_DB:
                break
        text = f"{opening}; set --taps {fit.taps}{self._solver_too}, or damp the duct"
        return _Remedy(Cause.FILTER_LENGTH, text, self._left(fit), fit.taps)

    def _for_latency(self) -> _Remedy:
        if self._loop.is_feedback_only:
            text = (
                "feedback cancels only what it can predict over the loop's delay; lower the "
                "interface's latency, move the error microphone nearer to the speaker, or add a "
                "reference microphone"
            )
            return _Remedy(Cause.LATENCY, text)
        free, rate = self.free, self._loop.rate
        # What the taps before each one cancel is lost if the filter cannot start that early.
        lost = np.cumsum(np.sum(free.whitened[..., : free.lead] ** 2, axis=(0, 1)))
        share = self._left(free) / (self._evidence.in_band[0] + 1e-300)
        allowed = (10 ** (_NEAR_DB / 10) - 1) * share * self._loop.noises.var(axis=1).sum()
        lead = max(1, free.lead - int(np.searchsorted(lost, allowed)))
        milliseconds = math.ceil(10_000 * lead / rate) / 10
        text = (
            "the electronics answer later than the sound arrives; lower the interface's latency by "
            f"{milliseconds:g} ms, or move the reference microphone "
            f"{_SPEED_OF_SOUND * lead / rate:.1f} m upstream{self._solver_too}"
        )
        left = self._left(self._fitter.fit(self._taps, lead))
        return _Remedy(Cause.LATENCY, text, left, milliseconds)

    def _for_floors(self) -> tuple[_Remedy, _Remedy]:
        """For the sound that is out of reach, and for the sound that is incoherent."""
        evidence = self._evidence
        floor = min(evidence.left_in_band(fit) for fit in (self._fixed, self._long, self.free))
        hiss = evidence.hiss_above_band(floor)
        if decibels(floor, evidence.in_band[1]) > 2 * _NEAR_DB:
            floor = 0.0  # the run beat every fit, so they say nothing about it
        floor = min(floor, evidence.in_band[1])
        below = floor * evidence.share_beyond_speaker(self.free)
        above = evidence.above_band - hiss
        where = (
            f"above {evidence.band_edge:.0f} Hz, which the controller does not work on; "
            f"take {_PASSIVE_DB:g} dB off it with a lining or a silencer"
            if above >= below
            else "at frequencies that the speaker can hardly play; "
            f"take {_PASSIVE_DB:g} dB off it at its source, or fit a larger speaker"
        )
        unshared = (
            "cannot be predicted"
            if self._loop.is_feedback_only
            else "the reference microphone does not hear"
        )
        texts = (
            f"the rest is sound {where}",
            f"the rest is noise that {unshared}, such as hiss, turbulence or the speaker's "
            f"distortion; lower it by {_PASSIVE_DB:g} dB with flow shields or quieter "
            "microphones, or in a wide duct add channels",
        )
        removed = (1 - 10 ** (-_PASSIVE_DB / 10)) * np.array([above + below, floor - below + hiss])
        left = (self._heard - removed).tolist()
        return (
            _Remedy(Cause.BANDWIDTH, texts[0], left[0], _PASSIVE_DB),
            _Remedy(Cause.COHERENCE, texts[1], left[1], _PASSIVE_DB),
        )

    @property
    def _solver_too(self) -> str:
        return "" if self._evidence.has_solver else " (with --solver)"
