"""Plays a probe that stays under the noise, even on a rig that is far louder than its model."""

import numpy as np

from rtanc.control.tap import Tap
from rtanc.core.model import AcousticPath, convolve
from rtanc.core.types import Array
from rtanc.kernel.engine import TICK_SECONDS
from rtanc.kernel.ticks import Flag, Ticks

_BAND = (0.02, 0.3)  # shares of the control rate: 50 to 750 Hz of 2500
_QUIETEST = 1e-5  # RMS at a microphone, for a duct with no noise at all
_TRIAL_STEPS = (0.03, 0.12, 0.4)  # of the full level
_TRIAL_SECONDS = 0.12
_TOO_LOUD = 4.0  # power, over the noise alone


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

    def level(self, path: AcousticPath, microphone: Array, below_db: float) -> float:
        """The RMS that the path would bring to the microphone this far below what is there."""
        sample = self.signal(1.0)
        answer = convolve(sample, path.impulse_response(-40))
        gain = np.sqrt(answer @ answer / len(sample)) + 1e-300
        wanted = max(_QUIETEST, microphone.std() * 10 ** (-below_db / 20))
        return float(min(wanted / gain, self._tap.engine.output_limit / 5))

    def sound(self, level: float, seconds: float, noise_power: float) -> Ticks:
        """Work up to ``level`` while the error microphone allows it, then play for ``seconds``."""
        heard = []
        for step in _TRIAL_STEPS:
            heard.append(self._play(step * level * self.signal(_TRIAL_SECONDS)))
            rise = heard[-1].error.var() / max(noise_power, _QUIETEST**2)
            if rise > _TOO_LOUD:
                level *= step * np.sqrt(_TOO_LOUD / 2 / rise)
                break
        else:
            # Short trials cannot tell a small rise from the noise's own wavering. This one can.
            heard.append(self._play(level * self.signal(2 * _TRIAL_SECONDS)))
            rise = heard[-1].error.var() / max(noise_power, _QUIETEST**2)
            level *= min(1.0, np.sqrt(_TOO_LOUD / 2 / max(rise, 1.0)))
        heard.append(self._play(level * self.signal(seconds)))
        return Ticks.join([*heard, self._tap.read(0.1)])

    def _play(self, probe: Array) -> Ticks:
        self._tap.backend.play(probe)
        heard = [self._tap.read(len(probe) / self._rate)]
        waited, left = 0.0, len(probe) - np.count_nonzero(heard[0].probe)
        while left > 0 and waited < TICK_SECONDS and not heard[-1].flags & Flag.GAP:
            heard.append(self._tap.read(0.02))
            waited, left = waited + 0.02, left - np.count_nonzero(heard[-1].probe)
        return Ticks.join(heard)
