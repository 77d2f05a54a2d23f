"""Checks the rig while control stays on, with a probe well under what is left of the noise."""

from collections import deque

import numpy as np

from rtanc.control.alignment import Alignment, gain_has_changed
from rtanc.control.matching import REACH, Echo
from rtanc.control.probe import Prober
from rtanc.control.tap import BLOCK, Tap
from rtanc.kernel.ticks import Flag, Ticks
from rtanc.signals.metrics import decibels

_PROBE_SECONDS, _PROBE_BELOW_DB = 1.5, 11.0
_MEMORY_SECONDS = 8.0
_SURPRISE_DB = 6.0
#: Seconds that pass between checks, at least, for each reason.
_AFTER_SURPRISE, _AFTER_XRUN, _ROUTINELY = 3.0, 15.0, 60.0
_HARMLESS_SHIFT = 15e-6  # seconds


class Monitor:
    """Xruns always call for a check. With ``vigilant``, so do time and a jump in the error."""

    def __init__(self, tap: Tap, prober: Prober, alignment: Alignment, vigilant: bool) -> None:
        self._tap, self._prober, self._vigilant = tap, prober, vigilant
        self._model, self._shift_error = alignment.model, alignment.shift_error
        self._secondary = alignment.model.require("secondary", "a controller")
        self._checked_at = tap.time
        self._xrun = self._surprised = self._ducked = self._checking_a_doubt = False
        self._usual_db: float | None = None
        self._settling = 0
        self._heard: list[Ticks] | None = None
        self._unplayed, self._level = np.zeros(0), 0.0
        self._noise_powers: deque[float] = deque(maxlen=round(_MEMORY_SECONDS / BLOCK))

    @property
    def doubtful(self) -> bool:
        """The guard has paused or the error has jumped, and no check has cleared the rig since."""
        return self._ducked or self._checking_a_doubt

    def expect_change(self) -> None:
        """Control was switched or redesigned, so the error is about to move."""
        self._usual_db, self._settling = None, 2

    def observe(self, ticks: Ticks, may_probe: bool) -> str | None:
        """Takes each block. Says what has changed, once a check has shown that something has."""
        self._xrun |= bool(ticks.flags & Flag.XRUN)
        self._noise_powers.append(float((ticks.error - ticks.anti_noise).var()))
        self._watch_level(ticks)
        if self._heard is not None:
            self._heard.append(ticks)
            if len(self._unplayed):
                self._play(BLOCK, ticks)
            elif not ticks.probe.any() and len(self._heard) > 1 + _PROBE_SECONDS / BLOCK:
                heard, self._heard, self._checked_at = Ticks.join(self._heard), None, self._tap.time
                self._checking_a_doubt = False
                return None if heard.flags & Flag.GAP else self._judge(heard)
        elif may_probe and self._is_due() and not ticks[-1:].flags & Flag.DUCKED:
            self._checking_a_doubt, self._ducked = self._ducked or self._surprised, False
            self._heard, self._xrun, self._surprised = [ticks], False, False
            self._unplayed, self._level = self._prober.signal(_PROBE_SECONDS), np.inf
            self._play(1.5 * BLOCK, ticks)
        return None

    def _play(self, seconds: float, ticks: Ticks) -> None:
        """Little is queued at a time, and no bang or raised input gain makes it louder."""
        power = min(float(ticks.error.var()), 0.1 * min(self._noise_powers))
        self._level = min(self._level, self._prober.level(self._secondary, power, _PROBE_BELOW_DB))
        piece, self._unplayed = np.split(self._unplayed, [round(seconds * self._tap.rate)])
        self._tap.backend.play(self._level * piece)

    def _watch_level(self, ticks: Ticks) -> None:
        if not self._vigilant:
            return
        self._ducked |= bool(ticks.flags & Flag.DUCKED)
        ratio_db = decibels(ticks.error.var(), ticks.reference.var())
        if ticks.flags & (Flag.LIMITED | Flag.CONE_LIMITED) and not self._ducked:
            self._usual_db = None  # a limiter explains the change
        elif self._settling:
            self._settling -= 1
        elif self._usual_db is None:
            self._usual_db = ratio_db
        else:
            self._surprised |= abs(ratio_db - self._usual_db) > _SURPRISE_DB
            self._usual_db += BLOCK / 2 * (ratio_db - self._usual_db)

    def _is_due(self) -> bool:
        waited = self._tap.time - self._checked_at
        return (
            self._ducked
            or (self._surprised and waited > _AFTER_SURPRISE)
            or (self._xrun and waited > _AFTER_XRUN)
            or (self._vigilant and waited > _ROUTINELY)
        )

    def _judge(self, heard: Ticks) -> str | None:
        """The compensator takes the probe out of the reference, so the error holds G * probe."""
        rate = self._model.rate
        match = Echo(heard.probe, heard.error).match(self._secondary, round(REACH * rate))
        if not match.heard:
            return "the error microphone no longer hears the speaker" if match.audible else None
        doubt = 5 * np.hypot(match.lag_error, self._shift_error)
        least = max(_HARMLESS_SHIFT, 0.5 / self._tap.engine.device_rate) * rate
        if abs(match.lag) > least + doubt:
            return f"the round trip has moved by {1000 * match.lag / rate:+.2f} ms"
        if not gain_has_changed(match):
            return None
        return f"the secondary path's {'polarity' if match.gain < 0 else 'gain'} has changed"
