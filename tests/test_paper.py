"""The reproduction's claims, at a small part of its size."""

from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import rtanc

SCRIPTS = Path(__file__).resolve().parent.parent / "scripts"


@pytest.fixture
def section(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    return lambda name: import_module(f"paper.{name}")


@pytest.mark.parametrize("shortcut", [True, False])
def test_the_identification_table(section, shortcut):
    identification = section("identification")
    ours, paper = identification.indicators(identification.prbs(), shortcut), identification.PAPER
    assert ours[:, 2:] == pytest.approx(paper[:, 2:], rel=0.1)
    assert list(ours.argmax(axis=0)) == [0] * 4
    assert list(ours.argmin(axis=0)) == [4] * 4
    if shortcut:
        assert ours[:, :2] == pytest.approx(paper[:, :2], rel=0.02)


def test_every_dag_speeds_up_the_line_enhancer_on_real_speech(section, shared_data):
    enhancer = section("line_enhancer")
    speech = enhancer.read_speech(shared_data / "audio" / "198-209-0000.hq.ogg")
    signals = enhancer.mixtures(speech, enhancer.QUIET[0], runs=20)
    for algorithm, dags in enhancer.PAPER.items():
        errors = [enhancer.mean_squared_error(signals, algorithm, dag) for dag in dags]
        plain, *others = (enhancer.first_below(error, enhancer.QUIET[1]) for error in errors)
        assert (plain / np.array(others) > 1.5).all()


def test_in_the_duct_a_dag_is_worth_a_step_larger_by_its_static_gain(section):
    duct = section("duct")
    settings = rtanc.ControlSettings(preset="paper")
    compare = partial(rtanc.compare, settings=settings, duration=duct.OPEN_LOOP + 10, jobs=1)
    (arima2,) = compare(dags=["arima2"], mus=[duct.MU]).runs
    plain = compare(dags=["none"], mus=[duct.MU, 19.9 * duct.MU]).runs
    same, larger = map(duct.early_db, sorted(plain, key=lambda run: run.mu))
    assert duct.early_db(arima2) == pytest.approx(larger, abs=0.1)
    assert duct.early_db(arima2) > same + 1


def test_the_equal_error_sweep_measures_the_misadjustment_of_nlms(section):
    sweep = section("equal_error")
    white = next(sweep.problems())
    for step in sweep.SMALL, sweep.LARGE:
        closed_form = step / (2 - step) * sweep.TAPS / (sweep.TAPS - 2)
        error_db = sweep.measure(white, "none", step)[1]
        assert error_db == pytest.approx(10 * np.log10(closed_form), abs=0.5)
