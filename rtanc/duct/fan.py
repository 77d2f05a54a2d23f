"""The sounds of a fan and of the air that it moves."""

from collections.abc import Callable

import numpy as np

from rtanc.core.types import Array
from rtanc.duct.noise import Noise, ShapedNoise, butterworth_band

BLADE_PASSING_HZ = 96.0
_HARMONICS = np.arange(1, 5)
_AMPLITUDES = np.sqrt(2 * 0.5**_HARMONICS / np.sum(0.5**_HARMONICS))  # 3 dB apart, of unit power
_RUMBLE_BAND, _RUMBLE_DB = (45.0, 400.0), -6.0
_WANDER, _WANDER_HZ = 0.003, 0.5  # RMS as a fraction of the speed, and how quickly
_FAN_LAW = 2.5  # sound power goes as the fifth power of the speed
_EDDY_BAND = (2.0, 30.0)  # Hz; turbulence is level between these
_HIGHEST_EDDY = 1000.0  # Hz


class FanNoise(Noise):
    """Four harmonics of a blade-passing tone whose pitch wanders, over rumble."""

    def __init__(self, rate: float, seed: int, gain: float = 1.0) -> None:
        self.rate, self.gain = rate, gain
        rumble, wander, phases = np.random.default_rng([seed, 2]).spawn(3)
        self._rumble: Noise = ShapedNoise(
            rate, rumble, butterworth_band(_RUMBLE_BAND), 10 * _RUMBLE_BAND[1]
        )
        self._wander: Noise = ShapedNoise(
            rate, wander, lambda hz: np.exp(-((hz / _WANDER_HZ) ** 2)), 10 * _WANDER_HZ
        )
        self._phasors = _AMPLITUDES * np.exp(2j * np.pi * phases.random(len(_HARMONICS)))
        self._phasors[rate <= 2 * BLADE_PASSING_HZ * _HARMONICS] = 0
        self._angle = 0.0

    def specimen(self) -> Array:
        return FanNoise(self.rate, 0, self.gain).take(round(4 * self.rate))

    def made_by(self, maker: Callable[[Noise], Noise]) -> Noise:
        self._rumble, self._wander = maker(self._rumble), maker(self._wander)
        return self

    def at_speed(self, frames: int, speed: "Array | float") -> Array:
        pitch = BLADE_PASSING_HZ * speed * (1 + _WANDER * self._wander.take(frames))
        angles = self._angle + np.cumsum(2 * np.pi / self.rate * pitch)
        self._angle = float(angles[-1]) % (2 * np.pi)
        turns = np.exp(1j * angles)
        tones = (np.polyval(self._phasors[::-1], turns) * turns).real
        rumble = 10 ** (_RUMBLE_DB / 20) * self._rumble.take(frames)
        return np.asarray(self.gain * speed**_FAN_LAW * (tones + rumble))

    def _generate(self) -> Array:
        return self.at_speed(round(self.rate), 1.0)


def turbulence(rate: float, random: np.random.Generator) -> Noise:
    """The pressure of eddies on one microphone, of unit power. It falls by Kolmogorov's law."""

    def amplitude(hz: Array) -> Array:
        low, high = _EDDY_BAND
        return hz / np.hypot(hz, low) * (1 + (hz / high) ** 2) ** (-5 / 12)

    return ShapedNoise(rate, random, amplitude, _HIGHEST_EDDY)
