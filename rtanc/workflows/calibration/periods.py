"""Finds the shortest buffering that a sound card sustains, by trying each in turn."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from rtanc.backends.buffering import Buffering
from rtanc.backends.live import LiveBackend
from rtanc.control.measuring.background import Background
from rtanc.control.measuring.checks import check_clipping
from rtanc.control.measuring.probe import Probe, ProbeSettings
from rtanc.control.measuring.speaker import PATHS_FROM, Goal, measure_speaker
from rtanc.control.tap import Tap
from rtanc.core.types import Progress, no_progress
from rtanc.errors import BufferingError
from rtanc.fitting.timing import first_arrival
from rtanc.fitting.verdict import Finding

#: A setting with more xruns than this in its first second is not worth a probe.
_HOPELESS_XRUNS = 2
#: A rough model times the first arrival well enough.
_ENOUGH_TO_TIME = Goal(error=0.5, seconds=8.0)
#: The best setting must then run for this long more without an xrun.
_CONFIRMING_SECONDS = 15.0
#: A longer period may give no longer a round trip, so the search goes on to this many sound ones.
_SOUND_SETTINGS = 2
#: Two loop delays closer than this are the same, and then the longer period is the safer.
_SAME_DELAY_MS = 0.1


@dataclass(frozen=True)
class PeriodTrial:
    """``xruns`` is None if the card refused the setting, or stalled with it."""

    buffering: Buffering
    xruns: int | None = None
    seconds: float = 0.0
    loop_delay_ms: float | None = None
    is_chosen: bool = False

    @property
    def outcome(self) -> str:
        if self.xruns is None:
            return "the card cannot run so"
        return f"{self.xruns} in {self.seconds:.0f} s" + ", chosen" * self.is_chosen

    def to_dict(self) -> dict[str, Any]:
        return {
            "period": self.buffering.period,
            "latency_ms": self.buffering.latency_ms,
            "xruns": self.xruns,
            "seconds": round(self.seconds, 1),
            "loop_delay_ms": self.loop_delay_ms and round(self.loop_delay_ms, 2),
            "chosen": self.is_chosen,
        }


def try_periods(
    backend: LiveBackend, settings: ProbeSettings, progress: Progress
) -> list[PeriodTrial]:
    """Leaves the stream open with the chosen setting. If none works, that is the one it had."""
    usual, untried = backend.buffering, backend.bufferings()
    trials: list[PeriodTrial] = []
    if not untried:
        return trials
    count = len(untried)
    while True:
        while untried and sum(each.xruns == 0 for each in trials) < _SOUND_SETTINGS:
            progress("Trying shorter periods", len(trials) / count)
            is_deaf = any(each.xruns == 0 and each.loop_delay_ms is None for each in trials)
            trials.append(_try(backend, untried.pop(0), None if is_deaf else settings))
        if (best := _best(trials)) is None:
            backend.restart(usual)
            return trials
        progress(f"Watching {trials[best].buffering} for xruns", 0.0)
        was_sound = trials[best].xruns == 0
        trials[best] = _confirm(backend, trials[best], _CONFIRMING_SECONDS * was_sound)
        if trials[best].xruns == 0 or (trials[best].xruns and not was_sound):
            trials[best] = replace(trials[best], is_chosen=True)
            return trials


def check_xruns(trials: list[PeriodTrial], buffering: Buffering, xruns: int) -> list[Finding]:
    """``xruns`` came during the rest of the calibration, with the ``buffering`` that is saved."""
    if trials and all(each.xruns != 0 for each in trials):
        message = (
            "No period ran without xruns, and each xrun lets noise through. Allow real-time "
            "scheduling, close other programs, and calibrate again."
        )
    elif xruns and buffering.period:
        message = (
            f"With {buffering} there were xruns ({xruns}), and each lets noise through. Allow "
            f"real-time scheduling, or calibrate again with --period {2 * buffering.period}."
        )
    else:
        return []
    return [Finding("xruns", "warning", message)]


def _try(backend: LiveBackend, buffering: Buffering, settings: ProbeSettings | None) -> PeriodTrial:
    with suppress(BufferingError):
        backend.restart(buffering, exactly=True)
        xruns = backend.count_xruns(1.0)
        if xruns > _HOPELESS_XRUNS or settings is None:
            return PeriodTrial(buffering, xruns, 1.0)
        tap, before = Tap(backend, lambda _: None), backend.health()["xruns"]
        delay = _loop_delay_ms(tap, settings)
        xruns += backend.health()["xruns"] - before
        return PeriodTrial(buffering, xruns, 1.0 + tap.position / tap.rate, delay)
    backend.engine.silence()  # a stall may have left some of the probe queued
    return PeriodTrial(buffering)


def _loop_delay_ms(tap: Tap, settings: ProbeSettings) -> float | None:
    background = Background.listen(tap)
    if check_clipping(background):
        return None
    probe = Probe(tap, "control", background, settings)
    heard = measure_speaker(probe, PATHS_FROM["control"], _ENOUGH_TO_TIME, no_progress)
    if not heard.is_heard:
        return None
    return 1000 * first_arrival(heard.firs["error"].path, tap.rate).seconds


def _confirm(backend: LiveBackend, trial: PeriodTrial, seconds: float) -> PeriodTrial:
    try:
        backend.restart(trial.buffering)
        xruns = (trial.xruns or 0) + backend.count_xruns(seconds)
    except BufferingError:
        return PeriodTrial(trial.buffering)
    return replace(trial, xruns=xruns, seconds=trial.seconds + seconds)


def _best(trials: list[PeriodTrial]) -> int | None:
    """The index of the quickest sound one, or else of the one with the fewest xruns."""
    rates = {
        n: each.xruns / each.seconds for n, each in enumerate(trials) if each.xruns is not None
    }
    sound = [n for n, rate in rates.items() if rate == 0]
    if not sound:
        return min(reversed(rates), key=rates.__getitem__, default=None)
    delays = {n: delay for n in sound if (delay := trials[n].loop_delay_ms) is not None}
    if len(delays) < len(sound):
        return sound[0]
    return max(n for n in sound if delays[n] < min(delays.values()) + _SAME_DELAY_MS)
