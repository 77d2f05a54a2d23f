import numpy as np
import pytest
from scipy.integrate import quad
from scipy.signal import freqz, group_delay

from rtanc import Dag, InputError, check_dag, dag_regions, dag_transient, design_dag
from rtanc.dag.analysis import settling_samples


def random_dag(rng):
    scale = rng.choice([0.15, 0.4, 0.9])
    orders = rng.permutation([rng.integers(1, 5), rng.integers(0, 5)])
    return Dag(*(tuple(rng.normal(0, scale, order)) for order in orders))


@pytest.mark.parametrize(
    ("text", "paa_pr", "gain"),
    [
        ("0,0,0", True, 1),
        ("0,0,0.9", False, 10),
        ("1.4,0.5,0", False, 2.9),
        ("0.99,0,0", True, 1.99),
        ("0.99,0,0.9", False, 19.9),
    ],
)
def test_the_papers_table(text, paa_pr, gain):
    check = check_dag(text)
    assert (check.spr, check.paa_pr, check.static_gain) == (True, paa_pr, gain)


def test_exact_decisions_agree_with_a_dense_grid():
    rng = np.random.default_rng(0)
    # H_PAA has its pole at 0, so the grid starts just above.
    delays = np.exp(-1j * np.outer(np.linspace(1e-4, np.pi, 4096), np.arange(5)))
    integrator = 1 / (1 - delays[:, 1])
    verdicts = []
    for _ in range(10_000):
        dag = random_dag(rng)
        top, bottom = dag.numerator, dag.denominator
        spr = paa_pr = False
        if np.abs(np.roots(bottom)).max(initial=0) < 1:
            response = (delays[:, : len(top)] @ top) / (delays[:, : len(bottom)] @ bottom)
            spr = response.real.min() > 0
            paa_pr = (response * integrator).real.min() >= 0 and sum(top) > 0
        assert (dag.is_spr(), dag.is_paa_pr()) == (spr, paa_pr), dag
        assert not paa_pr or dag.static_gain <= 2
        verdicts.append((spr, paa_pr))
    assert all(verdicts.count((spr, pr)) > 20 for spr in (0, 1) for pr in (0, 1))


@pytest.mark.parametrize(
    ("text", "spr", "paa_pr"),
    [
        ("1,0,0", False, True),  # the trapezoidal integrator is lossless
        ("0.999999999999999,0,0", True, True),
        ("1.000000000000001,0,0", False, False),
        ("0,1,0", False, False),  # the real part touches zero at a quarter of the rate
        ("0,0.999999999999999,0", True, False),
        ("-1,0,0", False, False),  # cancels the integrator
        ("-2,0,2", False, False),  # hides an unstable pole
        ("0,0,-1", False, True),  # a second simple pole on the circle
        ("0,0,1", False, False),  # a double pole
        ("0,0.25,-0.25/0", True, True),
        ("-0.5,0.5,0", True, True),  # a lag of exactly half a sample
        ("0,0.5,-0.5/0", True, True),  # H_PAA's real part has a double root inside the band
        ("0,0.500000000001,-0.500000000001/0", True, False),
    ],
)
def test_boundaries_that_no_grid_can_decide(text, spr, paa_pr):
    dag = Dag.parse(text)
    assert (dag.is_spr(), dag.is_paa_pr()) == (spr, paa_pr)


def test_the_set_that_the_papers_lemma_wrongly_accepts():
    check = check_dag((1.214, 0.457, 0.823))
    assert not check.spr
    assert check.min_real_part == pytest.approx(-0.31, abs=0.005)


def test_text_round_trip():
    rng = np.random.default_rng(1)
    for dag in [random_dag(rng) for _ in range(200)]:
        assert Dag.parse(str(dag)) == dag
    assert str(Dag.parse(" 0.99, 0, 0, 0 / 0.9, 0")) == "arima2"
    assert Dag.parse("/0.9") == Dag.parse("Momentum") == Dag.parse(np.array([0, 0, 0.9]))


