"""Plays a probe that stays under the noise, even on a rig that is far louder than its model."""

import numpy as np

from rtanc.control.matching import REACH, Echo
from rtanc.control.tap import Tap
from rtanc.core.model import AcousticPath
from rtanc.core.types import Array
from rtanc.kernel.engine import TICK_SECONDS
from rtanc.kernel.ticks import Flag, Ticks

_BAND = (0.02, 0.3)  # shares of the control rate: 50 to 750 Hz of 2500
_QUIETEST = 1e-5  # RMS at a microphone, for a duct with no noise at all
_TRIAL_STEPS = (0.01, 0.04, 0.15, 0.45)  # of the full level
_TRIAL_SECONDS, _PIECE_SECONDS = 0.11, 0.35
_TOO_LOUD, _MUCH_QUIETER = 3.5, 0.1  # power, over the noise alone


def steady_power(signal: Array) -> float:
    """The power, less that of a bang."""
    powers = [part.var() for part in np.array_split(signal, 4)]
    return float(min(signal.var(), 3 * min(powers)))


class Prober:
    def __init__(self, tap: Tap) -> None:
        self._tap, self._rate = tap, tap.rate
        self._random = np.random.default_rng(0)

    def signal(self, seconds: float) -> Array:
        """Band-limited noise of unit RMS, with soft ends."""
        count = round(seconds * self._rate)
        share = np.fft.rfftfreq(count)
        lines = np.exp(2j * np.pi * self._random.random(len(share)))
        noise = np.fft.irfft(lines * ((share >= _BAND[0]) & (share <= _BAND[1])), count)
        from_end = np.minimum(np.arange(1, count + 1), np.arange(count, 0, -1))
        return noise / noise.std() * np.minimum(1, from_end / (0.01 * self._rate))

    def level(self, path: AcousticPath, noise_power: float, below_db: float) -> float:
        """The RMS that the path would bring to its microphone this far below the noise."""
        response = abs(path.frequency_response(1025))
        gain = np.sqrt(np.mean(response[round(2048 * _BAND[0]) : round(2048 * _BAND[1])] ** 2))
        wanted = max(_QUIETEST, np.sqrt(noise_power) * 10 ** (-below_db / 20))
        return float(min(wanted / (gain + 1e-300), self._tap.engine.output_limit / 5))

    def sound(self, secondary: AcousticPath, level: float, seconds: float, quiet: Ticks) -> Ticks:
        """Work up to ``level``, as far as the error microphone allows, and play for ``seconds``.

        ``quiet`` is what came just before. It leads the ticks that are returned.
        """
        noise_power, heard = max(steady_power(quiet.error), _QUIETEST**2), quiet
        pieces = [(step, _TRIAL_SECONDS) for step in _TRIAL_STEPS]
        pieces += [(1.0, _PIECE_SECONDS)] * round(seconds / _PIECE_SECONDS)
        most, gain_known = 1.0, False
        for step, length in pieces:
            share = min(step, most)
            latest = self._play(share * level * self.signal(length))
            heard = Ticks.join([heard, latest])
            rise = max(latest.error.var(), _QUIETEST**2) / noise_power
            if rise < _MUCH_QUIETER:
                level, noise_power = level * np.sqrt(rise), noise_power * rise
            if latest.flags & Flag.ERROR_CLIPPED and not quiet.flags & Flag.ERROR_CLIPPED:
                rise = max(rise, 2 * _TOO_LOUD)
            if rise > _TOO_LOUD:
                most = share / np.sqrt(rise - 1)
            if not gain_known:
                # The model picks the probe out long before the level of the whole would rise.
                match = Echo(heard.probe, heard.error).match(secondary, round(REACH * self._rate))
                gain_known = match.heard
                most = min(most, 1.3 / abs(match.gain)) if match.heard else most
        return Ticks.join([heard, self._tap.read(0.1)])

    def _play(self, probe: Array) -> Ticks:
        self._tap.backend.play(probe)
        heard = [self._tap.read(len(probe) / self._rate)]
        waited, left = 0.0, len(probe) - np.count_nonzero(heard[0].probe)
        while left > 0 and waited < TICK_SECONDS and not heard[-1].flags & Flag.GAP:
            heard.append(self._tap.read(0.02))
            waited, left = waited + 0.02, left - np.count_nonzero(heard[-1].probe)
        return Ticks.join(heard)
