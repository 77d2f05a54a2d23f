"""Finds the shortest buffering that a sound card sustains, by trying each in turn."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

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

Result = TypeVar("Result")

#: A setting with more xruns than this in its first second is not worth a probe.
_HOPELESS_XRUNS = 2
#: A rough model times the first arrival well enough.
_ENOUGH_TO_TIME = Goal(error=0.5, seconds=8.0)
#: The best setting must then run for this long more without an xrun.
_CONFIRMING_SECONDS = 15.0
#: A longer period may give no longer a round trip, so the search goes on to this many sound ones.
_SOUND_SETTINGS = 2
#: The work is loud and long, so it is done at this many settings at most.
_MOST_TRIES = 3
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

    def continued(self, xruns: int, seconds: float) -> "PeriodTrial":
        return replace(self, xruns=(self.xruns or 0) + xruns, seconds=self.seconds + seconds)

    @property
    def outcome(self) -> str:
        if self.xruns is None:
            return "not possible on this card"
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


def with_best_period(
    backend: LiveBackend, work: Callable[[], Result], settings: ProbeSettings, progress: Progress
) -> tuple[Result, list[PeriodTrial]]:
    """Do the work at the best setting. If xruns disturb it there, do it again at the next best."""
    untried, trials = backend.bufferings(), list[PeriodTrial]()
    for tries_left in reversed(range(_MOST_TRIES)):
        best = _choose(backend, untried, trials, settings, progress)
        before, began = backend.health()["xruns"], backend.engine.ticks_passed
        result = work()
        if best is None:
            break
        was_sound, xruns = trials[best].xruns == 0, backend.health()["xruns"] - before
        seconds = (backend.engine.ticks_passed - began) / backend.control_rate
        trials[best] = trials[best].continued(xruns, seconds)
        if not (xruns and was_sound and tries_left):
            trials[best] = replace(trials[best], is_chosen=True)
            break
    return result, trials


def check_xruns(trials: Sequence[PeriodTrial]) -> list[Finding]:
    chosen = next((each for each in trials if each.is_chosen), None)
    if chosen is None or not chosen.xruns:
        return []
    message = (
        "No period that was watched for long ran without xruns, and each xrun lets noise through. "
        "Allow real-time scheduling and close other programs, or calibrate with a longer --period."
    )
    return [Finding("xruns", "warning", message)]


def _choose(
    backend: LiveBackend,
    untried: list[Buffering],
    trials: list[PeriodTrial],
    settings: ProbeSettings,
    progress: Progress,
) -> int | None:
    """Move settings from ``untried`` to ``trials``, and open the stream with the best.

    Returns its index. If no setting works, the stream is as it was.
    """
    usual = backend.buffering
    while untried or trials:
        while untried and sum(each.xruns == 0 for each in trials) < _SOUND_SETTINGS:
            progress("Trying shorter periods", len(trials) / (len(trials) + len(untried)))
            is_deaf = any(each.xruns == 0 and each.loop_delay_ms is None for each in trials)
            trials.append(_try(backend, untried.pop(0), None if is_deaf else settings))
        if (best := _best(trials)) is None:
            backend.restart(usual)
            break
        progress(f"Watching {trials[best].buffering} for xruns", 0.0)
        was_sound = trials[best].xruns == 0
        trials[best] = _confirm(backend, trials[best], _CONFIRMING_SECONDS * was_sound)
        if trials[best].xruns == 0 or (trials[best].xruns and not was_sound):
            return best
    return None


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
        return trial.continued(backend.count_xruns(seconds), seconds)
    except BufferingError:
        return PeriodTrial(trial.buffering)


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
