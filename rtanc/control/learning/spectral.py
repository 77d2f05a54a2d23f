"""Matrices at many frequencies. Here frequency is the first axis, so that ``@`` multiplies them."""

import numpy as np

from rtanc.core.model import AcousticPath, PathMatrix
from rtanc.core.types import Array, Spectrum
from rtanc.signals.multichannel import running_mean

_RESOLUTION_HZ = 2.5  # at the coarsest. A duct's resonances are a few hertz wide.


def grid_points(rate: float) -> int:
    return (1 << int(rate / _RESOLUTION_HZ).bit_length()) + 1


def smoothed(values: Array, hz: float, rate: float) -> Array:
    """Over this far to each side."""
    return running_mean(values, max(1, round(2 * hz / rate * values.shape[-1])))


def by_frequency(paths: PathMatrix, points: int) -> Spectrum:
    return np.moveaxis(paths.frequency_response(points), -1, 0)


def as_paths(taps: Array) -> PathMatrix:
    """``taps`` is shaped (lags, microphones, speakers)."""
    _, rows, columns = taps.shape
    return PathMatrix.build((rows, columns), lambda i, j: AcousticPath(taps[:, i, j]))


def identity(like: Spectrum) -> Spectrum:
    """With a row and a column for each column of ``like``."""
    points, _, columns = like.shape
    return np.broadcast_to(np.eye(columns, dtype=np.complex128), (points, columns, columns))


def adjoint(matrices: Spectrum) -> Spectrum:
    return matrices.conj().swapaxes(1, 2)


def power(matrices: Spectrum) -> Array:
    return np.sum(abs(matrices) ** 2, axis=(1, 2)) + 1e-100


def left_inverse(matrices: Spectrum, ridge: "Array | float") -> Spectrum:
    ridges = np.multiply.outer(ridge, np.eye(matrices.shape[2]))
    inverse = np.linalg.solve(adjoint(matrices) @ matrices + ridges, adjoint(matrices))
    return np.asarray(inverse, np.complex128)
