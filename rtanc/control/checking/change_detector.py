"""Checks the rig while control stays on, with a probe well under what is left of the noise."""

from collections import deque

import numpy as np

from rtanc.control.checking.matching import Match
from rtanc.control.checking.probe import Prober, match_secondary
from rtanc.control.checking.rig_faults import gain_has_changed
from rtanc.control.estimate import PlantEstimate
from rtanc.control.settings import ControlSettings
from rtanc.control.tick_reader import BLOCK, TickReader
from rtanc.core.model import entry_name
from rtanc.kernel.ticks import Flag, Ticks
from rtanc.signals.metrics import decibels
from rtanc.signals.multichannel import total_power

_PROBE_SECONDS, _PROBE_BELOW_DB = 1.5, 11.0
_MEMORY_SECONDS = 8.0
_SURELY_LOUDER = 2.5  # times the model's gain
_SURPRISE_DB = 6.0
#: While the duct is tracked, a jump in the error is no cause for doubt with this much attenuation.
_STILL_WORKING_DB = 6.0
#: Seconds that pass between checks, at least, for each reason.
_AFTER_SURPRISE, _AFTER_XRUN, _ROUTINELY = 3.0, 15.0, 60.0
#: Seconds of shift that do no harm, and that tracking follows unaided.
_HARMLESS_SHIFT, _TRACKED_SHIFT = 15e-6, 70e-6


class RigChangeDetector:
    """An xrun, a jump in the error and time each call for a check.

    A preset is left alone as far as it can be. It is checked after an xrun, and now and then on a
    sound card, which can lose a period with no flag.
    """

    def __init__(self, reader: TickReader, prober: Prober, settings: ControlSettings) -> None:
        self._reader, self._prober = reader, prober
        self._vigilant, self._tracks = settings.preset is None, settings.tracks
        self._checked_at = reader.time
        self._xrun = self._surprised = self._ducked = False
        self._checking_a_pause = self._checking_a_jump = self._is_working = False
        self._usual_db: float | None = None
        self._settling = 0
        self._heard: list[Ticks] | None = None
        self._unplayed, self._level = np.zeros((0, 0)), 0.0
        self._noise_powers: deque[float] = deque(maxlen=round(_MEMORY_SECONDS / BLOCK))

    @property
    def is_checking(self) -> bool:
        return self._heard is not None

    @property
    def doubtful(self) -> bool:
        """The guard has paused or the error has jumped, and no check has cleared the rig since."""
        is_tracked = self._tracks and self._is_working
        return self._ducked or self._checking_a_pause or (self._checking_a_jump and not is_tracked)

    def expect_change(self) -> None:
        """Control was switched or redesigned, so the error is about to move."""
        self._usual_db, self._settling = None, 2

    def observe(self, ticks: Ticks, acting: PlantEstimate, may_probe: bool) -> str | None:
        """Takes each block. Says what has changed, once a check has shown that something has."""
        self._xrun |= bool(ticks.flags & Flag.XRUN)
        noise, error = total_power(ticks.errors - ticks.anti_noises), total_power(ticks.errors)
        self._noise_powers.append(noise)
        is_gust = bool(ticks.flags & Flag.CONE_LIMITED)  # the cone's limiter costs that much
        self._is_working = is_gust or decibels(noise, error) > _STILL_WORKING_DB
        if self._vigilant:
            self._watch_level(ticks, decibels(error, total_power(ticks.references) or noise))
        if self._heard is not None:
            self._heard.append(ticks)
            if self._unplayed.size:
                self._play(BLOCK, error, acting)
            elif not ticks.probes.any() and len(self._heard) > 1 + _PROBE_SECONDS / BLOCK:
                heard, self._heard, self._checked_at = (
                    Ticks.join(self._heard),
                    None,
                    self._reader.time,
                )
                self._checking_a_pause = self._checking_a_jump = False
                return None if heard.flags & Flag.GAP else self._judge(heard, acting)
        elif may_probe and self._is_due() and not ticks[-1:].flags & Flag.DUCKED:
            self._checking_a_pause, self._checking_a_jump = self._ducked, self._surprised
            self._heard, self._xrun, self._surprised, self._ducked = [ticks], False, False, False
            self._unplayed, self._level = self._prober.signal(_PROBE_SECONDS), np.inf
            self._play(1.5 * BLOCK, error, acting)
        return None

    def _play(self, seconds: float, error_power: float, acting: PlantEstimate) -> None:
        """Little is queued at a time, and no bang or raised input gain makes it louder."""
        power = min(error_power, 0.1 * min(self._noise_powers))
        level = self._prober.level(acting.internal.matrix("secondary"), power, _PROBE_BELOW_DB)
        self._level = min(self._level, level)
        piece, self._unplayed = np.split(
            self._unplayed, [round(seconds * self._reader.rate)], axis=1
        )
        self._reader.backend.play(self._level * piece)

    def _watch_level(self, ticks: Ticks, ratio_db: float) -> None:
        self._ducked |= bool(ticks.flags & Flag.DUCKED)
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
        waited = self._reader.time - self._checked_at
        is_routine = not self._tracks and (self._vigilant or not self._reader.backend.knows_truth)
        return (
            self._ducked
            or (self._surprised and waited > _AFTER_SURPRISE)
            or (self._xrun and waited > _AFTER_XRUN)
            or (is_routine and waited > _ROUTINELY)
        )

    def _judge(self, heard: Ticks, acting: PlantEstimate) -> str | None:
        """The compensator takes the probe out of the reference, so the error holds G * probe."""
        secondary = acting.internal.matrix("secondary")
        for place, match in match_secondary(heard, secondary, self._reader.rate).items():
            name = entry_name("secondary", place, secondary.shape)
            if match.audible and not match.heard:
                if secondary.shape == (1, 1):
                    return "the error microphone no longer hears the speaker"
                return f"the {name} is silent"
            if not match.audible and abs(match.gain) < _SURELY_LOUDER:
                continue  # so faint an echo may be matched at the wrong one of its peaks
            if match.heard and self._has_shifted(match, acting):
                return f"the round trip has moved by {1000 * match.lag / self._reader.rate:+.2f} ms"
            if match.heard and gain_has_changed(match):
                return f"the {'polarity' if match.gain < 0 else 'gain'} of the {name} has changed"
        return None

    def _has_shifted(self, match: Match, acting: PlantEstimate) -> bool:
        harmless = _TRACKED_SHIFT if self._tracks else _HARMLESS_SHIFT
        least = max(harmless, 0.5 / self._reader.engine.device_rate) * self._reader.rate
        return bool(abs(match.lag) > least + 5 * np.hypot(match.lag_error, acting.shift_error))
