"""Finds the cause whose remedy would help most, by trying each remedy on the recent signals.

Fits part the sound that is left. The best filter of the present length shows what the run fell
short by. A longer one shows what length costs, one that also hears the noise early shows what
latency costs, and one that may also mend the model shows what the model's error costs. What even
that leaves is incoherent, or out of reach. The largest of these steps names the cause.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rtanc.control.causes import remedies
from rtanc.control.causes.evidence import Evidence
from rtanc.control.causes.limit import Cause, Limit
from rtanc.control.causes.remedies import PASSIVE_SHARE, Remedy
from rtanc.control.causes.what_if import NEAR_DB, WhatIf
from rtanc.core.types import Array
from rtanc.signals.metrics import HORIZON, decibels
from rtanc.signals.spectra import TINY, power_spectrum

_WORTH_NAMING_DB = 1.0
#: Of the largest drive. If the best filter needs less, it was not the noise that met the limiter.
_NEAR_THE_LIMIT = 0.7
#: These leave no control to judge, so they are named whatever the fits say.
_DECISIVE = (Cause.NEVER_ON, Cause.SWITCHED_OFF, Cause.WRONG_MODEL, Cause.NOT_KNOWN)


def find_limit(evidence: Evidence) -> Limit | None:
    """None when there is too little sound to fit a filter to, and no cause is plain without."""
    what_if = WhatIf(evidence)
    if not what_if.is_possible:
        if evidence.hindrance is None or evidence.hindrance in (Cause.HEADROOM, Cause.NOT_KNOWN):
            return None
        return _limit(evidence, remedies.plain(evidence.hindrance), [evidence.in_band[1]] * 3)
    latest = WhatIf(replace(evidence, loop=evidence.loop[-round(HORIZON * evidence.loop.rate) :]))
    if latest.is_possible and what_if.is_outdone():
        what_if = latest  # the duct has changed, so no one filter suits all of the signals
    in_band = [evidence.left_in_band(fit) for fit in (what_if.fixed, what_if.long, what_if.free)]
    return _limit(evidence, _best_remedy(what_if), in_band)


def find_coherence(evidence: Evidence, points: int) -> "Array | None":
    """The share of the noise that the inputs explain, in even steps from 0 Hz to half the rate.

    Frames cut a duct's echoes short, and so show no coherence above 0.99. A filter does not.
    """
    loop, what_if = evidence.loop, WhatIf(evidence)
    if loop.is_feedback_only or not what_if.is_possible:
        return None
    signals = what_if.free.residuals, loop.noises
    left, noise = (power_spectrum(list(each), points) for each in signals)
    return np.maximum(1 - left / noise, loop.coherence(points))


def _limit(evidence: Evidence, remedy: Remedy, in_band: list[float]) -> Limit:
    fixed, long, free = (
        max(0.0, decibels(evidence.whole[0], left + evidence.above_band))
        for left in np.minimum.accumulate(in_band)
    )
    gain = 0.0 if remedy.left is None else decibels(evidence.whole[1], remedy.left)
    return Limit(
        taps=evidence.taps,
        attenuation_db=fixed,
        longer_filter_db=long,
        without_latency_db=free,
        limited_by=remedy.cause.value,
        in_band_attenuation_db=max(0.0, decibels(evidence.in_band[0], in_band[0])),
        remedy=remedy.text,
        gain_db=gain if gain >= _WORTH_NAMING_DB / 2 else None,
        amount=remedy.amount,
    )


def _best_remedy(what_if: WhatIf) -> Remedy:
    evidence, heard = what_if.evidence, what_if.heard
    if evidence.hindrance is Cause.CLIPPING and 2 * evidence.above_band < heard:
        return remedies.plain(Cause.CLIPPING)
    lefts = [what_if.left(fit) for fit in (what_if.fixed, what_if.long, what_if.free)]
    fixed, long, free, remodelled = np.minimum.accumulate([*lefts, what_if.left_by_right_model])
    is_model_wrong = decibels(free, remodelled) > NEAR_DB
    wrong_model = remedies.plain(Cause.WRONG_MODEL, fixed - free + remodelled)
    if evidence.hindrance in _DECISIVE:
        if is_model_wrong and evidence.hindrance in (Cause.WRONG_MODEL, Cause.NOT_KNOWN):
            return remedies.plain(Cause.WRONG_MODEL, remodelled)
        is_known = evidence.hindrance is not Cause.NOT_KNOWN
        return remedies.plain(evidence.hindrance, fixed if is_known else None)
    above, below, incoherent, hiss = _floors(what_if)
    reached = max(remodelled - what_if.beyond_speakers, evidence.above_band + incoherent + TINY)
    usual_excess = min(10 ** (NEAR_DB / 10), what_if.excess)
    steps: list[tuple[float, Callable[[], Remedy]]] = [
        (heard / fixed, lambda: _for_shortfall(what_if, wrong_model if is_model_wrong else None)),
        (fixed / long, lambda: remedies.for_length(what_if)),
        (long / free, lambda: remedies.for_latency(what_if)),
        (free / remodelled, lambda: remedies.plain(Cause.WRONG_MODEL, remodelled)),
        (remodelled / reached, lambda: remedies.plain(Cause.FEW_SPEAKERS, reached)),
        (
            heard / (heard - PASSIVE_SHARE * (above + below)),
            lambda: remedies.for_bandwidth(what_if, above, below),
        ),
        (
            heard / (heard - PASSIVE_SHARE * (usual_excess * incoherent + hiss)),
            lambda: remedies.for_coherence(what_if, incoherent, hiss),
        ),
    ]
    gain, remedy = max(steps, key=lambda step: step[0])
    return remedy() if decibels(gain) >= _WORTH_NAMING_DB else remedies.plain(Cause.NOT_KNOWN)


def _for_shortfall(what_if: WhatIf, wrong_model: Remedy | None) -> Remedy:
    """Why the run did worse than the best fixed filter. ``wrong_model`` is given if it shows."""
    evidence, left = what_if.evidence, what_if.left(what_if.fixed)
    drive = np.abs(what_if.fixed.drives).max() / evidence.control_limit
    if evidence.hindrance is Cause.HEADROOM and drive > _NEAR_THE_LIMIT:
        return remedies.for_headroom(what_if)
    if drive > 1 and evidence.has_settled and not wrong_model:
        return remedies.for_headroom(what_if)  # a loud spell just before still tells on the filter
    if evidence.hindrance is Cause.TOO_SHORT and not (wrong_model and evidence.has_settled):
        return remedies.plain(Cause.TOO_SHORT, left, evidence.has_solver)
    probe = evidence.probe_share * evidence.in_band[1]
    if 2 * probe > what_if.heard - left:
        return remedies.plain(Cause.PROBE, max(left, what_if.heard - probe))
    if wrong_model:
        return wrong_model
    # The solver gives up depth only for a margin against the model's doubts, or to feedback's.
    may_blame_model = evidence.has_solver and not evidence.loop.is_feedback_only
    if may_blame_model and what_if.could_have_been_learnt():
        return remedies.plain(Cause.WRONG_MODEL, left)
    return remedies.plain(Cause.NOT_KNOWN)


def _floors(what_if: WhatIf) -> tuple[float, float, float, float]:
    """Powers that no filter reaches: sound above the band, sound where the speaker is too weak,
    incoherent noise in the band, and hiss above it."""
    evidence = what_if.evidence
    fits = what_if.fixed, what_if.long, what_if.free
    floor = min(evidence.left_in_band(fit) for fit in fits)
    hiss = evidence.hiss_above_band(floor)
    floor = min(floor, evidence.left_in_band(what_if.free) - what_if.model_error)
    floor = max(0.0, floor - what_if.beyond_speakers)
    if decibels(floor, evidence.in_band[1]) > 2 * NEAR_DB:
        floor = 0.0  # the run beat every fit, so they say nothing about it
    floor = min(floor, evidence.in_band[1])
    below = floor * evidence.share_beyond_speaker(what_if.free)
    return evidence.above_band - hiss, below, floor - below, hiss
