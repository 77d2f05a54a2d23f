"""Chooses the filter length, the step size and the normalisation floor."""

import numpy as np

from rtanc.control.settings import ControlSettings
from rtanc.control.signals import DesignSignals
from rtanc.core.model import Model, decay_length
from rtanc.core.types import Array
from rtanc.dag.adaptation import MAX_TAPS
from rtanc.dag.gain import Dag
from rtanc.kernel.normal_equations import NormalMatrix
from rtanc.signals.least_squares import correlate_lags
from rtanc.signals.spectra import power_spectrum

_USUAL_SPAN = 0.2  # seconds of filter: 512 taps at 2500 Hz
_WORTH_DOUBLING = 10 ** (1.0 / 10)
#: The models' errors show only once control is on, so a fit made before must have 10 dB to spare.
_GOOD_ENOUGH = 10 ** (-55 / 10)
_FLOOR_SHARE = 0.01
_TINY = 1e-300


def residual_by_length(signals: DesignSignals, taps: int) -> Array:
    """The share of the noise that the best filter of 1, 2, ... ``taps`` taps leaves.

    One Cholesky factor serves every length. A fit flatters itself, which is allowed for.
    """
    gram = NormalMatrix.of_signal(signals.regressor, taps)
    ridge = 1e-9 * (signals.regressor @ signals.regressor) * np.eye(1, taps)[0]
    cross = correlate_lags(signals.regressor, signals.noise, taps)
    explained = np.cumsum(gram.factor(ridge).decorrelate(cross) ** 2)
    noise = signals.noise[taps - 1 :]
    left = np.maximum(1e-12, 1 - explained / (noise @ noise + _TINY))
    return left * len(noise) / (len(noise) - np.arange(1, taps + 1))


def choose_taps(model: Model, signals: DesignSignals) -> int:
    """Long enough for the duct's ringing, whatever the noise does; longer if this noise gains."""
    usual = min(MAX_TAPS // 2, 1 << round(np.log2(_USUAL_SPAN * model.rate)))
    ringing = max(decay_length(p.impulse_response(-40), -30) for p in model.paths.values())
    taps = usual if 8 * ringing > usual else usual // 2
    if len(signals) < 5 * usual:
        return usual
    left = residual_by_length(signals, 2 * usual)
    if left[-1] > 0.5:
        # No noise to learn from yet, so the paths alone decide.
        return 2 * usual if ringing > usual / 2 else taps
    while taps < len(left) and left[taps - 1] > max(_GOOD_ENOUGH, _WORTH_DOUBLING * left[-1]):
        taps *= 2
    return taps


def choose_step(
    settings: ControlSettings, model: Model, signals: DesignSignals, taps: int
) -> tuple[float, float]:
    """The step size and the normalisation floor.

    The update is an integrator closed through the secondary path, so its gain must stay well under
    one over the path's group delay where the noise is. The floor stops it in silence.
    """
    response = model.require("secondary", "a controller").impulse_response(-40)
    size = max(2048, 1 << len(response).bit_length())
    plain, timed = (np.fft.rfft(h, size) for h in (response, np.arange(len(response)) * response))
    weights = power_spectrum([signals.source], len(plain))
    delay = np.sqrt((weights @ abs(timed) ** 2) / (weights @ abs(plain) ** 2 + _TINY))

    dag = Dag.parse(settings.value("dag"))
    dag_lag = sum(abs(d) for d in dag.d) / max(1e-3, abs(1 - sum(dag.d)))
    boldness = 0.1 if settings.value("solver") else 0.3
    step = boldness / (1 + delay + dag_lag) / max(1.0, abs(dag.static_gain))
    norm = taps * float(np.mean(signals.regressor**2)) + _TINY
    return float(
        step if settings.value("algorithm") == "nlms" else step / norm
    ), _FLOOR_SHARE * norm
