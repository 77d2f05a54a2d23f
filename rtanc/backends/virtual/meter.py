"""What the virtual duct itself measured while a program was connected to it."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from rtanc.core.types import Array
from rtanc.kernel.duct import Columns
from rtanc.signals.metrics import HORIZON, AttenuationMeter, decibels

_SILENT = 1e-6
_FADE_SECONDS, _LONGEST_GOODBYE = 0.25, 2.0
_STEPS_A_SECOND = 50


@dataclass(frozen=True, kw_only=True)
class DuctReading:
    """True attenuation at the error microphones, their powers summed, over the whole audio band.

    ``attenuation_db`` covers the last 3 s, leaving out a departed program's fade-out.
    ``curve_db`` has a value for each span that ends at one of ``times``, in seconds since the
    program connected. ``worst_second_db`` is the least of any second, wherever it starts: below
    0 if one was louder than with no control.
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

    def __init__(self, rate: float, columns: Columns) -> None:
        self.connected, self._columns = True, columns
        self._meter = AttenuationMeter(rate)
        self._worst = _WorstSecond(rate)
        self._silent_frames = 0
        self._peak = 0.0

    def add(self, truth: Array) -> None:
        heard = truth[:, self._columns.uncontrolled].T, truth[:, self._columns.errors].T
        self._meter.add(*heard)
        self._worst.add(*heard)
        speaker = abs(truth[:, self._columns.controls]).max(axis=1)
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
        signals = signals[..., : max(0, signals.shape[-1] - round(skipped * meter.rate))]
        powers = signals.var(axis=-1).reshape(2, -1).sum(axis=1) if signals.size else (1, 1)
        times, uncontrolled, error = meter.curve()
        return DuctReading(
            connected=self.connected,
            seconds=meter.frames / meter.rate,
            attenuation_db=decibels(*powers),
            worst_second_db=self._worst.decibels or 0.0,
            times=tuple(times.tolist()),
            curve_db=tuple(map(decibels, uncontrolled, error)),
            speaker_peak=self._peak,
        )


class _WorstSecond:
    def __init__(self, rate: float) -> None:
        self.decibels: float | None = None
        self._step = round(rate / _STEPS_A_SECOND)
        self._squares = np.zeros((0, 2))
        self._energies: deque[Array] = deque(maxlen=_STEPS_A_SECOND)

    def add(self, uncontrolled: Array, errors: Array) -> None:
        powers = [np.sum(np.nan_to_num(each) ** 2, axis=0) for each in (uncontrolled, errors)]
        squares = np.vstack([self._squares, np.column_stack(powers)])
        whole, self._squares = np.split(squares, [len(squares) // self._step * self._step])
        for energy in whole.reshape(-1, self._step, 2).sum(axis=1):
            self._energies.append(energy)
            if len(self._energies) == _STEPS_A_SECOND:
                now = decibels(*np.sum(self._energies, axis=0))
                self.decibels = now if self.decibels is None else min(self.decibels, now)
