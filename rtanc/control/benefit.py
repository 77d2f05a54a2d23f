"""Finds whether control is doing any good, by the model's estimate of the noise without it."""

from collections import deque

from rtanc.control.tick_reader import BLOCK
from rtanc.kernel.ticks import Flag, Ticks
from rtanc.signals.metrics import decibels
from rtanc.signals.multichannel import total_power

_IDLE_SECONDS = 5.0  # several solutions fit in this, even of a large filter
#: Attenuations: under the first nobody hears a difference, and over the second all would.
_NOTHING_DB, _WORKING_DB = 0.5, 2.0
_DEEP_DB = 10.0  # so much is not lost by chance
#: A filter has failed if it gives less than this, and this much less than it promised.
_POOR_DB, _SHORTFALL_DB = 6.0, 12.0
_TOO_MANY_LETDOWNS = 3  # in a row. A noise that changes may cause one or two.
#: An error of this share of the noise that was cancelled, for this long, may be ringing.
_RINGING_SHARE, _RINGING_SECONDS = 0.7, 0.5
_NOISE_GONE = 0.03  # of its power when it was cancelled: 15 dB down


class BenefitMeter:
    def __init__(self) -> None:
        self._powers: deque[tuple[float, float]] = deque(maxlen=round(_IDLE_SECONDS / BLOCK))
        self._cancelled_noise: float | None = None
        self._alarm_level: float | None = None
        self._promised_db, self._since_promise, self._letdowns = 0.0, 0.0, 0
        self._unbroken = 0.0  # seconds of control at full gain
        self.is_idle = False

    def note_promise(self, promised_db: float) -> None:
        """A new filter has been handed over, so the last one can be judged."""
        if self._since_promise and self._promised_db > _SHORTFALL_DB:
            given_db = self._latest_db(self._since_promise)
            has_failed = given_db < min(_POOR_DB, self._promised_db - _SHORTFALL_DB)
            self._letdowns = self._letdowns + 1 if has_failed else 0
        self._promised_db, self._since_promise = promised_db, 0.0

    def observe(self, ticks: Ticks, is_on: bool) -> None:
        self._unbroken = self._unbroken + BLOCK if ticks.gain.min() == 1 else 0.0
        if not is_on:
            self._powers.clear()
            self.is_idle = False
            return
        self._powers.append(
            (total_power(ticks.errors - ticks.anti_noises), total_power(ticks.errors))
        )
        if min(self._latest_db(_IDLE_SECONDS), self._latest_db(BLOCK)) > _DEEP_DB:
            self._cancelled_noise = sum(noise for noise, _ in self._powers) / len(self._powers)
            self._alarm_level = _RINGING_SHARE * self._cancelled_noise
        self._since_promise += BLOCK
        if ticks.flags & Flag.CONE_LIMITED:
            self._promised_db = 0.0  # the cone's limiter explains any shortfall
        if self.is_working:
            self.is_idle = False
        elif len(self._powers) == self._powers.maxlen:
            self.is_idle = self._latest_db(_IDLE_SECONDS) < _NOTHING_DB

    @property
    def is_working(self) -> bool:
        return self._latest_db(1.0) > _WORKING_DB

    @property
    def breaks_promises(self) -> bool:
        """Filters that should work by the model do not, so the model is wrong."""
        return self._letdowns >= _TOO_MANY_LETDOWNS

    def take_ringing_alarm(self) -> bool:
        """True once, when the error has grown past the noise that used to be cancelled.

        Either the noise has grown, or the loop rings. A wrong model cannot tell which.
        """
        latest = list(self._powers)[-round(_RINGING_SECONDS / BLOCK) :]
        if self._alarm_level is None or self._latest_db(_RINGING_SECONDS) > _POOR_DB:
            return False
        if self._unbroken < _RINGING_SECONDS:
            return False  # the guard has just looked into it
        if not latest or min(error for _, error in latest) < self._alarm_level:
            return False
        self._alarm_level = None
        return True

    @property
    def has_lost_hold(self) -> bool:
        """Control gives nothing, although the noise that it used to cancel is still there."""
        if not self.is_idle or self._cancelled_noise is None:
            return False
        return min(noise for noise, _ in self._powers) > _NOISE_GONE * self._cancelled_noise

    def _latest_db(self, seconds: float) -> float:
        latest = list(self._powers)[-round(seconds / BLOCK) :]
        return decibels(*map(sum, zip(*latest, strict=True))) if latest else 0.0