@pytest.mark.parametrize(
    "value",
    ["", "fast", "1,2", "1,2,3,4", "1,,2", "1/2/3", "nan,0,0", 0.5, None, [1, 2], {1, 2, 3}],
)
def test_what_is_not_a_dag_is_refused(value):
    with pytest.raises(InputError, match="Give"):
        Dag.parse(value)


def test_figures_match_scipy():
    rng = np.random.default_rng(2)
    for dag in [dag for _ in range(40) if (dag := random_dag(rng)).is_stable()]:
        check, system = check_dag(dag), (dag.numerator, dag.denominator)
        response = freqz(*system, 1 << 15, include_nyquist=True)[1]
        assert check.min_real_part == pytest.approx(response.real.min(), rel=1e-3)
        assert check.lag_samples == pytest.approx(group_delay(system, [0.0])[1][0])
        integral = np.trapezoid(np.log(np.abs(response)), dx=np.pi / (len(response) - 1))
        assert check.log_gain_integral == pytest.approx(integral, abs=1e-6)
        assert (check.spr_margin_deg > 0) == check.spr
        if check.spr:
            largest = np.abs(np.angle(response, deg=True)).max()
            assert check.spr_margin_deg == pytest.approx(90 - largest, abs=1e-3)


def test_log_gain_integral_of_a_zero_outside_the_circle():
    integral = quad(lambda w: np.log(abs(1 + 2 * np.exp(-1j * w))), 0, np.pi)[0]
    assert check_dag("2,0,0").log_gain_integral == pytest.approx(integral)


def test_regions_agree_with_the_exact_tests():
    for c1, c2, d1 in np.random.default_rng(3).uniform(-1, 1, (1500, 3)) * [2, 1.1, 1]:
        dag = Dag((c1, c2), (d1,))
        assert [field > 0 for field in dag_regions(c1, c2, d1)] == [dag.is_spr(), dag.is_paa_pr()]


def test_transient_solves_the_papers_recursion():
    gain, (c1, c2, d1) = 0.05, (0.6, 0.2, 0.5)
    errors, error, step = [0.0, 0.0], 1.0, 0.0
    for _ in range(80):
        known = d1 * step - gain * (c1 * errors[-1] + c2 * errors[-2])
        errors.append((error + known) / (1 + gain))
        error, step = errors[-1], errors[-1] - error
    assert dag_transient((c1, c2, d1), gain=gain, samples=80) == pytest.approx(errors[2:])


def test_settling():
    assert settling_samples(dag_transient("none")) == int(np.log(400) / np.log(1.01))
    assert settling_samples(dag_transient("-2,0,0")) is None


@pytest.mark.parametrize("margin", [0.5, 5, 20])
@pytest.mark.parametrize("speed_up", [1, 1.2345, 1.9, 2, 7.7, 20])
def test_design_gives_what_was_asked(speed_up, margin):
    dag = design_dag(speed_up, margin_deg=margin, paa_pr=speed_up < 2)
    response = freqz(dag.numerator, dag.denominator, 1 << 14)[1]
    assert response[0].real == pytest.approx(speed_up, rel=1e-3)
    assert np.abs(np.angle(response, deg=True)).max() <= 90 - margin + 1e-9
    assert dag.is_paa_pr() or speed_up >= 2
    plain, quick = (settling_samples(dag_transient(each, gain=1e-4)) for each in ("none", dag))
    assert plain / quick == pytest.approx(speed_up, rel=0.06)


@pytest.mark.parametrize(
    ("speed_up", "options", "message"),
    [
        (3, {"paa_pr": True}, "passes 2"),
        (50, {"margin_deg": 30}, "under 13.9"),
        (0.5, {}, "1 or more"),
        (2, {"margin_deg": 90}, "under 90"),
    ],
)
def test_impossible_designs_say_what_is_possible(speed_up, options, message):
    with pytest.raises(InputError, match=message):
        design_dag(speed_up, **options)
