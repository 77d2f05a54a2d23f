from dataclasses import replace

import numpy as np
import pytest
from trials.rigs import band, in_turn, random_duct

import rtanc
from rtanc import ControlSettings

UNTRACKED = ControlSettings(track=False)


@pytest.mark.parametrize("frames", [-32, -5, 1, 13, 32])
def test_a_shift_is_measured_to_the_frame_and_costs_little(card, frames):
    plant, model = card
    result = rtanc.simulate(plant, model=model, faults=[f"shift={frames / 16}"], duration=5)
    assert result.shift_ms == pytest.approx(frames / 16)
    assert result.attenuation_db > 38


@pytest.mark.parametrize("milliseconds", [2, -1])
def test_a_jump_during_the_run_is_followed(card, milliseconds):
    plant, model = card
    result = rtanc.simulate(plant, model=model, faults=[f"shift={milliseconds}@4"], duration=16)
    assert result.shift_ms == pytest.approx(milliseconds)
    assert result.attenuation_db > 38
    assert result.worst_second_db > -6


def test_a_small_jump_is_learnt_with_no_stop(card):
    plant, model = card
    result = rtanc.simulate(plant, model=model, faults=["shift=0.125@4"], duration=12)
    assert {event.kind for event in result.events} == {"aligned", "chosen", "started"}
    assert result.attenuation_curve[-1] > 38
    assert result.worst_second_db > -6


def test_the_papers_controller_is_aligned_too(card):
    plant, model = card
    settings = ControlSettings(preset="paper", open_loop=0)
    plain, moved = (
        rtanc.simulate(plant, model=model, settings=settings, faults=faults, duration=6)
        for faults in ([], ["shift=-1.5"])
    )
    assert moved.attenuation_db == pytest.approx(plain.attenuation_db, abs=1)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("swap-microphones", "microphones are swapped"),
        ("unplug-reference", "reference microphone is silent"),
        ("unplug-error", "error microphone is silent"),
        ("unplug-speaker", "No microphone hears"),
        ("reverse-speaker", "polarity is reversed.*speaker's leads"),
        (
            "speaker-gain=-8",
            r"gain has changed.*-[78]\.\d dB at the error.*-[78]\.\d dB at the ref",
        ),
        ("reference-gain=6", r"gain has changed since identification: \+[56]\.\d dB at the ref"),
        ("clip=35", "is clipping"),
    ],
)
def test_a_rig_that_has_changed_is_refused_by_name(duct, fault, cause):
    with pytest.raises(rtanc.RigError, match=cause):
        rtanc.simulate(duct, model=duct, faults=[fault], duration=1)


def test_a_silent_reference_is_refused_even_with_no_reverse_path(duct):
    plant = replace(duct, reverse=None)
    with pytest.raises(rtanc.RigError, match="reference microphone is silent"):
        rtanc.simulate(plant, model=plant, faults=["unplug-reference"], duration=1)
    fan_off = ["noise-level=-200", "reference-gain=-40"]
    assert rtanc.simulate(plant, model=plant, faults=fan_off, duration=2).state == "controlling"


def test_another_ducts_model_is_refused(duct):
    with pytest.raises(rtanc.RigError, match="another duct"):
        rtanc.simulate(duct, model=random_duct(1).model(), duration=1, settings=UNTRACKED)


def test_a_small_change_of_gain_is_corrected(duct):
    result = rtanc.simulate(duct, model=duct, faults=["speaker-gain=1.5"], duration=6)
    assert result.attenuation_db > 30


@pytest.mark.parametrize("noise_level", [[], ["noise-level=-200"]])
def test_the_checks_take_at_most_5_s(duct, noise_level):
    states = []
    rtanc.simulate(duct, model=duct, faults=noise_level, duration=0.1, watch=states.append)
    assert 4 < sum(status.state == "checking" for status in states) <= 5 / 0.25


def test_a_model_at_the_cards_rate_is_converted(card):
    plant, _ = card
    assert rtanc.simulate(plant, model=plant, duration=5).attenuation_db > 38


@pytest.mark.parametrize("seed", range(4))
def test_noise_that_comes_in_bursts_is_no_cause_for_refusal(card, seed):
    plant, model = card
    random = np.random.default_rng(seed)
    bursts = np.repeat(random.choice([0.02, 1.0], 50), 3200)
    noise = in_turn(bursts * band(10, (100, 500), (), rate=16000, seed=seed))
    result = rtanc.simulate(plant, model=model, noise=noise, faults=["shift=1"], duration=0.1)
    assert result.shift_ms == pytest.approx(1, abs=0.07)


def test_a_round_trip_that_moves_now_and_then_is_followed_every_time(duct):
    faults = [f"shift=0.8@{start}:{start + 11}" for start in range(7, 80, 22)]
    result = rtanc.simulate(duct, model=duct, faults=faults, duration=95)
    assert sum(event.kind == "resumed" for event in result.events) == 8
    assert result.attenuation_db > 38
