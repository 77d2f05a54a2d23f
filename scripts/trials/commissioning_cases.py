"""Identified paths against the true ones, and calibrate's forecast against a simulated run."""

from dataclasses import replace

import numpy as np

import rtanc
from trials.figures import Figures, at_least, at_most
from trials.rigs import random_duct
from trials.simulated_rig import simulate

_BANDS = {"20-800 Hz": (20, 800), "70-170 Hz": (70, 170)}
_FORECAST_UP_TO_DB = 30.0  # a forecast is meant to be right up to this


def identification(seed: int, noise: str | None = None) -> Figures:
    plant = random_duct(seed).model()
    result = rtanc.identify(plant=plant, noise=noise, seed=seed)
    yield at_most("sound", result.origin["seconds"], None, "s")
    for name, fit in result.fits.items():
        true = plant.paths[name].frequency_response(len(fit.response))
        error = abs(fit.response - true)
        for label, (low, high) in _BANDS.items():
            band = (fit.frequencies >= low) & (fit.frequencies <= high)
            share = np.linalg.norm(error[band]) / np.linalg.norm(true[band])
            yield at_most(f"{name} error, {label}", 100 * share, None, "%")
            score = np.sqrt(np.mean((error / fit.uncertainty)[band] ** 2))
            yield at_most(f"{name} error over uncertainty, {label}", score, None, "")
    run = simulate(plant, model=result.model, seed=seed + 1000, duration=11)
    yield at_least("attenuation", run.attenuation_db)


def calibration(seed: int) -> Figures:
    """Latency and microphone noise are drawn so that most ducts fall short of 30 dB."""
    draw = np.random.default_rng(seed).uniform
    duct, snr = replace(random_duct(seed), latency_ms=draw(1, 14)), draw(15, 45)
    plant = duct.model()
    result = rtanc.calibrate(plant=plant, snr=snr, seed=seed)
    model = rtanc.identify(plant=plant, noise="builtin", snr=snr, seed=seed + 1000).model
    reached = simulate(plant, model=model, snr=snr, seed=seed + 2000).attenuation_db
    yield at_least("attenuation", reached)
    foretold = result.forecast.attenuation_db if result.forecast else np.nan
    capped = np.minimum([foretold, reached], _FORECAST_UP_TO_DB)
    yield at_most("forecast less attenuation, up to 30 dB", capped[0] - capped[1])
    onsets = {name: 1000 * path.onset / plant.rate for name, path in plant.paths.items()}
    margin = onsets["primary"] - onsets["source"] - onsets["secondary"]
    measured = np.nan if result.timing.margin_ms is None else result.timing.margin_ms
    yield at_most("margin less the true one", measured - margin, None, "ms")
