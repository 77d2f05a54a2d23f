"""Plays a probe that stays under the noise, even on a rig that is far louder than its model."""

import numpy as np
from numpy.typing import NDArray

from rtanc.control.checking.matching import REACH, Echo, Match
from rtanc.control.tick_reader import TickReader
from rtanc.core.model import PathMatrix
from rtanc.core.types import Array
from rtanc.kernel.engine import TICK_SECONDS
from rtanc.kernel.ticks import Flag, Ticks
from rtanc.signals.multichannel import total_power

_LOWEST_HZ, _HIGHEST_HZ = 50.0, 1000.0  # where a speaker works, and one wave fills a small duct
_HIGHEST_SHARE = 0.3  # of the control rate, under where the converters alias
_QUIETEST = 1e-5  # RMS at a microphone, for a duct with no noise at all
_FIRST_SHARE, _GROWTH = 0.01, 3.7  # of the full level, and from one trial to the next
_TRIAL_SECONDS, _PIECE_SECONDS = 0.11, 0.35
_TOO_LOUD, _MUCH_QUIETER = 3.5, 0.1  # power, over the noise alone


def in_probe_band(points: int, rate: float) -> NDArray[np.bool_]:
    """Which of these frequencies, from 0 to half the rate, a probe holds."""
    frequency, top = np.linspace(0, rate / 2, points), min(_HIGHEST_HZ, _HIGHEST_SHARE * rate)
    return (frequency >= min(_LOWEST_HZ, top / 15)) & (frequency <= top)


def steady_power(signals: Array) -> float:
    """The power of all these channels, less that of a bang."""
    powers = [total_power(part) for part in np.array_split(signals, 4, axis=-1)]
    return min(total_power(signals), 3 * min(powers))


def match_secondary(
    heard: Ticks, secondary: PathMatrix, rate: float
) -> dict[tuple[int, int], Match]:
    """For the strongest path from each speaker, and the strongest to each error microphone."""
    energy = np.sum(secondary.impulse_response(-30) ** 2, axis=2)
    is_strongest = (energy == energy.max(axis=0)) | (energy == energy.max(axis=1, keepdims=True))
    return {
        (row, column): Echo(heard.probes[column], heard.errors[row]).match(
            path, round(REACH * rate)
        )
        for (row, column), path in secondary.entries.items()
        if is_strongest[row, column]
    }


class _Volume:
    """The probe's level from piece to piece. ``gain`` is the rig's over the model's, once known."""

    def __init__(self, target: float, noise_power: float) -> None:
        self.level, self.full = _FIRST_SHARE * target, False
        self.gain: float | None = None
        self._target = target
        self._noise = self._loudest = max(noise_power, _QUIETEST**2)
        self._before_retreat: tuple[float, float] | None = None

    def follow(self, power: float, clips: bool) -> None:
        power = max(power, _QUIETEST**2)
        if power < _MUCH_QUIETER * self._noise:
            self._target *= np.sqrt(power / self._noise)
            self._noise = self._loudest = power
        rise = max(power / self._loudest if self.gain is None else 0, 2 * _TOO_LOUD * clips)
        retreat, self._before_retreat = self._before_retreat, None
        if rise > _TOO_LOUD and retreat and power > 0.3 * retreat[1] and not clips:
            self.level, self._loudest = retreat[0], power  # still loud, so that was the noise
        else:
            self._before_retreat = (self.level, power) if rise > 2 * _TOO_LOUD else None
            self.level *= max(rise - 1, _GROWTH**-2) ** -0.5
        most = self._target * min(1, 1.3 / (self.gain or 1))
        self.level, self.full = min(self.level, most), self.level >= most


class Prober:
    def __init__(self, reader: TickReader) -> None:
        self._reader, self._rate = reader, reader.rate
        self._random = np.random.default_rng(0)

    def signal(self, seconds: float) -> Array:
        """Band-limited noise of unit RMS, with soft ends: an independent one for each speaker."""
        count = round(seconds * self._rate)
        band = in_probe_band(count // 2 + 1, self._rate)
        phases = self._random.random((self._reader.engine.channels.speakers, len(band)))
        noise = np.fft.irfft(np.exp(2j * np.pi * phases) * band, count)
        from_end = np.minimum(np.arange(1, count + 1), np.arange(count, 0, -1))
        return noise / noise.std() * np.minimum(1, from_end / (0.01 * self._rate))

    def level(self, paths: PathMatrix, noise_power: float, below_db: float) -> float:
        """The RMS that these paths would bring to their microphones this far below the noise."""
        power = np.sum(abs(paths.frequency_response(1025)) ** 2, axis=(0, 1))
        gain = np.sqrt(np.mean(power[in_probe_band(1025, self._rate)]))
        wanted = max(_QUIETEST, np.sqrt(noise_power) * 10 ** (-below_db / 20))
        return float(min(wanted / (gain + 1e-300), self._reader.engine.output_limit / 5))

    def sound(self, secondary: PathMatrix, level: float, seconds: float, quiet: Ticks) -> Ticks:
        """Play for ``seconds``, working up to ``level`` as far as the error microphone allows.

        ``quiet`` is what came just before. It leads the ticks that are returned.
        """
        volume, heard = _Volume(level, steady_power(quiet.errors)), quiet
        while seconds > _TRIAL_SECONDS / 2:
            length = _PIECE_SECONDS if volume.full and seconds > _PIECE_SECONDS else _TRIAL_SECONDS
            latest = self._play(volume.level * self.signal(length))
            heard, seconds = Ticks.join([heard, latest]), seconds - len(latest) / self._rate
            if volume.gain is None:
                # The model picks the probe out long before the level of the whole would rise.
                volume.gain = self.gain_heard(heard, secondary)
            clips = bool(latest.flags & ~quiet.flags & Flag.ERROR_CLIPPED)
            volume.follow(total_power(latest.errors), clips)
        return Ticks.join([heard, self._reader.read(0.1)])

    def gain_heard(self, heard: Ticks, secondary: PathMatrix) -> float | None:
        """The largest gain of a secondary path over its model's; None if no probe was heard."""
        matches = match_secondary(heard, secondary, self._rate).values()
        return max((abs(match.gain) for match in matches if match.heard), default=None)

    def _play(self, probe: Array) -> Ticks:
        self._reader.backend.play(probe)
        heard = [self._reader.read(probe.shape[1] / self._rate)]
        waited, left = 0.0, probe.shape[1] - np.count_nonzero(heard[0].probe)
        while left > 0 and waited < TICK_SECONDS and not heard[-1].flags & Flag.GAP:
            heard.append(self._reader.read(0.02))
            waited, left = waited + 0.02, left - np.count_nonzero(heard[-1].probe)
        return Ticks.join(heard)
