"""Try the default controller on fan noise, in random ducts whose air and damper change.

Usage: python scripts/service_trials.py [--live] [--seeds FIRST LAST] [TRIAL ...]
Exits with 1 if a target is missed.
"""

import argparse
import logging
import sys
import tempfile
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from trials import live_rig
from trials.rigs import random_duct
from trials.service_cases import STILL, Heard, ServiceTrial, heard_in

import rtanc

TRIALS = ("start", "warming", "damper", "everything", "gust")


def simulated(seed: int) -> ServiceTrial:
    """Every other duct is behind the rate converters."""

    def play(duct: rtanc.Duct, model: rtanc.Model, seconds: float) -> Heard:
        with tempfile.TemporaryDirectory() as folder:
            record = Path(folder) / "run.wav"
            result = rtanc.simulate(
                duct, model=model, noise="fan", seed=seed, duration=seconds, record=record
            )
            recording, rate = soundfile.read(record)
        return heard_in(recording, rate, result.to_dict())

    def identify(duct: rtanc.Duct) -> rtanc.Model:
        return rtanc.identify(plant=duct, seed=seed).model

    duct = replace(random_duct(seed, 16000 if seed % 2 else 2500), **STILL)  # type: ignore[arg-type]
    return ServiceTrial(duct, identify(duct), play, identify, seed)


def live(seed: int) -> ServiceTrial:
    """On the example duct. Times count from opening the device, so they include the check."""

    def play(duct: rtanc.Duct, model: rtanc.Model, seconds: float) -> Heard:
        with tempfile.TemporaryDirectory() as folder:
            file, record = Path(folder) / "model.yaml", Path(folder) / "duct.wav"
            rtanc.save_model(model, file)
            run = live_rig.run(file, "--duration", seconds, plant=duct, noise="fan", record=record)
            recording, rate = soundfile.read(record)
        return heard_in(recording[: round(seconds * rate)], rate, run.said)

    def identify(duct: rtanc.Duct) -> rtanc.Model:
        with tempfile.TemporaryDirectory() as folder:
            return rtanc.load_model(live_rig.identify(Path(folder) / "model.yaml", duct))

    example = rtanc.load_duct(Path(__file__).parents[1] / "models" / "duct-in-service.yaml")
    duct = replace(example, changes=(), distortion=0.0)
    return ServiceTrial(duct, identify(duct), play, identify, seed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="*", default=TRIALS)
    parser.add_argument("--seeds", nargs=2, type=int)
    parser.add_argument("--live", action="store_true")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    figures: dict[str, dict[str, list[float]]] = defaultdict(partial(defaultdict, list))
    misses = 0
    first, last = options.seeds or ((0, 0) if options.live else (0, 19))
    for seed in range(first, last + 1):
        rig = live(seed) if options.live else simulated(seed)
        for name in options.trials:
            verdict = getattr(rig, name)()
            shown = ", ".join(f"{key} {value:.1f}" for key, value in verdict.figures.items())
            print(f"duct {seed} {name}: {shown}{'' if verdict.holds else '  MISSED'}", flush=True)
            misses += not verdict.holds
            for key, value in verdict.figures.items():
                figures[name][key].append(value)
    for name, columns in figures.items():
        for key, values in columns.items():
            low, median, high = np.quantile(values, [0, 0.5, 1])
            print(f"{name}, {key}: {low:.1f} to {high:.1f}, median {median:.1f}")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
