import numpy as np
import pytest
import scipy.linalg

from rtanc.kernel.normal_equations import NormalMatrix
from rtanc.signals.least_squares import correlate_lags, solve_toeplitz


def signals(hiss):
    """Two tones, which leave the equations nearly singular when the hiss is faint."""
    t, noise = np.arange(3000), np.random.default_rng(0).standard_normal((2, 3000))
    signal = np.sin(0.25 * t) + np.sin(0.35 * t) + hiss * noise[0]
    return signal, np.roll(signal, 5) + 0.01 * noise[1]


@pytest.mark.parametrize("hiss", [0, 1e-3, 1])
@pytest.mark.parametrize("taps", [1, 63, 64, 65, 300])
def test_the_solvers_agree_with_scipy(taps, hiss):
    signal, target = signals(hiss)
    rows = np.lib.stride_tricks.sliding_window_view(signal, taps)[:, ::-1]
    cross = correlate_lags(signal, target, taps)
    np.testing.assert_allclose(cross, rows.T @ target[taps - 1 :], atol=1e-8)

    ridge = 1e-6 * (signal @ signal) * np.eye(taps)
    factor = NormalMatrix.of_signal(signal, taps).factor(ridge[:1, None])
    lower = np.linalg.cholesky(rows.T @ rows + ridge)
    expected = scipy.linalg.solve_triangular(lower, cross, lower=True)
    np.testing.assert_allclose(factor.decorrelate(cross), expected, rtol=1e-4, atol=1e-5)
    expected = scipy.linalg.cho_solve((lower, True), cross)
    np.testing.assert_allclose(factor.solve(cross), expected, atol=1e-6)

    lags = np.correlate(signal, signal, "full")[len(signal) - 1 :][:taps]
    expected = scipy.linalg.solve_toeplitz(lags, cross)
    np.testing.assert_allclose(solve_toeplitz(lags, cross), expected, rtol=1e-6, atol=1e-9)
