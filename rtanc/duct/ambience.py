"""All that a duct's microphones hear but the speakers: its noises, turbulence and hiss."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from rtanc.core.model import AcousticPath, Model, convolve
from rtanc.core.types import Array
from rtanc.duct.above_band import AboveBand
from rtanc.duct.fan import FanNoise, turbulence
from rtanc.duct.geometry import Duct
from rtanc.duct.noise import BandNoise, LoopedNoise, Noise
from rtanc.errors import InputError

#: RMS of a built-in noise at the loudest microphone: 28 dB below full scale.
BUILTIN_LEVEL = 0.04
_SEEDS_APART = 1 << 32  # from one source to the next, so that no two runs share a noise

#: The name of a built-in noise, or a noise for each source.
Noises = str | Sequence[Noise]


class Ambience:
    """Makes rows of each noise at its source, and then of each microphone's hiss."""

    def __init__(self, plant: Model, duct: Duct, noise: Noises, snr: float, seed: int) -> None:
        self._rate, self._channels = plant.rate, plant.channels
        self.random = np.random.default_rng([seed, 1])
        #: ``levels`` is the noise's RMS at each source, each reference and each error microphone.
        self.noises, self.levels = _noises_and_levels(plant, noise, seed)
        self._heard = self.levels[len(self.noises) :]
        self._hiss = self._heard * 10 ** (-snr / 20)
        self._speed, self._turbulence, self._gust = map(
            duct.course, ("fan_speed", "turbulence_db", "gust_db")
        )
        self._eddies: list[Noise] = []
        if self._turbulence.amounts.any() or self._gust.amounts.any():
            randoms = np.random.default_rng([seed, 3]).spawn(len(self._heard))
            self._eddies = [turbulence(plant.rate, random) for random in randoms]

    @property
    def above(self) -> AboveBand | None:
        """The part of recorded noises that lies above half the plant's rate."""
        parts = [noise.above for noise in self.noises if noise.above]
        if len(parts) < len(self.noises):
            return None
        return AboveBand(np.hstack([part.frames for part in parts]), parts[0].rate)

    def make_by(self, maker: Callable[[Noise], Noise]) -> None:
        """Have the slow parts made by something else, such as a thread."""
        self.noises = [noise.made_by(maker) for noise in self.noises]
        self._eddies = [maker(eddies) for eddies in self._eddies]

    def take(self, frames: int, first_frame: float, fan_on: bool) -> Array:
        """``first_frame`` is the time of the run, which the conditions follow."""
        rows = np.zeros((frames, len(self.levels)))
        hiss = self.random.standard_normal((frames, len(self._hiss)))
        for microphone, level in enumerate(self._hiss):
            np.multiply(hiss[:, microphone], level, out=rows[:, len(self.noises) + microphone])
        if fan_on:
            speed = self._speed.over(first_frame, frames, self._rate)
            for column, noise in enumerate(self.noises):
                rows[:, column] = noise.at_speed(frames, speed)
        return rows

    def turbulence(self, frames: int, first_frame: float) -> "Array | None":
        """Rows of its pressure on each microphone, if the duct ever has any."""
        if not self._eddies:
            return None
        steady = self._turbulence.over(first_frame, frames, self._rate)
        gusty = np.hypot(steady, self._gust.over(first_frame, frames, self._rate))
        rows = np.empty((frames, len(self._eddies)))
        for microphone, eddies in enumerate(self._eddies):
            strength = gusty if microphone < self._channels.references else steady
            rows[:, microphone] = self._heard[microphone] * strength * eddies.take(frames)
        return rows


def _noises_and_levels(plant: Model, given: Noises, seed: int) -> tuple[list[Noise], Array]:
    count = plant.channels.sources
    if isinstance(given, str):
        kind = FanNoise if given == "fan" else BandNoise
        builtins = [kind(plant.rate, seed + number * _SEEDS_APART) for number in range(count)]
        levels = _levels(plant, builtins)
        gain = BUILTIN_LEVEL / levels[count:].max()
        for builtin in builtins:
            builtin.gain = gain
        return [*builtins], gain * levels
    if len(given) != count:
        raise InputError(f"The plant has {count} noise sources. Give a noise for each.")
    return list(given), _levels(plant, given)


def _levels(plant: Model, noises: Sequence[Noise]) -> Array:
    signals = [noise.specimen() for noise in noises]
    # A recording's channels may be alike, so their sounds are summed and not their powers.
    is_recording = all(isinstance(noise, LoopedNoise) for noise in noises)
    independent = not is_recording or len({len(signal) for signal in signals}) > 1
    alone = [
        [AcousticPath([1.0]) if each is noise else None for each in noises] for noise in noises
    ]
    levels = []
    for row in *alone, *plant.matrix("source"), *plant.matrix("primary"):
        routes = [(i, path) for i, path in enumerate(row) if path]
        sounds = [convolve(signals[i], path.impulse_response(-60)) for i, path in routes]
        if independent:
            lengths = [len(signals[i]) for i, _ in routes]
        else:
            longest = max(map(len, sounds), default=0)
            together = np.sum([np.pad(each, (0, longest - len(each))) for each in sounds], axis=0)
            sounds, lengths = [np.atleast_1d(together)], [len(signals[0])]
        power = sum(float(each @ each) / count for each, count in zip(sounds, lengths, strict=True))
        power += sum(
            above.power_through([path]) for i, path in routes if (above := noises[i].above)
        )
        levels.append(math.sqrt(power))
    return np.array(levels)
