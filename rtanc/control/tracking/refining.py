"""Corrects the shape of the paths from the probe's echoes, frequency by frequency.

Each correction is Bayes' estimate: it trusts the echoes where they were heard better than the model
is known, and the model elsewhere.
"""

from dataclasses import replace

import numpy as np

from rtanc.control.air import changed_path
from rtanc.control.tick_reader import BLOCK
from rtanc.control.tracking.echoes import EchoSums, LoopSpectra, running_mean
from rtanc.control.tracking.misfit import Misfit, find_misfit
from rtanc.core.model import AcousticPath, Model, PathMatrix, decay_length
from rtanc.core.types import Array, Spectrum

_MEMORY = 60.0  # seconds over which echoes are summed
_JUDGED_EVERY = 8  # blocks
#: Standard errors of a misfit: to believe in it, and to correct more than half of it.
_LIKELY, _WELL_HEARD = 4.5, 15.0
#: A rough model is refined with no sign of a misfit, this often and after this many seconds each.
_UNASKED_REFINEMENTS, _UNASKED_AFTER = 2, 40.0
_RINGING_DB = -25.0  # corrections end where this much of a path's energy is left
_SHORTEST = 0.08  # seconds of correction, since a changed duct may ring for longer than it did
_SMOOTHING_BINS = 12  # to each side: a path may have changed most where it has a notch
_TINY = 1e-300


class ModelRefiner:
    """Sums echoes until they would correct a good part of the model's error."""

    def __init__(self, is_rough: bool) -> None:
        self._unasked = _UNASKED_REFINEMENTS * is_rough
        self.forget()

    @property
    def is_listening(self) -> bool:
        """Whether there is something to learn, which a louder probe would teach sooner."""
        return self._unasked > 0 or self._misfit.certainty > _LIKELY

    def forget(self) -> None:
        self._sums: EchoSums | None = None
        self._blocks, self._misfit = 0, Misfit()

    def learn(self, sums: EchoSums, loop: LoopSpectra) -> None:
        self._sums, self._blocks = sums.after(self._sums, 1 - BLOCK / _MEMORY), self._blocks + 1
        if self._blocks % _JUDGED_EVERY == 0:
            self._misfit = find_misfit(self._sums, loop)

    def refine(self, loop: LoopSpectra, filters: Array) -> Model | None:
        is_due = self._unasked and self._blocks * BLOCK >= _UNASKED_AFTER
        if self._sums is None or not (is_due or self._misfit.certainty > _WELL_HEARD):
            return None
        misfit = self._misfit.share * (self._misfit.certainty > _LIKELY)
        model = refined_model(self._sums, loop, filters, misfit)
        self._unasked = max(0, self._unasked - 1)
        self.forget()
        return model


def refined_model(sums: EchoSums, loop: LoopSpectra, filters: Array, misfit: float) -> Model:
    """``misfit`` is the share of the echo that is known to be unexplained."""
    model, points, errors = loop.alignment.model, sums.cross.shape[-1], len(loop.spectra[0])
    window = _lag_window(loop, 2 * (points - 1))
    scale = np.sqrt(sums.weight + _TINY)
    echo = np.fft.rfft(np.fft.irfft(sums.cross / scale) * window) / scale * (sums.weight > 0)
    weight = sums.weight / np.mean(window**2)
    doubts = [
        model.matrix(name).uncertainty_at(points) ** 2
        + misfit * running_mean(spectrum.real**2 + spectrum.imag**2, _SMOOTHING_BINS)
        for name, spectrum in zip(("secondary", "reverse"), loop.spectra, strict=False)
    ]
    through = loop.through_filter(filters)
    if loop.alignment.feedback_only:
        # The echo is (I - G Q) dG. Each microphone's own share of that is used.
        own = (1 - through.diagonal().T)[:, None]
        gain = doubts[0] * weight * own.conj() / (1 + doubts[0] * weight * abs(own) ** 2)
        return replace(model, secondary=_corrected(model, "secondary", gain * echo, window))

    kept = 1 / (1 + doubts[1] * weight[errors:])  # of the reverse path's variance
    reverse, reverse_doubt = (1 - kept) * echo[errors:], kept * doubts[1]
    left = echo[:errors] + np.einsum("eif,isf->esf", through, reverse)
    spread = doubts[0] + np.einsum("eif,isf->esf", abs(through) ** 2, reverse_doubt)
    surprise = left * weight[:errors] / (1 + spread * weight[:errors])
    reverse -= reverse_doubt * np.einsum("eif,esf->isf", through.conj(), surprise) / errors
    return replace(
        model,
        secondary=_corrected(model, "secondary", doubts[0] * surprise, window),
        # Only the reference microphone tells the reverse path's error from the secondary's.
        reverse=model.reverse and _corrected(model, "reverse", reverse, window, weight[errors:]),
    )


def _lag_window(loop: LoopSpectra, size: int) -> Array:
    """From just before the direct sound until the ringing has died."""
    rate = loop.alignment.model.rate
    energy = (np.linalg.norm(each, axis=(0, 1))[loop.direct :] for each in loop.responses)
    ringing = max(decay_length(each, _RINGING_DB) for each in energy if len(each))
    length = min(size // 2, max(ringing, round(_SHORTEST * rate)))
    after = (np.arange(size) - loop.direct + length // 16) % size / length
    return np.sin(np.pi / 2 * np.clip(3 * (1.2 - after), 0, 1)) ** 2 * (
        np.arange(size) < 0.9 * size
    )


def _corrected(
    model: Model, name: str, change: Spectrum, window: Array, weight: "Array | None" = None
) -> PathMatrix:
    """``weight`` is one over the variance of what was heard of the path itself."""
    matrix, change = model.matrix(name), np.fft.rfft(np.fft.irfft(change) * window)
    first_lag, length = int(name == "reverse"), int(np.flatnonzero(window)[-1])

    def entry(row: int, column: int) -> AcousticPath | None:
        if not (path := matrix[row, column]):
            return None
        if weight is not None and path.uncertainty is not None:
            known = path.uncertainty_at(change.shape[-1])
            path = replace(path, uncertainty=known / np.sqrt(1 + known**2 * weight[row, column]))
        return changed_path(path, change[row, column], first_lag, length)

    return PathMatrix.build(matrix.shape, entry)
