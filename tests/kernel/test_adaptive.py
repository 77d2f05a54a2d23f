from functools import cache

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from rtanc.dag.adaptation import Adaptation
from rtanc.errors import InputError
from rtanc.kernel.adaptive import AdaptiveCore
from tests.kernel import transcription
from tests.kernel.cases import OTHER_VARIANTS, VARIANTS, assert_close, random_cuts, settings

pytestmark = pytest.mark.usefixtures("either_loops")


def delay_line(signal, taps):
    return sliding_window_view(np.r_[np.zeros(taps - 1), signal], taps)[:, ::-1]


def identification(count):
    random = np.random.default_rng(1)
    inputs = 0.2 * random.standard_normal(count) + 0.1
    desired = np.convolve(inputs, random.standard_normal(12))[:count]
    return inputs, desired + 0.01 * random.standard_normal(count)


@cache
def transcribed(adaptation, count):
    inputs, desired = identification(count)
    return transcription.adaptive_filter(adaptation, delay_line(inputs, adaptation.taps), desired)


def assert_matches_the_paper(adaptation, count):
    inputs, desired = identification(count)
    for given in inputs, delay_line(inputs, adaptation.taps):
        trace = AdaptiveCore(adaptation).run(given, desired, keep_weights=True)
        for actual, expected in zip(trace, transcribed(adaptation, count), strict=True):
            assert_close(actual, expected)


@pytest.mark.parametrize("variant", VARIANTS)
def test_matches_the_papers_equations(variant):
    assert_matches_the_paper(settings(variant, 60, 0.005), 400)


@pytest.mark.parametrize("variant", ["nlms-none", "plms-arima2", "nlms-ipd", "order5-leaky"])
def test_lengths_around_the_vector_width(variant):
    for taps in (*range(1, 10), 15, 16, 17, 31, 33):
        assert_matches_the_paper(settings(variant, taps, 0.005), 80)


@pytest.mark.parametrize("variant", ["nlms-none", "nlms-arima2"])
def test_the_longest_filter(variant):
    adaptation = settings(variant, 4096, 0.01)
    inputs, desired = identification(4200)
    core = AdaptiveCore(adaptation)
    output = core.run(inputs, desired).output
    expected_output, expected_weights = longest(adaptation)
    assert_close(output, expected_output)
    assert_close(core.weights, expected_weights)
    assert core.weights[-1] != 0


@cache
def longest(adaptation):
    inputs, desired = identification(4200)
    law, output = transcription.DagVslms(adaptation), []
    for row, target in zip(delay_line(inputs, 4096), desired, strict=True):
        regressor = row.copy()
        output.append(law.predict(regressor))
        law.update(regressor, target - output[-1])
    return output, law.w


@pytest.mark.parametrize("variant", OTHER_VARIANTS)
def test_blocks_change_no_bit(variant):
    inputs, desired = identification(3000)
    for taps in 3, 61:
        adaptation = settings(variant, taps, 0.005)
        for given in inputs, delay_line(inputs, taps):
            whole = AdaptiveCore(adaptation).run(given, desired, keep_weights=True)
            core = AdaptiveCore(adaptation)
            parts = [core.run(given[cut], desired[cut]) for cut in random_cuts(3000, taps)]
            for column in range(3):
                assert np.array_equal(np.concatenate([p[column] for p in parts]), whole[column])
            assert np.array_equal(core.weights, whole.weights[-1])


@pytest.mark.parametrize("drop_db", [60, 200])
def test_the_norm_does_not_drift_after_a_drop(drop_db):
    """With mu = 1 the weights fit the last sample exactly, but only if the norm is exact."""
    random = np.random.default_rng(2)
    level = np.r_[np.ones(150_000), np.full(200, 10 ** (-drop_db / 20))]
    inputs, desired = level * random.standard_normal((2, len(level)))
    core = AdaptiveCore(Adaptation(taps=60, step_size=1.0, norm_floor=0.0))
    core.run(inputs[:-100], desired[:-100])
    weights = core.run(inputs[-100:], desired[-100:], keep_weights=True).weights
    fitted = (weights * delay_line(inputs, 60)[-100:]).sum(axis=1)
    np.testing.assert_allclose(fitted, desired[-100:], rtol=0, atol=1e-13 * level[-1])


def test_silence_with_no_floor_leaves_the_weights_alone():
    core = AdaptiveCore(Adaptation(taps=5, step_size=0.5, norm_floor=0.0))
    core.weights = np.arange(5)
    core.run(np.zeros(20), np.ones(20))
    assert core.weights.tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("variant", ["order0-leaky", "order1-leaky", "order5-leaky-shortcut"])
def test_set_weights_start_the_dag_from_rest(variant):
    adaptation = settings(variant, 7, 0.01)
    inputs, desired = identification(100)
    rows = delay_line(inputs, 7)
    core, fresh = AdaptiveCore(adaptation), AdaptiveCore(adaptation)
    core.run(rows, desired)
    core.weights = fresh.weights = np.arange(7)
    assert_close(core.weights, np.arange(7))
    assert np.array_equal(core.run(rows, desired).output, fresh.run(rows, desired).output)


def test_leaking_weights_never_turn_denormal():
    core = AdaptiveCore(Adaptation(taps=9, step_size=0.1, leakage=0.5))
    core.weights = np.ones(9)
    weights = core.run(np.zeros(1200), np.zeros(1200), keep_weights=True).weights
    assert not weights[-1].any()
    assert np.finfo(float).tiny <= weights[weights > 0].min() < 1e-300
    assert np.finfo(float).tiny / 4 > 0, "the caller's floating-point mode was not restored"


def test_mismatched_shapes_are_refused():
    core = AdaptiveCore(Adaptation(taps=4, step_size=0.1))
    with pytest.raises(InputError, match="one row of 4"):
        core.run(np.zeros((10, 3)), np.zeros(10))
    with pytest.raises(InputError, match="Give 4 numbers"):
        core.weights = np.zeros(5)
