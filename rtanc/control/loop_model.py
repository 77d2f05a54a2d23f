"""Turns a user's model into the loop that the engine sees: its rate, converters and timing."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from rtanc.core.model import AcousticPath, Model, PathMatrix, decay_length, entry_name
from rtanc.core.types import Array, Spectrum
from rtanc.errors import InputError
from rtanc.kernel.engine import converter_response

log = logging.getLogger(__name__)

_PADDING = 128  # samples of room for a filter's ringing, on each side
_NEGLIGIBLE_DB = -90.0
_LONGEST_RESPONSE = 8.0  # seconds


def check_model(model: Model) -> None:
    """Refuse what no controller could use, before any sound."""
    model.require("secondary", "a controller")
    for name in ("secondary", "reverse"):
        matrix = model.matrix(name)
        for place, path in matrix.entries.items():
            if path.delay + len(path.b) > _LONGEST_RESPONSE * max(model.rate, 2500):
                raise InputError(
                    f"The model's {entry_name(name, place, matrix.shape)} lasts more than "
                    f"{_LONGEST_RESPONSE:g} s. "
                    "Check the model's rate and delay, or cut the response short."
                )


def own_control_rate(model: Model | None) -> float | None:
    """The control rate that a model was measured at through the converters, if it was."""
    return model.rate if model and model.origin.get("converters") is True else None


def loop_model(model: Model, rate: int, converters: bool) -> Model:
    """The secondary and reverse paths at the control rate, converters included."""
    measured_through = own_control_rate(model) is not None

    def electronics(frequency: Array) -> Spectrum:
        """What the engine's converters add to the model, or change in it."""
        response = np.ones(len(frequency), np.complex128)
        if converters:
            response *= converter_response(frequency / rate) ** 2
            if measured_through:
                old = converter_response(frequency / model.rate) ** 2
                response *= old.conj() / (abs(old) ** 2 + 1e-4)
        return response

    def converted(path: AcousticPath) -> AcousticPath | None:
        if not path.b.any():
            return None
        if model.rate != rate:
            return _resampled(path, model.rate, rate, electronics, folding=converters)
        if converters and not measured_through:
            return _refiltered(path, lambda share: electronics(share * rate))
        return path

    reverse = model.matrix("reverse")
    if not converters:  # as the simulated duct plays it
        reverse = reverse.map(lambda path: path.delayed(1) if path.onset == 0 else path)
    if model.rate != rate:
        log.info(f"Converted the model from {model.rate:g} Hz to the control rate, {rate} Hz.")
    return _loop(rate, model.matrix("secondary").map(converted), reverse.map(converted))


def shifted(model: Model, samples: float) -> Model:
    """The loop with a round trip that is longer by any number of samples, or shorter."""
    model.require("secondary", "a controller")
    move = partial(shifted_path, samples=samples)
    return _loop(model.rate, model.matrix("secondary").map(move), model.matrix("reverse").map(move))


def shifted_path(path: AcousticPath, samples: float) -> AcousticPath:
    """Exact for whole samples. For fractions it relies on the converters' band limit."""
    whole = round(samples)
    if abs(samples - whole) > 1e-9:
        return _refiltered(path, lambda f: np.exp(-2j * np.pi * f * (samples - whole)), whole)
    return _placed(path, path.b, path.delay + whole) if whole else path


def _loop(rate: float, secondary: PathMatrix, reverse: PathMatrix) -> Model:
    """A silent reverse matrix is kept where it alone says how many references there are."""
    reverse = reverse.map(_causal)
    return Model(rate, secondary, reverse if reverse.entries or reverse.shape[0] > 1 else None)


def _causal(reverse: AcousticPath) -> AcousticPath | None:
    """The engine cannot hear a sample that it has yet to play, so lag 0 is dropped."""
    if reverse.onset > 0:
        return reverse
    return replace(reverse, b=reverse.b[1:], delay=1) if reverse.b[1:].any() else None


def _placed(path: AcousticPath, taps: Array, first_lag: int) -> AcousticPath:
    """The path with a new numerator, less what falls before lag 0."""
    kept = taps[max(0, -first_lag) :]
    return replace(path, b=kept if len(kept) else np.zeros(1), delay=max(0, first_lag))


def _trimmed(path: AcousticPath, taps: Array, first_lag: int) -> AcousticPath:
    start = len(taps) - decay_length(taps[::-1], _NEGLIGIBLE_DB)
    return _placed(path, taps[start : decay_length(taps, _NEGLIGIBLE_DB)], first_lag + start)


def _refiltered(
    path: AcousticPath, response: Callable[[Array], Spectrum], later: int = 0
) -> AcousticPath:
    """``response`` takes frequencies as shares of the rate. The poles stay as they are."""
    taps = np.pad(path.b, _PADDING)
    spectrum = np.multiply(np.fft.rfft(taps), response(np.arange(len(taps) // 2 + 1) / len(taps)))
    return _trimmed(path, np.fft.irfft(spectrum, len(taps)), path.delay + later - _PADDING)


def _resampled(
    path: AcousticPath,
    old_rate: float,
    rate: int,
    electronics: Callable[[Array], Spectrum],
    folding: bool,
) -> AcousticPath:
    """Sample the response up to the new rate. Its upper half folds back, as in the loop."""
    from scipy.signal import czt

    response = path.impulse_response(_NEGLIGIBLE_DB)
    size = 2 * math.ceil(len(response) * rate / old_rate / 2 + _PADDING)
    frequency = np.arange(size) * rate / size
    spectrum = czt(response, size, np.exp(-2j * np.pi * rate / size / old_rate))
    spectrum *= electronics(frequency)
    spectrum[frequency > min(old_rate / 2, rate if folding else rate / 2)] = 0
    spectrum[0] /= 2
    taps = np.roll(2 * np.fft.ifft(spectrum).real, _PADDING)

    uncertainty = None
    if path.uncertainty is not None:
        known = np.linspace(0, old_rate / 2, len(path.uncertainty))
        uncertainty = np.interp(np.linspace(0, rate / 2, 513), known, path.uncertainty)
    return _trimmed(AcousticPath([1.0], uncertainty=uncertainty), taps, -_PADDING)
