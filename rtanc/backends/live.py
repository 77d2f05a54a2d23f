"""The engine on a sound card: one full-duplex PortAudio stream, whose callback is C."""

import atexit
import logging
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any, Self

from rtanc.backends import realtime
from rtanc.backends.base import Backend
from rtanc.backends.buffering import Buffering
from rtanc.backends.drivers import Wasapi
from rtanc.backends.frame_feed import FrameFeed
from rtanc.backends.interface import Interface, find_interface, warn_of_shared_mode
from rtanc.backends.live_meter import LiveMeter
from rtanc.backends.portaudio import PortAudio
from rtanc.backends.recorder import Recorder
from rtanc.backends.signals import interrupt, on_termination
from rtanc.backends.stream import Stream
from rtanc.core.types import FileName
from rtanc.core.wiring import DEFAULT_CONTROL_RATE, DEFAULT_OUTPUT_LIMIT, Wiring
from rtanc.errors import BufferingError, DeviceError, InputError
from rtanc.kernel.engine import TICK_SECONDS, Engine
from rtanc.kernel.ticks import Ticks

log = logging.getLogger(__name__)

_RECORDING_SECONDS = 10  # how long the disk may stall before frames are dropped
_FADE_SECONDS = 0.15  # the engine's fade, and the buffers after it
#: A stream's first xruns are forgiven, since its thread starts without real-time priority.
_STARTING_SECONDS = 0.1
#: How long a default buffering must run without an xrun, to be kept.
_TRIAL_SECONDS = 0.4
#: An interface may mute its inputs for a second or so after its rate is set.
_MUTED_SECONDS = 3


