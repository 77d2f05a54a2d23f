"""What identification, calibration and control need of a sound card or a simulated duct."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from rtanc.core.types import Array, FileName
from rtanc.kernel.engine import ALIAS_EDGE, TICK_SECONDS, Engine
from rtanc.kernel.ticks import Flag, Ticks
from rtanc.signals.metrics import AttenuationMeter


def control_band_edge(engine: Engine) -> float:
    """In Hz. Above it the rate converters alias, so the controller leaves that sound alone."""
    return engine.control_rate * (ALIAS_EDGE if engine.has_converters else 0.5)


def _longest(*signals: "Array | None") -> int:
    return max(np.shape(signal)[-1] for signal in signals if signal is not None)


class Backend(ABC):
    """Feeds an engine. Use it as a context manager: leaving fades out and closes everything.

    A live engine runs ahead of its reader, so playback turns up in the ticks after a wait. Find
    it in their ``probes`` and ``noise_speakers``, or use ``measure``.
    """

    #: Whether the meter knows the sound without control, and need not estimate it.
    knows_truth = False

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.device_rate, self.control_rate = engine.device_rate, engine.control_rate
        self.channels = engine.channels
        #: The error microphones' whole band, without control and with it. Empty until it starts.
        self.meter = AttenuationMeter(engine.device_rate)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    @abstractmethod
    def read(self, count: int) -> Ticks:
        """The next ``count`` ticks. Waits for them, or simulates them."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def start_meter(self) -> None:
        """For a measurement that is no run, since ``begin_run`` starts the meter itself."""

    @abstractmethod
    def _begin_run(self, frames: int | None, record: FileName | None) -> None:
        """Mark the next tick, and from it on record ``frames`` frames (None: until closed)."""

    def describe(self) -> dict[str, Any]:
        """Where a measurement came from, for a model's origin."""
        return {
            "device_rate": self.device_rate,
            "control_rate": self.control_rate,
            "converters": self.engine.has_converters,
        }

    def health(self) -> dict[str, Any]:
        """What a sound card adds to a run's state: ``callback_load``, ``xruns``, ..."""
        return {}

    def begin_run(self, duration: float | None, record: FileName | None) -> Ticks:
        """Start the clock of a run, and its recording. Returns the ticks up to its first."""
        self._begin_run(None if duration is None else round(duration * self.device_rate), record)
        passed = [self.read(1)]
        while not passed[-1].flags & Flag.MARKED:
            passed.append(self.read(1))
        return Ticks.join(passed)

    def catch_up(self) -> None:
        """Skip the ticks that wait unread."""
        while len(self.engine.read(self.control_rate)) == self.control_rate:
            pass

    def play(self, control: "Array | None", noise: "Array | None" = None) -> None:
        """Queue control-rate samples for the speakers, after what is queued already.

        Each signal is shaped (speakers, time), or is flat for the only speaker of its kind.
        """
        length, speakers = _longest(control, noise), self.channels.speakers
        frames = np.zeros((length, speakers + self.channels.sources))
        for signal, rows in (control, frames.T[:speakers]), (noise, frames.T[speakers:]):
            if signal is None:
                continue
            if len(np.atleast_2d(signal)) != len(rows):
                raise ValueError(f"playback needs a signal for each of {len(rows)} speakers")
            rows[:, : np.shape(signal)[-1]] = signal
        if self.engine.play(frames) < length:
            raise ValueError(f"at most {TICK_SECONDS} s of playback can be queued")

    def measure(
        self, control: "Array | None", noise: "Array | None" = None, tail: int = 0
    ) -> Ticks:
        """Play, and return all unread ticks until ``tail`` ticks after the last sample."""
        length = _longest(control, noise)
        self.play(control, noise)
        self.engine.mark()  # playback has begun by the marked tick
        stretches = [self.read(length + tail)]
        while not (marks := Ticks.join(stretches).where(Flag.MARKED)).any():
            stretches.append(self.read(self.control_rate // 10))
        missing = int(np.argmax(marks)) + length + tail - len(marks)
        return Ticks.join([*stretches, self.read(max(0, missing))])
