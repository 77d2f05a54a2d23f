"""All that a duct's microphones hear but the speakers: its noise, turbulence and hiss."""

import math
import os
from collections.abc import Callable

import numpy as np

from rtanc.core.model import AcousticPath, Model, convolve
from rtanc.core.types import Array, FileName
from rtanc.duct.fan import FanNoise, turbulence
from rtanc.duct.geometry import Duct
from rtanc.duct.noise import BUILTIN_NOISES, BandNoise, LoopedNoise, Noise
from rtanc.errors import InputError
from rtanc.files.audio import read_audio

#: RMS of a built-in noise at the louder microphone: 28 dB below full scale.
BUILTIN_LEVEL = 0.04

NoiseSource = Noise | FileName | None


class Ambience:
    """Makes rows of the noise at its source, and what else each microphone picks up."""

    def __init__(self, plant: Model, duct: Duct, noise: NoiseSource, snr: float, seed: int) -> None:
        self._rate = plant.rate
        self.random = np.random.default_rng([seed, 1])
        #: ``levels`` is the noise's RMS at the source, the reference and the error microphone.
        self.noise, self.levels = _noise_and_levels(plant, noise, seed)
        self._hiss = self.levels[1:] * 10 ** (-snr / 20)
        self._speed, self._turbulence, self._gust = map(
            duct.course, ("fan_speed", "turbulence_db", "gust_db")
        )
        self._eddies: list[Noise] = []
        if self._turbulence.amounts.any() or self._gust.amounts.any():
            randoms = np.random.default_rng([seed, 3]).spawn(len(self._hiss))
            self._eddies = [turbulence(plant.rate, random) for random in randoms]

    def make_by(self, maker: Callable[[Noise], Noise]) -> None:
        """Have the slow parts made by something else, such as a thread."""
        self.noise = self.noise.made_by(maker)
        self._eddies = [maker(eddies) for eddies in self._eddies]

    def take(self, frames: int, first_frame: float, fan_on: bool) -> Array:
        """``first_frame`` is the time of the run, which the conditions follow."""
        rows = np.zeros((frames, 3))
        hiss = self.random.standard_normal((frames, 2))
        for microphone, level in enumerate(self._hiss):
            np.multiply(hiss[:, microphone], level, out=rows[:, 1 + microphone])
        if not fan_on:
            return rows
        span = first_frame, frames, self._rate
        rows[:, 0] = self.noise.at_speed(frames, self._speed.over(*span))
        if self._eddies:
            everywhere = self._turbulence.over(*span)
            strengths = np.hypot(everywhere, self._gust.over(*span)), everywhere
            for column, (eddies, strength) in enumerate(
                zip(self._eddies, strengths, strict=True), 1
            ):
                rows[:, column] += self.levels[column] * strength * eddies.take(frames)
        return rows


def _noise_and_levels(plant: Model, source: NoiseSource, seed: int) -> tuple[Noise, Array]:
    if source is None or source in BUILTIN_NOISES:
        builtin = FanNoise(plant.rate, seed) if source == "fan" else BandNoise(plant.rate, seed)
        levels = _levels(plant, builtin)
        builtin.gain = BUILTIN_LEVEL / levels[1:].max()
        return builtin, builtin.gain * levels
    if not isinstance(source, Noise):
        name, source = os.fspath(source), LoopedNoise.from_audio(*read_audio(source), plant.rate)
        if not (source.specimen().any() or (source.above and source.above.frames.any())):
            raise InputError(f"{name} is silent once mixed to mono. Give a recording of noise.")
    return source, _levels(plant, source)


def _levels(plant: Model, noise: Noise) -> Array:
    signal, levels = noise.specimen(), []
    for path in None, plant.source, plant.primary:
        path = path or AcousticPath([1.0])
        heard = convolve(signal, path.impulse_response(-60))
        above = noise.above.power_through([path]) if noise.above else 0.0
        levels.append(math.sqrt(heard @ heard / len(signal) + above))
    return np.array(levels)
