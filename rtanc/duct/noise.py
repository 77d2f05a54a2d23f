"""Endless noise sources for a simulated duct. What they give does not depend on block sizes."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from rtanc.core.types import Array
from rtanc.duct.above_band import AboveBand, split

#: What ``--noise`` takes in place of a file.
BUILTIN_NOISES = ("builtin", "fan")
_TONE_AMPLITUDE = 0.5  # against a band of unit power
_BAND_ORDER = 6
_BATCH = 65536  # frames to make at a time, since each call plans its transform anew


class Noise(ABC):
    #: What a recording holds above half the rate. ``take`` and ``specimen`` leave it out.
    above: AboveBand | None = None
    _unread: Array = np.zeros(0)

    @abstractmethod
    def _generate(self) -> Array:
        """The next stretch, of any length."""

    @abstractmethod
    def specimen(self) -> Array:
        """A typical stretch, for setting levels, without using up the source."""

    def rewind(self) -> None:  # noqa: B027
        """Go back to the beginning, if there is one."""

    def made_by(self, maker: "Callable[[Noise], Noise]") -> "Noise":
        """This noise, with all of it that can be made ahead of time passed through ``maker``."""
        return maker(self)

    def at_speed(self, frames: int, speed: "Array | float") -> Array:
        """The next frames. Only a fan's noise depends on its ``speed``."""
        return self.take(frames)

    def take(self, frames: int) -> Array:
        while len(self._unread) < frames:
            self._unread = np.concatenate([self._unread, self._generate()])
        taken, self._unread = self._unread[:frames], self._unread[frames:]
        return taken


class ShapedNoise(Noise):
    """Gaussian noise of unit power. ``amplitude`` is its spectrum, which ends at ``highest`` Hz."""

    def __init__(
        self,
        rate: float,
        random: np.random.Generator,
        amplitude: Callable[[Array], Array],
        highest: float,
    ) -> None:
        self._random = random
        self._hop = hop = 1 << int(2 * rate).bit_length()
        frequency = np.fft.rfftfreq(2 * hop, 1 / rate)[1:]
        shape = amplitude(frequency.astype(float))
        self._shape = np.r_[0, shape[frequency < highest]] * hop / np.linalg.norm(shape)
        # Overlapped sine windows keep the power constant.
        self._window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
        self._overlap = self._windowed_bands(1)[0, hop:]

    def specimen(self) -> Array:
        return copy.deepcopy(self).take(2 * self._hop)

    def _windowed_bands(self, count: int) -> Array:
        lines = self._random.standard_normal((count, 2 * len(self._shape))).view(np.complex128)
        return self._window * np.fft.irfft(self._shape * lines, 2 * self._hop)

    def _next_tones(self) -> "Array | float":
        return 0.0

    def _generate(self) -> Array:
        fresh = self._windowed_bands(max(1, _BATCH // self._hop))
        hops = fresh[:, : self._hop]
        for hop, overlap in zip(hops, fresh[:, self._hop :], strict=True):
            hop += self._overlap + self._next_tones()
            self._overlap = overlap
        return hops.ravel()


def butterworth_band(band: tuple[float, float]) -> Callable[[Array], Array]:
    def amplitude(frequency: Array) -> Array:
        detuning = (frequency**2 - band[0] * band[1]) / (frequency * (band[1] - band[0]))
        return 1 / np.sqrt(1 + detuning ** (2 * _BAND_ORDER))

    return amplitude


class BandNoise(ShapedNoise):
    """Gaussian noise in a Butterworth band, plus tones. The defaults are the paper's."""

    def __init__(
        self,
        rate: float,
        seed: int,
        band: tuple[float, float] = (70.0, 170.0),
        tones: Sequence[float] = (100.0, 140.0),
        gain: float = 1.0,
    ) -> None:
        self.rate, self.band, self.tones, self.gain = rate, band, tones, gain
        random = np.random.default_rng([seed, 0])
        super().__init__(rate, random, butterworth_band(band), 10 * band[1])
        self._phasors = np.exp(2j * np.pi * random.random(len(tones)))
        self._turns = np.exp(2j * np.pi * np.outer(tones, np.arange(self._hop + 1)) / rate)

    def specimen(self) -> Array:
        return BandNoise(self.rate, 0, self.band, self.tones, self.gain).take(2 * self._hop)

    def _next_tones(self) -> Array:
        tones = _TONE_AMPLITUDE * (self._phasors @ self._turns[:, :-1]).real
        self._phasors = self._phasors * self._turns[:, -1]
        return tones

    def _generate(self) -> Array:
        return self.gain * super()._generate()


class LoopedNoise(Noise):
    """A mono signal, over and over."""

    def __init__(self, signal: Array, above: AboveBand | None = None) -> None:
        self._signal, self.above = signal, above

    @classmethod
    def from_audio(cls, frames: Array, audio_rate: float, rate: float) -> "LoopedNoise":
        signal = frames.reshape(len(frames), -1).mean(axis=1)
        if audio_rate > rate:
            return cls(*split(signal, audio_rate, rate))
        if audio_rate < rate:
            from scipy.signal import resample_poly

            signal = resample_poly(signal, round(rate), round(audio_rate), padtype="wrap")
        return cls(signal)

    def specimen(self) -> Array:
        return self._signal

    def rewind(self) -> None:
        self._unread = self._signal

    def _generate(self) -> Array:
        return np.tile(self._signal, 1 + _BATCH // len(self._signal))
