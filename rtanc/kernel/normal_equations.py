"""The normal equations of an FIR least-squares fit, solved through their shift structure.

There may be several filters, fitted together. The unknowns are then in the order of their lags, so
that the matrix is made of square blocks with a row and a column for each filter.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from rtanc.core.types import Array
from rtanc.kernel.native import lib, view
from rtanc.signals.multichannel import quick_size

#: Ridges, as shares of the diagonal, tried in turn until rounding no longer spoils the factor.
_RIDGES = (1e-12, 1e-9, 1e-6, 1e-3)
_TINY = 1e-200


@dataclass(frozen=True, eq=False)
class Factor:
    """L, where the matrix is ``L L'``. ``packed`` is laid out as in ``rtanc/schur.h``."""

    order: int
    packed: Array

    def decorrelate(self, right: Array) -> Array:
        """``L^-1 right``. Its first n squares sum to what the first n unknowns explain."""
        result = np.array(right, np.float64).reshape(self.order)
        lib.rtanc_schur_forward(view(self.packed), self.order, view(result))
        return result

    def solve(self, right: Array) -> Array:
        result = self.decorrelate(right)
        lib.rtanc_schur_backward(view(self.packed), self.order, view(result))
        return result


@dataclass(frozen=True, eq=False)
class NormalMatrix:
    """A symmetric matrix, given by its first row of blocks and by what changes down its diagonals.

    ``lags`` is that row, shaped (filters, filters, taps). One block further down a diagonal, the
    products of the rows of ``entering`` are added, and those of ``leaving`` are taken away.
    """

    lags: Array
    entering: Array
    leaving: Array

    @classmethod
    def of_signal(cls, signal: Array, taps: int) -> Self:
        """``X'X``, where row t of X is ``signal[t], signal[t-1], ...``, from ``t = taps - 1``.

        ``signal`` may be shaped (outputs, filters, time). The outputs' matrices are then summed.
        """
        signals = signal.reshape(1, 1, -1) if signal.ndim == 1 else signal
        filters = range(signals.shape[1])
        lags = np.array([correlate_all_lags(signals, signals[:, one], taps).T for one in filters])

        def by_lag(samples: Array) -> Array:
            padded = np.pad(samples, ((0, 0), (0, 0), (1, 0)))
            return padded.transpose(0, 2, 1).reshape(len(signals), -1)

        entering, leaving = signals[..., : taps - 1][..., ::-1], signals[..., ::-1][..., : taps - 1]
        return cls(lags, by_lag(entering), by_lag(leaving))

    def dense(self) -> Array:
        """The whole matrix."""
        block, order = len(self.lags), self.entering.shape[1]
        matrix = self.entering.T @ self.entering - self.leaving.T @ self.leaving
        matrix[:block] = self.lags.transpose(0, 2, 1).reshape(block, order)
        matrix[:, :block] = matrix[:block].T
        for row in range(block, order, block):
            matrix[row : row + block, block:] += matrix[row - block : row, :-block]
        return matrix

    def factor(self, penalty: "Array | float" = 0.0) -> Factor:
        """Of this matrix plus the block Toeplitz matrix whose first row is ``penalty``."""
        block, order = len(self.lags), self.entering.shape[1]
        packed, each_sign = np.empty(order * (order + 1) // 2), block + len(self.entering)
        for ridge in _RIDGES:
            rows = (self.lags + penalty).transpose(0, 2, 1).reshape(block, order)
            diagonal = rows.diagonal() + np.sum(self.entering**2) / block
            rows[:, :block] += np.diag(ridge * diagonal + _TINY)
            try:
                rows = np.linalg.solve(np.linalg.cholesky(rows[:, :block]), rows)
            except np.linalg.LinAlgError:
                continue
            generators = np.vstack([rows, self.entering, rows, self.leaving])
            generators[each_sign : each_sign + block, :block] = 0
            counts = each_sign, each_sign, order, block
            if lib.rtanc_schur_factor(view(generators), *counts, view(packed)):
                return Factor(order, packed)
        raise ArithmeticError("the normal equations are not finite")

    def solver(self, penalty: Array) -> Callable[[Array], Array]:
        """It takes a right-hand side and gives the solution, both shaped (taps, filters)."""
        factor = self.factor(penalty)
        return lambda right: factor.solve(right).reshape(right.shape)


def correlate_all_lags(signals: Array, targets: Array, taps: int) -> Array:
    """``X'y`` for the X of ``NormalMatrix.of_signal``, shaped (taps, filters)."""
    size = quick_size(signals.shape[-1])
    rows = np.fft.rfft(targets * (np.arange(targets.shape[-1]) >= taps - 1), size)
    products = np.sum(rows[:, None] * np.fft.rfft(signals, size).conj(), axis=0)
    return np.fft.irfft(products, size)[:, :taps].T.copy()
