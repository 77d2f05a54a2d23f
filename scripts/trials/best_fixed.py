"""The best fixed filter for a plant, from its true paths, with none of the controller's code."""

import numpy as np
from scipy.linalg import lstsq
from scipy.signal import lfilter

from rtanc import AcousticPath, Model
from rtanc.core.types import Array

_RING_IN = 2.0  # seconds


def _through(path: AcousticPath | None, signal: Array) -> Array:
    return signal if path is None else lfilter(path.numerator, path.a, signal)


def best_fixed_db(
    plant: Model, source: Array, judged: slice = slice(None), taps: int = 512, snr: float = 50.0
) -> float:
    """Attenuation over ``judged`` of the filter that is best over all of ``source``.

    The plant is at the control rate, the feedback is cancelled perfectly, and ``source`` loops.
    """
    random, lead = np.random.default_rng(12345), round(_RING_IN * plant.rate)
    looped = np.r_[source[-lead:], source]

    def microphone(path: AcousticPath | None) -> Array:
        clean = _through(path, looped)
        return clean + clean.std() * 10 ** (-snr / 20) * random.standard_normal(len(clean))

    noise = microphone(plant.primary)[lead:]
    regressor = _through(plant.secondary, microphone(plant.source))
    rows = np.lib.stride_tricks.sliding_window_view(regressor, taps)[lead - taps + 1 :].copy()
    weights = lstsq(rows.T @ rows, rows.T @ noise, cond=1e-14)[0]
    return float(10 * np.log10(noise[judged].var() / (noise - rows @ weights)[judged].var()))
