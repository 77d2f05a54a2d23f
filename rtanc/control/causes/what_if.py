"""The sound that would have been left, had the controller been given one advantage or another."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from rtanc.control.causes.best_filter import FilterFitter, Fit
from rtanc.control.causes.evidence import Evidence
from rtanc.core.types import Array
from rtanc.dag.adaptation import MAX_TAPS
from rtanc.signals.metrics import decibels
from rtanc.signals.spectra import TINY

#: Two results that are this near to each other count as the same.
NEAR_DB = 2.0
#: Seconds of head start, beyond the loop's own delay, for the filter that has no latency.
FORESIGHT = 0.03
_SAMPLES_PER_UNKNOWN = 6  # with fewer, a fit follows the noise of its own signals
_LEAST_SECONDS = _HELD_OUT_SECONDS = 1.0
#: A wrong model holds all the fits back alike. When length or latency gains this much, it is not
#: worth the dearest fit to look for one.
_EXPLAINED_DB = 10.0
#: Of the noise in the band. The controller's own floors keep it from going much deeper.
_DEEPEST = 10 ** (-55 / 10)


class WhatIf:
    """Each fit is made when it is first asked for."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self._loop = evidence, evidence.loop
        self.fitter = FilterFitter(evidence.loop, evidence.aliasing_edge)
        self.heard = float(evidence.whole[1])

    @property
    def is_possible(self) -> bool:
        loop, evidence = self._loop, self.evidence
        least = max(_LEAST_SECONDS * loop.rate, (1 + 1.5 * len(loop.inputs)) * evidence.taps)
        is_finite = math.isfinite(loop.inputs.sum() + loop.noises.sum() + evidence.whole.sum())
        return len(loop) >= least + 2 * loop.delay and is_finite and evidence.whole.min() > 0

    @cached_property
    def fixed(self) -> Fit:
        """The best filter of the controller's length."""
        return self.fitter.fit(self.evidence.taps)

    @cached_property
    def long(self) -> Fit:
        taps = min(self._most_taps(len(self._loop.inputs)), max(MAX_TAPS, 2 * self.fixed.taps))
        return self.fitter.fit(taps, start=self.fixed) if taps > self.fixed.taps else self.fixed

    @cached_property
    def free(self) -> Fit:
        """Long, and with no latency. With feedback only it still cannot hear what is to come."""
        loop = self._loop
        lead = loop.delay + (-1 if loop.is_feedback_only else round(FORESIGHT * loop.rate))
        if lead < 1:
            return self.long
        return self.fitter.fit(self.long.taps + lead, lead, start=self.long)

    @cached_property
    def model_error(self) -> float:
        """The power, of what ``free`` leaves, that the model's error is to blame for.

        A right model has taken all of the speakers' sound out of the signals. Then a fit explains
        no more of the noise when it may also use what the speakers played.
        """
        loop, free = self._loop, self.evidence.left_in_band(self.free)
        is_explained = decibels(self.left(self.fixed), self.left(self.free)) > _EXPLAINED_DB
        if loop.is_feedback_only or is_explained or not loop.controls.any():
            return 0.0
        with_speakers = self._unexplained(np.vstack([loop.inputs, loop.controls]))
        if decibels(free, with_speakers) < NEAR_DB:
            return 0.0
        without = min(free, self._unexplained(loop.inputs))
        if decibels(without, with_speakers) < NEAR_DB:
            return 0.0
        # Where the two fits agree, the speakers reach all of it, and their difference is chance.
        return (free if decibels(free, without) < NEAR_DB else without) - with_speakers

    @cached_property
    def beyond_speakers(self) -> float:
        """The power, of what ``free`` leaves, that only more speakers could cancel."""
        errors, speakers, _ = self._loop.secondary.shape
        if speakers >= errors or self._loop.is_feedback_only:
            return 0.0
        free = self.evidence.left_in_band(self.free)
        return max(0.0, free - self._unexplained(self._loop.inputs))

    @property
    def left_by_right_model(self) -> float:
        return self._whole(self.evidence.left_in_band(self.free) - self.model_error)

    def _unexplained(self, inputs: Array) -> float:
        """By filters that lead straight to the error microphones, through no speaker."""
        loop, lead = self._loop, self.free.lead
        direct = replace(loop, inputs=inputs, secondary=np.eye(len(loop.noises))[..., None])
        taps = min(2 * self.fixed.taps, self._most_taps(len(loop.inputs) + len(loop.controls)))
        fit = FilterFitter(direct, loop.rate / 2).fit(taps + lead, lead)
        return self.evidence.left_in_band(fit)

    def left(self, fit: Fit) -> float:
        """The power of the whole sound, had the controller acted as this fit does."""
        return self._whole(self.evidence.left_in_band(fit))

    def _whole(self, in_band: float) -> float:
        in_band = max(in_band, _DEEPEST * self.evidence.in_band[0])
        return min(self.heard, in_band + self.evidence.above_band)

    @property
    def excess(self) -> float:
        """What the run left in the band, over what the best filter leaves.

        A filter that is learnt in noise falls short of the best by a share of that noise.
        """
        best = self.evidence.left_in_band(self.fixed)
        return max(1.0, float(self.evidence.in_band[1]) / (best + TINY))

    def is_outdone(self) -> bool:
        """Whether the run did clearly better than the best fixed filter."""
        return decibels(self.evidence.left_in_band(self.fixed), self.evidence.in_band[1]) > NEAR_DB

    def could_have_been_learnt(self) -> bool:
        """Whether a filter fitted to the past, as the controller's is, would have done better."""
        loop, evidence = self._loop, self.evidence
        count = round(_HELD_OUT_SECONDS * loop.rate)
        past = WhatIf(replace(evidence, loop=loop[:-count]))
        if not past.is_possible:
            return False
        noises, residuals = loop.noises[:, -count:], self.fitter.residuals_of(past.fixed.weights)
        foreseen = evidence.left_by(noises, residuals[:, -count:])
        return decibels(evidence.left_by(noises, loop.errors[:, -count:]), foreseen) > NEAR_DB

    def _most_taps(self, inputs: int) -> int:
        return 1 << max(0, int(math.log2(len(self._loop) / (_SAMPLES_PER_UNKNOWN * inputs))))
