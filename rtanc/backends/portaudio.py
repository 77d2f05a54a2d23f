"""Every call into PortAudio, and all use of sounddevice's private names.

Once a device is lost, PortAudio 19.6 may block for minutes or abort the process. So its calls run
on a thread that can be left behind, and after a loss none is made, not even at exit.
"""

import atexit
import ctypes
import ctypes.util
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from queue import SimpleQueue
from typing import Any, ClassVar, Self, TypeVar

from rtanc.errors import BufferingError, DeviceError
from rtanc.kernel.engine import Engine
from rtanc.kernel.native import NativeObject, ffi, lib

Result = TypeVar("Result")

_OPEN_SECONDS = 8.0
_CLOSE_SECONDS = 2.0
_INSTALL = {
    "linux": "`sudo apt-get install libportaudio2`, or your system's portaudio package",
    "darwin": "`brew install portaudio`",
}


@dataclass(frozen=True)
class Route:
    """The input's and the output's device numbers and channel counts.

    ``direct_api`` names the driver, if it is to bypass the system's mixer and resampler.
    """

    devices: tuple[int, int]
    channels: tuple[int, int]
    direct_api: str | None = None


class Callback(NativeObject):
    """An ``rtanc_stream``: the user data of the C callback."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        config = {"outputs": engine.outputs, "rate": engine.device_rate}
        super().__init__("stream", {"engine": engine.pointer, **config})

    @property
    def counters(self) -> Any:
        """An ``rtanc_stream_counters``."""
        return lib.rtanc_stream_count(self.pointer)

    def watch(self, *, round_trip: bool, longest_gap_seconds: float) -> None:
        """Before the stream starts: how to notice the xruns that the driver does not flag."""
        lib.rtanc_stream_watch(self.pointer, round_trip, longest_gap_seconds)

    def mute(self) -> None:
        lib.rtanc_stream_mute(self.pointer)


class PortAudio:
    """PortAudio from initialising to terminating, so that each session sees today's devices."""

    _abandoned: ClassVar[bool] = False

    def __init__(self) -> None:
        if PortAudio._abandoned:
            raise DeviceError("PortAudio cannot recover from a lost device. Restart the program.")
        self._stream: Any = None
        self._callback: Callback | None = None
        # One thread for all calls, since Windows ties a driver to the thread that opened it.
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._open = True
        threading.Thread(target=self._work, name="rtanc-portaudio", daemon=True).start()
        # sounddevice hides standard error while it initialises, which may be for ever.
        standard_error = os.dup(2)
        try:
            self._sounddevice = self._call(_initialized_sounddevice)
        except BaseException:
            os.dup2(standard_error, 2)
            self._jobs.put(None)
            raise
        finally:
            os.close(standard_error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def devices(self) -> list[dict[str, Any]]:
        """sounddevice's description of each device, with ``hostapi`` as a name."""
        apis = self._call(self._sounddevice.query_hostapis)
        devices = self._call(self._sounddevice.query_devices)
        return [{**device, "hostapi": apis[device["hostapi"]]["name"]} for device in devices]

    def accepts(self, route: Route, rate: float) -> bool:
        def check() -> bool:
            module = self._sounddevice
            checks = module.check_input_settings, module.check_output_settings
            try:
                for check, device, channels in zip(
                    checks, route.devices, route.channels, strict=True
                ):
                    check(device, channels, "float32", self._extra_settings(route), rate)
            except module.PortAudioError:
                return False
            return True

        return self._call(check)

    def open(
        self, route: Route, callback: Callback, period: int | None, latency: tuple[float, float]
    ) -> float:
        """Open the one stream. Returns the round trip that it claims, in seconds."""
        self._callback = callback

        def open_stream() -> float:
            self._stream = self._sounddevice._StreamBase(
                kind="duplex",
                device=route.devices,
                channels=route.channels,
                samplerate=callback.engine.device_rate,
                dtype="float32",
                blocksize=period or 0,
                latency=latency,
                extra_settings=self._extra_settings(route),
                clip_off=False,
                callback=ffi.addressof(lib, "rtanc_stream_callback"),
                userdata=callback.pointer,
                wrap_callback=None,
            )
            return float(sum(self._stream.latency))

        return self._unless_refused(open_stream)

    def start(self) -> None:
        self._unless_refused(self._stream.start)

    def is_active(self) -> bool:
        """Whether the driver's thread still runs. It ends when the driver reports an error."""
        return self._open and self._call(lambda: bool(self._stream.active), _CLOSE_SECONDS)

    def close_stream(self) -> None:
        self._call(self._close_stream)

    def close(self) -> None:
        def close() -> None:
            self._close_stream()
            with suppress(self._sounddevice.PortAudioError):
                self._sounddevice._terminate()

        if self._open:
            with suppress(DeviceError):  # the work is done, whatever the driver does now
                self._call(close, _CLOSE_SECONDS)
            self._open = False
            self._jobs.put(None)

    def abandon(self) -> None:
        """Leave PortAudio as it is."""
        PortAudio._abandoned, self._open = True, False
        if _sounddevice is not None:  # a caller's own import has left its exit handler
            atexit.unregister(_sounddevice._exit_handler)
        if self._callback:
            # The device may wake up, even while Python exits: its memory must never be freed.
            self._callback.mute()
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(self))

    def _close_stream(self) -> None:
        if self._stream is not None:
            with suppress(self._sounddevice.PortAudioError):
                self._stream.stop()
                self._stream.close()
            self._stream = None

    def _extra_settings(self, route: Route) -> Any:
        if route.direct_api is None:
            return None
        if "WASAPI" in route.direct_api:
            return self._sounddevice.WasapiSettings(exclusive=True)
        return self._sounddevice.CoreAudioSettings(
            change_device_parameters=True, fail_if_conversion_required=True
        )

    def _unless_refused(self, job: Callable[[], Result]) -> Result:
        try:
            return self._call(job)
        except self._sounddevice.PortAudioError as error:
            raise BufferingError(
                f"The device refused the stream ({error}). Close other programs that use it, "
                "or try another --device-rate, --period or --latency."
            ) from None

    def _call(self, job: Callable[[], Result], seconds: float = _OPEN_SECONDS) -> Result:
        answer: Future[Result] = Future()
        self._jobs.put((job, answer))
        try:
            return answer.result(seconds)
        except TimeoutError:
            self.abandon()
            raise DeviceError(
                f"The audio system did not answer within {seconds:g} s. "
                "Plug the interface in again, or restart the audio server."
            ) from None

    def _work(self) -> None:
        for job, answer in iter(self._jobs.get, None):
            try:
                answer.set_result(job())
            except Exception as error:
                answer.set_exception(error)


