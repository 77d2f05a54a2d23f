"""Finds whether control is doing any good, by the model's estimate of the noise without it."""

from collections import deque

from rtanc.control.tick_reader import BLOCK
from rtanc.kernel.ticks import Ticks
from rtanc.signals.metrics import decibels
from rtanc.signals.multichannel import total_power

_IDLE_SECONDS = 5.0  # several solutions fit in this, even of a large filter
#: Attenuations: under the first nobody hears a difference, and over the second all would.
_NOTHING_DB, _WORKING_DB = 0.5, 2.0
_DEEP_DB = 10.0  # so much is not lost by chance
_STARTING = 1.5  # a noise that grows by this factor in 2.5 s is a fan that is still starting
_NOISE_GONE = 0.03  # of its power when it was cancelled: 15 dB down


class BenefitMeter:
    def __init__(self) -> None:
        self._powers: deque[tuple[float, float]] = deque(maxlen=round(_IDLE_SECONDS / BLOCK))
        self._cancelled_noise: float | None = None
        self.is_idle = False

    def observe(self, ticks: Ticks, is_on: bool) -> None:
        if not is_on:
            self._powers.clear()
            self.is_idle = False
            return
        self._powers.append(
            (total_power(ticks.errors - ticks.anti_noises), total_power(ticks.errors))
        )
        if min(self._latest_db(_IDLE_SECONDS), self._latest_db(BLOCK)) > _DEEP_DB:
            self._cancelled_noise = sum(noise for noise, _ in self._powers) / len(self._powers)
        if self.is_working:
            self.is_idle = False
        elif len(self._powers) == self._powers.maxlen:
            self.is_idle = self._latest_db(_IDLE_SECONDS) < _NOTHING_DB

    @property
    def is_working(self) -> bool:
        return self._latest_db(1.0) > _WORKING_DB

    @property
    def has_lost_hold(self) -> bool:
        """Control gives nothing, although the noise that it used to cancel is still there."""
        if not self.is_idle or self._cancelled_noise is None:
            return False
        if any(decibels(*block) > _DEEP_DB for block in self._powers):
            return False
        noises = [noise for noise, _ in self._powers]
        earlier, later = sum(noises[: len(noises) // 2]), sum(noises[len(noises) // 2 :])
        return min(noises) > _NOISE_GONE * self._cancelled_noise and later < _STARTING * earlier

    def _latest_db(self, seconds: float) -> float:
        latest = list(self._powers)[-round(seconds / BLOCK) :]
        return decibels(*map(sum, zip(*latest, strict=True))) if latest else 0.0
