"""What the virtual duct itself measured while a program was connected to it."""

from dataclasses import dataclass

import numpy as np

from rtanc.core.metrics import HORIZON, AttenuationMeter, decibels
from rtanc.core.types import Array
from rtanc.kernel.duct import CONTROL, ERROR, UNCONTROLLED

_SILENT = 1e-6
_FADE_SECONDS, _LONGEST_GOODBYE = 0.25, 2.0


@dataclass(frozen=True, kw_only=True)
class DuctReading:
    """True attenuation at the error microphone, over the whole audio band.

    ``attenuation_db`` covers the last 3 s, leaving out a departed program's fade-out.
    ``curve_db`` has a value for each span that ends at one of ``times``, in seconds since the
    program connected. ``worst_second_db`` is below 0 if a second was louder than with no control.
    """

    connected: bool
    seconds: float
    attenuation_db: float
    worst_second_db: float
    times: tuple[float, ...]
    curve_db: tuple[float, ...]
    speaker_peak: float


class Visit:
    """One program's time on the duct."""

    def __init__(self, rate: float) -> None:
        self.connected = True
        self._meter = AttenuationMeter(rate)
        self._silent_frames = 0
        self._peak = 0.0

    def add(self, truth: Array) -> None:
        self._meter.add(truth[:, UNCONTROLLED], truth[:, ERROR])
        speaker = abs(truth[:, CONTROL])
        self._peak = max(self._peak, float(speaker.max()))
        sounding = np.flatnonzero(speaker > _SILENT)
        self._silent_frames += len(truth)
        if len(sounding):
            self._silent_frames = len(truth) - 1 - int(sounding[-1])

    def reading(self) -> DuctReading:
        meter = self._meter
        goodbye = min(self._silent_frames / meter.rate, _LONGEST_GOODBYE) + _FADE_SECONDS
        skipped = 0.0 if self.connected else goodbye
        signals = meter.tail(HORIZON + skipped)
        signals = signals[:, : max(0, signals.shape[1] - round(skipped * meter.rate))]
        times, uncontrolled, error = meter.curve()
        return DuctReading(
            connected=self.connected,
            seconds=meter.frames / meter.rate,
            attenuation_db=decibels(*signals.var(axis=1)) if signals.size else 0.0,
            worst_second_db=float(meter.worst_second_db) if len(times) else 0.0,
            times=tuple(times.tolist()),
            curve_db=tuple(map(decibels, uncontrolled, error)),
            speaker_peak=self._peak,
        )
