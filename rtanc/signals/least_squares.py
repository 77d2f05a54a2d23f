"""Pieces of an FIR least-squares fit.

They spare a run the import of ``scipy.linalg``, which takes as long as simulating two minutes.
"""

import numpy as np

from rtanc.core.model import convolve
from rtanc.core.types import Array


def correlate_lags(signal: Array, target: Array, taps: int) -> Array:
    """``X'y``, where row t of X is ``signal[t], signal[t-1], ...`` and t starts at ``taps - 1``."""
    rows = target[taps - 1 :]
    return convolve(signal, rows[::-1])[len(rows) - 1 : len(signal)][::-1].copy()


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
