"""What to do about each cause, how much of it, and the sound that would then be left."""

import math
from dataclasses import dataclass

import numpy as np

from rtanc.control.causes.limit import Cause
from rtanc.control.causes.what_if import NEAR_DB, WhatIf
from rtanc.dag.adaptation import MAX_TAPS
from rtanc.signals.metrics import decibels
from rtanc.signals.spectra import TINY

#: Sound that no filter reaches is lowered by other means, and this much is a fair aim for them.
PASSIVE_DB = 10.0
PASSIVE_SHARE = 1 - 10 ** (-PASSIVE_DB / 10)
_SPEED_OF_SOUND = 343.0
_PLAIN = {
    Cause.NEVER_ON: "run for longer than --open-loop, or shorten that",
    Cause.SWITCHED_OFF: "switch it on",
    Cause.TOO_SHORT: "the filter was still settling; run for longer",
    Cause.CLIPPING: "a microphone clips; turn its input down, then identify again",
    Cause.WRONG_MODEL: "the rig differs from its model, or the model is too uncertain for a deep "
    "filter to be safe; check the cables and gains, and identify again, with the noise off if "
    "you can",
    Cause.FEW_SPEAKERS: "the speakers cannot quieten every error microphone at once; use as many "
    "speakers as there are error microphones",
    Cause.PROBE: "the rest is the quiet sound that follows the duct's changes; if the duct never "
    "changes, use --no-track",
    Cause.NOT_KNOWN: "the signals do not show what would help",
}


@dataclass(frozen=True)
class Remedy:
    """``left`` is the power of the whole sound after it, where that is known."""

    cause: Cause
    text: str
    left: float | None = None
    amount: float | None = None


def plain(cause: Cause, left: float | None = None, has_solver: bool = True) -> Remedy:
    """For a cause whose remedy has no amount."""
    is_slow = cause is Cause.TOO_SHORT and not has_solver
    return Remedy(cause, _PLAIN[cause] + ", or add --solver, which takes seconds" * is_slow, left)


def for_headroom(what_if: WhatIf) -> Remedy:
    peak = np.abs(what_if.fixed.drives).max()
    rise = max(1, math.ceil(2 * decibels(peak, what_if.evidence.control_limit)))
    text = (
        "the speaker cannot play loudly enough; "
        f"raise its amplifier's gain by {rise} dB, then identify again"
    )
    return Remedy(Cause.HEADROOM, text, what_if.left(what_if.fixed), rise)


def for_length(what_if: WhatIf) -> Remedy:
    fit, opening = what_if.fixed, "the duct rings for longer than the filter"
    if fit.taps >= MAX_TAPS:
        text = f"{opening}, which is at its longest; damp the duct, or lower --control-rate"
        return Remedy(Cause.FILTER_LENGTH, text)
    while fit.taps < min(MAX_TAPS, what_if.long.taps):
        fit = what_if.fitter.fit(1 << fit.taps.bit_length(), start=fit)
        if decibels(what_if.left(fit), what_if.left(what_if.long)) < NEAR_DB:
            break
    text = f"{opening}; set --taps {fit.taps}{_solver_too(what_if)}, or damp the duct"
    return Remedy(Cause.FILTER_LENGTH, text, what_if.left(fit), fit.taps)


def for_latency(what_if: WhatIf) -> Remedy:
    evidence, loop, free = what_if.evidence, what_if.evidence.loop, what_if.free
    if loop.is_feedback_only:
        text = (
            "feedback cancels only what it can predict over the loop's delay; lower the "
            "interface's latency, move the error microphone nearer to the speaker, or add a "
            "reference microphone"
        )
        return Remedy(Cause.LATENCY, text)
    # What the taps before each one cancel is lost if the filter cannot start that early.
    lost = np.cumsum(np.sum(free.whitened[..., : free.lead] ** 2, axis=(0, 1)))
    share = what_if.left(free) / (evidence.in_band[0] + TINY)
    allowed = (10 ** (NEAR_DB / 10) - 1) * share * loop.noises.var(axis=1).sum()
    lead = max(1, free.lead - int(np.searchsorted(lost, allowed)))
    taps, left = evidence.taps, what_if.left(what_if.fitter.fit(evidence.taps, lead))
    while decibels(left, what_if.left(free)) > 2 * NEAR_DB and 2 * taps <= min(free.taps, MAX_TAPS):
        less = what_if.left(what_if.fitter.fit(2 * taps, lead))
        if decibels(left, less) < NEAR_DB:
            break
        taps, left = 2 * taps, less  # the length was chosen for what little could be cancelled
    while (more := lead + 1 + lead // 16) <= free.lead:  # that sum is only nearly right
        less = what_if.left(what_if.fitter.fit(taps, more))
        if decibels(left, less) < NEAR_DB / 2:
            break
        lead, left = more, less
    milliseconds = math.ceil(10_000 * lead / loop.rate) / 10
    text = (
        f"the filter needs to hear the noise {milliseconds:g} ms sooner; move the reference "
        f"microphone {_SPEED_OF_SOUND * lead / loop.rate:.1f} m upstream"
    )
    text += ", or take that time off the interface's latency" * (lead < loop.delay)
    text += _solver_too(what_if)
    text += f", and use {taps} taps" * (taps > evidence.taps)
    return Remedy(Cause.LATENCY, text, left, milliseconds)


def for_bandwidth(what_if: WhatIf, above: float, below: float) -> Remedy:
    """The powers are of the sound above the control band, and where the speaker is too weak."""
    text = (
        f"the rest is sound above {what_if.evidence.band_edge:.0f} Hz, which the controller does "
        f"not work on; take {PASSIVE_DB:g} dB off it with a lining or a silencer"
        if above >= below
        else "the rest is sound at frequencies that the speaker can hardly play; "
        f"take {PASSIVE_DB:g} dB off it at its source, or fit a larger speaker"
    )
    left = what_if.heard - PASSIVE_SHARE * (above + below)
    return Remedy(Cause.BANDWIDTH, text, left, PASSIVE_DB)


def for_coherence(what_if: WhatIf, in_band: float, hiss_above: float) -> Remedy:
    evidence = what_if.evidence
    if decibels(evidence.in_band[0], in_band) < NEAR_DB / 4 and not evidence.loop.is_feedback_only:
        text = (
            "the microphones share no noise; check that the noise is on, and that both are "
            "connected and shielded from the flow"
        )
        return Remedy(Cause.COHERENCE, text)
    unshared = (
        "cannot be predicted"
        if evidence.loop.is_feedback_only
        else "the reference microphone does not hear"
    )
    text = (
        f"the rest is noise that {unshared}, such as hiss, turbulence or the speaker's "
        f"distortion; lower it by {PASSIVE_DB:g} dB with flow shields or quieter microphones, or "
        "in a wide duct add channels"
    )
    left = what_if.heard - PASSIVE_SHARE * (what_if.excess * in_band + hiss_above)
    return Remedy(Cause.COHERENCE, text, float(left), PASSIVE_DB)


def _solver_too(what_if: WhatIf) -> str:
    return "" if what_if.evidence.has_solver else " (with --solver)"
