"""Checks and shifts of whole signals."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from rtanc.core.types import Array
from rtanc.errors import InputError
from rtanc.filters.adaptive import as_samples


def as_signal(name: str, values: ArrayLike) -> Array:
    """One channel. A single row or column, as audio and MAT files give, counts as one."""
    signal = as_samples(name, values)
    if signal.size == 0 or signal.size != max(signal.shape):
        raise InputError(f"{name} has shape {signal.shape}. Give the samples of one channel.")
    return signal.reshape(-1)


def check_count(name: str, value: int, least: int) -> None:
    if not (isinstance(value, Integral) and value >= least):
        raise InputError(f"{name} is {value}. Give a whole number, {least} or more.")


def delayed(signal: Array, samples: int) -> Array:
    """The signal this many samples later, from rest, at the same length."""
    if samples == 0:
        return signal
    shifted = np.zeros(len(signal))
    shifted[samples:] = signal[:-samples]
    return shifted
