"""Try the default controller with several channels, and with no reference microphone.

Each figure stands beside the least-squares limit of a fixed filter, found by other code.
Usage: python scripts/channel_trials.py [TRIAL ...]. Exits with 1 if a target is missed.
"""

import logging
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
from ntu_array import ntu_noise, ntu_plant
from trials.best_fixed import held_out_limit_db
from trials.rigs import in_turn, random_wide_duct, wide_noise

import rtanc
from rtanc.core.types import Array
from rtanc.duct.noise import LoopedNoise
from rtanc.files.audio import read_audio

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
Row = tuple[str, float, float]  # the case, the figure in dB, and the least that it may be
_RATE, _TAPS = 2500, 512
_LATE = rtanc.Duct(latency_ms=4)


def wide() -> Iterator[Row]:
    for seed in range(10):
        duct, sources = random_wide_duct(seed), wide_noise(60, _RATE, seed)
        noise = [LoopedNoise(source) for source in sources]
        result = rtanc.simulate(duct, noise=noise, seed=seed, duration=25)
        limit = held_out_limit_db(duct.model(), sources)
        yield f"wide duct {seed}, limit {limit:.1f}", result.attenuation_db, limit - 3


def warming() -> Iterator[Row]:
    """The worst second while the air warms by 25 K in a minute, and speeds up by 10 m/s."""
    changes = [{"at": 8, "over": 60, "temperature": 45, "flow": 12}]
    air: dict[str, Any] = {"temperature": 20, "flow": 2, "changes": changes}
    for seed in range(3):
        result = rtanc.simulate(replace(random_wide_duct(seed), **air), noise="fan", duration=70)
        yield f"wide duct {seed}, warming", result.attenuation_curve[8:].min(), 15.0
    tones = _tones((96, 192, 288, 384))
    result = rtanc.simulate(replace(_LATE, **air), noise=tones, feedback_only=True, duration=70)
    yield "feedback only on tones, warming", result.attenuation_curve[8:].min(), 25.0


def array() -> Iterator[Row]:
    plant, noise = ntu_plant(DATA / "ntu-array"), ntu_noise(60)
    limit = held_out_limit_db(plant, noise, 256)
    result = rtanc.simulate(plant, noise=LoopedNoise(noise), duration=25)
    yield f"NTU's array, limit {limit:.1f} at 256 taps", result.attenuation_db, limit - 3


def feedback() -> Iterator[Row]:
    for pitches in ((120,), (96, 192, 288, 384), (61, 233, 540)):
        result = rtanc.simulate(_LATE, noise=_tones(pitches), feedback_only=True, duration=12)
        yield f"tones at {pitches} Hz", result.attenuation_db, 30.0
    fan = LoopedNoise.from_audio(*read_audio(DATA / "audio" / "large_fan.wav"), _RATE)
    limit = _feedback_limit_db(_LATE.model(), fan.specimen())
    in_band = LoopedNoise(fan.specimen())  # as the limit has it
    result = rtanc.simulate(_LATE, noise=in_band, feedback_only=True, duration=36)
    powers = (each[5:].sum() for each in (result.uncontrolled_power, result.error_power))
    yield f"large fan, limit {limit:.1f}", 10 * np.log10(np.divide(*powers)), limit - 2


def _tones(pitches: tuple[int, ...]) -> LoopedNoise:
    time = np.arange(30 * _RATE) / _RATE
    return in_turn(0.03 * np.sin(2 * np.pi * np.outer(pitches, time)).sum(axis=0))


def _feedback_limit_db(plant: rtanc.Model, source: Array) -> float:
    """Wiener's filter from the noise's own past, with no bound on its effort or its boost."""
    noise = plant.require("primary", "the limit").filter(source)
    regressor = plant.require("secondary", "the limit").filter(noise)
    own, cross = (
        np.fft.irfft(np.fft.rfft(each) * np.fft.rfft(regressor).conj())[:_TAPS]
        for each in (regressor, noise)
    )
    own[0] *= 1 + 1e-9
    explained = cross @ scipy.linalg.solve_toeplitz(own, cross)
    return float(-10 * np.log10(1 - explained / (noise @ noise)))


def main(names: list[str]) -> int:
    logging.disable(logging.WARNING)
    trials, misses = {trial.__name__: trial for trial in (wide, warming, array, feedback)}, 0
    for name in names or trials:
        for case, figure, least in trials[name]():
            print(f"{case}: {figure:.1f} dB{'' if figure >= least else '  MISSED'}", flush=True)
            misses += figure < least
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
