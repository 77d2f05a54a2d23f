"""The part of a recorded noise that lies above half the plant's rate.

The plant cannot carry it and the controller cannot touch it, but a listener hears it. So it goes
around the plant, and is added to the microphones' sound at the recording's own rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtanc.core.model import AcousticPath
from rtanc.core.summary import arrival
from rtanc.core.types import Array
from rtanc.signals.interpolation import Interpolator, fade

#: A path is taken to keep the gain that it has here, in shares of its rate. Higher up, a measured
#: path shows only its sound card's filter.
_UPPER_BAND = (0.15, 0.4)
#: The plant's sound fades out over these shares of its rate, as its image fades in.
_CROSSOVER = (0.46, 0.54)
#: A transform of more frames than this is slow and large, unless their number has small factors.
_ANY_LENGTH = 1 << 22


@dataclass(frozen=True, eq=False)
class AboveBand:
    """``frames`` has a column for each noise source, and is looped."""

    frames: Array
    rate: int

    def power_through(self, paths: Sequence[AcousticPath | None]) -> float:
        """At one microphone, given its path from each source."""
        gains = np.array([upper_gain(path) for path in paths])
        return float(gains**2 @ np.mean(self.frames**2, axis=0))


def split(frames: Array, audio_rate: float, rate: float) -> tuple[Array, AboveBand]:
    """A loop as the part that a plant can carry, at the plant's ``rate``, and the rest."""
    from scipy.fft import next_fast_len

    length = len(frames)
    while length > _ANY_LENGTH and next_fast_len(length) != length:
        length -= 1
    lines = np.fft.rfft(frames[:length], axis=0)
    count = max(1, round(length * rate / audio_rate))
    carried = (count + 1) // 2
    below = np.fft.irfft(lines[:carried], count, axis=0) * (count / length)
    lines[:carried] = 0
    above = np.fft.irfft(lines, length, axis=0).reshape(length, -1)
    return below, AboveBand(above, round(audio_rate))


def upper_gain(path: AcousticPath | None) -> float:
    if path is None:
        return 0.0
    gain = abs(path.frequency_response(2049))
    shares = np.linspace(0, 0.5, len(gain))
    return float(np.sqrt(np.mean(gain[(shares > _UPPER_BAND[0]) & (shares < _UPPER_BAND[1])] ** 2)))


class Bypass:
    """Takes a plant's signals to the recording's rate, and adds what went around the plant.

    ``paths`` has a row for each signal, with its path from each noise source, or None.
    """

    def __init__(
        self, above: AboveBand, rate: int, paths: Sequence[Sequence[AcousticPath | None]]
    ) -> None:
        self.rate, self._above = above.rate, above.frames
        self.band_edge = _CROSSOVER[0] * rate  # Hz; below it all the sound is the plant's
        self._interpolator = Interpolator(rate, above.rate, lambda f: fade(f, *_CROSSOVER))
        self._routes = [
            (signal, source, upper_gain(path), round(arrival(path) * above.rate / rate))
            for signal, row in enumerate(paths)
            for source, path in enumerate(row)
            if path is not None
        ]
        self._frame = 0

    def push(self, signals: Array, noise_gain: float) -> Array:
        return self._with_above(self._interpolator.push(np.nan_to_num(signals)), noise_gain)

    def finish(self, noise_gain: float) -> Array:
        return self._with_above(self._interpolator.finish(), noise_gain)

    def _with_above(self, frames: Array, noise_gain: float) -> Array:
        numbers = self._frame + np.arange(len(frames))
        self._frame += len(frames)
        for signal, source, gain, lag in self._routes if len(frames) else ():
            sound = self._above[(numbers - lag) % len(self._above), source]
            frames[:, signal] += noise_gain * gain * sound
        return frames
