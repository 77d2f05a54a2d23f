"""Averaged spectra on the grid of ``AcousticPath.frequency_response``, and noise whitening."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtanc.core.model import convolve
from rtanc.core.types import Array, Spectrum

#: Keeps ratios of powers finite when a channel holds only zeros.
TINY = 1e-100
_WHITENING_RANGE = 1e-6


def frames_of(signals: Sequence[Array], points: int) -> Spectrum:
    """Spectra of overlapping Hann frames, scaled so that unit white noise has unit power."""
    size = 2 * (points - 1)
    spectra = []
    for signal in signals:
        length = min(size, len(signal))
        window = np.hanning(length + 2)[1:-1]
        frames = sliding_window_view(signal - signal.mean(), length)[:: max(1, length // 3)]
        spectra.append(np.fft.rfft(frames * window, size) / np.linalg.norm(window))
    return np.concatenate(spectra)


def power_spectrum(signals: Sequence[Array], points: int) -> Array:
    """Welch's estimate, whose mean over frequency is the variance.

    ``scipy.signal.welch`` takes longer to import than a whole identification takes to run.
    """
    return np.mean(np.abs(frames_of(signals, points)) ** 2, axis=0) + TINY


def shared_power(first: Sequence[Array], second: Sequence[Array]) -> float:
    """The share of the second signal's power that is coherent with the first."""
    x, y = frames_of(first, 257), frames_of(second, 257)
    explained = np.abs(np.sum(y * x.conj(), axis=0)) ** 2 / (np.sum(np.abs(x) ** 2, axis=0) + TINY)
    return float(explained.sum() / (np.sum(np.abs(y) ** 2) + TINY))


def smoothed(spectrum: Array, width: int) -> Array:
    """A running mean that reaches ``width`` bins to each side."""
    window = np.hanning(2 * width + 3)[1:-1]
    return np.convolve(np.pad(spectrum, width, "reflect"), window / window.sum(), "valid")


def without_tones(spectrum: Array, width: int) -> Array:
    """A running median, which follows broadband noise and ignores narrow peaks."""
    return np.median(sliding_window_view(np.pad(spectrum, width, "reflect"), 2 * width + 1), axis=1)


def regridded(spectrum: Array, points: int) -> Array:
    return np.interp(np.linspace(0, 1, points), np.linspace(0, 1, len(spectrum)), spectrum)


def whitening_filter(noises: Sequence[Array], floor: float = 0.0) -> Array:
    """The prediction-error filter of this noise, with white noise of power ``floor`` added."""
    order = min(128, sum(map(len, noises)) // 40)
    lags = np.fft.irfft(power_spectrum(noises, 8 * order + 2))[: order + 1]
    lags[0] += floor + _WHITENING_RANGE * lags[0]
    index = np.arange(order)
    predictor = np.linalg.solve(lags[np.abs(index[:, None] - index)], lags[1:])
    return np.concatenate([[1.0], -predictor])


def filtered(taps: Array, signal: Array) -> Array:
    """An FIR filter's output, from rest."""
    return convolve(signal, taps)[: len(signal)]


def quick_size(least: int, unit: int = 2) -> int:
    """A multiple of ``unit`` whose FFT is quick."""
    units = -(-least // unit)
    return unit * min(odd << (-(-units // odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15))
