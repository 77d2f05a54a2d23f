"""Fits ``A e = B y + C u`` to the running signals, by least squares with forgetting.

The noise reaches the references y before the errors e, so it is a regressor and no disturbance.
Only hiss and turbulence disturb the fit. A probe far under the noise is therefore enough to tell
the drives u from y, with control on or off. With no reference microphone B is empty.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtanc.core.types import Array, Spectrum
from rtanc.kernel.normal_equations import NormalMatrix
from rtanc.signals.multichannel import spectra_of

_RIDGE = 1e-9  # of each regressor's power: a dead channel must leave the equations solvable
_TINY = 1e-200


@dataclass(frozen=True)
class ArxOrder:
    """Each signal has ``lags`` coefficients. Those of the drives begin ``dead_time`` later."""

    lags: int
    dead_time: int

    @property
    def lead(self) -> int:
        """The ticks that must come before the first that is predicted."""
        return self.lags + self.dead_time


@dataclass(frozen=True, eq=False)
class Sums:
    """The products of all signals at all lags, summed over ``rows`` ticks.

    They are ordered by lag from 0 on, and then as errors, references and drives.
    """

    products: Array
    rows: float
    errors: int
    references: int
    order: ArxOrder

    @classmethod
    def of(cls, errors: Array, references: Array, drives: Array, order: ArxOrder) -> "Sums":
        late, count = order.dead_time, errors.shape[1]
        signals = np.vstack([errors[:, late:], references[:, late:], drives[:, : count - late]])
        signals = signals - signals.mean(axis=1, keepdims=True)
        products = NormalMatrix.of_signal(signals[None], order.lags + 1).dense()
        return cls(products, count - order.lead, len(errors), len(references), order)

    @property
    def channels(self) -> int:
        return len(self.products) // (self.order.lags + 1)

    @property
    def unknowns(self) -> int:
        """For each error microphone."""
        return self.channels * self.order.lags

    def residual(self, fit: "ArxFit") -> float:
        """The power that this fit's prediction leaves of these ticks' errors."""
        filters = fit.error_filters
        return max(_TINY, float(np.sum(filters * (self.products @ filters))) / self.rows)


@dataclass(frozen=True, eq=False)
class ArxFit:
    sums: Sums

    @cached_property
    def _normal_matrix(self) -> Array:
        first = self.sums.channels
        matrix = self.sums.products[first:, first:].copy()
        np.fill_diagonal(matrix, (1 + _RIDGE) * matrix.diagonal() + _TINY)
        return matrix

    @cached_property
    def _inverse(self) -> Array:
        return np.asarray(np.linalg.inv(self._normal_matrix), np.float64)

    @cached_property
    def error_filters(self) -> Array:
        """A column for each error microphone, which turns the signals into its prediction error."""
        first, errors = self.sums.channels, self.sums.errors
        past = np.linalg.solve(self._normal_matrix, self.sums.products[first:, :errors])
        return np.vstack([np.eye(first, errors), -past])

    @cached_property
    def noise(self) -> float:
        """The prediction error's power. It is biased low in-sample, so scale by N / (N - p)."""
        sums = self.sums
        return sums.residual(self) * sums.rows / max(1.0, sums.rows - sums.unknowns)

    def spectra(self, points: int) -> "ArxSpectra":
        sums = self.sums
        taps = self.error_filters.reshape(-1, sums.channels, sums.errors).T
        spectra = np.moveaxis(spectra_of(taps, points), -1, 0) * self._delays(points)[:, None]
        a, b, c = np.split(spectra, np.cumsum([sums.errors, sums.references]), axis=2)
        return ArxSpectra(a, -b, -c, self._covariance(points))

    def _covariance(self, points: int) -> Spectrum:
        channels, lags = self.sums.channels, self.sums.order.lags
        blocks = self._inverse.reshape(lags, channels, lags, channels)
        by_difference = np.zeros((2 * lags - 1, channels, channels))
        for lag in range(lags):
            by_difference[lag : lag + lags] += blocks[lag, :, ::-1].transpose(1, 0, 2)
        spectra = np.moveaxis(spectra_of(by_difference.transpose(1, 2, 0), points), -1, 0)
        centred = np.exp(1j * np.linspace(0, np.pi, points) * (lags - 1))[:, None, None]
        delays = self._delays(points)
        spectra = spectra * centred * delays[:, :, None] * delays[:, None].conj()
        return spectra * self.noise

    def _delays(self, points: int) -> Spectrum:
        sums = self.sums
        is_drive = np.arange(sums.channels) >= sums.errors + sums.references
        lags = is_drive * sums.order.dead_time
        return np.exp(-1j * np.linspace(0, np.pi, points)[:, None] * lags)


@dataclass(frozen=True, eq=False)
class ArxSpectra:
    """A, B and C are shaped (points, error microphones, channels).

    ``covariance`` is that of the errors in the rows of (-A, B, C), summed over the rows.
    """

    a: Spectrum
    b: Spectrum
    c: Spectrum
    covariance: Spectrum

    def variance(self, errors: Spectrum, references: Spectrum, drives: Spectrum) -> Array:
        """Of ``B y + C u - A e``, summed over the columns of these three."""
        signals = np.concatenate([errors, references, drives], axis=1)
        return np.sum(signals * (self.covariance @ signals.conj()), axis=(1, 2)).real.clip(1e-200)
