"""What a model's paths are like, in the figures that an engineer asks for first."""

from typing import Any

import numpy as np

from rtanc.core.model import AcousticPath, Model, decay_length
from rtanc.core.types import Array

_SPEED_OF_SOUND = 343.0
_ARRIVAL_LEVEL = 0.2


def summarize_model(model: Model) -> dict[str, Any]:
    """The rate, the counts of channels, each path's figures, the causality margin and the origin.

    With several channels, a path's figures are a list of rows, as in the model file. The margin is
    how much sooner a reference microphone hears the noise than a speaker must answer it. It is None
    without both a primary and a secondary path.
    """
    rows = {
        name: [[path and _summarize_path(path, model.rate) for path in row] for row in matrix]
        for name, matrix in model.matrices.items()
    }
    margin = None
    if (samples := _margin(model)) is not None:
        seconds = samples / model.rate
        margin = {"samples": samples, "ms": 1000 * seconds, "cm": 100 * _SPEED_OF_SOUND * seconds}
    return {
        "rate": model.rate,
        "channels": model.channels._asdict(),
        "paths": rows if model.is_multichannel else {name: rows[name][0][0] for name in rows},
        "causality_margin": margin,
        "origin": dict(model.origin),
    }


def _margin(model: Model) -> int | None:
    """The least over sources and error microphones, given the quickest reference and speaker."""
    lags = {
        name: {place: arrival(path) for place, path in matrix.entries.items()}
        for name, matrix in model.matrices.items()
    }
    margins = []
    for (microphone, source), lag in lags.get("primary", {}).items():
        heard = [lag for place, lag in lags.get("source", {}).items() if place[1] == source]
        answers = [
            lag for place, lag in lags.get("secondary", {}).items() if place[0] == microphone
        ]
        if answers:
            margins.append(lag - min(heard, default=0) - min(answers))
    return min(margins, default=None)


def arrival(path: AcousticPath) -> int:
    """The first lag at a fifth of the peak. Unlike the delay, noise before it does not count."""
    return _arrival(path.impulse_response())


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
