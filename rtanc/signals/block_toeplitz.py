"""Solves a symmetric block Toeplitz system in memory that grows only with its order.

This is Levinson's recursion for matrices (Whittle, Biometrika 50, 1963).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rtanc.core.types import Array

_RIDGE = 1e-10  # of the diagonal, against rounding


@dataclass(frozen=True, eq=False)
class BlockToeplitz:
    """Block ``[i, j]`` is ``lags[:, :, j - i]`` above the diagonal, and its transpose below."""

    lags: Array

    def solver(self, penalty: Array) -> Callable[[Array], Array]:
        """Solves with ``penalty`` added to the lags."""
        return BlockToeplitz(self.lags + penalty).solve

    def solve(self, right: Array) -> Array:
        """``right`` and the solution are shaped (taps, block)."""
        lags, (taps, size) = self.lags, right.shape
        first = lags[..., 0] + np.diag(_RIDGE * lags[..., 0].diagonal() + 1e-200)
        last_row = lags[..., :0:-1].transpose(1, 2, 0).reshape(size, -1)
        # The backward predictor grows at its start, so it is kept at the end of its array.
        forward, backward = np.zeros((2, taps * size, size))
        forward[:size] = backward[-size:] = np.eye(size)
        forward_error = backward_error = first
        solution = np.zeros(taps * size)
        solution[:size] = np.linalg.solve(first, right[0])
        for lag in range(1, taps):
            known, grown = lag * size, (lag + 1) * size
            row = last_row[:, -known:]
            mismatch = row @ forward[:known]
            from_backward = np.linalg.solve(backward_error, mismatch)
            from_forward = np.linalg.solve(forward_error, mismatch.T)
            correction = backward[-known:] @ from_backward
            backward[-grown:-size] -= forward[:known] @ from_forward
            forward[size:grown] -= correction
            forward_error = forward_error - mismatch.T @ from_backward
            backward_error = backward_error - mismatch @ from_forward
            step = np.linalg.solve(backward_error, right[lag] - row @ solution[:known])
            solution[:grown] += backward[-grown:] @ step
        return solution.reshape(taps, size)
