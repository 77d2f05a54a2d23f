"""The normal equations of an FIR least-squares fit, solved through their shift structure."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rtanc.core.types import Array
from rtanc.kernel.native import lib, view
from rtanc.signals.least_squares import correlate_lags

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
    """A symmetric matrix, given by its first row and by what changes down its diagonals.

    Entry ``[i, j]`` is entry ``[i - 1, j - 1]`` plus ``entering[i] * entering[j]``, less
    ``leaving[i] * leaving[j]``.
    """

    first_row: Array
    entering: Array
    leaving: Array

    @classmethod
    def of_signal(cls, signal: Array, taps: int) -> Self:
        """``X'X``, where row t of X is ``signal[t], signal[t-1], ...``, from ``t = taps - 1``."""
        entering, leaving = signal[: taps - 1][::-1], signal[::-1][: taps - 1]
        return cls(correlate_lags(signal, signal, taps), np.r_[0, entering], np.r_[0, leaving])

    @classmethod
    def toeplitz(cls, lags: Array) -> Self:
        return cls(lags, np.zeros(len(lags)), np.zeros(len(lags)))

    def factor(self, penalty: "Array | None" = None) -> Factor:
        """Of this matrix plus the Toeplitz matrix whose first row is ``penalty``."""
        order = len(self.first_row)
        packed = np.empty(order * (order + 1) // 2)
        for ridge in _RIDGES:
            row = self.first_row + (0 if penalty is None else penalty)
            row[0] += ridge * (row[0] + self.entering @ self.entering) + _TINY
            row /= np.sqrt(row[0])
            generators = np.array([row, self.entering, np.r_[0, row[1:]], self.leaving])
            if lib.rtanc_schur_factor(view(generators), 2, 2, order, 1, view(packed)):
                return Factor(order, packed)
        raise ArithmeticError("the normal equations are not finite")
