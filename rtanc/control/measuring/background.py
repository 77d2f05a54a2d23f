"""What the microphones hear while the speakers are silent."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from rtanc.control.measuring.channels import clipped_share, kind_of, microphones_in, signal_of
from rtanc.control.tick_reader import TickReader
from rtanc.core.types import Array
from rtanc.kernel.engine import ALIAS_EDGE
from rtanc.kernel.ticks import Ticks
from rtanc.signals.spectra import TINY, power_spectrum, shared_power, whitening_filter

#: More clipped samples than this share spoil a measurement.
CLIPPED_SHARE = 1e-3
LISTENING_SECONDS = 1.5
_SETTLING_SECONDS = 0.1  # for the converters, and the echoes of whatever played last
_PART_SECONDS = 0.25
_BANG = 3.0  # a part with this many times the usual power is not the steady noise
#: A frame this long, with this many times the power of the lulls, is more than narrow-band noise
#: ever wavers by. Such frames that are this far apart are separate bursts.
_FRAME_SECONDS, _BURST, _APART_SECONDS = 0.045, 30.0, 0.15
_LOWEST_AUDIBLE_HZ = 20.0
_ANOTHER_SOUND = 1.5  # times the power of the whitened noise, which hardly wavers
#: Hiss is white. A band with this many times the power of the weakest is sound.
_COLOURED = 10.0
#: Two microphones hear one noise when one explains this share of the other.
SHARED = 0.3
#: -70 dBFS. With the inputs set for a fan, anything fainter is the room.
_FAINTEST_NOISE_POWER = 1e-7


def audible_power(signal: Array, rate: float) -> float:
    """The power without infrasound, which is no cover for a probe."""
    lines = np.fft.rfft(signal)[np.fft.rfftfreq(len(signal), 1 / rate) >= _LOWEST_AUDIBLE_HZ]
    return 2 * float(np.sum(np.abs(lines) ** 2)) / len(signal) ** 2 + TINY


def _frame_powers(signal: Array, rate: float) -> Array:
    frames = np.array_split(signal, max(1, round(len(signal) / rate / _FRAME_SECONDS)))
    return np.array([audible_power(frame, rate) for frame in frames])


@dataclass(frozen=True, eq=False)
class Background:
    """Its figures leave out one bang. Bursts that keep coming are part of the noise."""

    ticks: Ticks
    rate: float

    @classmethod
    def listen(cls, reader: TickReader, seconds: float = LISTENING_SECONDS) -> "Background":
        reader.catch_up()
        reader.read(_SETTLING_SECONDS)
        return cls(reader.read(seconds), reader.rate)

    @cached_property
    def microphones(self) -> list[str]:
        return microphones_in(self.ticks)

    def of_kind(self, kind: str) -> list[str]:
        return [mic for mic in self.microphones if kind_of(mic) == kind]

    @cached_property
    def comes_in_bursts(self) -> bool:
        for microphone in self.microphones:
            powers = _frame_powers(signal_of(self.ticks, microphone), self.rate)
            loud = np.flatnonzero(powers > _BURST * np.quantile(powers, 0.25))
            if (np.diff(loud) * _FRAME_SECONDS > _APART_SECONDS).any():
                return True
        return False

    def added_power(self, heard: Ticks, microphone: str) -> float:
        """What a steady sound has added to the noise. Among bursts, only the lulls show that."""
        signal = signal_of(heard, microphone)
        if not self.comes_in_bursts:
            return audible_power(signal, self.rate) - self.power[microphone]
        lulls = np.quantile(_frame_powers(signal_of(self.ticks, microphone), self.rate), 0.25)
        return float(_frame_powers(signal, self.rate).min() - lulls)

    def holds_another_sound(self, heard: Ticks, microphone: str) -> bool:
        """A noise that swells leaves its weak bands alone, and a probe shows there first."""
        now, *before = (
            np.convolve(each, self.whiteners[microphone], "valid").var()
            for each in [signal_of(heard, microphone), *self.signals(microphone)]
        )
        return bool(self.comes_in_bursts or now > _ANOTHER_SOUND * np.mean(before))

    @cached_property
    def steady_parts(self) -> list[Ticks]:
        size = round(_PART_SECONDS * self.rate)
        parts = [self.ticks[at : at + size] for at in range(0, len(self.ticks) - size // 2, size)]
        powers = np.array(
            [[signal_of(part, mic).var() for mic in self.microphones] for part in parts]
        )
        excess = (powers / (np.quantile(powers, 0.25, axis=0) + TINY)).max(axis=1)
        limit = np.inf if self.comes_in_bursts else max(_BANG, excess.min())
        return [part for part, each in zip(parts, excess, strict=True) if each <= limit]

    def signals(self, microphone: str) -> list[Array]:
        if sum(map(len, self.steady_parts)) == len(self.ticks):
            return [signal_of(self.ticks, microphone)]
        return [signal_of(part, microphone) for part in self.steady_parts]

    @cached_property
    def power(self) -> dict[str, float]:
        return {
            mic: float(np.mean([audible_power(signal, self.rate) for signal in self.signals(mic)]))
            for mic in self.microphones
        }

    @cached_property
    def whiteners(self) -> dict[str, Array]:
        return {mic: whitening_filter(self.signals(mic)) for mic in self.microphones}

    def peak(self, microphone: str) -> float:
        return max(float(np.abs(signal).max()) for signal in self.signals(microphone))

    def clipped_share(self, microphone: str) -> float:
        return clipped_share(Ticks.join(self.steady_parts), microphone)

    @cached_property
    def _sharing(self) -> set[str]:
        pairs = combinations(self.microphones, 2)
        return {
            mic for pair in pairs if shared_power(*map(self.signals, pair)) > SHARED for mic in pair
        }

    def shares_noise(self, microphone: str) -> bool:
        """Whether another microphone hears the same noise, which shows that both work."""
        return microphone in self._sharing

    def hears_noise(self, microphone: str) -> bool:
        """Whether it hears a noise worth cancelling, and not just its own hiss or the room."""
        if self.power[microphone] < _FAINTEST_NOISE_POWER:
            return False
        bands = power_spectrum(self.signals(microphone), 33)[1 : round(64 * ALIAS_EDGE)]
        return self.shares_noise(microphone) or bool(bands.max() > _COLOURED * bands.min())

    @cached_property
    def is_quiet(self) -> bool:
        return not any(map(self.hears_noise, self.microphones))
