"""Attenuation and spectra of a run, in memory that does not grow with its length."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from rtanc.core.bands import Figures, line_powers
from rtanc.core.types import Array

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
    """Compares the error microphone with what it would have heard without control.

    The curve has a point a second. Past 8192 points, neighbours merge. ``band_edge`` is the
    frequency up to which the controller works.
    """

    def __init__(self, rate: float, band_edge: float = math.inf) -> None:
        self.rate, self.band_edge = rate, min(band_edge, rate / 2)
        self.frames = 0
        self.worst_second_db = np.inf
        self._second = np.zeros((2, round(rate)))
        self._seconds: deque[Array] = deque(maxlen=int(_TAIL_SECONDS))
        self._powers = np.zeros((_MOST_POINTS, 2))
        self._seconds_per_point = 1

    def add(self, uncontrolled: Array, error: Array) -> None:
        length = self._second.shape[1]
        while len(error):
            start = self.frames % length
            count = min(len(error), length - start)
            self._second[0, start : start + count] = uncontrolled[:count]
            self._second[1, start : start + count] = error[:count]
            uncontrolled, error = uncontrolled[count:], error[count:]
            self.frames += count
            if start + count == length:
                self._close_second(self.frames // length - 1)

    def _close_second(self, index: int) -> None:
        if not np.isfinite(self._second).all():
            np.nan_to_num(self._second, copy=False)
        powers = np.array([variance(signal) for signal in self._second])
        self.worst_second_db = min(self.worst_second_db, decibels(*powers))
        self._seconds.append(self._second.copy())
        if index == _MOST_POINTS * self._seconds_per_point:
            merged = self._powers.reshape(-1, 2, 2).sum(axis=1)
            self._powers = np.vstack([merged, np.zeros_like(merged)])
            self._seconds_per_point *= 2
        self._powers[index // self._seconds_per_point] += powers

    def tail(self, seconds: float = _TAIL_SECONDS) -> Array:
        """The latest (uncontrolled, error) signals."""
        partial = self._second[:, : self.frames % self._second.shape[1]]
        if not math.isfinite(partial.sum()):
            partial = np.nan_to_num(partial)
        whole = list(self._seconds)[-int(np.ceil(seconds)) :]
        return np.hstack([*whole, partial])[:, -round(seconds * self.rate) :]

    def attenuation_db(self, seconds: float = HORIZON) -> float:
        """The ratio of the variances over the last ``seconds``."""
        return decibels(*self.tail(seconds).var(axis=1)) if self.frames else 0.0

    def figures(self, seconds: float = HORIZON) -> Figures:
        """Over the last ``seconds``."""
        if not self.frames:
            return Figures()
        signals = self.tail(seconds)
        figures = Figures.of_lines(line_powers(signals, self.rate), self.rate, self.band_edge)
        whole = decibels(variance(signals[0]), variance(signals[1]))
        in_band = figures.in_band_attenuation_db if self.band_edge < self.rate / 2 else whole
        return replace(figures, attenuation_db=whole, in_band_attenuation_db=in_band)

    def curve(self) -> tuple[Array, Array, Array]:
        """The end of each span in seconds, and its mean uncontrolled and error powers."""
        seconds = self.frames // self._second.shape[1]
        points = -(-seconds // self._seconds_per_point)
        ends = np.minimum(self._seconds_per_point * np.arange(1.0, points + 1), seconds)
        uncontrolled, error = self._powers[:points].T / np.diff(ends, prepend=0)
        return ends, uncontrolled, error
