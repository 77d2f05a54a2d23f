"""Plays a test signal that is shaped to the noise, and keeps all that was heard."""

import math
from dataclasses import dataclass, field

import numpy as np

from rtanc.control.control_rate import check_time_in_hand
from rtanc.control.measuring.background import Background, audible_power
from rtanc.control.measuring.channels import kind_of, names_of, place_of, signal_of
from rtanc.control.measuring.volume import Loudness, Volume
from rtanc.control.tick_reader import TickReader
from rtanc.core.model import AcousticPath, Model
from rtanc.core.types import Array
from rtanc.errors import InputError
from rtanc.fitting.excitation import SIGNALS, make_excitation, spectrum_against
from rtanc.fitting.fir import rough_path
from rtanc.fitting.stretch import Stretch
from rtanc.kernel.engine import TICK_SECONDS
from rtanc.kernel.ticks import Flag, Ticks

#: The level is set anew for each step of the ramp, and after that for each piece.
_STEP_SECONDS, _PIECE_SECONDS = 0.14, 0.25
_MOST_STEPS = 32
_SAME_LEVEL = 1.5  # under one step's rise
#: The next piece is queued while this much of the last is unplayed, so that no gap is heard.
_OVERLAP_SECONDS = 0.04
#: The loudest RMS as a share of the output limit, which leaves room for peaks between samples.
_LOUDEST = 0.3
#: The rough models are this long at most. They are fitted this often, to at most this much sound.
_ROUGH_SECONDS, _REFIT_SECONDS, _WINDOW_SECONDS = 0.25, 1.0, 4.0
_NOISE_SECONDS = 0.5  # over which the noise beside the probe is measured
#: A noise that has had this many times its power, or this share, for so long is another noise.
_RISEN, _FALLEN, _CHANGED_SECONDS = 3.0, 0.1, 1.5


@dataclass(frozen=True)
class ProbeSettings:
    """With ``may_speed_up``, a rig that latency limits is given up at once, by ShortOfTime."""

    signal: str = "prbs"
    loudness: Loudness = field(default_factory=Loudness)
    seed: int = 0
    may_speed_up: bool = False

    def __post_init__(self) -> None:
        if self.signal not in SIGNALS:
            raise InputError(f"The signal is {self.signal!r}. Give one of {', '.join(SIGNALS)}.")
        if self.seed < 0:
            raise InputError(f"The seed is {self.seed}. Give a whole number, 0 or more.")


