"""Normal equations of an FIR least-squares fit, built from their shift structure."""

import numpy as np

from rtanc.core.model import convolve
from rtanc.core.types import Array


def correlate_lags(signal: Array, target: Array, taps: int) -> Array:
    """``X'y``, where row t of X is ``signal[t], signal[t-1], ...`` and t starts at ``taps - 1``."""
    rows = target[taps - 1 :]
    return convolve(signal, rows[::-1])[len(rows) - 1 : len(signal)][::-1].copy()


def gram_matrix(signal: Array, taps: int) -> Array:
    """``X'X`` for the same X, exactly, in O(N log N + taps^2).

    One step down a diagonal adds a product from the start of the data and drops one from its end.
    """
    matrix = np.empty((taps, taps))
    matrix[0] = matrix[:, 0] = correlate_lags(signal, signal, taps)
    edges = np.stack([signal[: taps - 1][::-1], signal[::-1][: taps - 1]])
    matrix[1:, 1:] = (edges.T * [1.0, -1.0]) @ edges
    for row in range(1, taps):
        matrix[row, 1:] += matrix[row - 1, :-1]
    return matrix
