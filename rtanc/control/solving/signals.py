"""The signals that a filter Q is designed on, rebuilt from ticks with the current model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rtanc.core.model import AcousticPath, Model, decay_length
from rtanc.core.types import Array
from rtanc.kernel.ticks import Ticks
from rtanc.signals.multichannel import convolved, quick_size, total_power
from rtanc.signals.spectra import filtered

_LONGEST_WARM_UP = 0.5  # seconds


def reverse_poles(model: Model) -> Array:
    """The paper's A_M, which shapes the filter's input if there is just one reverse path."""
    reverse = model.reverse
    is_alone = isinstance(reverse, AcousticPath)
    return np.trim_zeros(reverse.a / reverse.a[0], "b") if reverse and is_alone else np.ones(1)


@dataclass(frozen=True, eq=False)
class DesignSignals:
    """What any filter would have done. Filters are shaped (speakers, inputs, taps).

    ``noise`` is the error less the anti-noise, for each error microphone. ``led_source`` is the
    filter's input, the paper's v. It starts earlier than ``noise``, by the memory of the secondary
    paths' responses, ``secondary``. ``offsets`` are the steady parts of v, which it leaves out.
    """

    led_source: Array
    noise: Array
    secondary: Array
    offsets: Array

    @classmethod
    def from_ticks(cls, ticks: Ticks, model: Model) -> "DesignSignals":
        secondary = model.matrix("secondary").impulse_response(-80)
        ringing = decay_length(np.linalg.norm(secondary, axis=(0, 1)), -45)
        warm_up, lead = min(ringing, round(_LONGEST_WARM_UP * model.rate)), secondary.shape[-1] - 1
        inputs = len(ticks.references) or len(ticks.errors)
        if len(ticks) <= warm_up:
            nothing = np.zeros((len(secondary), 0))
            return cls(np.zeros((inputs, lead)), nothing, secondary, np.zeros(inputs))

        noise = ticks.errors - convolved(secondary, ticks.controls)
        source = _input_from_references(ticks, model) if len(ticks.references) else -noise
        # An offset at an input is not sound, and no speaker could cancel it.
        means = source[:, warm_up:].mean(axis=1)
        source, noise = source - means[:, None], noise[:, warm_up:]
        return cls(
            np.pad(source, ((0, 0), (lead, 0)))[:, warm_up:],
            noise - noise.mean(axis=1, keepdims=True),
            secondary,
            _beyond_rumble(means, source[:, warm_up:], model.rate),
        )

    def __len__(self) -> int:
        return int(self.noise.shape[1])

    def __getitem__(self, span: slice) -> "DesignSignals":
        start, stop, _ = span.indices(len(self))
        source = self.led_source[:, start : max(start, stop) + self._lead]
        return replace(self, led_source=source, noise=self.noise[:, span])

    @property
    def source(self) -> Array:
        """The filter's input at the times of ``noise``."""
        return self.led_source[:, self._lead :]

    @property
    def counts(self) -> tuple[int, int, int]:
        """Of error microphones, speakers, and the filter's inputs."""
        return len(self.secondary), self.secondary.shape[1], len(self.led_source)

    @cached_property
    def regressor(self) -> Array:
        """Each input through each secondary path: (error microphones, speakers, inputs, time)."""
        size = quick_size(self.led_source.shape[1])
        paths, inputs = np.fft.rfft(self.secondary, size), np.fft.rfft(self.led_source, size)
        return np.fft.irfft(paths[:, :, None] * inputs, size)[..., self._lead :][..., : len(self)]

    def with_lead(self, samples: int) -> "DesignSignals":
        """As if the electronics were this much quicker."""
        return replace(self[samples:], noise=self.noise[:, : len(self) - samples])

    def error(self, filters: Array, limit: float = np.inf) -> Array:
        """What they would have left, once their taps have filled. The drive is cut at ``limit``."""
        return self.error_with(self.drive(filters).clip(-limit, limit))

    def drive(self, filters: Array) -> Array:
        """What they would have given the speakers, at the times of ``led_source``."""
        return convolved(filters, self.led_source)

    def error_with(self, drive: Array) -> Array:
        return self.noise + convolved(self.secondary, drive)[:, self._lead :]

    def residual_power(self, filters: Array, last: int, limit: float = np.inf) -> float:
        """The power of the error over the ``last`` samples, had these filters acted."""
        return total_power(self[-(last + filters.shape[-1] - 1) :].error(filters, limit)[:, -last:])

    @property
    def _lead(self) -> int:
        return int(self.secondary.shape[-1] - 1)


def _input_from_references(ticks: Ticks, model: Model) -> Array:
    reverse = model.reverse
    if not isinstance(reverse, AcousticPath):
        if reverse is None:
            return -ticks.references
        return convolved(reverse.impulse_response(-80), ticks.controls) - ticks.references
    # With the mean taken out first, the start of the signal does not ring in the poles.
    mean = ticks.reference.mean()
    heard = filtered(reverse.a, ticks.reference - mean) + mean * reverse.a.sum()
    return np.atleast_2d((filtered(reverse.numerator, ticks.control) - heard) / reverse.a[0])


def _beyond_rumble(means: Array, signals: Array, rate: float) -> Array:
    """The part of each mean that the signal's slow wandering could not have made."""
    size = min(signals.shape[1], round(0.25 * rate))
    pieces = signals[:, : signals.shape[1] // size * size].reshape(len(signals), -1, size)
    return np.sign(means) * np.maximum(0.0, abs(means) - 3 * pieces.mean(axis=2).std(axis=1))
