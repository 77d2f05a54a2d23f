"""Matrices at many frequencies. Here frequency is the first axis, so that ``@`` multiplies them."""

import numpy as np

from rtanc.core.model import AcousticPath, PathMatrix
from rtanc.core.types import Array, Spectrum


def by_frequency(paths: PathMatrix, points: int) -> Spectrum:
    return np.moveaxis(paths.frequency_response(points), -1, 0)


def as_paths(taps: Array) -> PathMatrix:
    """``taps`` is shaped (lags, microphones, speakers)."""
    return PathMatrix.build((taps.shape[1], taps.shape[2]), lambda i, j: AcousticPath(taps[:, i, j]))


def adjoint(matrices: Spectrum) -> Spectrum:
    return matrices.conj().swapaxes(1, 2)


def power(matrices: Spectrum) -> Array:
    return np.sum(abs(matrices) ** 2, axis=(1, 2)) + 1e-200


def left_inverse(matrices: Spectrum, ridge: "Array | float") -> Spectrum:
    ridges = np.multiply.outer(ridge, np.eye(matrices.shape[2]))
    return np.linalg.solve(adjoint(matrices) @ matrices + ridges, adjoint(matrices))
