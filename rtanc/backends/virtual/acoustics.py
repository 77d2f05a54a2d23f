"""An acting duct that keeps up with real time, one period at a call."""

import math
import threading
from collections.abc import Iterable
from dataclasses import replace
from queue import Queue
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtanc.backends.acoustics import LOOP
from rtanc.backends.duct import ActingDuct, NoiseSource
from rtanc.core.model import AcousticPath, Model
from rtanc.core.types import Array
from rtanc.duct.faults import Fault
from rtanc.duct.geometry import Duct
from rtanc.duct.noise import Noise
from rtanc.kernel.duct import Condition

#: Past this many multiplications a second, paths are cheaper by FFT.
_MOST_PRODUCTS = 2e8


class PeriodicDuct(ActingDuct):
    """Its clock runs from the first period, and its faults begin and end between periods."""

    def __init__(
        self, plant: Model | Duct, noise: NoiseSource, period: int, **options: Any
    ) -> None:
        self._period = period
        super().__init__(plant, noise, **options)
        self.restart()
        self.end_changes()
        self._ambience.make_by(lambda source: _Prefetched(source, round(self.rate / 4)))

    def begin_changes(self) -> None:
        """Count the times of the duct's changes from now."""
        self._changes_begin = self._frame or 0

    def end_changes(self) -> None:
        """Go back to the conditions of the start."""
        self._changes_begin = math.inf

    def schedule(self, fault: Fault) -> Fault:
        """Inject a fault whose times count from now. Returns it as it was injected."""

        def on_the_clock(seconds: float) -> float:
            if seconds == math.inf:
                return seconds
            periods = math.ceil(max(0.0, seconds) * self.rate / self._period)
            return self.time + periods * self._period / self.rate

        start = on_the_clock(fault.start)
        end = max(on_the_clock(fault.end), start + self._period / self.rate)
        self.inject(fault := replace(fault, start=start, end=end))
        return fault

    def withdraw(self, faults: Iterable[Fault] | None = None) -> None:
        """Take back these faults, or all."""
        gone = {id(fault) for fault in (self._faults if faults is None else faults)}
        self._faults = [fault for fault in self._faults if id(fault) not in gone]

    def _make_core(self, shared_delay: int, max_latency: int) -> Any:
        paths = self.plant.paths
        taps = sum(np.count_nonzero(p.b) + np.count_nonzero(p.a) for p in paths.values())
        if taps * self.rate <= _MOST_PRODUCTS or isinstance(self._changing, Duct):
            return self._acoustics.core
        loop: dict[str, Any] = {n: paths[n].delayed(-shared_delay) for n in LOOP if n in paths}
        return PartitionedCore(replace(self.plant, **loop), max_latency, self._period)


class PartitionedCore:
    """``DuctCore.respond`` for long paths, by partitioned convolution of whole periods."""

    def __init__(self, plant: Model, max_latency: int, period: int) -> None:
        paths = {"source": AcousticPath([1.0]), "reverse": AcousticPath([0.0]), **plant.paths}
        order = ("source", "primary", "reverse", "secondary")
        responses = [paths[name].impulse_response() for name in order]
        self._count = count = -(-max(map(len, responses)) // period)
        padded = np.array([np.pad(taps, (0, count * period - len(taps))) for taps in responses])
        spectra = np.fft.rfft(padded.reshape(2, 2, count, period), 2 * period)
        # [input, frequency, microphone, age], so that one matrix product sums over age
        self._spectra = np.ascontiguousarray(spectra.transpose(0, 3, 1, 2), np.complex64)
        self._history = np.zeros((2, period + 1, 2 * count, 1), np.complex64)
        self._newest = 0
        self._inputs = np.zeros((2, 2 * period))
        self._cable = np.zeros(max_latency + period)
        self._noise_speaker = 0.0
        self._condition = Condition()

    def set_condition(self, condition: Condition) -> None:
        self._condition = condition

    def respond(
        self, speakers: NDArray[np.float32], ambience: Array
    ) -> tuple[NDArray[np.float32], Array]:
        state, period, count = self._condition, len(speakers), self._count
        self._cable[:-period], self._cable[-period:] = self._cable[period:], speakers[:, 0]
        end = max(period, len(self._cable) - state.latency)
        self._inputs[:, :period] = self._inputs[:, period:]
        self._inputs[0, period:] = ambience[:, 0]
        self._inputs[0, period] += self._noise_speaker  # it is heard a frame late
        self._inputs[0, period + 1 :] += speakers[:-1, 1]
        self._noise_speaker = float(speakers[-1, 1])
        self._inputs[1, period:] = state.speaker_gain * self._cable[end - period : end]

        self._newest = at = (self._newest - 1) % count
        self._history[:, :, at::count, 0] = np.fft.rfft(self._inputs)[:, :, None]
        heard = (self._spectra @ self._history[:, :, at : at + count])[..., 0]
        noise, control = np.fft.irfft(heard, axis=1)[:, period:]

        sound, hiss = noise + control, ambience[:, 1:]
        truth = np.column_stack([sound + hiss, speakers[:, 0], noise[:, 1] + hiss[:, 1]])
        inputs = sound * (state.reference_gain, state.error_gain) + hiss
        inputs = inputs.clip(-state.clip_level, state.clip_level).astype(np.float32)
        return inputs[:, ::-1] if state.swapped else inputs, truth


class _Prefetched(Noise):
    """Noise is made seconds at a time, which takes longer than a period: do it ahead."""

    def __init__(self, source: Noise, frames: int) -> None:
        self._source = source
        self._ready: Queue[Array] = Queue(8)
        self._ready.put(source.take(frames))
        threading.Thread(target=self._work, args=(frames,), daemon=True).start()

    def specimen(self) -> Array:
        return self._source.specimen()

    def _generate(self) -> Array:
        return self._ready.get()

    def _work(self, frames: int) -> None:
        while True:
            self._ready.put(self._source.take(frames))
