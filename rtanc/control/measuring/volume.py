"""How loud a probe may be, from one moment to the next.

The probe rises from far below until it starts to show in a microphone's level. From then on a rough
model of each path tells the probe from the noise, so that the probe can follow the noise down.
"""

import math
from dataclasses import dataclass

import numpy as np

from rtanc.control.measuring.background import CLIPPED_SHARE, Background
from rtanc.control.measuring.channels import clipped_share, kind_of
from rtanc.errors import InputError
from rtanc.kernel.ticks import Ticks
from rtanc.signals.spectra import TINY

#: With the noise's own wavering on top, this leaves every second under 6 dB louder.
GENTLE_DB = 4.3
#: No louder than this above the noise: more would only risk distortion.
AMPLE_DB = 56.0
_FIRST_LEVEL = 10 ** (-84 / 20)
#: The most that is played while no microphone is known to work, since none could tell of more.
_UNHEARD_LEVEL = 10 ** (-40 / 20)
#: The largest rise in power from one piece to the next, for a loud probe and for a faint one.
_STEP, _LEAST_STEP = 4.0, 1.8
_GETTING_USED = 0.3  # the share by which each step moves the estimate of a swell
#: A smaller rise in level takes a doubling of a microphone's power, which the noise seldom fakes.
_STILL_RISING = 1.3
_MICROPHONE_PEAK, _MICROPHONE_CREST = 0.9, 5.0
#: The noise's power wavers by this share over a piece, so a smaller rise is not the speaker's.
_WAVERING = 0.5
_LEAST_UPSTREAM_SHARE = 1.0  # of the noise's power
#: Of the usual power. One second of bursts may hold half as much as the next.
_AMONG_BURSTS = 0.5
#: A piece with this many times the power that was planned is cut back at once.
_OVERSHOOT = 1.7


@dataclass(frozen=True)
class Loudness:
    """``over_noise_db`` is how much louder than its noise a duct may be made.

    With no noise, ``in_quiet_dbfs`` is the most that a microphone may hear. ``most_dbfs`` is the
    most to play in any case.
    """

    over_noise_db: float = GENTLE_DB
    in_quiet_dbfs: float = 0.0
    most_dbfs: float = 0.0

    def __post_init__(self) -> None:
        if not -120 <= self.most_dbfs <= 0:
            raise InputError(
                f"The level is {self.most_dbfs:g} dB. Give -120 to 0 dB of full scale."
            )
        if not 1 <= self.over_noise_db <= 60:
            raise InputError(f"--louder is {self.over_noise_db:g} dB. Give 1 to 60 dB.")


class Volume:
    """``level`` is the RMS to play next, and ``safe_level`` the most that there is room for."""

    def __init__(self, background: Background, loudness: Loudness, ceiling: float) -> None:
        self._background, self._loudness = background, loudness
        self._ceiling = min(ceiling, 10 ** (loudness.most_dbfs / 20))
        self.share = 10 ** (loudness.over_noise_db / 10) - 1  # of the noise's power
        self._swell = dict.fromkeys(background.power, 0.0)  # of the noise, since it was heard
        self.level = self.safe_level = min(_FIRST_LEVEL, self._ceiling)
        self.is_heard = self.has_overshot = False

    def ramp(self, heard: Ticks) -> bool:
        """Set the level from the microphones' power alone. Returns whether it is still rising."""
        noises, shown, step = self._background.power, {}, _STEP
        for mic, noise in noises.items():
            added = self._background.added_power(heard, mic)
            if not self._background.holds_another_sound(heard, mic):
                self._swell[mic] += _GETTING_USED * (max(0.0, added) - self._swell[mic])
                continue
            # The step in which the probe shows must not take it far past what is allowed.
            step = min(_STEP, max(_LEAST_STEP, self.share * _STEP))
            if added - self._swell[mic] > min(_WAVERING, self._share_at(mic)) * noise:
                shown[mic] = added - self._swell[mic]
        self.is_heard = bool(shown)
        before = self.level
        self._change(min(step, self._room_to_rise(shown, noises)), heard)
        return self.level > _STILL_RISING * before

    def follow(self, heard: Ticks, gains: dict[str, float], noises: dict[str, float]) -> None:
        """Set the level from each path's power gain, and the noise that is left beside its echo."""
        # What the rough model misses looks like noise, so a rise in the noise is not believed.
        noises = {mic: min(noise, self._background.power[mic]) for mic, noise in noises.items()}
        echoes = {mic: gain * self.level**2 + TINY for mic, gain in gains.items()}
        change, self.has_overshot = self._room_to_rise(echoes, noises), False
        for mic, noise in self._background.power.items():
            added = self._background.added_power(heard, mic) - self._swell[mic]
            allowed = self._allowed(mic, noise)
            self.is_heard |= added > _WAVERING * noise
            if added + noise > _OVERSHOOT * (allowed + noise):
                change, self.has_overshot = min(change, allowed / added), True
            elif added > 0:
                change = min(change, max(1.0, allowed / added))
        room = min(self._room(mic) / echo for mic, echo in echoes.items())
        self.safe_level = min(self._ceiling, self.level * math.sqrt(room))
        self._change(change, heard)

    def _change(self, in_power: float, heard: Ticks) -> None:
        for microphone in self._background.microphones:
            clipped = clipped_share(heard, microphone)
            if clipped > max(CLIPPED_SHARE, 3 * self._background.clipped_share(microphone)):
                in_power = min(in_power, 0.25 if clipped < 0.05 else 0.01)
        is_watched = self.is_heard or not self._background.is_quiet
        most = self._ceiling if is_watched else min(self._ceiling, _UNHEARD_LEVEL)
        self.level = min(most, self.level * math.sqrt(min(in_power, _STEP)))

    def _room_to_rise(self, echoes: dict[str, float], noises: dict[str, float]) -> float:
        """How many times more power the probe may have, and needs to have."""
        allowed = [self._allowed(mic, noises[mic]) / echo for mic, echo in echoes.items()]
        needed = [
            10 ** (AMPLE_DB / 10) * self._background.power[mic] / echo
            for mic, echo in echoes.items()
            if echo > self._background.power[mic] > 2 * TINY
        ]
        return min([*allowed, max(needed, default=math.inf)])

    def _allowed(self, microphone: str, noise: float) -> float:
        """The power that the probe may bring to this microphone."""
        allowed = self._share_at(microphone) * noise
        allowed *= _AMONG_BURSTS if self._background.comes_in_bursts else 1
        if self._background.is_quiet:
            allowed = max(allowed, 10 ** (self._loudness.in_quiet_dbfs / 10))
        return min(allowed, self._room(microphone))

    def _share_at(self, microphone: str) -> float:
        """A faint probe need be faint only on the way to the room."""
        is_upstream = kind_of(microphone) == "reference"
        return float(max(self.share, is_upstream * _LEAST_UPSTREAM_SHARE))

    def _room(self, microphone: str) -> float:
        """The power that fits between the noise's peaks and clipping."""
        room = np.square([_MICROPHONE_PEAK, self._background.peak(microphone)]) @ [1, -1]
        return max(room / _MICROPHONE_CREST**2, _WAVERING * self._background.power[microphone])
