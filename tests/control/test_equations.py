"""The structured solvers, against least squares on the matrix written out."""

import numpy as np
import pytest

from rtanc.control.solving.equations import exact_equations, tapered_equations
from rtanc.control.solving.signals import DesignSignals
from rtanc.signals.block_toeplitz import BlockToeplitz

TAPS, COUNT = 12, 4000


def problem(errors, speakers, inputs):
    random = np.random.default_rng([errors, speakers, inputs])
    secondary = random.standard_normal((errors, speakers, 9))
    source = random.standard_normal((inputs, COUNT + 8)).cumsum(axis=1) % 3 - 1.5
    noise = random.standard_normal((errors, inputs)) @ source[:, 1:-7]
    signals = DesignSignals(source, noise, secondary, np.zeros(inputs))
    columns = [
        np.concatenate(
            [
                np.convolve(source[i], row[s], "valid")[TAPS - 1 - lag : COUNT - lag]
                for row in secondary
            ]
        )
        for lag in range(TAPS)
        for s in range(speakers)
        for i in range(inputs)
    ]
    return signals, np.transpose(columns), noise[:, TAPS - 1 :].ravel()


@pytest.mark.parametrize("counts", [(1, 1, 1), (2, 2, 2), (3, 2, 1), (4, 1, 3)])
@pytest.mark.parametrize(("pose", "excess"), [(exact_equations, 1e-9), (tapered_equations, 0.02)])
def test_the_solution_leaves_what_dense_least_squares_leaves(counts, pose, excess):
    signals, matrix, noise = problem(*counts)
    equations = pose(signals, TAPS)
    taps = -equations.gram.solver(0 * equations.gram.lags)(equations.cross)
    least = np.linalg.lstsq(matrix, -noise)[1][0]
    left = noise + matrix @ taps.ravel()
    assert left @ left <= least * (1 + excess)
    filters = taps.T.reshape(*counts[1:], TAPS)
    np.testing.assert_allclose(signals.error(filters)[:, TAPS - 1 :].ravel(), left, atol=1e-9)


def test_the_block_recursion_solves_its_system():
    random = np.random.default_rng(0)
    signals = random.standard_normal((3, 3)) @ random.standard_normal((3, 50))
    lags = np.array([[np.correlate(a, b, "full")[49:57] for b in signals] for a in signals])
    blocks = [
        [lags[..., j - i] if j >= i else lags[..., i - j].T for j in range(8)] for i in range(8)
    ]
    right = random.standard_normal((8, 3))
    solution = BlockToeplitz(lags).solve(right)
    np.testing.assert_allclose(np.block(blocks) @ solution.ravel(), right.ravel(), atol=1e-6)
