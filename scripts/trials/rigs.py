"""Seeded random ducts, and noises that change."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rtanc import Duct, Model
from rtanc.core.types import Array
from rtanc.duct.noise import BandNoise, LoopedNoise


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


def band(
    seconds: float,
    edges: tuple[float, float] = (70.0, 170.0),
    tones: Sequence[float] = (100.0, 140.0),
    level: float = 0.04,
    rate: float = 2500.0,
    seed: int = 0,
) -> Array:
    return BandNoise(rate, seed, edges, tones, level).take(round(seconds * rate))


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
