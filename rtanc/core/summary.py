"""What a model's paths are like, in the figures that an engineer asks for first."""

from typing import Any

import numpy as np

from rtanc.core.model import AcousticPath, Model, decay_length
from rtanc.core.types import Array

_SPEED_OF_SOUND = 343.0
_ARRIVAL_LEVEL = 0.2
_SHORTEST_JUDGED = 256
_BLOCKS = 16


def summarize_model(model: Model) -> dict[str, Any]:
    """The rate, each path's figures, the causality margin and the origin, as plain data.

    The margin is how much sooner the reference microphone hears the noise than the speaker must
    answer it. It is None without both a primary and a secondary path.
    """
    paths = {name: _summarize_path(path, model.rate) for name, path in model.paths.items()}
    margin = None
    if "primary" in paths and "secondary" in paths:
        lags = {name: figures["arrival_samples"] for name, figures in paths.items()}
        samples = lags["primary"] - lags.get("source", 0) - lags["secondary"]
        seconds = samples / model.rate
        margin = {"samples": samples, "ms": 1000 * seconds, "cm": 100 * _SPEED_OF_SOUND * seconds}
    return {
        "rate": model.rate,
        "paths": paths,
        "causality_margin": margin,
        "origin": dict(model.origin),
    }


def arrival(path: AcousticPath) -> int:
    """The first lag at a fifth of the peak. Unlike the delay, noise before it does not count."""
    return _arrival(path.impulse_response())


def has_impulse(taps: Array) -> bool:
    """False for offset and steady noise: nothing stands out of it, and it does not die away.

    Short filters always pass, since their taps may look like anything.
    """
    taps = np.trim_zeros(taps)  # padding would pass for decay
    if len(taps) < _SHORTEST_JUDGED or not np.isfinite(taps).all():
        return True
    power = (taps / np.abs(taps).max() - np.median(taps / np.abs(taps).max())) ** 2
    blocks = np.array([block.mean() for block in np.array_split(power, _BLOCKS)])
    # Gaussian noise peaks near 5 times its RMS level, and the longer a recording the higher.
    stands_out = power.max() > max(8**2, len(taps) / 200) * power.mean()
    early, late = blocks[: _BLOCKS // 2].mean(), blocks[_BLOCKS // 2 :].mean()
    return bool(stands_out or early > 3 * late or blocks.max() > 10 * np.median(blocks))


def _arrival(response: Array) -> int:
    size = np.abs(response)
    return int(np.argmax(size >= _ARRIVAL_LEVEL * size.max()))


def _summarize_path(path: AcousticPath, rate: float) -> dict[str, Any]:
    response = path.impulse_response()
    points = (1 << max(13, min(20, (2 * len(response)).bit_length()))) + 1
    gain = np.abs(path.frequency_response(points))
    peak, first = float(gain.max()), _arrival(response)
    return {
        "kind": "FIR" if path.is_fir else "IIR",
        "numerator_order": len(path.b) - 1,
        "denominator_order": len(path.a) - 1,
        "delay_samples": path.delay,
        "delay_ms": 1000 * path.delay / rate,
        "arrival_samples": first,
        "arrival_ms": 1000 * first / rate,
        "peak_gain": peak,
        "peak_gain_db": 20 * float(np.log10(peak)) if peak else -np.inf,
        "peak_hz": float(np.argmax(gain)) * rate / 2 / (points - 1),
        "decay_ms": 1000 * (decay_length(response, -60) - first) / rate,
        "has_uncertainty": path.uncertainty is not None,
    }
