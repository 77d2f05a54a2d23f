"""Keeps a run's events and counts, and tells the watcher how it stands."""

import logging
from collections import Counter, deque
from itertools import islice

import numpy as np

from rtanc.control.states import RunState, StateMachine
from rtanc.control.status import Event, Level, Status, Switches, Watcher
from rtanc.control.tick_reader import BLOCK, TickReader
from rtanc.control.warning_log import kept_warnings
from rtanc.core.types import Array
from rtanc.kernel.ticks import Flag, Ticks
from rtanc.signals.bands import SILENCE_DB, louder_bands, louder_warnings
from rtanc.signals.metrics import decibels

log = logging.getLogger(__name__)

_MOST_EVENTS, _SHOWN_EVENTS = 1000, 20
_WARNINGS = {"tripped", "moved", "refused", "gave-up"}
_TRIPS = {
    Flag.TRIPPED_HOWL: "the speaker began to howl",
    Flag.TRIPPED_DIVERGENCE: "control made the duct louder",
    Flag.TRIPPED_CLIPPING: "a microphone kept clipping",
    Flag.TRIPPED_NOT_FINITE: "a signal was not a finite number",
}


class Journal:
    """It sees every tick, so it latches the cause of a ``trip`` until a spell clears that."""

    def __init__(self, reader: TickReader, switches: Switches, watch: Watcher | None) -> None:
        self._reader, self._switches, self._watch = reader, switches, watch
        self.states = StateMachine(self._note_change)
        self.shift_ms: float | None = None
        self.events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self.counts: Counter[str] = Counter()
        self.trip: str | None = None
        self._ducked = False
        self._shown_at = 0

    @property
    def state(self) -> RunState:
        return self.states.state

    def _note_change(self, before: RunState, state: RunState) -> None:
        if state is RunState.OFF:
            self.note("switched", "Control is switched off.")
        elif state is RunState.WAITING:
            self.note("waiting", "There is no noise that control can cancel. Waiting for some.")
        elif state is RunState.CONTROLLING and before is RunState.OFF:
            self.note("switched", "Control is on.")
        elif state is RunState.CONTROLLING and self.counts["started"]:
            self.note("resumed", "Control is on again.")
        elif state is RunState.CONTROLLING:
            self.note("started", "Control is on.")

    def note(self, kind: str, message: str) -> None:
        time = self._reader.time
        self.events.append(Event(round(time, 3), kind, message))
        self.counts[kind] += 1
        level = logging.WARNING if kind in _WARNINGS else logging.INFO
        log.log(level, f"At {time:.1f} s: {message}" if time else message)

    def observe(self, ticks: Ticks) -> None:
        flags = ticks.flags
        if flags & Flag.XRUN:
            self.counts["xrun"] += int(ticks.where(Flag.XRUN).sum())
        if self._ducked or flags & Flag.DUCKED:
            ducked = np.r_[self._ducked, ticks.where(Flag.DUCKED)]
            self._ducked = bool(ducked[-1])
            for _ in range(np.count_nonzero(ducked[1:] & ~ducked[:-1])):
                self.note("paused", "The duct grew louder, so the guard paused control to listen.")
        if not self.trip and (cause := next((t for f, t in _TRIPS.items() if flags & f), None)):
            channels = ticks.named_channels()
            self.trip = cause + f", at {' and '.join(channels)}" * bool(channels)
            self.note("tripped", f"The guard silenced the speaker: {self.trip}.")
        if self._watch and self._reader.position - self._shown_at >= round(
            BLOCK * self._reader.rate
        ):
            self._shown_at = self._reader.position
            self._watch(self._status(ticks, flags))

    def _status(self, ticks: Ticks, flags: Flag) -> Status:
        backend = self._reader.backend
        guard = "listening" if flags & Flag.DUCKED else "armed"
        figures = backend.meter.figures(1.0)
        louder = louder_bands(figures.bands) if self.state is RunState.CONTROLLING else []
        signals = {"reference": ticks.references, "error": ticks.errors, "control": ticks.controls}
        return Status(
            time=self._reader.time,
            state=self.state.value,
            **vars(figures),
            reference_db=_level_db(signals["reference"]),
            error_db=_level_db(signals["error"]),
            control_db=_level_db(signals["control"]),
            levels=tuple(
                Level(name, number, _level_db(channel))
                for name, channels in signals.items()
                for number, channel in enumerate(channels, 1)
            ),
            device=backend.describe().get("device", ""),
            clipping=bool(flags & Flag.CLIPPED),
            limiting=bool(flags & Flag.LIMITED),
            frozen=self._switches.frozen,
            guard="tripped" if flags & Flag.TRIPPED else guard,
            trips=self.counts["tripped"],
            xruns=self.counts["xrun"],
            shift_ms=self.shift_ms,
            health=backend.health(),
            warnings=kept_warnings() + louder_warnings(louder),
            events=tuple(islice(reversed(self.events), _SHOWN_EVENTS))[::-1],
        )


def _level_db(channels: Array) -> float:
    """Of the loudest channel."""
    return max(SILENCE_DB, decibels(np.max(channels.var(axis=-1), initial=0.0)))
