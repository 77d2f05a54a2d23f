"""A straight duct, computed from its dimensions as plane waves."""

import math
from dataclasses import asdict, dataclass

import numpy as np

from rtanc.core.model import AcousticPath, Model
from rtanc.core.types import Array
from rtanc.errors import InputError

_RANGES = {
    "rate": (100.0, 192_000.0),
    "length": (0.1, 100.0),
    "source_reflection": (-0.99, 0.99),
    "outlet_reflection": (-0.99, 0.99),
    "loss_db_per_m": (0.0, 20.0),
    "reflection_cutoff": (10.0, 1e6),
    "speaker_cutoff": (1.0, 1000.0),
    "speaker_gain": (1e-6, 1e3),
    "latency_ms": (0.0, 200.0),
    "speed_of_sound": (100.0, 2000.0),
}


@dataclass(frozen=True, kw_only=True)
class Duct:
    """Positions are metres from the noise source. The defaults are the built-in duct.

    Reflections are pressure ratios: positive at a closed end, negative at an open one. The
    outlet's falls off above ``reflection_cutoff`` Hz. Both speakers roll off at 12 dB an octave
    below ``speaker_cutoff`` Hz. ``latency_ms`` is the interface's round trip. Distances are
    rounded to whole samples at ``rate``.
    """

    rate: float = 2500.0
    length: float = 4.0
    reference_position: float = 0.3
    speaker_position: float = 3.0
    error_position: float = 3.6
    source_reflection: float = 0.5
    outlet_reflection: float = -0.6
    loss_db_per_m: float = 0.15
    reflection_cutoff: float = 500.0
    speaker_cutoff: float = 55.0
    speaker_gain: float = 0.4
    latency_ms: float = 0.8
    speed_of_sound: float = 343.0

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            if not low <= getattr(self, name) <= high:
                raise InputError(
                    f"{name} is {getattr(self, name)}. Give a value from {low:g} to {high:g}."
                )
        for name in ("reference_position", "speaker_position", "error_position"):
            if not 0 <= getattr(self, name) <= self.length:
                raise InputError(
                    f"{name} is {getattr(self, name)} m, outside the duct. "
                    f"Give a position from 0 to its length, {self.length:g} m."
                )
        if self.speaker_cutoff >= self.rate / 4:
            raise InputError("speaker_cutoff is above a quarter of the rate. Raise the rate.")

    def model(self) -> Model:
        """All four paths at ``rate``."""
        latency = max(1, round(self.latency_ms * self.rate / 1000))
        speaker, gain = self.speaker_position, self.speaker_gain
        return Model(
            rate=self.rate,
            secondary=self._path(speaker, self.error_position).scaled(gain).delayed(latency),
            reverse=self._path(speaker, self.reference_position).scaled(gain).delayed(latency),
            primary=self._path(0.0, self.error_position).scaled(gain),
            source=self._path(0.0, self.reference_position).scaled(gain),
            origin={"computed_from": asdict(self)},
        )

    def _path(self, start: float, end: float) -> AcousticPath:
        """The direct wave and its images in both ends, over the round trip's resonance."""
        near, far = sorted((self._samples(start), self._samples(end)))
        length = max(1, self._samples(self.length))
        pole = math.exp(-2 * math.pi * self.reflection_cutoff / self.rate)
        outlet, outlet_poles = self.outlet_reflection * (1 - pole), np.array([1.0, -pole])
        upstream = self._with_echo(np.ones(1), self.source_reflection, 2 * near)
        downstream = self._with_echo(outlet_poles, outlet, 2 * (length - far))
        resonance = self._with_echo(outlet_poles, -self.source_reflection * outlet, 2 * length)
        speaker_b, speaker_a = _high_pass(self.speaker_cutoff / self.rate)
        b = self._loss(far - near) * np.convolve(speaker_b, np.convolve(upstream, downstream))
        return AcousticPath(b, np.convolve(speaker_a, resonance), far - near)

    def _with_echo(self, direct: Array, reflection: float, lag: int) -> Array:
        taps = np.pad(direct, (0, max(0, lag + 1 - len(direct))))
        taps[lag] += reflection * self._loss(lag)
        return taps

    def _samples(self, metres: float) -> int:
        return round(metres / self.speed_of_sound * self.rate)

    def _loss(self, samples: int) -> float:
        return float(10 ** (-self.loss_db_per_m * samples / self.rate * self.speed_of_sound / 20))


def _high_pass(cutoff: float) -> tuple[Array, Array]:
    """A second-order Butterworth section; ``cutoff`` is a fraction of the sample rate."""
    k = math.tan(math.pi * cutoff)
    a = np.array([1 + math.sqrt(2) * k + k * k, 2 * (k * k - 1), 1 - math.sqrt(2) * k + k * k])
    return np.array([1.0, -2.0, 1.0]) / a[0], a / a[0]
