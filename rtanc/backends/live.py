"""The engine on a sound card: one full-duplex PortAudio stream, whose callback is C."""

import atexit
import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, Self

from rtanc.backends import realtime
from rtanc.backends.base import Backend
from rtanc.backends.devices import Device, choose, devices_of, is_alsa_card
from rtanc.backends.portaudio import Callback, PortAudio
from rtanc.backends.recorder import Recorder
from rtanc.backends.signals import interrupt, on_termination
from rtanc.core.types import FileName
from rtanc.core.wiring import DEFAULT_CONTROL_RATE, DEFAULT_OUTPUT_LIMIT, Wiring
from rtanc.errors import DeviceError, InputError
from rtanc.kernel.engine import Engine
from rtanc.kernel.ticks import Ticks

log = logging.getLogger(__name__)

#: A device that makes no callback for this long is lost.
LOST_SECONDS = 2.5
_USUAL_RATES = (48_000, 44_100, 96_000, 192_000, 16_000, 8_000)
_RECORDING_SECONDS = 10  # how long the disk may stall before frames are dropped
_FADE_SECONDS = 0.15  # the engine's fade, and the buffers after it
_LONGEST_NAP = 0.05
_LONGEST_LATENCY_MS = 1000
#: PortAudio's own "low" latency on ALSA is 8.7 ms, which is 3 m of duct.
_ALSA_CARD_LATENCY_MS = 3.0


