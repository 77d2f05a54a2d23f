"""Chooses the control rate: the usual one, or a fast one where latency limits the rig.

The rate converters take 1.4 ms both ways at 2500 Hz, and 0.44 ms at 8000 Hz. The fast rate costs
several times the processor time, so it is kept for the rigs that the millisecond helps. Only the
running rig can show that, so work begins at the usual rate, and begins again if it must.
"""

import logging
from collections.abc import Callable
from typing import TypeVar

from rtanc.backends.base import Backend
from rtanc.core.model import AcousticPath, Model
from rtanc.core.types import Array
from rtanc.core.wiring import DEFAULT_CONTROL_RATE, FAST_CONTROL_RATE, Wiring
from rtanc.fitting.timing import MicrophonePair, acoustic_lead, first_arrival
from rtanc.kernel.ticks import Ticks

log = logging.getLogger(__name__)

#: Causality margins at the usual rate. With more, broadband noise is cancelled as deeply at either
#: rate. With less, it is out of reach at both.
_HELPED_MARGINS_SECONDS = (-3.5e-3, 1.5e-3)
#: Sound's time over 0.75 m, which is taken to part the speaker from the error microphone when no
#: noise can be timed.
_USUAL_DOWNSTREAM_SECONDS = 2.2e-3

Result = TypeVar("Result")


class ShortOfTime(Exception):
    """The rig should be opened again at the fast rate."""


def at_best_rate(
    open_rig: Callable[[int | None], Backend],
    work: Callable[[Backend, bool], Result],
    rate: int | None,
    may_speed_up: bool,
) -> Result:
    """Do ``work`` on the rig at ``rate``, or again at the fast rate if it finds time short.

    ``work`` is told whether it may raise ShortOfTime.
    """
    with open_rig(rate) as backend:
        wiring, fast = backend.engine.wiring, min(FAST_CONTROL_RATE, backend.device_rate)
        is_usual = backend.control_rate == DEFAULT_CONTROL_RATE < fast
        try:
            return work(backend, may_speed_up and has_one_filter(wiring) and is_usual)
        except ShortOfTime:
            log.info(f"Latency limits this rig, so the control rate is raised to {fast} Hz.")
    with open_rig(fast) as backend:
        return work(backend, False)


def has_one_filter(wiring: Wiring) -> bool:
    """Several channels at the fast rate are more than a small computer can solve for."""
    return len(wiring.references) == len(wiring.controls) == len(wiring.errors) == 1


def check_time_in_hand(loop: Model, heard: Ticks, may_guess: bool) -> None:
    """Raises ShortOfTime if the fast rate would help.

    ``heard`` is a second or more of the noise with control off, and may hold a probe.
    """
    secondary, reverse = loop.matrix("secondary")[0, 0], loop.matrix("reverse")[0, 0]
    if secondary is None:
        return
    loop_delay = first_arrival(secondary, loop.rate).seconds
    lead = noise_lead(
        _without_probe(heard.reference, heard.probe, reverse),
        _without_probe(heard.error, heard.probe, secondary),
        loop.rate,
    )
    if lead is None and may_guess and reverse:
        upstream_less_downstream = first_arrival(reverse, loop.rate).seconds - loop_delay
        lead = upstream_less_downstream + 2 * _USUAL_DOWNSTREAM_SECONDS
    least, most = _HELPED_MARGINS_SECONDS
    if lead is not None and least < lead - loop_delay < most:
        raise ShortOfTime


def noise_lead(reference: Array, error: Array, rate: float) -> float | None:
    """Seconds from one microphone to the other, if the noise is wide enough to time."""
    if len(error) < rate:
        return None
    lead = acoustic_lead(MicrophonePair.of(reference, error, rate))
    return None if lead is None else lead.seconds


def _without_probe(heard: Array, probe: Array, path: AcousticPath | None) -> Array:
    return heard if path is None else heard - path.filter(probe)
