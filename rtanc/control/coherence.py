"""How much of the noise at the error microphone the reference hears too, by frequency."""

import numpy as np

from rtanc.control.signals import DesignSignals
from rtanc.core.least_squares import correlate_lags, gram_matrix
from rtanc.core.spectra import TINY, filtered, power_spectrum, shared_spectrum
from rtanc.core.types import Array

_SEGMENT = 0.4  # seconds
_FEWEST_SEGMENTS = 5  # over fewer, anything looks coherent
_TAPS, _LEAD = 576, 64


def find_coherence(signals: DesignSignals, rate: float) -> "Array | None":
    """In even steps from 0 Hz to half the rate, or None if the signals are too short.

    Welch's estimate takes ringing that outlasts a segment for incoherence. So what a fitted filter
    explains is taken out first, which leaves the incoherent part as it was.
    """
    size = round(_SEGMENT * rate)
    if len(signals) < _FEWEST_SEGMENTS * max(size, _TAPS):
        return None
    heard, noise = signals.regressor[_LEAD:], signals.noise[:-_LEAD]
    gram = gram_matrix(heard, _TAPS)
    gram[np.diag_indices(_TAPS)] += 1e-9 * gram.diagonal().max() + TINY
    weights = np.asarray(np.linalg.solve(gram, correlate_lags(heard, noise, _TAPS)), np.float64)
    rest = noise - filtered(weights, heard)
    heard, rest, noise, points = heard[_TAPS:], rest[_TAPS:], noise[_TAPS:], size // 2 + 1
    unshared = power_spectrum([rest], points) - shared_spectrum([heard], [rest], points)
    return np.clip(1 - unshared / power_spectrum([noise], points), 0, 1)
