"""The engine, as the supervising thread sees it."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtanc.core.model import Channels
from rtanc.core.types import Array, Spectrum
from rtanc.core.wiring import Wiring
from rtanc.errors import DeviceError, InputError
from rtanc.kernel.compensator import Compensator
from rtanc.kernel.native import NativeObject, as_doubles, ffi, lib, view
from rtanc.kernel.ticks import Ticks, tick_layout

#: How long the supervisor may stall before ticks are lost, and how much playback can be queued.
TICK_SECONDS = 30
#: Above this share of the control rate, the converters alias.
ALIAS_EDGE = 0.34
INFRASOUND_HZ: int = lib.RTANC_INFRASOUND_HZ


class Engine(NativeObject):
    """Commands take effect at the next tick, in the order they were sent."""

    def __init__(
        self,
        device_rate: float,
        control_rate: float,
        output_limit: float,
        wiring: Wiring | None = None,
        recording_seconds: float = 0.0,
        outputs: int = 0,
    ) -> None:
        _check(device_rate, control_rate, output_limit)
        self.device_rate, self.control_rate = int(device_rate), int(control_rate)
        self.output_limit = output_limit
        self.wiring = wiring = wiring or Wiring()
        self.outputs = max(outputs, wiring.outputs)  # those beyond the wiring are silent
        config = {
            "device_rate": self.device_rate,
            "control_rate": self.control_rate,
            "output_limit": output_limit,
            "wiring": {
                "inputs": wiring.inputs,
                "outputs": self.outputs,
                "references": _channel_list(wiring.references),
                "errors": _channel_list(wiring.errors),
                "controls": _channel_list(wiring.controls),
                "noises": _channel_list(wiring.noises),
            },
            "tick_capacity": TICK_SECONDS * self.control_rate,
            "recording_capacity": int(recording_seconds * device_rate),
        }
        super().__init__("multichannel_engine", config)
        counts = lib.rtanc_engine_channels(self.pointer)
        #: ``sources`` counts the noise speakers that playback has a place for.
        self.channels = Channels(counts.references, counts.speakers, counts.errors, counts.noises)
        self._sent = self._ticks_read = 0
        self._in_flight: deque[tuple[int, object]] = deque()
        self._compensator: Compensator | None = None
        self._may_be_in_use: list[Compensator] = []

    @property
    def has_converters(self) -> bool:
        return self.device_rate != self.control_rate

    @property
    def recording_channels(self) -> int:
        """The references, or one silent channel for them, then the errors and the speakers."""
        return max(1, self.channels.references) + self.channels.errors + self.channels.speakers

    @property
    def control_limit(self) -> float:
        """The largest control sample that keeps the speaker's signal within the output limit."""
        return float(lib.rtanc_engine_control_limit(self.pointer))

    @property
    def ticks_passed(self) -> int:
        """The engine's number for the next tick to be read."""
        return int(self._ticks_read + self.counters.dropped_ticks)

    @property
    def counters(self) -> Any:
        """An ``rtanc_engine_counters``."""
        return lib.rtanc_engine_count(self.pointer)

    def process(self, inputs: ArrayLike) -> NDArray[np.float32]:
        """Act as the audio thread, on one block of input frames."""
        frames = np.ascontiguousarray(inputs, dtype=np.float32).reshape(-1, self.wiring.inputs)
        outputs = np.empty((len(frames), self.outputs), np.float32)
        lib.rtanc_engine_process(
            self.pointer, view(frames, "float"), view(outputs, "float"), len(frames)
        )
        return outputs

    def read(self, most: int) -> Ticks:
        rows = np.empty(most, tick_layout(self.channels))
        count = lib.rtanc_engine_read_channels(self.pointer, view(rows, "char"), most)
        self._ticks_read += count
        return Ticks(rows[:count])

    def read_recording(self, most: int) -> NDArray[np.float32]:
        frames = np.empty((most, self.recording_channels), np.float32)
        return frames[: lib.rtanc_engine_read_recording(self.pointer, view(frames, "float"), most)]

    def play(self, frames: Array) -> int:
        """Queue rows of the control speakers and then the noise speakers. Returns how many fit."""
        width = self.channels.speakers + self.channels.sources
        if frames.shape[1:] != (width,) or not np.isfinite(frames).all():
            raise ValueError(f"playback must be rows of {width} finite samples")
        return int(lib.rtanc_engine_play(self.pointer, view(as_doubles(frames)), len(frames)))

    def install(self, compensator: Compensator, chase_offset: bool = True) -> None:
        """Swap the compensator. Control stops at once, so fade it out first."""
        self._check_fits(compensator)
        self._hand_over(lib.RTANC_INSTALL, compensator, None, chase_offset=chase_offset)

    def remodel(self, compensator: Compensator, change: ArrayLike = 0.0) -> None:
        """Go on with other models and no pause. ``change`` is added to the weights."""
        self._check_fits(compensator)
        weights = view(self._weight_buffer(change))
        self._hand_over(lib.RTANC_REMODEL, compensator, weights, weights=weights)

    def allow_infrasound(self, share: float) -> None:
        """The power that the drive below INFRASOUND_HZ may have, over that of the rest."""
        self._send(lib.RTANC_ALLOW_INFRASOUND, mean_power=share)

    def start(self, tick: int = 0) -> None:
        self._send(lib.RTANC_START, tick=tick)

    def stop(self) -> None:
        self._send(lib.RTANC_STOP)

    def silence(self) -> None:
        """Fade out both control and playback."""
        self._send(lib.RTANC_SILENCE)

    def load(self, weights: Array) -> None:
        pointer = view(self._weight_buffer(weights))
        self._send(lib.RTANC_LOAD, pointer, weights=pointer)

    def snapshot(self) -> "Snapshot":
        """Ask for a copy of the weights."""
        weights = self._weight_buffer(0.0)
        self._send(lib.RTANC_SNAPSHOT, weights, weights=view(weights))
        return Snapshot(self, self._sent, weights)

    def tune(self, step_size: float, norm_floor: float) -> None:
        self._send(lib.RTANC_TUNE, step_size=step_size, norm_floor=norm_floor)

    def expect_bursts(self, mean_power: float, peak_power: float) -> None:
        self._send(lib.RTANC_EXPECT, mean_power=mean_power, peak_power=peak_power)

    def freeze(self, frozen: bool) -> None:
        self._send(lib.RTANC_FREEZE if frozen else lib.RTANC_ADAPT)

    def mark(self, record: bool = False) -> None:
        self._send(lib.RTANC_RECORD if record else lib.RTANC_MARK)

    def _check_fits(self, compensator: Compensator) -> None:
        modelled = compensator.references, compensator.shape[0], compensator.errors
        if modelled != self.channels[:3]:
            counts = "{} reference, {} control and {} error channels".format
            raise InputError(
                f"The model has {counts(*modelled)}, but the rig has {counts(*self.channels[:3])}. "
                "List a channel for each row and column of the model's paths."
            )

    def _hand_over(self, kind: int, compensator: Compensator, data: object, **fields: Any) -> None:
        """An interrupt at any line must leave alive whichever compensator the callback has."""
        self._may_be_in_use.append(compensator)
        in_use = tuple(self._may_be_in_use), data
        self._send(kind, in_use, compensator=compensator.pointer, **fields)
        self._compensator, self._may_be_in_use = compensator, [compensator]

    def _weight_buffer(self, values: ArrayLike) -> Array:
        if self._compensator is None:
            raise RuntimeError("no compensator is installed")
        return np.full(self._compensator.shape, values, dtype=np.float64)

    def _send(self, kind: int, keep_alive: object = None, **fields: Any) -> None:
        done = self.counters.commands_done
        while self._in_flight and self._in_flight[0][0] <= done:
            self._in_flight.popleft()
        self._in_flight.append((self._sent + 1, keep_alive))
        command = ffi.new("rtanc_command *", {"kind": kind, **fields})
        if not lib.rtanc_engine_send(self.pointer, command):
            raise DeviceError("The audio stream has stopped. Check the device, and start again.")
        self._sent += 1


