"""What a duct's error microphones really heard during a run, and the figures drawn from that."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtanc import Event
from rtanc.core.types import Array
from rtanc.kernel.duct import Columns

log = logging.getLogger(__name__)

_STEPS = 50  # a second; a span of one second may begin at any of them
_INFRASOUND_HZ = 30.0  # a duct's speaker makes no useful sound below this
#: The kinds of event at which control is given up.
STOPS = ("tripped", "moved")
#: dB. Whatever goes wrong, the manual promises that no second is louder by more.
MOST_LOUDER_DB = 6.0


@dataclass(frozen=True)
class Heard:
    """Times are on the duct's clock, by which its changes and faults go.

    ``without`` and ``controlled`` are the energies of short steps, and the first begins at
    ``start``. That is negative if a start-up check came before the clock began.
    ``drive`` is the first speaker's signal, at ``rate``.
    """

    without: Array
    controlled: Array
    drive: Array
    rate: float
    start: float = 0.0
    events: tuple[Event, ...] = ()
    refusal: str | None = None
    #: The share of a core that all but the duct and the engine took. Known only in simulation.
    load: float = np.nan
    #: The time of the command. Live, Python starts and opens the device before the clock begins.
    command: float = 0.0

    @classmethod
    def of(cls, truth: Array, columns: Columns, rate: float, **known: Any) -> "Heard":
        step = round(rate / _STEPS)

        def energy(part: slice) -> Array:
            sound = np.nan_to_num(truth[: len(truth) // step * step, part]).astype(float)
            squares = (sound - sound.mean(axis=0)) ** 2
            return squares.reshape(len(sound) // step, -1).sum(axis=1)

        drive = truth[:, columns.controls][:, 0]
        return cls(energy(columns.uncontrolled), energy(columns.errors), drive, rate, **known)

    @property
    def end(self) -> float:
        return self.start + len(self.without) / _STEPS

    def count(self, *kinds: str) -> int:
        return sum(event.kind in kinds for event in self.events)

    def over(self, first: float, last: float = np.inf) -> float:
        """The attenuation of all the sound between two times. A negative time is from the end."""
        span = self._span(self.end + first if first < 0 else first, last)
        if not len(self.without[span]):
            return np.nan
        return float(_decibels(self.without[span].sum(), self.controlled[span].sum()))

    def seconds_db(self, first: float = -np.inf, last: float = np.inf, tail: float = 0.0) -> Array:
        """The attenuation of every second that lies between two times, wherever it begins.

        Each is held against the loudest second without control that began up to ``tail`` before.
        """
        span, window = self._span(first, last), np.ones(_STEPS)
        if len(self.without[span]) < _STEPS:
            return np.array([np.nan])
        without, controlled = (
            np.convolve(energy[span], window, "valid") for energy in (self.without, self.controlled)
        )
        for _ in range(round(tail * _STEPS)):
            without[1:] = np.maximum(without[1:], without[:-1])
        return _decibels(without, controlled)

    def worst(self, first: float = -np.inf, last: float = np.inf) -> float:
        return float(self.seconds_db(first, last).min())

    def loudest(self, first: float = -np.inf, last: float = np.inf) -> float:
        """How much louder than with no control the worst second was."""
        return -self.worst(first, last)

    def seconds_to(self, level_db: float, since: float = 0.0) -> float:
        """From ``since`` to the end of the first second that reaches the level for good."""
        is_low = ~(self.seconds_db(since) >= level_db)
        return np.inf if is_low[-1] else 1 + (np.flatnonzero(np.r_[True, is_low])[-1]) / _STEPS

    def infrasound_db(self, first: float, last: float) -> float:
        """The drive below 30 Hz, over the rest of it."""
        drive = self.drive[slice(*(round((at - self.start) * self.rate) for at in (first, last)))]
        power = abs(np.fft.rfft(drive * np.hanning(len(drive)))) ** 2
        is_low = np.fft.rfftfreq(len(drive), 1 / self.rate) < _INFRASOUND_HZ
        return float(_decibels(power[is_low].sum(), power[~is_low].sum()))

    def trace(self, title: str = "A run") -> None:
        if log.isEnabledFor(logging.INFO):
            ends = np.arange(np.ceil(self.start) + 1, self.end + 0.01)
            trace(title, [(end, self.worst(end - 1, end)) for end in ends], self.events)

    def _span(self, first: float, last: float) -> slice:
        steps = np.clip((np.array([first, last]) - self.start) * _STEPS, 0, len(self.without))
        return slice(*steps.round().astype(int))


#: ``play`` of the simulated rig, or of the live one.
Player = Callable[..., Heard]


def events_in(said: Mapping[str, Any], later: float = 0.0) -> tuple[Event, ...]:
    """From a run's JSON. The run's own clock began ``later`` than the duct's."""
    events = said.get("events", ())
    return tuple(Event(each["time"] + later, each["kind"], each["message"]) for each in events)


def trace(title: str, seconds: Iterable[tuple[float, float]], events: Iterable[Event]) -> None:
    """For --verbose: each second's end and attenuation, with the events among them."""
    lines = [(end, f"{db:z6.1f} dB {'#' * int(np.clip(db, 0, 60))}") for end, db in seconds]
    lines += [(event.time, f"{event.kind}: {event.message}") for event in events]
    lines.sort(key=lambda line: line[0])
    log.info("\n".join([f"{title}:", *(f"{time:8.1f} s {text}" for time, text in lines)]))


def _decibels(power: Any, other: Any) -> Array:
    return 10 * np.log10((power + 1e-300) / (other + 1e-300))