class LiveBackend(Backend):
    """The stream runs from construction to ``close``.

    ``device`` is a name, part of one, a number, or two of these as "IN,OUT". ``latency_ms`` is the
    buffering to ask the driver for, each way. Inside ``with``, SIGTERM acts as Ctrl-C does.
    """

    def __init__(
        self,
        device: str | int | None,
        *,
        device_rate: float | None = None,
        control_rate: float | None = None,
        output_limit: float = DEFAULT_OUTPUT_LIMIT,
        wiring: Wiring | None = None,
        latency_ms: float | None = None,
    ) -> None:
        if device is None:
            raise InputError(
                "No device was given. Give --device, with a name from `rtanc devices`."
            )
        if latency_ms is not None and not 0 <= latency_ms <= _LONGEST_LATENCY_MS:
            raise InputError(f"The latency is {latency_ms:g} ms. Give 0 to {_LONGEST_LATENCY_MS}.")
        wiring = wiring or Wiring()
        self._latency_ms = latency_ms
        self._recorder: Recorder | None = None
        self._lost = self._closed = False
        self._borrowed = ExitStack()  # settings of the whole process
        self._load, self._load_since = 0.0, (0, 0.0)
        self._portaudio = PortAudio()
        try:
            self._source, self._sink = choose(devices_of(self._portaudio), device, wiring)
            # Given an odd number of outputs, PortAudio on ALSA copies the last to the next one,
            # where the noise speaker may be.
            outputs = min(self._sink.outputs, wiring.outputs + wiring.outputs % 2)
            rate = self._choose_rate(device_rate, (wiring.inputs, outputs))
            if control_rate is None:
                control_rate = min(DEFAULT_CONTROL_RATE, rate)
            engine = Engine(rate, control_rate, output_limit, wiring, _RECORDING_SECONDS, outputs)
            super().__init__(engine)
            self._start()
        except BaseException:
            self._portaudio.close()
            raise
        self._borrowed.enter_context(realtime.short_turns())
        atexit.register(self.close)

    def __enter__(self) -> Self:
        self._borrowed.enter_context(on_termination(interrupt))
        return self

    def read(self, count: int) -> Ticks:
        stretches = [self.engine.read(count)]
        missing = count - len(stretches[0])

        def collect() -> float:
            nonlocal missing
            stretches.append(self.engine.read(missing))
            missing -= len(stretches[-1])
            return missing / self.control_rate

        if missing:
            self._wait(collect)
        return Ticks.join(stretches)

    def close(self) -> None:
        if self._closed:
            return
        atexit.unregister(self.close)
        # Closing is quick, and a second Ctrl-C must not cut it short.
        with self._borrowed, on_termination(lambda: None, take_over=True):
            with suppress(DeviceError):
                self._fade_out()
            self._closed = True
            self._callback.mute()
            self._portaudio.close()
            if self._recorder:
                self._recorder.close()
            if self._memory_lock == realtime.GRANTED:
                realtime.unlock_memory()

    def describe(self) -> dict[str, Any]:
        wiring, counters = self.engine.wiring, self._callback.counters
        channels = {name: getattr(wiring, name) for name in ("reference", "error", "control")}
        return {
            "device": self._name,
            "api": self._source.api,
            **super().describe(),
            "channels": channels | ({"noise": wiring.noise} if wiring.noise else {}),
            "block_frames": round(counters.frames / counters.callbacks),
            "requested_latency_ms": self._latency_ms,
            "reported_latency_ms": self._reported_latency_ms,
        }

    def health(self) -> dict[str, Any]:
        """Loads are shares of the time that a block lasts: of late, and the worst of all."""
        counters, (frames, busy) = self._callback.counters, self._load_since
        if counters.frames - frames >= self.device_rate // 2 or not frames:
            self._load = (counters.busy_seconds - busy) * self.device_rate
            self._load /= counters.frames - frames
            self._load_since = counters.frames, counters.busy_seconds
        return {
            "callback_load": self._load,
            "peak_callback_load": counters.peak_load,
            "xruns": counters.xruns,
            "dropped_ticks": self.engine.counters.dropped_ticks,
            "dropped_frames": self._recorder.dropped_frames if self._recorder else 0,
            "recording_error": self._recorder.error if self._recorder else None,
            "realtime": self._scheduling,
            "locked_memory": self._memory_lock,
        }

    @property
    def _name(self) -> str:
        return ",".join(dict.fromkeys((self._source.name, self._sink.name)))

    def _begin_run(self, frames: int | None, record: FileName | None) -> None:
        if record:
            self._recorder = Recorder(self.engine, record, frames)
        self.engine.mark(record=bool(record))

    def _choose_rate(self, asked: float | None, channels: tuple[int, int]) -> float:
        def accepts(rate: float) -> bool:
            devices = self._source.number, self._sink.number
            return self._portaudio.accepts(devices, channels, rate)

        if asked is None:
            # ALSA calls 44100 the default of any card that takes it. Other drivers name the rate
            # that the card is running at, and would reach another by resampling, with latency.
            is_free = self._source.api == "ALSA"
            rates = (*_USUAL_RATES[:is_free], self._source.rate, self._sink.rate, *_USUAL_RATES)
            return next(filter(accepts, rates), self._source.rate)
        if not accepts(asked):
            rates = tuple(filter(accepts, sorted({self._source.rate, *_USUAL_RATES})))
            if rates:  # else the device is busy or broken, which opening it will say
                raise InputError(
                    f"{self._name} does not run at {asked:g} Hz. Set --device-rate to "
                    f"{' or '.join(map(str, rates))}, or leave it out."
                )
        return asked

    def _start(self) -> None:
        if self._source != self._sink:
            _warn_of_two_clocks(self._source, self._sink)
        self._callback = Callback(self.engine)
        if self._latency_ms is None and is_alsa_card(self._source):
            self._latency_ms = _ALSA_CARD_LATENCY_MS
        latency = None if self._latency_ms is None else self._latency_ms / 1000
        devices = self._source.number, self._sink.number
        claimed = 1000 * self._portaudio.start(devices, self._callback, latency)
        # On JACK, PortAudio reports a figure that it never set.
        is_known = "JACK" not in self._source.api and 0 < claimed < 10 * _LONGEST_LATENCY_MS
        self._reported_latency_ms = round(claimed, 2) if is_known else None
        self._wait(lambda: 0.0 if self._callback.counters.callbacks else 0.005, LOST_SECONDS)
        self._scheduling = realtime.ask_for_scheduling(self._callback.counters.thread)
        self._memory_lock = realtime.lock_memory()

    def _fade_out(self) -> None:
        self.engine.silence()
        end = self._callback.counters.frames + _FADE_SECONDS * self.device_rate
        self._wait(lambda: (end - self._callback.counters.frames) / self.device_rate)

    def _wait(self, seconds_left: Callable[[], float], patience: float = 0.2) -> None:
        """Sleep until no seconds are left, unless the device is lost first."""
        # Count naps as well as the clock: this process may itself have been suspended.
        waited = 0.0
        while (seconds := seconds_left()) > 0:
            if self._closed:
                raise DeviceError("The stream is closed. Open the device again.")
            if waited >= patience and self._callback.counters.idle_seconds > LOST_SECONDS:
                self._lost = True
                self._portaudio.abandon()
            if self._lost:
                raise DeviceError(
                    f"The audio device {self._name} stopped answering: it was unplugged, or its "
                    "server ended or froze. Check it, and start again."
                )
            is_idle = self._callback.counters.idle_seconds > _LONGEST_NAP
            nap = _LONGEST_NAP if is_idle else min(max(seconds, 0.001), _LONGEST_NAP)
            time.sleep(nap)
            waited = waited + nap if is_idle else 0.0


def _warn_of_two_clocks(source: Device, sink: Device) -> None:
    log.warning(
        "Input %s and output %s are different devices. Unless they share a clock they drift "
        "apart, and cancellation fails. Use one interface for both.",
        source,
        sink,
    )
