"""Raises the rate of a stream by any ratio, block by block, with a chosen frequency response."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from rtanc.core.types import Array, Spectrum

#: Input samples that the response may ring for on each side. The output waits for as many.
_REACH = 64
_USUAL_BLOCK = 0.25  # seconds


class Interpolator:
    """Each block is filtered in the frequency domain, among enough of the samples around it.

    ``response`` takes frequencies from 0 to ``rate`` as shares of it, so it may pass a part of the
    first image. It must be smooth. The first output frame falls ``offset`` frames after the first
    input sample.
    """

    def __init__(
        self,
        rate: int,
        new_rate: int,
        response: Callable[[Array], "Array | Spectrum"],
        offset: Fraction = Fraction(0),
    ) -> None:
        self._ratio, self._offset = Fraction(new_rate, rate), offset
        # A whole number of samples at both rates, whose transforms are quick.
        periods = math.ceil((_USUAL_BLOCK * rate + 2 * _REACH + 4) / self._ratio.denominator)
        periods = min(odd << (-(-periods // odd) - 1).bit_length() for odd in (1, 3, 5))
        self._span, self._size = periods * self._ratio.denominator, periods * self._ratio.numerator
        self._lines = np.arange(min(self._span, self._size // 2 + 1))
        self._response = response(self._lines / self._span) * float(self._ratio)
        self._recent: Array | None = None
        self._taken = 0

    def push(self, samples: Array) -> Array:
        """Takes a column for each channel, and returns the frames that are now known."""
        most = self._span - 2 * _REACH - 4
        pieces = [self._step(samples[at : at + most].T) for at in range(0, len(samples), most)]
        return np.hstack([samples[:0].T, *pieces]).T

    def finish(self) -> Array:
        """The frames up to the end of the input, which is continued by its mirror image."""
        if self._recent is None:
            return np.zeros((0, 0))
        return self.push(2 * self._recent[:, -1] - self._recent[:, -2 : -2 - _REACH : -1].T)

    def _frames_known(self) -> int:
        return max(0, math.ceil((self._taken - _REACH) * self._ratio - self._offset))

    def _step(self, samples: Array) -> Array:
        if self._recent is None:  # an input's offset must not start with a step
            self._recent = np.repeat(samples[:, :1], self._span, axis=1)
        self._recent = np.hstack([self._recent[:, samples.shape[1] :], samples])
        first = self._frames_known()
        self._taken += samples.shape[1]
        start, fraction = divmod(first + self._offset - (self._taken - self._span) * self._ratio, 1)
        lines = np.fft.fft(self._recent)[:, : len(self._lines)] * self._response
        if fraction:
            lines *= np.exp(2j * np.pi * float(fraction) / self._size * self._lines)
        return np.fft.irfft(lines, self._size)[:, start : start + self._frames_known() - first]


def fade(frequencies: Array, start: float, end: float) -> Array:
    """Falls smoothly from 1 to 0. Its square and its mirror image's square add up to 1."""
    progress = np.clip((frequencies - start) / (end - start), 0, 1)
    return np.cos(np.pi / 2 * np.sin(np.pi / 2 * progress) ** 2)
