"""Finds the shortest buffering that a sound card sustains, by trying each in turn."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from rtanc.backends.buffering import Buffering
from rtanc.backends.live import LiveBackend
from rtanc.control.measuring.background import Background
from rtanc.control.measuring.channels import names_of, paths_from
from rtanc.control.measuring.checks import check_clipping
from rtanc.control.measuring.probe import Probe, ProbeSettings
from rtanc.control.measuring.speaker import Goal, measure_speaker
from rtanc.control.tick_reader import TickReader
from rtanc.core.types import Progress, no_progress
from rtanc.errors import BufferingError
from rtanc.fitting.timing import first_arrival
from rtanc.fitting.verdict import Finding
from rtanc.kernel.engine import converters_seconds

Result = TypeVar("Result")

#: A setting with more xruns than this in its first second is not worth a probe.
_HOPELESS_XRUNS = 2
#: A rough model times the first arrival well enough.
_ENOUGH_TO_TIME = Goal(error=0.5, seconds=8.0)
#: A setting is chosen only after this long without an xrun.
_WATCHING_SECONDS = 25.0
#: A longer period may give no longer a round trip, so the search goes on to this many sound ones.
_SOUND_SETTINGS = 2
#: The work is loud and long, so it is done at this many settings at most.
_MOST_TRIES = 3
#: Two round trips closer than this are the same, and then the longer period is the safer.
_SAME_MS = 0.1


@dataclass(frozen=True)
class PeriodTrial:
    """``xruns`` is None if the card refused the setting, or stalled with it.

    ``round_trip_ms`` includes the sound's way from the speaker to the error microphone, until a
    calibration has measured that.
    """

    buffering: Buffering
    xruns: int | None = None
    seconds: float = 0.0
    round_trip_ms: float | None = None
    is_chosen: bool = False

    def continued(self, xruns: int, seconds: float) -> "PeriodTrial":
        return replace(self, xruns=(self.xruns or 0) + xruns, seconds=self.seconds + seconds)

    def without(self, flight_ms: float) -> "PeriodTrial":
        return replace(self, round_trip_ms=self.round_trip_ms and self.round_trip_ms - flight_ms)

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
            "round_trip_ms": self.round_trip_ms and round(self.round_trip_ms, 2),
            "chosen": self.is_chosen,
        }


@dataclass
class PeriodSearch:
    """It remembers its trials, so the card may be closed and opened again between two uses."""

    settings: ProbeSettings
    progress: Progress = no_progress
    trials: list[PeriodTrial] = field(default_factory=list)

    def at_best_period(self, backend: LiveBackend, work: Callable[[], Result]) -> Result:
        """Do the work at the best setting. If xruns disturb it, do it again at the next best."""
        for tries_left in reversed(range(_MOST_TRIES)):
            best = self._choose(backend)
            before, began = backend.health()["xruns"], backend.engine.ticks_passed
            result = work()
            if best is None:
                break
            was_sound, xruns = self.trials[best].xruns == 0, backend.health()["xruns"] - before
            seconds = (backend.engine.ticks_passed - began) / backend.control_rate
            self.trials[best] = self.trials[best].continued(xruns, seconds)
            if not (xruns and was_sound and tries_left):
                self.trials[best] = replace(self.trials[best], is_chosen=True)
                break
        return result

    def _choose(self, backend: LiveBackend) -> int | None:
        """Open the stream with the best trial's setting. If none works, leave it as it was."""
        usual, ladder, trials = backend.buffering, backend.bufferings(), self.trials
        while ladder:
            for buffering in ladder[len(trials) :]:
                sound = [each for each in trials if each.xruns == 0]
                if len(sound) == _SOUND_SETTINGS:
                    break
                self.progress("Trying shorter periods", len(trials) / len(ladder))
                is_audible = all(each.round_trip_ms is not None for each in sound)
                trials.append(_try(backend, buffering, self.settings if is_audible else None))
            if (best := _best(trials)) is None:
                backend.restart(usual)
                break
            self.progress(f"Watching {trials[best].buffering} for xruns", 0.0)
            was_sound = trials[best].xruns == 0
            trials[best] = _watch(backend, trials[best])
            if trials[best].xruns == 0 or (trials[best].xruns and not was_sound):
                return best
        return None


def check_xruns(trials: Sequence[PeriodTrial]) -> list[Finding]:
    if not any(each.is_chosen and each.xruns for each in trials):
        return []
    message = (
        "No period that was watched for long ran without xruns, and each xrun lets noise through. "
        "Allow real-time scheduling and close other programs, or calibrate with a longer --period."
    )
    return [Finding("xruns", "warning", message)]


def _try(backend: LiveBackend, buffering: Buffering, settings: ProbeSettings | None) -> PeriodTrial:
    with suppress(BufferingError):
        backend.restart(buffering, exactly=True)
        xruns = backend.count_xruns(1.0)
        if xruns > _HOPELESS_XRUNS or settings is None:
            return PeriodTrial(buffering, xruns, 1.0)
        reader, before = TickReader(backend, lambda _: None), backend.health()["xruns"]
        round_trip_ms = _round_trip_ms(reader, settings)
        xruns += backend.health()["xruns"] - before
        return PeriodTrial(buffering, xruns, 1.0 + reader.position / reader.rate, round_trip_ms)
    backend.engine.silence()  # a stall may have left some of the probe queued
    return PeriodTrial(buffering)


def _round_trip_ms(reader: TickReader, settings: ProbeSettings) -> float | None:
    background = Background.listen(reader)
    if check_clipping(background):
        return None
    probe = Probe(reader, names_of("control", reader.backend.channels)[0], background, settings)
    paths = paths_from(probe.speaker, reader.backend.channels)
    heard = measure_speaker(probe, paths, _ENOUGH_TO_TIME, no_progress)
    errors = [mic for mic in background.of_kind("error") if mic in heard.heard_by]
    if not errors:
        return None
    loop_seconds = min(first_arrival(heard.firs[mic].path, reader.rate).seconds for mic in errors)
    return 1000 * (loop_seconds - converters_seconds(reader.rate, reader.backend.device_rate))


def _watch(backend: LiveBackend, trial: PeriodTrial) -> PeriodTrial:
    seconds = 0.0 if trial.xruns else max(0.0, _WATCHING_SECONDS - trial.seconds)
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
    delays = {n: delay for n in sound if (delay := trials[n].round_trip_ms) is not None}
    if len(delays) < len(sound):
        return sound[0]
    return max(n for n in sound if delays[n] < min(delays.values()) + _SAME_MS)
