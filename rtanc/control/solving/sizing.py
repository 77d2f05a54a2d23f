"""Chooses the filter length, the step size and the normalisation floor."""

import numpy as np

from rtanc.control.settings import ControlSettings
from rtanc.control.solving.equations import can_factor
from rtanc.control.solving.signals import DesignSignals
from rtanc.control.tuning import TUNING
from rtanc.core.model import Model, decay_length
from rtanc.core.types import Array
from rtanc.core.wiring import DEFAULT_CONTROL_RATE
from rtanc.dag.adaptation import MAX_TAPS
from rtanc.dag.gain import Dag
from rtanc.kernel.normal_equations import NormalMatrix, correlate_all_lags
from rtanc.kernel.ticks import Ticks
from rtanc.signals.metrics import decibels
from rtanc.signals.multichannel import summed_spectrum

_USUAL_SPAN = 0.2  # seconds of filter: 512 taps at 2500 Hz
_WORTH_DOUBLING = 10 ** (1.0 / 10)
#: The models' errors show only once control is on, so a fit made before must have 10 dB to spare.
_GOOD_ENOUGH = 10 ** (-55 / 10)
_NEAR_HISS = 10 ** (-42 / 10)  # from here on the model's errors decide, which no fit shows
_DEEP_ENOUGH, _WORTH_A_FASTER_RATE = 10 ** (-38 / 10), 10 ** (3 / 10)
#: Of the noise's power. A noise with sharp band edges can be foretold, but only with a gain outside
#: its band that no running filter may have.
_FORESIGHT_PRICE = 3e-5
_RIDGE = 1e-9  # of the noise's power: just enough to keep the equations solvable
_ROWS_PER_UNKNOWN = 1.75  # with fewer, the allowance for a fit's flattery is too uncertain
_FLOOR_SHARE = 0.01
_TINY = 1e-300


def residual_by_length(
    signals: DesignSignals, taps: int, probes: "Array | None" = None, gain_price: float = _RIDGE
) -> Array:
    """The share of the noise that the best filter of 1, 2, ... ``taps`` taps leaves.

    One Cholesky factor serves every length. A fit flatters itself, which is allowed for. A model's
    error leaves some of the ``probes`` in the signals, so they get a filter of their own.
    """
    regressors = signals.regressor.reshape(len(signals.noise), -1, len(signals))
    if probes is not None:
        regressors = np.concatenate([regressors, probes[None, :, -len(signals) :]], axis=1)
    gram, filters = NormalMatrix.of_signal(regressors, taps), regressors.shape[1]
    ridge = gain_price * gram.lags[..., :1] * np.eye(filters)[..., None] * np.eye(1, taps)
    cross = correlate_all_lags(regressors, signals.noise, taps)
    explained = np.cumsum(gram.factor(ridge).decorrelate(cross) ** 2)[filters - 1 :: filters]
    noise = signals.noise[:, taps - 1 :]
    left = np.maximum(1e-12, 1 - explained / (np.sum(noise**2) + _TINY))
    return left * noise.size / (noise.size - filters * np.arange(1, taps + 1))


