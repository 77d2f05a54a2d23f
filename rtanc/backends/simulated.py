"""The engine in a simulated duct. Time passes only as ticks are read, so a seed repeats a run."""

from typing import Any

import numpy as np

from rtanc.backends.base import Backend, control_band_edge
from rtanc.backends.duct import ActingDuct
from rtanc.core.types import Array, FileName
from rtanc.core.wiring import DEFAULT_CONTROL_RATE, DEFAULT_OUTPUT_LIMIT, Wiring
from rtanc.duct.above_band import Bypass
from rtanc.files.recording import Recording
from rtanc.kernel.engine import Engine
from rtanc.kernel.ticks import Ticks
from rtanc.signals.metrics import AttenuationMeter


class SimulatedBackend(Backend):
    """Its recordings end with each error microphone as it would be without control.

    They and the meter are at the noise's rate, when that is above the plant's.
    """

    knows_truth = True

    def __init__(
        self,
        duct: ActingDuct,
        control_rate: float | None = None,
        output_limit: float = DEFAULT_OUTPUT_LIMIT,
        feedback_only: bool = False,
    ) -> None:
        if control_rate is None:
            control_rate = min(DEFAULT_CONTROL_RATE, duct.rate)
        references, speakers, errors, sources = duct.channels
        wiring = Wiring.in_order(0 if feedback_only else references, speakers, errors, sources)
        super().__init__(Engine(duct.rate, control_rate, output_limit, wiring))
        self.duct = duct
        self._frames = self._ticks = 0
        self._frames_left: int | None = None
        self._recording: Recording | None = None
        self._bypass: Bypass | None = None
        self._is_metering = False

    def describe(self) -> dict[str, Any]:
        return {"device": "simulated duct", **super().describe()}

    def read(self, count: int) -> Ticks:
        stretches = []
        for start in range(0, count, self.control_rate):
            part = min(self.control_rate, count - start)
            self._ticks += part
            # Tick k falls in frame ceil(k * device rate / control rate). Stop just before it.
            end = -(-self._ticks * self.device_rate // self.control_rate)
            self._observe(self.duct.run(self.engine, end - self._frames))
            self._frames = end
            stretches.append(self.engine.read(part))
        return stretches[0] if len(stretches) == 1 else Ticks.join(stretches)

    def close(self) -> None:
        if self._bypass:
            self._hear(self._bypass.finish(self.duct.noise_gain))
            self._bypass = None
        if self._recording:
            self._recording.close()
            self._recording = None

    def start_meter(self) -> None:
        self._bypass, self._is_metering = self.duct.bypass(), True
        rate, edge = self.device_rate, control_band_edge(self.engine)
        if self._bypass:
            rate, edge = self._bypass.rate, min(edge, self._bypass.band_edge)
        self.meter = AttenuationMeter(rate, edge)

    def _begin_run(self, frames: int | None, record: FileName | None) -> None:
        self.start_meter()
        channels = self.duct.columns.width
        self._recording = Recording(record, round(self.meter.rate), channels) if record else None
        self._frames_left = frames
        self.duct.restart()
        self.engine.mark()

    def _observe(self, truth: Array) -> None:
        if not self._is_metering:
            return
        if self._frames_left is not None:
            truth = truth[: self._frames_left]
            self._frames_left -= len(truth)
        self._hear(self._bypass.push(truth, self.duct.noise_gain) if self._bypass else truth)

    def _hear(self, truth: Array) -> None:
        if not len(truth):
            return
        columns = self.duct.columns
        self.meter.add(truth[:, columns.uncontrolled].T, truth[:, columns.errors].T)
        if self._recording:
            self._recording.write(truth.astype(np.float32))
