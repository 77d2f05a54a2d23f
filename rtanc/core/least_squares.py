"""Normal equations of an FIR least-squares fit, built from their shift structure.

The two solvers here spare a run without the supervisor's solver the import of ``scipy.linalg``,
which takes as long as simulating two minutes.
"""

import numpy as np

from rtanc.core.model import convolve
from rtanc.core.types import Array

_BLOCK = 64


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


def decorrelate(gram: Array, cross: Array) -> Array:
    """``L^-1 cross``, where L is the Cholesky factor of ``gram``, which is overwritten."""
    result = np.empty(len(cross))
    for start in range(0, len(cross), _BLOCK):
        block = slice(start, start + _BLOCK)
        above = gram[:start, block].T
        rows = gram[block, start:] - above @ gram[:start, start:]
        right = np.column_stack([rows, cross[block] - above @ result[:start]])
        solved = np.linalg.solve(np.linalg.cholesky(rows[:, :_BLOCK]), right)
        gram[block, start:], result[block] = solved[:, :-1], solved[:, -1]
    return result


def solve_toeplitz(lags: Array, right: Array) -> Array:
    """Levinson's recursion, for the symmetric positive definite matrix with this first row."""
    solution, predictor, error = np.zeros(len(lags)), np.eye(1, len(lags))[0], lags[0]
    for order in range(len(lags)):
        backward = predictor[order::-1]
        reflection = -(predictor[:order] @ lags[order:0:-1]) / error
        predictor[: order + 1] += reflection * backward
        error *= 1 - reflection**2
        solution[: order + 1] += backward * (backward @ right[: order + 1] / error)
    return solution
