"""The paths in a wide duct, as a sum of its modes.

Mode n has the shape cos(n pi y / width) across the duct. It travels above n c / (2 width) Hz, and
below that it dies away near its source. Mode 0 is the plane wave. Each mode takes the four routes
that ``plane_waves`` describes, with its own wavenumbers downstream and upstream.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtanc.core.model import AcousticPath, PathMatrix
from rtanc.core.types import Array, Spectrum
from rtanc.duct.loudspeaker import Filter
from rtanc.duct.plane_waves import Pipe

#: Hz. The paths fade out up to here, or up to half the rate. Control ends far below.
HIGHEST_FREQUENCY = 2500.0
_FADE_BEGINS = 0.6  # of that
#: A cross mode is loudest at the walls, so they take twice as much from it as from a plane wave.
#: This much more stands for their flexing, without which it would ring for seconds at cut-on.
_FLEXING_DB_PER_M = 0.3
_DYING_MODES = 6  # kept beyond those that travel, for the sound near a speaker
_DECAY_DB, _LONGEST_SECONDS = 70.0, 4.0  # where a path is cut off
_NEPERS_PER_DB = math.log(10) / 20
#: Seconds. A faded spectrum rings this far ahead, so the noise is made this late everywhere.
NOISE_LEAD = 0.004


class Place(NamedTuple):
    """Metres from the noise sources' end, and from one side wall."""

    along: float
    across: float


class Modes:
    """A wide duct's waves, at the mean of its temperatures."""

    def __init__(self, pipe: Pipe, width: float, speaker_cutoff: float) -> None:
        self._pipe, self._width, self._speaker_cutoff = pipe, width, speaker_cutoff
        self._speed = pipe.air.speed(pipe.length / 2)
        self._mach = pipe.air.flow / self._speed
        self._top = min(HIGHEST_FREQUENCY, pipe.rate / 2)
        self._cross_loss = 2 * pipe.loss_db_per_m + _FLEXING_DB_PER_M
        # The same at any temperature, so that a change of air brings in no new mode.
        travelling = int(2 * width * self._top / pipe.air.room_speed)
        self._numbers = np.arange(1 + travelling + _DYING_MODES)[:, None]
        self._echoes: dict[float, Spectrum] = {}

    def matrix(
        self, ends: Sequence[Place], starts: Sequence[Place], speaker: Filter, lead: int = 0
    ) -> PathMatrix:
        """A row for each end and a column for each start, ``lead`` samples late."""
        late = np.exp(-2j * np.pi * self._hz * lead / self._pipe.rate)
        shared = late * self._sent(*speaker)

        def path(row: int, column: int) -> AcousticPath:
            start, end = starts[column], ends[row]
            taps = np.fft.irfft(shared * self._response(start, end), self._size)
            # Nothing outruns the plane wave, so the taps before it need not be played.
            seconds = self._pipe.air.travel_time(start.along, end.along) - NOISE_LEAD
            onset = max(0, lead + int(seconds * self._pipe.rate))
            return AcousticPath(taps[onset : self._taps + lead], delay=onset)

        return PathMatrix.build((len(ends), len(starts)), path)

    def _response(self, start: Place, end: Place) -> Spectrum:
        down, up, sent_down, sent_up = self._waves
        (behind, ahead), (before, beyond) = self._echoes_at(start.along), self._echoes_at(end.along)
        distance = end.along - start.along
        if distance >= 0:
            modes = (sent_down + behind * sent_up) * np.exp(-1j * down * distance) * (1 + beyond)
        else:
            modes = (sent_up + ahead * sent_down) * np.exp(1j * up * distance) * (1 + before)
        first, second = (
            np.cos(np.pi * self._numbers * p.across / self._width) for p in (start, end)
        )
        shapes = np.where(self._numbers, 2, 1) * first * second
        return np.asarray(np.sum(shapes * modes / (1 - behind * ahead), axis=0))

    def _echoes_at(self, along: float) -> Spectrum:
        """What comes back to here of a wave sent to the sources' end, and to the outlet."""
        if along not in self._echoes:
            pipe, (down, up, _, _) = self._pipe, self._waves
            gain, poles = pipe.outlet
            behind, ahead = (
                np.exp(-1j * (down + up) * way) for way in (along, pipe.length - along)
            )
            self._echoes[along] = np.array(
                [pipe.source_reflection * behind, gain / self._spectrum(poles) * ahead]
            )
        return self._echoes[along]

    @cached_property
    def _waves(self) -> tuple[Spectrum, Spectrum, Spectrum, Spectrum]:
        """Each mode's wavenumber downstream and upstream, and how strongly a source sends each."""
        mach, contraction = self._mach, 1 - self._mach**2
        loss = np.where(self._numbers, self._cross_loss, max(self._pipe.loss_db_per_m, 1e-9))
        free = 2 * np.pi * self._hz / self._speed - 1j * _NEPERS_PER_DB * loss
        across = np.pi * self._numbers / self._width
        root = -1j * np.sqrt(contraction * across**2 - free**2)  # the root that decays
        down, up = (root - mach * free) / contraction, (root + mach * free) / contraction
        return down, up, (free - mach * down) / root, (free + mach * up) / root

    def _sent(self, b: Array, a: Array) -> Spectrum:
        """What all paths share: the speaker's roll-off, the air's impedance and the fade."""
        pipe = self._pipe
        faded = np.clip((self._hz / self._top - _FADE_BEGINS) / (1 - _FADE_BEGINS), 0, 1)
        gain = pipe.air.impedance(pipe.length / 2) * np.cos(np.pi / 2 * faded) ** 2
        return np.asarray(gain * self._spectrum(b) / self._spectrum(a))

    @cached_property
    def _taps(self) -> int:
        pipe = self._pipe
        reflected = max(1e-6, abs(pipe.source_reflection * pipe.outlet_reflection))
        plane_loss = pipe.loss_db_per_m - 10 * math.log10(reflected) / pipe.length
        speaker_decay = math.sqrt(2) * math.pi * self._speaker_cutoff / _NEPERS_PER_DB  # dB/s
        slowest = min(self._speed * min(plane_loss, self._cross_loss), speaker_decay)
        crossing = pipe.length / (self._speed - abs(pipe.air.flow))
        return round(pipe.rate * (crossing + min(_DECAY_DB / slowest, _LONGEST_SECONDS)))

    @property
    def _size(self) -> int:
        """Of the transform. It leaves room for what rings ahead of lag 0, which is dropped."""
        return 1 << (self._taps + round(8 * NOISE_LEAD * self._pipe.rate)).bit_length()

    @cached_property
    def _hz(self) -> Array:
        spacing = self._pipe.rate / self._size
        return spacing * np.arange(int(self._top / spacing) + 1.0)

    def _spectrum(self, taps: Array) -> Spectrum:
        return np.asarray(np.polyval(taps[::-1], np.exp(-2j * np.pi * self._hz / self._pipe.rate)))