class LiveBackend(Backend):
    """The stream runs from construction to ``close``.

    ``device`` is a name, part of one, a number, or two of these as "IN,OUT". ``period`` is the
    frames in one callback, and ``latency_ms`` the buffering to ask the driver for, each way.
    Inside ``with``, SIGTERM acts as Ctrl-C does.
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
        period: int | None = None,
    ) -> None:
        if device is None:
            raise InputError(
                "No device was given. Give --device, with a name from `rtanc devices`."
            )
        wiring, buffering = wiring or Wiring(), Buffering(period, latency_ms)
        self._recorder: Recorder | None = None
        self._live_meter: LiveMeter | None = None
        self._closed = False
        self._borrowed = ExitStack()  # settings of the whole process
        self._scheduling: str | None = None
        self._portaudio = PortAudio()

        def start(interface: Interface) -> None:
            self._interface, rate = interface, interface.choose_rate(device_rate)
            own_rate = min(DEFAULT_CONTROL_RATE, rate) if control_rate is None else control_rate
            outputs = interface.channels[1]
            engine = Engine(rate, own_rate, output_limit, wiring, _RECORDING_SECONDS, outputs)
            Backend.__init__(self, engine)
            self._start(buffering)

        try:
            interface = find_interface(self._portaudio, device, wiring)
            try:
                start(interface)
            except BufferingError:
                if not isinstance(interface.driver, Wasapi):
                    raise
                start(replace(interface, is_direct=False))
                warn_of_shared_mode(interface)
            if interface.driver.mutes_forbidden_input:
                self._require_input()
        except BaseException:
            self._portaudio.close()
            raise
        self._memory_lock = realtime.lock_memory()
        self._borrowed.enter_context(realtime.short_turns())
        atexit.register(self.close)

    @property
    def buffering(self) -> Buffering:
        return self._stream.buffering

    def bufferings(self) -> list[Buffering]:
        """Those worth trying, shortest first. There are none where a server sets the period."""
        return self._interface.driver.ladder(self.device_rate)

    def restart(self, buffering: Buffering, *, exactly: bool = False) -> None:
        """Open the stream anew, with the speakers silent. After a BufferingError, try another.

        Unless ``exactly``, a card that lacks this period may give a longer one.
        """
        self._portaudio.close_stream()
        self._stream = Stream(self._interface, self.engine, buffering)
        self._load, self._load_since = 0.0, (0, 0.0)
        self._stream.start()
        if exactly and not self._stream.is_as_asked:
            raise BufferingError(f"{self._interface.name} lacks {buffering}. Give a longer period.")
        if self._scheduling != realtime.REFUSED:
            self._scheduling = realtime.ask_for_scheduling(self._stream.callback.counters.thread)

    def count_xruns(self, seconds: float) -> int:
        """Let a new stream settle, and then run this long. Its ticks are skipped."""
        self._stream.play_for(_STARTING_SECONDS)
        before = self._stream.callback.counters.xruns
        self._stream.play_for(seconds)
        self.catch_up()
        return int(self._stream.callback.counters.xruns - before)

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
            self._stream.wait(collect)
        return self._metered(Ticks.join(stretches))

    def catch_up(self) -> None:
        while len(self._metered(self.engine.read(self.control_rate))) == self.control_rate:
            pass

    def start_meter(self) -> None:
        self._begin_run(None, None)

    def close(self) -> None:
        if self._closed:
            return
        atexit.unregister(self.close)
        # Closing is quick, and a second Ctrl-C must not cut it short.
        with self._borrowed, on_termination(lambda: None, take_over=True):
            with suppress(DeviceError):
                self.engine.silence()
                self._stream.play_for(_FADE_SECONDS)
            self._closed = True
            self._stream.mute()
            self._portaudio.close()
            if self._recorder:
                self._recorder.close()
            if self._live_meter:
                self._live_meter.finish()
            if self._memory_lock == realtime.GRANTED:
                realtime.unlock_memory()

    def describe(self) -> dict[str, Any]:
        wiring, counters = self.engine.wiring, self._stream.callback.counters
        channels = {name: getattr(wiring, name) for name in ("reference", "error", "control")}
        return {
            "device": self._interface.name,
            "api": self._interface.source.api,
            **super().describe(),
            "channels": channels | ({"noise": wiring.noise} if wiring.noise else {}),
            "block_frames": round(counters.frames / counters.callbacks),
            **self.buffering.describe(),
            "reported_latency_ms": self._stream.reported_latency_ms,
        }

    def health(self) -> dict[str, Any]:
        """Loads are shares of the time that a block lasts: of late, and the worst of all."""
        counters, (frames, busy) = self._stream.callback.counters, self._load_since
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

    def _begin_run(self, frames: int | None, record: FileName | None) -> None:
        feed = FrameFeed(self.engine)
        self._live_meter = LiveMeter(self.engine, feed.queue(TICK_SECONDS), frames)
        self.meter = self._live_meter.meter
        if record:
            self._recorder = Recorder(feed.queue(_RECORDING_SECONDS), record, frames)
        self.engine.mark(record=True)

    def _metered(self, ticks: Ticks) -> Ticks:
        if self._live_meter:
            self._live_meter.add(ticks)
        return ticks

    def _start(self, buffering: Buffering) -> None:
        driver = self._interface.driver
        if buffering.period and not driver.sets_period:
            log.warning("The JACK server sets the period, so --period has no effect. Set it there.")
            buffering = replace(buffering, period=None)
        *bold, safest = [buffering] if buffering.is_given else driver.defaults(self.device_rate)
        for candidate in bold:
            with suppress(BufferingError):
                self.restart(candidate, exactly=True)
                if not self.count_xruns(_TRIAL_SECONDS):
                    return
        self.restart(safest)
        if not self._stream.is_as_asked:
            log.warning(
                f"{self._interface.name} has no period as short as {safest.period} frames, and "
                "uses a longer one. `rtanc calibrate` finds those that it has."
            )

    def _require_input(self) -> None:
        """No working input gives exact zeros, even with nothing plugged into it."""
        for _ in range(10 * _MUTED_SECONDS):
            ticks = self.read(self.control_rate // 10)
            if ticks.reference.any() or ticks.error.any():
                return
        raise DeviceError(
            f"The inputs of {self._interface.name} give exact zeros, as they do when macOS denies "
            "a program the microphone. Allow this terminal in System Settings > Privacy & "
            "Security > Microphone, and start it again."
        )
