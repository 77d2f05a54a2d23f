"""Finds the first sign of moving air: filters that grow worse with age.

The attenuation shows this long before the probe does. A loss alone proves little, since the noise
may have changed for a moment, or the filter may have been made with a wide margin. But in steady
air a filter that is two seconds old still does as well as it did then.
"""

from collections import deque

from rtanc.control.solving.signals import DesignSignals
from rtanc.control.tick_reader import BLOCK, TickReader
from rtanc.core.model import Model
from rtanc.core.types import Array
from rtanc.kernel.ticks import Flag, Ticks
from rtanc.signals.metrics import decibels
from rtanc.signals.multichannel import total_power

#: A loss of this much attenuation is more than a steady noise wavers by. When no more than this is
#: left, it is the noise that has gone, or a fault that a check will find.
TELLING_LOSS_DB = 3.0
#: Seconds over which the usual attenuation follows a rise, and a fall.
_USUAL_RISE, _USUAL_FALL = 1.0, 60.0
_AGE = 2.0  # seconds in which brisk heating costs any filter that is better than 30 dB
_LONGEST = 5.0  # seconds of ageing that are counted, and so that it takes to be forgotten
_LEAD_IN = 1.0  # seconds of signals that fill the paths' memories before a filter is tried


class AgeingDetector:
    """``seconds`` is how long the filters have been ageing. It runs down again once they stop."""

    def __init__(self, reader: TickReader) -> None:
        self._reader = reader
        self._earlier: deque[tuple[Array, float]] = deque(maxlen=round(_AGE / BLOCK))
        self.seconds = self.usual_db = self.latest_db = 0.0

    def observe(self, ticks: Ticks, model: Model, filters: Array) -> None:
        """Takes each block, with the model and the weights that the engine has."""
        self.latest_db = now_db = decibels(
            total_power(ticks.errors - ticks.anti_noises), total_power(ticks.errors)
        )
        is_limited = bool(ticks.flags & Flag.LIMITED)  # clipped peaks explain any loss
        has_lost = not is_limited and TELLING_LOSS_DB < now_db < self.usual_db - TELLING_LOSS_DB
        step = BLOCK if has_lost and self._has_aged(model, len(ticks)) else -BLOCK
        self.seconds = min(_LONGEST, max(0.0, self.seconds + step))
        self._earlier.append((filters, now_db))
        if not is_limited:
            memory = _USUAL_FALL if now_db < self.usual_db else _USUAL_RISE
            self.usual_db += (now_db - self.usual_db) * BLOCK / memory

    def _has_aged(self, model: Model, last: int) -> bool:
        """Tries the oldest filter on the ``last`` samples."""
        reader, (filters, then_db) = self._reader, self._earlier[0]
        needed = last + filters.shape[-1] + round(_LEAD_IN * reader.rate)
        signals = DesignSignals.from_ticks(reader.history(reader.position - needed), model)
        if len(signals) < last + filters.shape[-1]:
            return False
        noise = total_power(signals.noise[:, -last:])
        return decibels(noise, signals.residual_power(filters, last)) < then_db - TELLING_LOSS_DB
