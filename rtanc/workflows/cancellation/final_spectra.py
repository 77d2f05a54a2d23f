"""The spectra of the error microphone at the end of a run."""

from dataclasses import dataclass

import numpy as np

from rtanc.core.types import Array
from rtanc.signals.metrics import HORIZON
from rtanc.signals.spectra import power_spectrum
from rtanc.workflows.cancellation.result import ControlResult

_SEGMENT = 0.5  # seconds, for 2 Hz between lines
_FEWEST_SAMPLES = 64
#: After this many seconds of control, little changes over all of the signal that a result holds.
_SETTLED = 30.0


@dataclass(frozen=True, eq=False)
class FinalSpectra:
    """Power per Hz, without and with control, over the last ``seconds``.

    Several error microphones' powers are summed.
    """

    seconds: float
    frequencies: Array
    uncontrolled: Array
    error: Array


def final_spectra(result: ControlResult) -> FinalSpectra | None:
    """None for a run too short to have a spectrum."""
    rate, count = result.final_rate, result.final_error.shape[-1]
    if result.duration - result.open_loop < _SETTLED:
        count = min(count, round(HORIZON * rate))
    if count < _FEWEST_SAMPLES:
        return None
    size = 2 * max(_FEWEST_SAMPLES // 4, min(round(_SEGMENT * rate / 2), count // 4))
    uncontrolled, error = (
        power_spectrum(list(signals[:, -count:]), size // 2 + 1) * 2 * len(signals) / rate
        for signals in np.atleast_2d(result.final_uncontrolled, result.final_error)
    )
    return FinalSpectra(count / rate, np.linspace(0, rate / 2, len(error)), uncontrolled, error)
