"""Filtering and spectra of several channels at once. Time or frequency is always the last axis."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtanc.core.types import Array, Spectrum
from rtanc.signals.spectra import frames_of


def total_power(signals: Array) -> float:
    """The sum of the channels' variances."""
    centred = (signals - signals.sum(axis=-1, keepdims=True) / signals.shape[-1]).ravel()
    return float(centred @ centred) / signals.shape[-1]


def quick_size(least: int) -> int:
    """A length of at least this, whose FFT is quick."""
    eighth = 1 << max(1, (least - 1).bit_length() - 3)
    return next(count * eighth for count in (5, 6, 8) if count * eighth >= least)


def convolved(responses: Array, signals: Array) -> Array:
    """(outputs, inputs, lags) applied to (inputs, time), from rest."""
    count = signals.shape[-1]
    size = quick_size(count + responses.shape[-1] - 1)
    spectra = np.sum(np.fft.rfft(responses, size) * np.fft.rfft(signals, size), axis=1)
    return np.fft.irfft(spectra, size)[:, :count]


def spectra_of(taps: Array, points: int) -> Spectrum:
    """At ``points`` frequencies from 0 to half the rate, for filters of any length."""
    size = 2 * (points - 1)
    steps = -(-taps.shape[-1] // size)
    return np.fft.rfft(taps, steps * size)[..., ::steps]


def cross_spectra(signals: Array, points: int) -> Spectrum:
    """Welch's estimate of ``[i, j] = X_i conj(X_j)``, whose mean is the covariance."""
    frames = np.array([frames_of([signal], points) for signal in signals])
    return np.einsum("ikf,jkf->ijf", frames, frames.conj()) / frames.shape[1]


def summed_spectrum(signals: Array, points: int) -> Array:
    """The sum of the channels' power spectra."""
    return np.mean(abs(frames_of(list(signals), points)) ** 2, axis=0) * len(signals) + 1e-100


def kronecker(outer: "Spectrum | Array", inner: "Spectrum | Array") -> Spectrum:
    """The Kronecker product of two square matrices, at each frequency."""
    product = np.multiply(outer[:, None, :, None], inner[None, :, None, :], dtype=np.complex128)
    return product.reshape(len(outer) * len(inner), len(outer) * len(inner), -1)


def running_mean(values: Array, reach: int) -> Array:
    """Along the last axis, over ``reach`` neighbours on each side. The ends are mirrored."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], "reflect")
    return sliding_window_view(padded, 2 * reach + 1, axis=-1).mean(axis=-1)
