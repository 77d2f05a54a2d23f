"""The figures in docs/measuring.md, from seeded random ducts.

Usage: python scripts/commissioning_trials.py [DUCTS]. Identified paths are compared with the true
ones, and calibrate's forecast with a simulated run.
"""

import sys
from dataclasses import replace

import numpy as np
from trials.rigs import random_duct

import rtanc

_BANDS = {"20-800 Hz": (20, 800), "70-170 Hz": (70, 170)}
_FORECAST_UP_TO_DB = 30.0


def identification(seed: int, noise: str | None) -> dict[str, float]:
    plant = random_duct(seed).model()
    result = rtanc.identify(plant=plant, noise=noise, seed=seed)
    figures = {"seconds of sound": result.origin["seconds"]}
    for name, fit in result.fits.items():
        true = plant.paths[name].frequency_response(len(fit.response))
        error = abs(fit.response - true)
        for label, (low, high) in _BANDS.items():
            band = (fit.frequencies >= low) & (fit.frequencies <= high)
            share = np.linalg.norm(error[band]) / np.linalg.norm(true[band])
            figures[f"{name} error, {label}, %"] = 100 * share
            score = np.sqrt(np.mean((error / fit.uncertainty)[band] ** 2))
            figures[f"{name} error over uncertainty, {label}"] = score
    run = rtanc.simulate(plant, model=result.model, seed=seed + 1000, duration=11)
    return figures | {"attenuation, dB": run.attenuation_db}


def calibration(seed: int) -> dict[str, float]:
    """Latency and microphone noise are drawn so that most ducts fall short of 30 dB."""
    draw = np.random.default_rng(seed).uniform
    duct, snr = replace(random_duct(seed), latency_ms=draw(1, 14)), draw(15, 45)
    plant = duct.model()
    result = rtanc.calibrate(plant=plant, snr=snr, seed=seed)
    model = rtanc.identify(plant=plant, noise="builtin", snr=snr, seed=seed + 1000).model
    reached = rtanc.simulate(plant, model=model, snr=snr, seed=seed + 2000).attenuation_db
    foretold = result.forecast.attenuation_db if result.forecast else np.nan
    onsets = {name: 1000 * path.onset / plant.rate for name, path in plant.paths.items()}
    margin = onsets["primary"] - onsets["source"] - onsets["secondary"]
    capped = np.minimum([foretold, reached], _FORECAST_UP_TO_DB)
    measured = np.nan if result.timing.margin_ms is None else result.timing.margin_ms
    return {
        "attenuation, dB": reached,
        "forecast less attenuation, up to 30 dB": capped[0] - capped[1],
        "margin less the true one, ms": measured - margin,
    }


def show(title: str, trials: list[dict[str, float]]) -> None:
    print(f"\n{title:<48}{'least':>8}{'median':>8}{'most':>8}")
    for name in trials[0]:
        quantiles = np.quantile([trial[name] for trial in trials], [0, 0.5, 1])
        print(f"  {name:<46}" + "".join(f"{value:8.2f}" for value in quantiles), flush=True)


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 20)
    show("identify, noise off", [identification(seed, None) for seed in seeds])
    show("identify, noise on", [identification(seed, "builtin") for seed in seeds])
    show("calibrate", [calibration(seed) for seed in seeds])