class Snapshot:
    def __init__(self, engine: Engine, command: int, weights: Array) -> None:
        self._engine, self._command, self._weights = engine, command, weights

    @property
    def filters(self) -> "Array | None":
        """Shaped (speakers, inputs, taps). None until the engine has made the copy."""
        return self._weights if self._engine.counters.commands_done >= self._command else None

    @property
    def weights(self) -> "Array | None":
        """The same, but flat with one speaker and one input."""
        filters = self.filters
        return filters[0, 0] if filters is not None and filters.shape[:2] == (1, 1) else filters


def converter_response(frequencies: Array) -> Spectrum:
    """Either converter's response, at frequencies given as shares of the control rate."""
    response = np.empty(len(frequencies), np.complex128)
    parts = view(response)
    for index, frequency in enumerate(frequencies.tolist()):
        lib.rtanc_converter_response(frequency, parts + 2 * index, parts + 2 * index + 1)
    return response


def _channel_list(channels: tuple[int, ...]) -> dict[str, Any]:
    return {"count": len(channels), "channels": [channel - 1 for channel in channels]}


def converters_seconds(control_rate: float, device_rate: float) -> float:
    """The delay of both converters together, at low frequencies. At one rate there are none."""
    share = 0.05  # of the control rate
    ticks = -2 * np.angle(converter_response(np.array([share]))[0]) / (2 * np.pi * share)
    return 0.0 if control_rate == device_rate else float(ticks) / control_rate


def _check(device_rate: float, control_rate: float, output_limit: float) -> None:
    for name, rate in ("device's or plant's", device_rate), ("control", control_rate):
        if not (200 <= rate <= 768_000 and float(rate).is_integer()):
            raise InputError(
                f"The {name} rate is {rate:g} Hz. Use a whole number from 200 to 768000."
            )
    if control_rate > device_rate:
        raise InputError(
            f"The control rate, {control_rate:g} Hz, is above the device's or plant's rate of "
            f"{device_rate:g} Hz. Set --control-rate to {device_rate:g} or less."
        )
    if not 0 < output_limit <= 1:
        raise InputError(f"The output limit is {output_limit}. Give a level above 0, at most 1.")
