"""First starts, dampers and fans that stop, scored by what the duct heard."""

from dataclasses import replace

import numpy as np
import pytest
from trials import hard_cases, sites, steady_cases
from trials.fault_cases import run_case
from trials.heard import STOPS
from trials.rigs import band, in_turn, random_duct, random_wide_duct, wide_noise
from trials.simulated_rig import identified, play

import rtanc
from rtanc import ControlSettings, Duct
from rtanc.control.learning.learner import RINGS_TOO_MUCH, PlantLearner
from rtanc.duct.faults import Fault
from rtanc.duct.noise import LoopedNoise
from tests.control.runs import finished, kinds

STILL = Duct(flow=0, damper=-0.65)
MOVED = replace(STILL, changes=[{"at": 4, "over": 2, "damper": 0.2}])


@pytest.fixture(scope="module")
def model():
    return identified(STILL)


@pytest.mark.parametrize("seed", [1, 2])
def test_with_no_model_it_is_quiet_in_ten_seconds_and_hardly_louder_before(seed):
    heard = play(sites.site_duct(seed), 11, seed=seed)
    assert heard.over(9, 10) > 15
    assert heard.loudest() < 2


def test_it_cancels_through_a_damper_that_never_rests():
    heard = play(sites.modulating(sites.site_duct(2), 2, 12, 50), 50, seed=2)
    assert heard.over(12) > 28
    assert heard.worst(12) > 15
    assert not heard.count(*STOPS, "paused")


@pytest.mark.parametrize("has_model", [False, True])
def test_an_open_pipe_costs_nothing(has_model):
    pipe = Duct(flow=0, outlet_reflection=-0.97, reflection_cutoff=700, loss_db_per_m=0.12)
    pipe = replace(pipe, length=4.9, speaker_position=3.7, error_position=4.35)
    assert play(pipe, 22, identified(pipe) if has_model else None).over(-3) > 38


def test_a_model_that_is_right_is_kept_whole_and_a_wrong_one_is_given_up(model):
    assert finished(STILL, 10, model).updater.estimate.ideal is None
    assert finished(MOVED, 10, model).updater.estimate.ideal


def test_a_whole_model_earns_boldness_and_a_pause_takes_it_back(model):
    assert finished(STILL, 10, model).updater.estimate.caution < 0.5
    startled = finished(STILL, 14, model, faults=[Fault.parse("noise-level=15@7")])
    assert "paused" in kinds(startled.journal)
    assert startled.updater.estimate.caution == 1


def test_a_right_model_of_a_wide_duct_is_kept_whole():
    wide = random_wide_duct(0)
    noises = [*map(LoopedNoise, wide_noise(20, wide.rate, 0))]
    assert finished(wide, 12, identified(wide), noise=noises).updater.estimate.ideal is None


def test_a_quick_damper_costs_depth_but_never_control(model):
    heard = play(MOVED, 18, model)
    assert not heard.count(*STOPS)
    assert heard.loudest() < 3
    assert heard.seconds_to(25, since=6) < 10


def test_a_silent_duct_stays_silent_and_is_cancelled_when_the_fan_is_back(model):
    changes = [
        {"at": 4, "over": 3, "fan_speed": 0},
        {"at": 8, "over": 3, "damper": 0.8},
        {"at": 24, "over": 4, "fan_speed": 1, "damper": -0.65},
    ]
    heard = play(replace(STILL, changes=changes), 36, model)
    assert heard.loudest(11, 24) < 1
    assert not heard.count(*STOPS, "measuring")
    assert heard.loudest(24) < 2
    assert heard.over(-3) > 30


@pytest.mark.parametrize("seed", [0, 11])
def test_steady_turbulence_does_not_make_the_cones_limiter_cut_in(seed):
    _, deepest_dip = hard_cases.windy(seed)
    assert deepest_dip.value < 3


