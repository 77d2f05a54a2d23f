"""Measure the default controller against the best fixed 512-tap filter, with identified models.

Usage: python scripts/attenuation_trials.py [TRIAL ...]. Exits with 1 if a target is missed.
"""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from trials.best_fixed import best_fixed_db
from trials.rigs import band, in_turn, random_duct, with_gains

import rtanc
from rtanc.core.types import Array
from rtanc.duct.noise import LoopedNoise
from rtanc.files.audio import read_audio

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
Row = tuple[str, float, float]  # the case, the figure in dB, and the least that it may be


def _near(limit_db: float) -> float:
    return min(38.0, limit_db - 3)


def _against_limit(name: str, plant: rtanc.Model, source: Array, seed: int = 0) -> Row:
    """Control comes on after 1 s, so the figure covers its 8th to 10th second."""
    result = rtanc.simulate(plant, noise=LoopedNoise(source), seed=seed, duration=11)
    limit = best_fixed_db(plant, source, slice(round(8 * plant.rate), round(11 * plant.rate)))
    label = f"{name}: {len(result.weights)} taps, limit {limit:.1f}"
    return label, result.attenuation_db, _near(limit)


def published() -> Iterator[Row]:
    if not DATA.is_dir():
        print(f"Skipped: {DATA} is absent.")
        return
    plant = rtanc.load_model(DATA / "straight-duct.yaml")
    yield _against_limit("straight duct, paper's noise", plant, band(60))
    engine = LoopedNoise.from_audio(*read_audio(DATA / "audio" / "car_engine.wav"), plant.rate)
    yield _against_limit("straight duct, car engine", plant, engine.specimen())
    folder = DATA / "ntu-duct"
    ntu = rtanc.import_model(primary=folder / "Pz1.mat", secondary=folder / "Sz.mat", rate=16000)
    yield "NTU duct at 16 kHz", rtanc.simulate(ntu, duration=11).attenuation_db, 16.0


def random_ducts() -> Iterator[Row]:
    for seed in range(20):
        duct = random_duct(seed)
        name = f"duct {seed}, {duct.length:.1f} m"
        yield _against_limit(name, duct.model(), band(60, seed=seed), seed)


def changing_noise() -> Iterator[Row]:
    """The figure is the fifth second after the change."""
    changes = {
        "band to 200-400 Hz": band(40, (200, 400), (250, 330)),
        "band to 400-700 Hz": band(40, (400, 700), ()),
        "band to 40-80 Hz": band(40, (40, 80), (50,)),
        "tones to 115 and 155 Hz": band(40, tones=(115, 155)),
        "tones to 240 and 310 Hz": band(40, tones=(240, 310)),
    }
    for seed in range(3):
        plant = random_duct(seed).model()
        for name, after in changes.items():
            result = rtanc.simulate(plant, noise=in_turn(band(14 + seed / 3), after), duration=20)
            end = round((19 + seed / 3 - 20) * plant.rate)
            fifth = slice(end - round(plant.rate), end)
            reached = result.final_uncontrolled[fifth].var() / result.final_error[fifth].var()
            target = best_fixed_db(plant, after) - 3
            yield f"duct {seed}, {name}", 10 * np.log10(reached), target
            yield "  its worst second", result.attenuation_curve.min(), -3.0


def returning_noise() -> Iterator[Row]:
    """A burst would be a peak above the noise's own. The figure is how far below it stays."""
    for seed in range(3):
        for name, lull in ("a 60 dB drop", 1e-3 * band(20)), ("a silent minute", 0 * band(60)):
            back = 10 + len(lull) // 2500
            noise = in_turn(band(10), lull, band(4, seed=1))
            result = rtanc.simulate(random_duct(seed).model(), noise=noise, duration=back + 3)
            peaks = abs(result.final_uncontrolled).max() / abs(result.final_error).max()
            yield f"duct {seed}, peak after {name}", 20 * np.log10(peaks), -3.0
            yield "  the third second", result.attenuation_curve[-1], 38.0


def gains() -> Iterator[Row]:
    plant, noise = rtanc.Duct().model(), band(20, level=0.02)
    usual = rtanc.simulate(plant, noise=in_turn(noise), duration=11).attenuation_db
    for part in "reference", "error":
        for gain in 0.01, 10:
            scaled = with_gains(plant, **{part: gain})
            result = rtanc.simulate(scaled, noise=in_turn(noise), duration=11)
            yield f"change with {part} gain {gain}", -abs(result.attenuation_db - usual), -1.0
    weak = rtanc.simulate(with_gains(plant, speaker=0.01), noise=in_turn(noise), duration=11)
    cause = weak.limit and weak.limit.limited_by
    least = 0.0 if cause == "speaker headroom" else np.inf
    yield f"speaker gain 0.01: limited by {cause}", weak.attenuation_db, least


TRIALS: dict[str, Callable[[], Iterator[Row]]] = {
    trial.__name__: trial
    for trial in (published, random_ducts, changing_noise, returning_noise, gains)
}


def main() -> int:
    missed = 0
    for name in sys.argv[1:] or TRIALS:
        for case, figure, least in TRIALS[name]():
            missed += not figure >= least
            verdict = "" if figure >= least else "  MISSED"
            print(f"{case:56} {figure:6.1f} dB, at least {least:5.1f}{verdict}", flush=True)
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
