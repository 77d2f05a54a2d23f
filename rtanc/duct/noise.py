"""Endless noise sources for a simulated duct. What they give does not depend on block sizes."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from rtanc.core.types import Array

_TONE_AMPLITUDE = 0.5  # against a band of unit power
_BAND_ORDER = 6
_BATCH = 65536  # frames to make at a time, since each call plans its transform anew


class Noise(ABC):
    _unread: Array = np.zeros(0)

    @abstractmethod
    def _generate(self) -> Array:
        """The next stretch, of any length."""

    @abstractmethod
    def specimen(self) -> Array:
        """A typical stretch, for setting levels, without using up the source."""

    def rewind(self) -> None:  # noqa: B027
        """Go back to the beginning, if there is one."""

    def take(self, frames: int) -> Array:
        while len(self._unread) < frames:
            self._unread = np.concatenate([self._unread, self._generate()])
        taken, self._unread = self._unread[:frames], self._unread[frames:]
        return taken


class BandNoise(Noise):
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
        self._random = np.random.default_rng([seed, 0])
        self._hop = hop = 1 << int(2 * rate).bit_length()
        frequency = np.fft.rfftfreq(2 * hop, 1 / rate)[1:]
        detuning = (frequency**2 - band[0] * band[1]) / (frequency * (band[1] - band[0]))
        shape = 1 / np.sqrt(1 + detuning ** (2 * _BAND_ORDER))
        self._shape = np.r_[0, shape[frequency < 10 * band[1]]] * hop / np.linalg.norm(shape)
        # Overlapped sine windows keep the power constant.
        self._window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
        self._overlap = self._windowed_bands(1)[0, hop:]
        self._phasors = np.exp(2j * np.pi * self._random.random(len(tones)))
        self._turns = np.exp(2j * np.pi * np.outer(tones, np.arange(hop + 1)) / rate)

    def specimen(self) -> Array:
        return BandNoise(self.rate, 0, self.band, self.tones, self.gain).take(2 * self._hop)

    def _windowed_bands(self, count: int) -> Array:
        lines = self._random.standard_normal((count, 2 * len(self._shape))).view(np.complex128)
        return self._window * np.fft.irfft(self._shape * lines, 2 * self._hop)

    def _generate(self) -> Array:
        fresh = self._windowed_bands(max(1, _BATCH // self._hop))
        hops = fresh[:, : self._hop]
        for hop, overlap in zip(hops, fresh[:, self._hop :], strict=True):
            hop += self._overlap + _TONE_AMPLITUDE * (self._phasors @ self._turns[:, :-1]).real
            self._overlap, self._phasors = overlap, self._phasors * self._turns[:, -1]
        return (self.gain * hops).ravel()


class LoopedNoise(Noise):
    """A mono signal, over and over."""

    def __init__(self, signal: Array) -> None:
        self._signal = signal

    @classmethod
    def from_audio(cls, frames: Array, audio_rate: float, rate: float) -> "LoopedNoise":
        signal = frames.reshape(len(frames), -1).mean(axis=1)
        if audio_rate != rate:
            from scipy.signal import resample_poly

            signal = resample_poly(signal, round(rate), round(audio_rate), padtype="wrap")
        return cls(signal)

    def specimen(self) -> Array:
        return self._signal

    def rewind(self) -> None:
        self._unread = self._signal

    def _generate(self) -> Array:
        return np.tile(self._signal, 1 + _BATCH // len(self._signal))