class Probe:
    """Drives one speaker, such as ``"control"`` or ``"noise 2"``, from ``ramp`` to ``finish``.

    A ``spectrum`` of power, from 0 to half the rate, is played in place of the noise's shape.
    """

    def __init__(
        self,
        reader: TickReader,
        speaker: str,
        background: Background,
        settings: ProbeSettings,
        spectrum: "Array | None" = None,
    ) -> None:
        self._reader, self.speaker, self._settings = reader, speaker, settings
        self.background, self.rate, self._fixed_spectrum = background, reader.rate, spectrum
        #: A device frame, in control samples: a round trip moves by whole ones.
        self.frame = self.rate / reader.backend.device_rate
        # Seeded by the time too, so that a second measurement does not repeat the first one's.
        start = 0 if reader.time == 0 else reader.position
        stream = 2 * place_of(speaker) + (kind_of(speaker) == "noise")
        self._random = np.random.default_rng([settings.seed, 2, stream, start])
        self._volume = self._new_volume()
        self._heard: list[Ticks] = []
        self._rough: dict[str, AcousticPath] = {}
        #: Counts of ticks: all that were heard, and the samples that are queued but not yet heard.
        self.length = self._unheard = 0
        self._fit_from = self._fitted_at = self._usual_at = 0

    @property
    def level(self) -> float:
        return self._volume.level

    @property
    def level_db(self) -> float:
        return 20 * math.log10(self.level)

    @property
    def safe_level_db(self) -> float:
        """The most that the output and the microphones have room for, needed or not."""
        return 20 * math.log10(max(self.level, self._volume.safe_level))

    @property
    def ticks(self) -> Ticks:
        self._heard = [Ticks.join(self._heard)]
        return self._heard[0]

    @property
    def noise_has_changed(self) -> bool:
        return self.length - self._usual_at > _CHANGED_SECONDS * self.rate

    def played(self, ticks: Ticks) -> Array:
        return signal_of(ticks, self.speaker)

    def ramp(self) -> None:
        """Rise until the probe has shown twice at about one level: once may be chance."""
        spectrum, shown_at = self._spectrum(), 0.0
        for _ in range(_MOST_STEPS):
            level = self.level
            heard = self._send(level * self._signal(_STEP_SECONDS, spectrum), 0.0)
            if not self._volume.ramp(heard[-self._count(_STEP_SECONDS) :]):
                if level < _SAME_LEVEL * shown_at:
                    break
                shown_at = level
        self._fit_from = max(0, self.length - self._count(3 * _STEP_SECONDS))
        self._usual_at, self._rough = self.length, {}

    def play(self, seconds: float) -> None:
        """Play one stretch, at the level that the noise allows from moment to moment."""
        spectrum = self._spectrum()
        signal = self._signal(seconds, spectrum)
        for piece in np.array_split(signal, max(1, round(seconds / _PIECE_SECONDS))):
            self._follow(spectrum)
            self._send(self.level * piece, _OVERLAP_SECONDS)

    def check_control_rate(self) -> None:
        """Raises ShortOfTime if the rough models show that the fast rate would help."""
        if self._settings.may_speed_up and self.speaker == "control":
            loop = Model(self.rate, self._rough.get("error"), self._rough.get("reference"))
            check_time_in_hand(loop, self.background.ticks, may_guess=True)

    def play_fixed(self, seconds: float, level: float) -> Ticks:
        """Play at one level, which the caller knows to be safe."""
        heard = self._send(level * self._signal(seconds, self._spectrum()), 0.0)
        return heard[-self._count(seconds) :]

    def start_again(self) -> None:
        """Listen to a noise that has changed, and find the level for it."""
        self.finish()
        self._read(_ROUGH_SECONDS)
        self.background = Background(self._read(_CHANGED_SECONDS), self.rate)
        self._volume, self._rough = self._new_volume(), {}
        self.ramp()

    def finish(self) -> None:
        """Hear out what is still queued."""
        self._hear_until(0)

    def _new_volume(self) -> Volume:
        ceiling = _LOUDEST * self._reader.engine.output_limit
        return Volume(self.background, self._settings.loudness, ceiling)

    def _count(self, seconds: float) -> int:
        return round(seconds * self.rate)

    def _signal(self, seconds: float, spectrum: Array) -> Array:
        return make_excitation(self._settings.signal, self._count(seconds), spectrum, self._random)

    def _spectrum(self) -> Array:
        if self._fixed_spectrum is not None:
            return self._fixed_spectrum
        heard_by = [mic for mic in self.background.microphones if self.background.hears_noise(mic)]
        noises = [self.background.signals(mic) for mic in heard_by]
        return spectrum_against(
            noises, [self._rough[m] for m in heard_by if self._rough], self.rate
        )

    def _follow(self, spectrum: Array) -> None:
        self._refit()
        recent = self.ticks[-self._count(_NOISE_SECONDS + _ROUGH_SECONDS) :]
        gains, noises, is_usual = {}, {}, True
        for mic, path in self._rough.items():
            power_gain = abs(path.frequency_response(len(spectrum))) ** 2
            gains[mic] = float(np.average(power_gain, weights=spectrum))
            heard, last = signal_of(recent, mic), -self._count(_NOISE_SECONDS)
            left = heard - path.filter(self.played(recent))
            noise = noises[mic] = audible_power(left[last:], self.rate)
            usual = self.background.power[mic]
            has_risen = noise > max(_RISEN * usual, audible_power(heard[last:], self.rate) / 2)
            is_usual &= not (has_risen or noise < _FALLEN * usual)
        self._volume.follow(recent[-self._count(_PIECE_SECONDS) :], gains, noises)
        if is_usual:
            self._usual_at = self.length
        if self._volume.has_overshot:
            self._fit_from = self.length  # a bang would spoil the next rough models

    def _refit(self) -> None:
        """A fit to little sound overstates the gain, which errs on the quiet side."""
        count = min(self.length - self._fit_from, self._count(_WINDOW_SECONDS))
        wait = min(self._count(_REFIT_SECONDS), count / 3)
        too_soon = count < self._count(2 * _PIECE_SECONDS) or self.length - self._fitted_at < wait
        if self._rough and too_soon:
            return
        # Chance puts taps / count of the noise into a fit, which must stay under the probe's share.
        taps = min(self._count(_ROUGH_SECONDS), int(count * min(0.25, self._volume.share / 3)))
        recent = self.ticks[-(count + taps) :]
        for mic, whitener in self.background.whiteners.items():
            stretch = Stretch(self.played(recent), signal_of(recent, mic), len(recent) - count)
            self._rough[mic] = rough_path(stretch, whitener, taps)
        self._fitted_at = self.length

    def _send(self, signal: Array, overlap_seconds: float) -> Ticks:
        backend, kind = self._reader.backend, kind_of(self.speaker)
        signals = np.zeros((len(names_of(kind, backend.channels)), len(signal)))
        signals[place_of(self.speaker)] = signal
        backend.play(*((signals, None) if kind == "control" else (None, signals)))
        self._unheard += int(np.count_nonzero(signal))
        return self._hear_until(self._count(overlap_seconds))

    def _hear_until(self, unheard: int) -> Ticks:
        """A live engine runs ahead of its reader, so playback turns up after a wait."""
        heard, give_up_at = [], self.length + self._unheard + self._count(TICK_SECONDS)
        while self._unheard > unheard:
            heard.append(self._read(max(0.01, (self._unheard - unheard) / self.rate)))
            if heard[-1].flags & Flag.GAP or self.length > give_up_at:
                self._unheard = 0
        return Ticks.join(heard)

    def _read(self, seconds: float) -> Ticks:
        ticks = self._reader.read(seconds)
        self._heard.append(ticks)
        self.length += len(ticks)
        self._unheard = max(0, self._unheard - int(np.count_nonzero(self.played(ticks))))
        return ticks
