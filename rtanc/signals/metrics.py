"""Attenuation and spectra of a run, in memory that does not grow with its length."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from rtanc.core.types import Array
from rtanc.signals.bands import QUICK_TAPER, Figures, line_powers, lines_up_to

#: The paper's horizon for attenuation, in seconds.
HORIZON = 3.0
_TAIL_SECONDS = 8.0
_MOST_POINTS = 8192
_TINY = 1e-300


def decibels(power: float, reference: float = 1.0) -> float:
    return float(10 * np.log10((power + _TINY) / (reference + _TINY)))


def variance(signal: Array) -> float:
    """As ``signal.var()``, which takes twice as long on one block of a run."""
    centred = signal - signal.sum() / len(signal)
    return float(centred @ centred) / len(signal)


class AttenuationMeter:
    """Compares the error microphones with what they would have heard without control.

    Several microphones' powers are summed. The curve has a point a second. Past 8192 points,
    neighbours merge. ``band_edge`` is the frequency up to which the controller works.
    """

    def __init__(self, rate: float, band_edge: float = math.inf) -> None:
        self.rate, self.band_edge = rate, min(band_edge, rate / 2)
        self.frames = 0
        self.worst_second_db = np.inf
        self._second = np.zeros((2, 1, round(rate)))  # without and with, microphone, frame
        self._seconds: deque[Array] = deque(maxlen=int(_TAIL_SECONDS))
        self._powers = np.zeros((_MOST_POINTS, 2, 2))  # whole and in band, without and with
        self._seconds_per_point = 1

    def add(self, uncontrolled: Array, error: Array) -> None:
        """Takes signals, or a row for each microphone."""
        uncontrolled, error = np.atleast_2d(uncontrolled, error)
        length = self._second.shape[-1]
        if not self.frames:
            self._second = np.zeros((2, len(error), length))
        while error.size:
            start = self.frames % length
            count = min(error.shape[1], length - start)
            self._second[0, :, start : start + count] = uncontrolled[:, :count]
            self._second[1, :, start : start + count] = error[:, :count]
            uncontrolled, error = uncontrolled[:, count:], error[:, count:]
            self.frames += count
            if start + count == length:
                self._close_second(self.frames // length - 1)

    def _close_second(self, index: int) -> None:
        second = _finite(self._second).copy()
        whole = in_band = _summed_variances(second)
        if self._reaches_beyond_band:
            lines = line_powers(second, self.rate).sum(axis=1)
            in_band = lines_up_to(lines, self.rate, self.band_edge).sum(axis=1)
        self.worst_second_db = min(self.worst_second_db, decibels(*whole))
        self._seconds.append(second)
        if index == _MOST_POINTS * self._seconds_per_point:
            merged = self._powers[::2] + self._powers[1::2]
            self._powers = np.vstack([merged, np.zeros_like(merged)])
            self._seconds_per_point *= 2
        self._powers[index // self._seconds_per_point] += whole, in_band

    @property
    def _reaches_beyond_band(self) -> bool:
        return self.band_edge < self.rate / 2

    def _latest(self, seconds: float) -> Array:
        partial = _finite(self._second[..., : self.frames % self._second.shape[-1]])
        whole = list(self._seconds)[-math.ceil(seconds) :]
        return np.concatenate([*whole, partial], axis=-1)[..., -round(seconds * self.rate) :]

    def tail(self, seconds: float = _TAIL_SECONDS) -> Array:
        """The latest (uncontrolled, error) signals. With several microphones, each has rows."""
        signals = self._latest(seconds)
        return signals[:, 0] if signals.shape[1] == 1 else signals

    def attenuation_db(self, seconds: float = HORIZON) -> float:
        """The ratio of the variances over the last ``seconds``."""
        return decibels(*_summed_variances(self._latest(seconds))) if self.frames else 0.0

    def microphone_attenuations_db(self, seconds: float = HORIZON) -> tuple[float, ...]:
        """The same, at each microphone by itself."""
        return tuple(map(decibels, *self._latest(seconds).var(axis=-1))) if self.frames else ()

    def lines(self, seconds: float = HORIZON) -> Array:
        """The ``line_powers`` of the last ``seconds``: a row without control, and one with it."""
        return line_powers(self._latest(seconds), self.rate).sum(axis=1)

    def figures(self, seconds: float = HORIZON) -> Figures:
        """Over the last ``seconds``."""
        if not self.frames:
            return Figures()
        quick = line_powers(self._latest(seconds), self.rate, QUICK_TAPER).sum(axis=1)
        figures = Figures.of_lines(self.lines(seconds), self.rate, self.band_edge, quick)
        whole = self.attenuation_db(seconds)
        in_band = figures.in_band_attenuation_db if self._reaches_beyond_band else whole
        return replace(figures, attenuation_db=whole, in_band_attenuation_db=in_band)

    def curve(self, in_band: bool = False) -> tuple[Array, Array, Array]:
        """The end of each span in seconds, and its mean uncontrolled and error powers."""
        seconds = self.frames // self._second.shape[-1]
        points = -(-seconds // self._seconds_per_point)
        ends = np.minimum(self._seconds_per_point * np.arange(1.0, points + 1), seconds)
        uncontrolled, error = self._powers[:points, int(in_band)].T / np.diff(ends, prepend=0)
        return ends, uncontrolled, error


def _finite(signals: Array) -> Array:
    return signals if math.isfinite(signals.sum()) else np.nan_to_num(signals)


def _summed_variances(signals: Array) -> Array:
    return np.array([sum(map(variance, microphones)) for microphones in signals])
