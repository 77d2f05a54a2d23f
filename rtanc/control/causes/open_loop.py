"""What the microphones would have heard with the speakers silent, rebuilt with the model."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rtanc.core.model import Model, decay_length
from rtanc.core.types import Array, Spectrum
from rtanc.kernel.ticks import Ticks
from rtanc.signals.spectra import TINY, filtered, frames_of, quick_size

_LONGEST_WARM_UP = 0.5  # seconds
_ARRIVAL_LEVEL = 0.5  # of the peak


@dataclass(frozen=True, eq=False)
class OpenLoop:
    """Signals are (channels, time), and have no offset.

    ``inputs`` are what the filter is given, and ``noises`` what it must cancel. ``controls`` were
    in fact played, and ``errors`` were left. ``secondary`` holds the impulse responses, as (errors,
    speakers, lags).
    """

    rate: float
    inputs: Array
    noises: Array
    controls: Array
    errors: Array
    secondary: Array
    is_feedback_only: bool

    @classmethod
    def from_ticks(cls, ticks: Ticks, model: Model) -> Self:
        """``model`` is the loop's. With no reference microphone, the noises are the inputs."""
        secondary, reverse = model.matrix("secondary"), model.matrix("reverse")
        responses = secondary.impulse_response(-70)
        ringing = decay_length(np.sqrt(np.sum(responses**2, axis=(0, 1))), -45)
        warm_up = min(ringing, round(_LONGEST_WARM_UP * model.rate))
        inputs = noises = ticks.errors - secondary.filter(ticks.controls)
        if len(ticks.references):
            inputs = _centred(ticks.references)
            if not reverse.is_silent:
                inputs = inputs - reverse.filter(ticks.controls)
            if reverse.shape == (1, 1) and (path := reverse[0, 0]):
                inputs = filtered(path.a, inputs[0])[None]  # the engine leaves the poles out so
        inputs, noises, controls, errors = (
            _centred(each[:, warm_up:]) for each in (inputs, noises, ticks.controls, ticks.errors)
        )
        is_feedback_only = not len(ticks.references)
        return cls(model.rate, inputs, noises, controls, errors, responses, is_feedback_only)

    @property
    def delay(self) -> int:
        """The samples until the slowest speaker is first heard at an error microphone."""
        sizes = abs(self.secondary).max(axis=0)
        return int(np.argmax(sizes >= _ARRIVAL_LEVEL * sizes.max(axis=1)[:, None], axis=1).max())

    def secondary_response(self, points: int) -> Spectrum:
        size = 2 * (points - 1)
        length = quick_size(self.secondary.shape[-1], size)
        return np.fft.rfft(self.secondary, length)[..., :: length // size]

    def coherence(self, points: int) -> Array:
        """At each frequency, the share of the noises' power that the inputs together explain."""
        inputs, noises = (
            np.array([frames_of([signal], points) for signal in signals]).T
            for signals in (self.inputs, self.noises)
        )
        back = inputs.conj().swapaxes(1, 2)
        spectra, cross = back @ inputs, back @ noises
        spectra += np.eye(len(self.inputs)) * (1e-10 * spectra.real + TINY)
        explained = np.sum(cross.conj() * np.linalg.solve(spectra, cross), axis=(1, 2)).real
        return np.asarray(explained / (np.sum(abs(noises) ** 2, axis=(1, 2)) + TINY))

    def __len__(self) -> int:
        return self.noises.shape[1]

    def __getitem__(self, span: slice) -> Self:
        names = "inputs", "noises", "controls", "errors"
        return replace(self, **{name: getattr(self, name)[:, span] for name in names})


def _centred(signals: Array) -> Array:
    return signals - signals.sum(axis=1, keepdims=True) / max(1, signals.shape[1])
