"""Measures how a probe's echo in the running loop differs from what the model expects.

With control on, a probe p comes back as

    e - G p = (dG - G Q dM) p + the residual noise      at the error microphones
    y - M u = dM p            + the noise               at the reference microphones

where dG and dM are the errors of the models G and M, and Q is the whole filter. The first is heard
at every frequency, because the noise is cancelled there. The second is heard where there is none.
"""

from dataclasses import dataclass

import numpy as np

from rtanc.control.checking.alignment import Alignment
from rtanc.control.checking.probe import in_probe_band
from rtanc.control.solving.signals import reverse_poles
from rtanc.core.model import spectrum_of
from rtanc.core.types import Array, Spectrum
from rtanc.kernel.ticks import Ticks
from rtanc.signals.multichannel import convolved, spectra_of

_FRAME_SECONDS = 0.4  # long beside a duct's ringing
_HANN_OVERLAP = 1.94  # neighbouring bins of a Hann frame repeat each other this many times
_SILENCE = 1e-20  # a power far under any converter's own noise
_NOISE_MEMORY = 0.7  # the share of the noise's spectrum that each frame keeps


@dataclass(frozen=True)
class EchoSums:
    """``cross / weight`` is the echo's error, and ``1 / weight`` the variance of that.

    Both are shaped (microphones, speakers, frequencies), the error microphones first.
    """

    cross: Spectrum
    weight: Array

    def after(self, earlier: "EchoSums | None", kept: float) -> "EchoSums":
        """These, added to a share of earlier sums."""
        if earlier is None:
            return self
        return EchoSums(kept * earlier.cross + self.cross, kept * earlier.weight + self.weight)


class LoopSpectra:
    """The model's paths on the grid of a frame, and their responses in time."""

    def __init__(self, alignment: Alignment, points: int) -> None:
        self.alignment, model = alignment, alignment.model
        names = ["secondary"] if alignment.feedback_only else ["secondary", "reverse"]
        self.responses = [model.matrix(name).impulse_response(-50) for name in names]
        self.spectra = [model.matrix(name).frequency_response(points) for name in names]
        #: The lag of the secondary path's strongest sound.
        self.direct = int(np.argmax(abs(self.responses[0]).max(axis=(0, 1))))
        self._poles = spectrum_of(reverse_poles(model), points)

    def through_filter(self, filters: Array) -> Spectrum:
        """G Q, shaped (error microphones, the filter's inputs, frequencies)."""
        whole = spectra_of(filters, len(self._poles)) * self._poles
        return np.einsum("esf,sif->eif", self.spectra[0], whole)

    def echo_change(self, filters: Array, secondary: Spectrum, reverse: Spectrum) -> Spectrum:
        """What these changes of the two paths, in the last three axes, do to the echo."""
        closing = secondary if self.alignment.feedback_only else reverse
        error = secondary - np.einsum("eif,...isf->...esf", self.through_filter(filters), closing)
        return error if self.alignment.feedback_only else np.concatenate([error, reverse], axis=-3)


class EchoMeter:
    """``residual`` is the latest frame's spectrum at the error microphones, less the probe."""

    def __init__(self, rate: float) -> None:
        self.size = 1 << round(np.log2(_FRAME_SECONDS * rate))
        self.points = self.size // 2 + 1
        self.residual: Array = np.zeros(self.points)
        window = np.hanning(self.size + 2)[1:-1]
        self._window, self._band = window / np.linalg.norm(window), in_probe_band(self.points, rate)
        self._noise: Array | None = None

    def ticks_needed(self, loop: LoopSpectra) -> int:
        return self.size + max(response.shape[-1] for response in loop.responses)

    def measure(self, ticks: Ticks, loop: LoopSpectra) -> EchoSums:
        """On the last frame of these ticks."""
        left = [ticks.errors - convolved(loop.responses[0], ticks.probes)]
        if len(loop.responses) > 1:
            left.append(ticks.references - convolved(loop.responses[1], ticks.controls))
        # The probe's frame starts earlier, so that its echo falls in the microphones' frame.
        earlier = np.exp(1j * np.linspace(0, np.pi, self.points) * loop.direct)
        probe = self._spectra(ticks.probes[:, : len(ticks) - loop.direct]) * earlier
        unexplained = self._spectra(np.vstack(left))
        power: Array = unexplained.real**2 + unexplained.imag**2 + _SILENCE
        self.residual = power[: len(ticks.errors)].sum(axis=0)
        now = running_mean(power, 3)
        before = now if self._noise is None else self._noise
        self._noise = _NOISE_MEMORY * before + (1 - _NOISE_MEMORY) * running_mean(power, 1)
        # With the frame's own power in it, a bang counts for little.
        trust = (self._band * 2 / (before + now) / _HANN_OVERLAP)[:, None]
        return EchoSums(trust * unexplained[:, None] * probe.conj(), trust * abs(probe) ** 2)

    def _spectra(self, signals: Array) -> Spectrum:
        frame = signals[:, -self.size :]
        return np.fft.rfft((frame - frame.mean(axis=1, keepdims=True)) * self._window)


def running_mean(values: Array, reach: int) -> Array:
    """Along the last axis, over ``reach`` neighbours on each side."""
    count, width = values.shape[-1], 2 * reach + 1
    ends = values[..., reach:0:-1], values[..., -2 : -reach - 2 : -1]
    padded, total = np.concatenate([ends[0], values, ends[1]], axis=-1), np.zeros(values.shape)
    for start in range(width):
        total += padded[..., start : start + count]
    return total / width
