"""The error microphones' whole band on a sound card, and an estimate of it without control.

With control, the sound is what the device recorded. Without control, it is that sound less the
anti-noise, which the model gives at the control rate. The callback only copies frames to a ring.
"""

import math
from fractions import Fraction

import numpy as np

from rtanc.backends.base import control_band_edge
from rtanc.backends.frame_feed import FrameQueue
from rtanc.core.types import Array, Spectrum
from rtanc.kernel.engine import Engine, converter_response
from rtanc.kernel.ticks import Flag, Ticks
from rtanc.signals.interpolation import Interpolator, fade
from rtanc.signals.metrics import AttenuationMeter

#: Shares of the control rate over which the anti-noise is let go. The converters pass almost none
#: of it there, and undoing their filter would only magnify the model's error.
_LAST_OF_ANTI_NOISE = (0.40, 0.48)


class LiveMeter:
    """Counts ``frames`` frames from the next marked tick on, or with None all of them."""

    def __init__(self, engine: Engine, queue: FrameQueue, frames: int | None) -> None:
        self.meter = AttenuationMeter(engine.device_rate, control_band_edge(engine))
        self._engine, self._queue = engine, queue
        first = max(1, engine.channels.references)
        self._errors = slice(first, first + engine.channels.errors)
        self._wanted = math.inf if frames is None else frames
        self._interpolator: Interpolator | None = None
        self._next_tick = 0
        self._unmatched = np.zeros((0, engine.channels.errors))

    def add(self, ticks: Ticks) -> None:
        """Takes every tick, as soon as it has been read from the engine."""
        end = self._engine.ticks_passed
        if self._interpolator is None:
            if not ticks.flags & Flag.MARKED:
                return
            ticks = ticks[int(np.argmax(ticks.where(Flag.MARKED))) :]
            self._next_tick = end - len(ticks)
            self._interpolator = self._interpolator_from(self._next_tick)
        anti_noise = np.nan_to_num(ticks.anti_noises.T)
        if ticks.flags & Flag.GAP:  # the stretch is filled, to stay in step with the frames
            lost = max(0, end - len(ticks) - self._next_tick)
            for _ in range(lost // self._engine.control_rate):
                silence = np.zeros((self._engine.control_rate, anti_noise.shape[1]))
                self._compare(self._interpolator.push(silence))
            place = np.full(lost % self._engine.control_rate, np.argmax(ticks.where(Flag.GAP)))
            anti_noise = np.insert(anti_noise, place, 0.0, axis=0)
            self._next_tick += lost
        self._next_tick += len(ticks)
        self._compare(self._interpolator.push(anti_noise))

    def finish(self) -> None:
        if self._interpolator:
            self._compare(self._interpolator.finish())

    def _interpolator_from(self, tick: int) -> Interpolator:
        """The frames begin with the one in which this tick fell."""
        engine = self._engine
        instant = Fraction(tick * engine.device_rate, engine.control_rate)
        response = _undo_converter if engine.has_converters else np.ones_like
        offset = math.ceil(instant) - instant
        return Interpolator(engine.control_rate, engine.device_rate, response, offset)

    def _compare(self, anti_noise: Array) -> None:
        """Frames that were lost count as silence, both without control and with it."""
        anti_noise = np.vstack([self._unmatched, anti_noise])
        anti_noise = anti_noise[: int(min(len(anti_noise), self._wanted - self.meter.frames))]
        error = self._queue.read(len(anti_noise), fill_gaps=True)[:, self._errors].astype(float)
        self.meter.add((error - anti_noise[: len(error)]).T, error.T)
        self._unmatched = anti_noise[len(error) :]


def _undo_converter(frequencies: Array) -> Spectrum:
    return np.divide(fade(frequencies, *_LAST_OF_ANTI_NOISE), converter_response(frequencies))
