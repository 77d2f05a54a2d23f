"""Stable IIR models, reduced from the FIR estimate of the same path.

The FIR estimate holds all that the data say, without the noise's colour, so fitting its frequency
response under the excitation's spectrum minimises the output error without bias. The iteration is
Sanathanan and Koerner's, polished by Levenberg-Marquardt steps that keep the poles inside.
"""

from collections.abc import Sequence

import numpy as np

from rtanc.core.model import AcousticPath, spectrum_of
from rtanc.core.types import Array, Spectrum
from rtanc.fitting.fir import FirFit
from rtanc.fitting.stretch import Stretch, energy, excitations, residuals, with_history
from rtanc.signals.spectra import power_spectrum, regridded

HIGHEST_ORDER = 200
_ORDERS = (1, 2, 3, 4, 6, 8, 11, 15, 20, 26, 33, 42, 53, 66, 82, 100, 128)
#: An order is enough when its held-out error is this close to the least.
_AS_GOOD = 1.05
_LARGEST_RADIUS = 0.99995


def choose_order(fir: FirFit, delay: int) -> tuple[int, AcousticPath]:
    """The lowest order that predicts the held-out data as well as any, with its training model."""
    judged = with_history(fir.held_out or fir.training, len(fir.validated.numerator))
    enough = energy(residuals(judged, fir.validated))
    models: dict[int, AcousticPath] = {}
    errors: dict[int, float] = {}
    for order in _ORDERS:
        models[order] = reduce_to_iir(fir.validated, fir.training, order, delay)
        errors[order] = energy(residuals(judged, models[order]))
        if errors[order] <= enough or order >= len(fir.validated.b):
            break
    order = min(order for order in errors if errors[order] <= _AS_GOOD * min(errors.values()))
    return order, models[order]


def reduce_to_iir(
    path: AcousticPath, stretches: Sequence[Stretch], order: int, delay: int
) -> AcousticPath:
    """``q^-delay B/A`` with B and A of this order, and every pole inside the unit circle."""
    points = (1 << max(len(path.b), 8 * order, 256).bit_length()) + 1
    turns = np.exp(-1j * np.linspace(0, np.pi, points))
    scale = float(np.linalg.norm(path.b)) or 1.0
    target = path.frequency_response(points) * turns ** (-delay) / scale
    power = regridded(power_spectrum(excitations(stretches), 129), points)
    problem = _Reduction(target, np.sqrt(power / power.mean() + 1e-4), turns, order)
    b, a = problem.polish(*problem.iterate())
    return AcousticPath(scale * b, a, delay)


class _Reduction:
    def __init__(self, target: Spectrum, weight: Array, turns: Spectrum, order: int) -> None:
        self._target, self._weight, self._order = target, weight, order
        self._powers = turns[:, None] ** np.arange(order + 1)

    def iterate(self) -> tuple[Array, Array]:
        """Equation error, reweighted by the last denominator until it is output error."""
        a, candidates = np.ones(1), []
        for _ in range(8):
            weight = self._weight / np.abs(self._response(a))
            solution = _solve(self._columns(self._target, weight), weight * self._target)
            a = _stabilised(np.concatenate([[1.0], solution[self._order + 1 :]]))
            columns = (self._weight / self._response(a))[:, None] * self._powers
            candidates.append((_solve(columns, self._weight * self._target), a))
        return min(candidates, key=lambda candidate: self._cost(*candidate))

    def polish(self, b: Array, a: Array) -> tuple[Array, Array]:
        cost, damping = self._cost(b, a), 1e-8
        for _ in range(20):
            response = self._response(b) / self._response(a)
            slopes = _real(self._columns(response, self._weight / self._response(a)))
            error = _real(self._weight * (self._target - response))
            triangle = np.asarray(np.linalg.qr(np.column_stack([slopes, error]), mode="r"))[:-1]
            left, values, right = np.linalg.svd(triangle[:, :-1])
            while damping < 1e3:
                gains = values / (values**2 + damping * values[0] * values[-1] + 1e-300)
                step = right.T @ (gains * (left.T @ triangle[:, -1]))
                trial = b + step[: len(b)], a + np.concatenate([[0.0], step[len(b) :]])
                if _is_stable(trial[1]) and self._cost(*trial) < cost:
                    break
                damping *= 10
            else:
                break
            (b, a), previous, cost, damping = trial, cost, self._cost(*trial), damping / 30
            if cost > 0.998 * previous:
                break
        return b, a

    def _columns(self, response: Spectrum, weight: "Spectrum | Array") -> Spectrum:
        columns = np.hstack([self._powers, -response[:, None] * self._powers[:, 1:]])
        columns *= weight[:, None]
        return columns

    def _response(self, polynomial: Array) -> Spectrum:
        return spectrum_of(polynomial, len(self._target))

    def _cost(self, b: Array, a: Array) -> float:
        error = self._target - self._response(b) / self._response(a)
        return float(np.sum(np.abs(self._weight * error) ** 2))


def _real(values: Spectrum) -> Array:
    return np.concatenate([values.real, values.imag])


def _solve(columns: Spectrum, target: Spectrum) -> Array:
    from scipy.linalg import lstsq

    return lstsq(_real(columns), _real(target), cond=1e-12, lapack_driver="gelsy")[0]


def _is_stable(a: Array) -> bool:
    return AcousticPath([1.0], a / _LARGEST_RADIUS ** np.arange(len(a))).is_stable()


def _stabilised(a: Array) -> Array:
    """Mirror unstable poles in the unit circle, which keeps the shape of the magnitude."""
    if _is_stable(a):
        return a
    poles = np.roots(a).astype(complex)
    poles = np.where(np.abs(poles) > 1, poles / np.abs(poles) ** 2, poles)
    # Multiplying out on the unit circle stays accurate at orders where numpy.poly does not.
    turns = np.exp(-1j * np.linspace(0, np.pi, len(a) + 1))
    a = np.fft.irfft(np.prod(1 - poles * turns[:, None], axis=1))[: len(a)]
    shrink = 1e-4
    while not _is_stable(a):
        a, shrink = a * (1 - shrink) ** np.arange(len(a)), min(2 * shrink, 0.5)
    return a / a[0]