def usual_taps(rate: float) -> int:
    return int(min(MAX_TAPS // 2, 1 << round(np.log2(_USUAL_SPAN * rate))))


def direct_taps(rate: float) -> int:
    """The length of a filter that need not hold the duct's ringing."""
    return min(MAX_TAPS // 2, round(TUNING.direct_filter_seconds * rate))


def is_short_of_time(rate: float) -> bool:
    """A faster rate is for a rig that has little time in hand, and the passive disc costs time."""
    return rate > DEFAULT_CONTROL_RATE


def direct_advantage_db(heard: Ticks, whole: Model, direct: Model) -> float:
    """How much more of this noise is cancelled if only the direct reverse path is taken out."""
    left = []
    longest = usual_taps(whole.rate) * (1 if len(heard.controls) > 1 else 2)
    for model, taps in (whole, longest), (direct, direct_taps(whole.rate)):
        signals = DesignSignals.from_ticks(heard, model)
        errors, speakers, inputs = signals.counts
        taps = min(taps, errors * len(signals) // (4 * speakers * inputs))
        if not taps or not can_factor(signals.counts, taps):
            return 0.0
        left.append(max(_NEAR_HISS, residual_by_length(signals, taps)[-1]))
    return decibels(*left)


def choose_taps(model: Model, signals: DesignSignals, probes: "Array | None" = None) -> int:
    """Long enough for the duct's ringing, whatever the noise does; longer if this noise gains."""
    usual = usual_taps(model.rate)
    paths = [path for matrix in model.matrices.values() for path in matrix.entries.values()]
    ringing = max(decay_length(path.impulse_response(-40), -30) for path in paths)
    errors, speakers, inputs = signals.counts
    taps = usual if 8 * ringing > usual else usual // 2
    by_ringing = 2 * usual if ringing > usual / 2 else taps
    if not can_factor(signals.counts, 2 * usual):
        return usual
    if errors * len(signals) < 5 * usual * speakers * inputs:
        return max(usual, by_ringing)
    left = residual_by_length(signals, 2 * usual, _if_fittable(probes, signals, 2 * usual))
    if left[-1] > 0.5:
        return by_ringing  # there is no noise to learn from yet
    while taps < len(left) and left[taps - 1] > max(_GOOD_ENOUGH, _WORTH_DOUBLING * left[-1]):
        taps *= 2
    return taps


def _if_fittable(probes: "Array | None", signals: DesignSignals, taps: int) -> "Array | None":
    """The probes, if they played and a second filter of this length can be fitted for them."""
    has_room = signals.counts == (1, 1, 1) and can_factor((1, 1, 2), taps)
    has_rows = len(signals) - taps > _ROWS_PER_UNKNOWN * 2 * taps
    return probes if has_room and has_rows and probes is not None and probes.any() else None


def is_held_by_latency(heard: Ticks, model: Model) -> bool:
    """Whether this noise is cancelled poorly, and clearly better with a millisecond more."""
    signals = DesignSignals.from_ticks(heard, model)
    taps = round(_USUAL_SPAN * model.rate)
    if len(signals) < 5 * taps:
        return False
    now, sooner = (
        residual_by_length(each, taps, gain_price=_FORESIGHT_PRICE)[-1]
        for each in (signals, signals.with_lead(round(1e-3 * model.rate + 0.1)))
    )
    return bool(now > _DEEP_ENOUGH and now > _WORTH_A_FASTER_RATE * sooner)


def choose_step(
    settings: ControlSettings, model: Model, signals: DesignSignals, taps: int
) -> tuple[float, float]:
    """The step size and the normalisation floor.

    The update is an integrator closed through the secondary path, so its gain must stay well under
    one over the path's group delay where the noise is. The floor stops it in silence.
    """
    responses = model.matrix("secondary").impulse_response(-40)
    lags = np.arange(responses.shape[-1])
    size = max(2048, 1 << len(lags).bit_length())
    plain, timed = (
        np.sum(abs(np.fft.rfft(each, size)) ** 2, axis=(0, 1))
        for each in (responses, lags * responses)
    )
    weights = summed_spectrum(signals.source, len(plain))
    delay = np.sqrt((weights @ timed) / (weights @ plain + _TINY))

    dag = Dag.parse(settings.value("dag"))
    dag_lag = sum(abs(d) for d in dag.d) / max(1e-3, abs(1 - sum(dag.d)))
    boldness = 0.1 if settings.value("solver") else 0.3
    step = boldness / (1 + delay + dag_lag) / max(1.0, abs(dag.static_gain))
    norm = taps * _regressor_power(signals, weights, plain) + _TINY
    return float(
        step if settings.value("algorithm") == "nlms" else step / norm
    ), _FLOOR_SHARE * norm


def _regressor_power(signals: DesignSignals, source: Array, secondary: Array) -> float:
    """Summed over all the channels. With many it is taken from their spectra, which is quicker."""
    if signals.counts[1:] == (1, 1):
        return float(np.sum(signals.regressor**2)) / len(signals)
    return float(np.mean(source * secondary))
