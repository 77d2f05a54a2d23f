"""Seeded random ducts, and noises that change."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rtanc import Duct, Model
from rtanc.core.types import Array
from rtanc.duct.noise import BandNoise, LoopedNoise

WIDE_BAND = (70.0, 480.0)  # Hz
CONVERTERS_MS = 1.4  # what the rate converters add to a round trip, at the usual control rate
MODELS = Path(__file__).resolve().parents[2] / "models"
#: Latency limits it at the usual control rate.
SHORT_DUCT = Duct(rate=48_000, length=3, speaker_position=2, error_position=2.6, latency_ms=4)
#: For control by feedback alone.
LATE_DUCT = Duct(latency_ms=4)


def random_duct(seed: int, rate: float = 2500.0) -> Duct:
    """2 to 6 m long, with end reflections of up to 0.8."""
    draw = np.random.default_rng([seed, 7]).uniform
    length = draw(2, 6)
    speaker = draw(0.6, 0.8) * length
    return Duct(
        rate=rate,
        length=length,
        reference_position=draw(0.03, 0.15) * length,
        speaker_position=speaker,
        error_position=speaker + draw(0.3, 0.8) * (length - speaker),
        source_reflection=draw(-0.2, 0.8),
        outlet_reflection=-draw(0.3, 0.8),
        loss_db_per_m=draw(0.02, 0.25),
        reflection_cutoff=10 ** draw(2.6, 3.7),
        speaker_cutoff=draw(35, 70),
        latency_ms=draw(0.4, 1.2),
    )


def random_wide_duct(seed: int, rate: float = 2500.0, channels: int = 2) -> Duct:
    """4 to 6 m long and about 0.55 m wide, with two noise sources and this many of each channel.

    The first cross mode travels from between 285 and 345 Hz, and the second lies above WIDE_BAND.
    """
    draw = np.random.default_rng([seed, 8]).uniform
    length, width = draw(4, 6), draw(0.5, 0.6)
    speaker = draw(0.7, 0.8) * length

    def across() -> list[float]:
        """Spread evenly from wall to wall, and each moved inwards by up to a tenth of the width."""
        even = np.linspace(0, width, channels)
        return list(even + np.sign(width / 2 - even) * draw(0, 0.1 * width, channels))

    return Duct(
        rate=rate,
        length=length,
        width=width,
        reference_position=draw(0.08, 0.15) * length,
        speaker_position=speaker,
        error_position=speaker + draw(0.5, 0.8) * (length - speaker),
        source_reflection=draw(0.0, 0.6),
        outlet_reflection=-draw(0.3, 0.7),
        loss_db_per_m=draw(0.05, 0.25),
        reflection_cutoff=10 ** draw(2.6, 3.2),
        speaker_cutoff=draw(35, 70),
        latency_ms=draw(0.4, 1.2),
        source_across=[draw(0.05, 0.3) * width, draw(0.7, 0.95) * width],
        reference_across=across(),
        speaker_across=across(),
        error_across=across(),
    )


def wide_noise(seconds: float, rate: float = 2500.0, seed: int = 0) -> Array:
    """A row for each of a wide duct's two sources: independent noise over WIDE_BAND."""
    return np.array([band(seconds, WIDE_BAND, (), 0.03, rate, 2 * seed + i) for i in range(2)])


def band(
    seconds: float,
    edges: tuple[float, float] = (70.0, 170.0),
    tones: Sequence[float] = (100.0, 140.0),
    level: float = 0.04,
    rate: float = 2500.0,
    seed: int = 0,
) -> Array:
    return BandNoise(rate, seed, edges, tones, level).take(round(seconds * rate))


def flat_noise(seed: int = 0, rate: int = 48_000) -> LoopedNoise:
    """A minute of noise from 60 to 500 Hz, with nothing outside that."""
    lines = np.fft.rfft(np.random.default_rng(seed).standard_normal(60 * rate))
    lines[: 60 * 60] = lines[500 * 60 :] = 0
    noise = np.fft.irfft(lines)
    return LoopedNoise(0.03 * noise / noise.std())


def steady_tones(pitches: Sequence[int], rate: int = 2500) -> LoopedNoise:
    times = np.arange(30 * rate) / rate
    return LoopedNoise(0.03 * np.sin(2 * np.pi * np.outer(pitches, times)).sum(axis=0))


def in_turn(*stretches: Array) -> LoopedNoise:
    """Plays the stretches from the start of a run. The checks before it hear the first."""
    return LoopedNoise(np.concatenate(stretches))


def with_gains(plant: Model, reference: float = 1, error: float = 1, speaker: float = 1) -> Model:
    gains = {
        "secondary": speaker * error,
        "reverse": speaker * reference,
        "primary": error,
        "source": reference,
    }
    paths: dict[str, Any] = {name: path.scaled(gains[name]) for name, path in plant.paths.items()}
    return replace(plant, **paths)
