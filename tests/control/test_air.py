"""The tracker's idea of air, against ducts that are computed from their waves."""

from dataclasses import replace

import numpy as np
import pytest

import rtanc
from rtanc.backends.duct import ActingDuct
from rtanc.backends.simulated import SimulatedBackend
from rtanc.control.air import Air, AirModel
from rtanc.control.checking.alignment import align
from rtanc.control.checking.probe import Prober
from rtanc.control.loop_model import loop_model
from rtanc.control.tick_reader import TickReader
from rtanc.control.tracking.air_estimate import AirEstimate
from rtanc.control.tracking.caution import Caution

STILL = rtanc.Duct(rate=16000, latency_ms=2, flow=0, temperature=20)


def loop_of(duct):
    return loop_model(duct.model(), 2500, converters=True)


def error_db(model, truth):
    """The worse of the two paths, from 50 to 700 Hz."""

    def share(name):
        got, true = (each.paths[name].frequency_response(1251)[50:700] for each in (model, truth))
        return np.sum(abs(got - true) ** 2) / np.sum(abs(true) ** 2)

    return 10 * np.log10(max(share("secondary"), share("reverse")))


@pytest.mark.parametrize(("temperature", "flow"), [(0, 0), (20, 15), (50, 8)])
def test_the_check_fits_a_stored_model_to_todays_air(temperature, flow):
    duct = replace(STILL, temperature=temperature, flow=flow)
    reader = TickReader(SimulatedBackend(ActingDuct(duct, "fan")), lambda _: None)
    alignment = align(reader, Prober(reader), loop_of(STILL), rtanc.ControlSettings())

    speed = 343 * np.sqrt((273.15 + temperature) / 293.15)
    assert alignment.air.stretch == pytest.approx(343 * speed / (speed**2 - flow**2) - 1, abs=0.003)
    assert error_db(loop_of(STILL), loop_of(duct)) > -8
    assert error_db(alignment.model, loop_of(duct)) < -22


def test_a_delay_moves_only_its_own_path():
    base = loop_of(STILL)
    moved = AirModel(base, True).model(Air(reverse_delay=2e-4))
    turn = np.exp(-2j * np.pi * np.arange(1251) * 2e-4)
    for name, factor in ("secondary", 1), ("reverse", turn):
        expected = base.paths[name].frequency_response(1251) * factor
        assert abs(moved.paths[name].frequency_response(1251) - expected)[:800].max() < 5e-3


@pytest.mark.parametrize("rate", [0, 7e-4])
def test_the_estimate_rests_in_steady_air_and_follows_a_ramp(rate):
    random, estimate, errors, moving = np.random.default_rng(0), AirEstimate(Air()), [], []
    spread = np.array([0.01, 4e-5, 6e-5, 0.1, 0.1])  # of what one block tells
    spread *= 0.4 if rate else 1  # ageing filters make the probe louder
    for block in range(400):
        truth = np.array(Air(stretch=rate * block / 4))
        estimate.advance()
        evidence = (truth + spread * random.standard_normal(5)) / spread**2
        estimate.learn(evidence, np.diag(spread**-2), is_expected=rate > 0)
        errors.append(estimate.air.stretch - truth[0])
        moving.append(estimate.is_moving)
    assert np.sqrt(np.mean(np.square(errors[100:]))) < (0.003 if rate else 0.0015)
    assert np.mean(moving[100:]) > 0.5 if rate else np.mean(moving) < 0.2


def test_caution_eases_while_all_is_well_and_returns_for_good_after_ringing():
    caution = Caution()
    for _ in range(100):
        caution.observe(is_cancelling=False, has_rung=False)
    assert caution.share == 1
    for _ in range(100):
        caution.observe(is_cancelling=True, has_rung=False)
    eased = caution.share
    for block in range(100):
        caution.observe(is_cancelling=True, has_rung=block == 0)
    assert 2 * eased < caution.share <= 1
