"""The signals that a filter Q is designed on, rebuilt from ticks with the current model."""

from dataclasses import dataclass

import numpy as np

from rtanc.core.model import Model, decay_length
from rtanc.core.types import Array
from rtanc.kernel.ticks import Ticks
from rtanc.signals.spectra import filtered

_LONGEST_WARM_UP = 0.5  # seconds


@dataclass(frozen=True)
class DesignSignals:
    """With weights q the error would have been ``noise + q * regressor``, the control
    ``q * source``. ``source`` is the paper's v, and ``noise`` the error less the anti-noise.
    ``offset`` is the steady part of v, which ``source`` leaves out."""

    source: Array
    regressor: Array
    noise: Array
    offset: float = 0.0

    @classmethod
    def from_ticks(cls, ticks: Ticks, model: Model) -> "DesignSignals":
        secondary = model.require("secondary", "a controller").impulse_response(-80)
        warm_up = min(decay_length(secondary, -45), round(_LONGEST_WARM_UP * model.rate))
        if len(ticks) <= warm_up:
            return cls(np.zeros(0), np.zeros(0), np.zeros(0))

        # An offset at an input is not sound, and no speaker could cancel it.
        offset = float(ticks.reference.mean())
        source = offset - ticks.reference
        if reverse := model.reverse:
            feedback = filtered(reverse.numerator, ticks.control)
            source = (feedback + filtered(reverse.a, source)) / reverse.a[0]
            offset *= reverse.a.sum() / reverse.a[0]
        rest = float(source[warm_up:].mean())  # the feedback's share of the reference's mean
        source, noise = source - rest, (ticks.error - filtered(secondary, ticks.control))[warm_up:]
        regressor = filtered(secondary, source)[warm_up:]
        steady = _beyond_rumble(offset - rest, source[warm_up:], model.rate)
        return cls(source[warm_up:], regressor - regressor.mean(), noise - noise.mean(), steady)

    def __len__(self) -> int:
        return len(self.noise)

    def __getitem__(self, span: slice) -> "DesignSignals":
        return DesignSignals(self.source[span], self.regressor[span], self.noise[span], self.offset)

    def residual_power(self, weights: Array, last: int) -> float:
        """The power of the error over the ``last`` samples, had these weights acted."""
        regressor = self.regressor[-(last + len(weights) - 1) :]
        anti_noise = filtered(weights, regressor)
        return float(np.var(self.noise[-last:] + anti_noise[-last:]))


def _beyond_rumble(mean: float, signal: Array, rate: float) -> float:
    """The part of a mean that the signal's slow wandering could not have made."""
    size = min(len(signal), round(0.25 * rate))
    wandering = signal[: len(signal) // size * size].reshape(-1, size).mean(axis=1).std()
    return max(0.0, abs(mean) - 3 * float(wandering))
