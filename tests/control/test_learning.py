"""The parts of the learner, against least squares, closed forms and a duct with no ends."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from rtanc import Duct
from rtanc.control.learning.arx import ArxFit, ArxOrder, Sums
from rtanc.control.learning.memory import Memory
from rtanc.control.solving.filter_solver import FilterSolver, Penalties
from rtanc.control.solving.infrasound import USUAL_ALLOWANCE
from rtanc.control.solving.margin import StabilityMargin
from rtanc.control.solving.restating import restated
from rtanc.control.tuning import TUNING
from rtanc.core.model import AcousticPath, Model
from tests.control.runs import finished

ORDER, POINTS = ArxOrder(lags=4, dead_time=2), 33
A, B, C = [1, -0.5, 0.2], [0, 0.3, 0.8], [0, 0, 0, 0.6, -0.2]


def arx_signals(seed, count=2000, c=C, hiss=0.01):
    """The error, the reference and the drive of ``A e = B y + C u + hiss``."""
    reference, drive, noise = np.random.default_rng(seed).standard_normal((3, count))
    error = lfilter(B, A, reference) + lfilter(c, A, drive) + lfilter([hiss], A, noise)
    return error[None], reference[None], drive[None]


def spectrum(taps, points=POINTS):
    return np.fft.rfft(taps, 2 * points - 2)


def test_the_arx_fit_is_the_least_squares_one():
    error, reference, drive = (each[0] for each in arx_signals(0, hiss=1))
    rows = np.arange(ORDER.lead, len(error))
    regressors = [
        signal[rows - lag - late]
        for lag in range(1, 5)
        for signal, late in ((error, 0), (reference, 0), (drive, 2))
    ]
    wanted = np.linalg.lstsq(np.transpose([*regressors, 1 + 0 * rows]), error[rows], rcond=None)[0]
    fit = ArxFit(Sums.of(error[None], reference[None], drive[None], ORDER))
    assert -fit.error_filters[3:, 0] == pytest.approx(wanted[:-1], abs=1e-3)
    assert fit.noise == pytest.approx(1, rel=0.1)


def test_the_fits_stated_variance_is_the_spread_of_many_fits():
    fits = [
        ArxFit(Sums.of(*arx_signals(seed, 500, hiss=1), ORDER)).spectra(POINTS)
        for seed in range(200)
    ]
    spread = np.mean([abs(fit.c[:, 0, 0] - spectrum(C)) ** 2 for fit in fits], axis=0)
    none = np.zeros((POINTS, 1, 1))
    stated = np.mean([fit.variance(none, none, none + 1) for fit in fits], axis=0)
    assert stated == pytest.approx(spread, rel=0.3)


def error_of(arx, c=C):
    return np.sqrt(np.mean(abs(arx.c[:, 0, 0] / arx.a[:, 0, 0] - spectrum(c) / spectrum(A)) ** 2))


def test_the_memory_averages_a_plant_that_holds_still():
    memory = Memory(ORDER, POINTS)
    errors = [error_of(memory.add(*arx_signals(seed, hiss=1))) for seed in range(40)]
    assert errors[-1] < 0.3 * np.sqrt(ORDER.lags / 2000)  # which one block would leave


def test_the_memory_drops_a_past_that_one_block_contradicts():
    memory, moved = Memory(ORDER, POINTS), [0, 0, 0, 0.3, 0.1]
    for seed in range(20):
        memory.add(*arx_signals(seed))
    assert error_of(memory.add(*arx_signals(20, c=moved)), moved) < 0.01
    assert memory.forgotten > 0.99


def test_a_bang_does_not_wipe_the_memory():
    memory = Memory(ORDER, POINTS)
    for seed in range(20):
        memory.add(*arx_signals(seed))
    assert error_of(memory.add(*arx_signals(20, c=[0], hiss=30))) < 0.01


DUCT = Duct(flow=0, source_reflection=0.7, outlet_reflection=-0.8)
BAND = slice(round(80 / 1250 * 1024), round(400 / 1250 * 1024))


@pytest.fixture(scope="module")
def learnt():
    return finished(DUCT, 20).updater


def path(model, name):
    return model.paths[name].frequency_response(1025)


def test_the_direct_path_is_the_reverse_path_of_a_duct_with_no_ends(learnt):
    endless = path(replace(DUCT, source_reflection=0, outlet_reflection=0).model(), "reverse")
    errors = [
        np.linalg.norm((path(model, "reverse") - endless)[BAND]) / np.linalg.norm(endless[BAND])
        for model in (learnt.model, DUCT.model())
    ]
    assert errors[0] < 0.25 < 0.7 < errors[1]


@pytest.fixture(scope="module")
def wary_filter(learnt):
    """As it is solved while the ends move."""
    estimate = replace(learnt.estimate, echo_doubt=TUNING.most_echo_doubt)
    solver, penalties = FilterSolver(estimate, 256, learnt._engine), Penalties()
    for _ in range(3):
        solution = solver.solve(learnt.signals(), penalties, USUAL_ALLOWANCE)
        penalties = solution.penalties
    return solution.weights[0, 0]


@pytest.mark.parametrize("source", [0.0, 0.8])
@pytest.mark.parametrize("outlet", [-0.97, -0.3, 0.3])
def test_the_filter_is_stable_and_cancels_with_any_other_ends(learnt, wary_filter, source, outlet):
    """By Nyquist's criterion, on the true paths of another duct."""
    other = replace(DUCT, source_reflection=source, outlet_reflection=outlet).model()
    q = spectrum(wary_filter, 1025)
    difference = 1 + q * (path(other, "reverse") - path(learnt.model, "reverse"))
    assert np.unwrap(np.angle(difference))[-1] == pytest.approx(0, abs=1)
    drive = -q * path(other, "source") / difference
    left = 1 + (path(other, "secondary") * drive)[BAND] / path(other, "primary")[BAND]
    assert np.median(abs(left)) < 0.05


def test_the_margin_allows_the_ideal_filter_and_none_but_not_its_opposite(learnt):
    margin = StabilityMargin(learnt.estimate, 1025, has_converters=False)
    gains = {k: np.median(margin.loop_gain(k * learnt.filters)[BAND]) for k in (1, 0, -0.5, 1.5)}
    assert max(gains[1], gains[0]) < 0.5 < 1 < min(gains[-0.5], gains[1.5])


def test_a_retreat_narrows_the_margin(learnt):
    bold, wary = (
        StabilityMargin(replace(learnt.estimate, retreat=each), 1025, False).excess(learnt.filters)
        for each in (0, 4)
    )
    assert np.median(bold[BAND]) < 1 < np.median(wary[BAND])


def test_a_restated_filter_is_the_same_controller():
    secondary, q = AcousticPath([0, 1]), np.array([0.5, -0.2, 0.1])
    before, after = (Model(2500, secondary, AcousticPath(m)) for m in ([0, 0.4], [0, 0.4, 0, 0.3]))

    def controller(weights, model):
        gain = spectrum(weights, 1025)
        return gain / (1 - gain * path(model, "reverse"))

    new = restated(q[None, None], before, after, 64)[0, 0]
    assert controller(new, after) == pytest.approx(controller(q, before), abs=1e-9)