_sounddevice: Any = None


def _initialized_sounddevice() -> Any:
    global _sounddevice
    if _sounddevice is None and "sounddevice" in sys.modules:
        _sounddevice = sys.modules["sounddevice"]  # the caller's own, with its own exit handler
    if _sounddevice is not None:
        _sounddevice._initialize()
        return _sounddevice
    _name_jack_client()
    try:
        import sounddevice  # which initialises PortAudio
    except (OSError, ImportError) as error:
        remedy = _INSTALL.get(sys.platform, "`pip install --force-reinstall sounddevice`")
        raise DeviceError(f"Live audio needs PortAudio ({error}). Run {remedy}.") from None
    except Exception as error:
        raise DeviceError(f"PortAudio did not start ({error}). Check the audio system.") from None
    atexit.unregister(sounddevice._exit_handler)
    # A caller's later import must initialise PortAudio for itself, since sessions here end it.
    _sounddevice = sys.modules.pop("sounddevice")
    return _sounddevice


@cache
def _name_jack_client() -> object:
    """JACK's sockets are named after the client alone, so two programs that are both called
    "PortAudio" collide, even on separate servers. The cache keeps the name's memory alive."""
    name = ctypes.create_string_buffer(f"rtanc-{os.getpid()}".encode())
    with suppress(OSError, AttributeError):
        if path := ctypes.util.find_library("portaudio"):
            ctypes.CDLL(path).PaJack_SetClientName(name)
    return name