def test_a_low_noise_in_calm_air_keeps_its_depth():
    noise = in_turn(band(14), band(40, (40, 80), (50,)))
    assert rtanc.simulate(random_duct(1).model(), noise=noise, duration=22).attenuation_db > 40


def test_the_first_moment_after_a_lull_does_not_decide_on_the_reverse_path():
    figures = {each.name: each.value for each in steady_cases.returning_noise(0)}
    assert figures["third second after a 60 dB drop"] > 47


def test_no_probe_is_played_with_the_fan_off(model):
    stopped = replace(STILL, changes=[{"at": 3, "over": 1, "fan_speed": 0}])
    ticks = finished(stopped, 12, model).reader.history()
    assert ticks[-10 * 2500 : -9 * 2500].probes.any()
    assert not ticks[-4 * 2500 :].probes.any()


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("shift=0.5", "the speaker's sound has changed abruptly"),
        ("error-gain=9", "hears the speaker +"),
        ("unplug-reference", "no longer cancelled"),
    ],
)
def test_what_no_duct_can_do_stops_control(model, fault, words):
    result = rtanc.simulate(STILL, model=model, noise="fan", faults=[f"{fault}@8"], duration=18)
    assert words in next(each.message for each in result.events if each.kind in STOPS)


@pytest.mark.parametrize("seed", [30002, 30301])
def test_a_spoiled_fit_does_not_make_the_probe_loud(seed):
    assert run_case(seed, duration=7)[0].loudest_db < 4


def test_microphones_that_are_swapped_while_it_settles_stop_control(model):
    result = rtanc.simulate(
        STILL, model=model, noise="fan", faults=["swap-microphones@5"], duration=14
    )
    assert "moved" in kinds(result)


def test_feedback_control_does_not_learn_a_dead_microphone():
    assert run_case(40137, duration=9, layout="feedback")[0].loudest_db < 2


def test_a_new_measurement_waits_for_the_fan(model, monkeypatch):
    rings = property(lambda self: RINGS_TOO_MUCH if 8 < self._reader.time < 9 else None)
    monkeypatch.setattr(PlantLearner, "fault", rings)
    changes = [{"at": 3, "over": 2, "fan_speed": 0}, {"at": 16, "over": 1, "fan_speed": 1}]
    heard = play(replace(STILL, changes=changes), 21, model)
    assert heard.loudest(7, 16) < 3
    assert next(event.time for event in heard.events if event.kind == "measuring") > 16


def test_a_duct_that_rings_through_every_retreat_is_measured_in_full():
    hard = Duct(flow=0, source_reflection=0.95, reflection_cutoff=2000, loss_db_per_m=0.03)
    hard = replace(hard, damper=-0.95, changes=[{"at": 10, "over": 3, "damper": 0.9}])
    heard = play(hard, 80, identified(hard), seed=1)
    assert any("rings too much" in event.message for event in heard.events)
    assert not heard.count("refused")
    assert heard.worst(75) > 10


def test_a_controller_that_was_learnt_after_a_move_can_be_loaded(model, tmp_path):
    saved = tmp_path / "q.yaml"
    keep = ControlSettings(save_controller=saved)
    rtanc.simulate(MOVED, model=model, noise="fan", settings=keep, duration=16)
    fixed = ControlSettings(load_controller=saved, solver=False, mu=0, open_loop=0)
    result = rtanc.simulate(STILL, model=model, noise="fan", settings=fixed, duration=4)
    assert result.attenuation_curve[1:].min() > 20


def test_a_rough_model_never_replaces_a_stored_one(model, tmp_path):
    file = tmp_path / "m.yaml"
    rtanc.save_model(model, file)
    other = replace(STILL, damper=0.3)
    result = rtanc.simulate(other, model=file, noise="fan", duration=6, save_model=file)
    assert "measured" in kinds(result)
    assert result.attenuation_db > 25
    assert np.array_equal(rtanc.load_model(file).reverse.b, model.reverse.b)
