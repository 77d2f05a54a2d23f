import numpy as np
import pytest
import scipy.linalg

from rtanc.core.least_squares import correlate_lags, decorrelate, gram_matrix, solve_toeplitz


def signals(hiss):
    """Two tones, which leave the equations nearly singular when the hiss is faint."""
    t, noise = np.arange(3000), np.random.default_rng(0).standard_normal((2, 3000))
    signal = np.sin(0.25 * t) + np.sin(0.35 * t) + hiss * noise[0]
    return signal, np.roll(signal, 5) + 0.01 * noise[1]


@pytest.mark.parametrize("hiss", [0, 1e-3, 1])
@pytest.mark.parametrize("taps", [1, 63, 64, 65, 300])
def test_the_solvers_agree_with_scipy(taps, hiss):
    signal, target = signals(hiss)
    gram, cross = gram_matrix(signal, taps), correlate_lags(signal, target, taps)
    gram += 1e-9 * gram[0, 0] * np.eye(taps)
    expected = scipy.linalg.solve_triangular(np.linalg.cholesky(gram), cross, lower=True)
    np.testing.assert_allclose(decorrelate(gram, cross), expected, rtol=1e-7, atol=1e-6)

    lags = np.correlate(signal, signal, "full")[len(signal) - 1 :][:taps]
    expected = scipy.linalg.solve_toeplitz(lags, cross)
    np.testing.assert_allclose(solve_toeplitz(lags, cross), expected, rtol=1e-6, atol=1e-9)
