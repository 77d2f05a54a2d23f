"""What a DAG does to adaptation: its margins, its admissible regions and its transient."""

import math
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.polynomial import Chebyshev, polynomial
from numpy.typing import ArrayLike

from rtanc.core.types import Array, Spectrum
from rtanc.dag.gain import Dag, DagLike
from rtanc.errors import InputError

#: The share of the first error at which the paper calls the linearised transient over.
SETTLED = 0.0025
_LONGEST_TRANSIENT = 10_000_000


@dataclass(frozen=True, kw_only=True)
class DagCheck:
    """``spr`` and ``paa_pr`` are exact; the other figures are floating point.

    ``spr_margin_deg`` is 90 degrees less the largest phase shift, and NaN for an unstable DAG.
    ``min_real_part`` is the lowest real part at any frequency. ``lag_samples`` is the group delay
    at 0 Hz. ``log_gain_integral`` is the integral of ``ln|H_DAG|`` from 0 to pi, which is zero
    when no pole or zero lies outside the unit circle.
    """

    dag: Dag
    spr: bool
    paa_pr: bool
    stable: bool
    static_gain: float
    spr_margin_deg: float
    min_real_part: float
    lag_samples: float
    log_gain_integral: float


def check_dag(dag: DagLike) -> DagCheck:
    """Whether H_DAG is SPR and H_PAA is PR, by how much, and what the DAG gains and costs."""
    dag = Dag.parse(dag)
    top, bottom = np.array(dag.numerator), np.array(dag.denominator)
    response = dag_response(dag, _critical_frequencies(top, bottom))
    # A zero on the unit circle has no phase, only rounding error.
    phases = np.angle(response[np.isfinite(response) & (np.abs(response) > 1e-9)], deg=True)
    stable = dag.is_stable()
    with np.errstate(divide="ignore", invalid="ignore"):
        lag = _slope(top).sum() / top.sum() - _slope(bottom).sum() / bottom.sum()
    return DagCheck(
        dag=dag,
        spr=dag.is_spr(),
        paa_pr=dag.is_paa_pr(),
        stable=stable,
        static_gain=dag.static_gain,
        spr_margin_deg=90 - float(np.abs(phases).max(initial=0)) if stable else math.nan,
        min_real_part=float(np.nanmin(response.real)),
        lag_samples=float(lag),
        log_gain_integral=_log_gain_integral(top) - _log_gain_integral(bottom),
    )


def dag_response(dag: DagLike, frequencies: ArrayLike) -> Spectrum:
    """H_DAG at frequencies given as fractions of the sample rate, 0 to 0.5."""
    dag = Dag.parse(dag)
    delay = np.exp(-2j * np.pi * np.asarray(frequencies, dtype=np.float64))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(
            polynomial.polyval(delay, dag.numerator) / polynomial.polyval(delay, dag.denominator)
        )


def dag_regions(c1: ArrayLike, c2: ArrayLike, d1: float) -> tuple[Array, Array]:
    """Two fields over the c1-c2 plane: positive where H_DAG is SPR, and where H_PAA is PR.

    ``c1`` and ``c2`` broadcast. The fields are continuous, so their zero contours are smooth.
    """
    if not abs(d1) < 1:
        raise InputError(f"d'1 is {d1}, so the DAG is unstable. Give a value between -1 and 1.")
    c1, c2 = np.broadcast_arrays(np.asarray(c1, np.float64), np.asarray(c2, np.float64))
    # The real part of H_DAG has the sign of this parabola in x = cos(w).
    square, linear, constant = 2 * c2, c1 - d1 * (1 + c2), 1 - d1 * c1 - c2
    vertex = np.clip(-linear / np.maximum(2 * square, 1e-12), -1, 1)
    spr = np.min([(square * x + linear) * x + constant for x in (-1, vertex, 1)], axis=0)
    # That of H_PAA has the sign of a straight line, so its two ends and the residue at 1 decide.
    residue = 1 + c1 + c2
    lowest_frequency = residue * (0.5 - d1 / (1 - d1)) - (c1 + 2 * c2)
    return spr, np.min([residue, lowest_frequency, 1 - c1 + c2], axis=0)


def dag_transient(dag: DagLike, *, gain: float = 0.01, samples: int | None = None) -> Array:
    """The linearised parameter error after a unit step: the paper's sensitivity function.

    ``gain`` (g) is the step size times the regressor's power. Without ``samples`` the result runs
    until the error has died away, or has plainly diverged.
    """
    from scipy.signal import lfilter

    dag = Dag.parse(dag)
    if not 0 < gain < 1e100:
        raise InputError(f"gain is {gain}. Give a positive number, such as 0.01.")
    loop = polynomial.polyadd(np.convolve(dag.denominator, [1, -1]), gain * np.array(dag.numerator))
    if samples is None:
        slowest = max(float(np.abs(np.roots(loop)).max(initial=0)), 0.1)
        needed = 16 / max(abs(math.log(slowest)), 1e-300) + len(loop)
        samples = math.ceil(min(needed, _LONGEST_TRANSIENT))
    if not (isinstance(samples, Integral) and 1 <= samples <= _LONGEST_TRANSIENT):
        raise InputError(f"samples is {samples}. Give 1 to {_LONGEST_TRANSIENT:,}.")
    impulse = np.zeros(samples)
    impulse[0] = 1
    return np.asarray(lfilter(dag.denominator, loop, impulse))


def settling_samples(error: Array, level: float = SETTLED) -> int | None:
    """After how many samples the error stays within ``level``; None if it ends outside."""
    outside = np.flatnonzero(~(np.abs(error) <= level))
    settled = int(outside[-1]) + 1 if outside.size else 0
    return settled if settled < len(error) else None


def _critical_frequencies(top: Array, bottom: Array) -> Array:
    """Where the phase or the real part can be extreme, so that no narrow dip is missed."""
    top, bottom = top / np.abs(top).max(), bottom / np.abs(bottom).max()
    real, power = _real_product(top, bottom), _real_product(bottom, bottom)
    turning = np.convolve(_slope(top), bottom) - np.convolve(top, _slope(bottom))
    group_delay = _real_product(turning, np.convolve(top, bottom))
    # The grid covers for roots that rounding has moved.
    cosines = [np.cos(np.linspace(0, np.pi, 2049))]
    for series in (group_delay, real.deriv() * power - real * power.deriv()):
        cosines.append(series.trim(1e-14 * np.abs(series.coef).max()).roots().real)
    return np.arccos(np.clip(np.concatenate(cosines), -1, 1)) / (2 * np.pi)


def _real_product(first: Array, second: Array) -> Chebyshev:
    """``Re(first * conj(second))`` on the unit circle, as a series in cos(w)."""
    lags = np.abs(np.arange(1 - len(second), len(first)))
    return Chebyshev(np.bincount(lags, np.convolve(first, second[::-1])))


def _slope(coefficients: Array) -> Array:
    return coefficients * np.arange(len(coefficients))


def _log_gain_integral(coefficients: Array) -> float:
    """By Jensen's formula, only zeros outside the unit circle contribute."""
    return math.pi * float(np.log(np.maximum(np.abs(np.roots(coefficients)), 1)).sum())
