"""Switches, overrides and saved controllers."""

import numpy as np
import pytest

import rtanc
from rtanc import ControlSettings, InputError


def steered(duct, script, duration, **settings):
    switches = rtanc.Switches()

    def watch(status):
        vars(switches).update(script.get(int(status.time), {}))

    settings = ControlSettings(**settings)
    return rtanc.simulate(
        duct, model=duct, settings=settings, duration=duration, watch=watch, switches=switches
    )


def test_control_switches_off_and_on(duct):
    result = steered(duct, {3: {"control": False}, 6: {"control": True}}, 9)
    assert result.attenuation_curve[[2, 4, 8]] == pytest.approx([47, 0, 47], abs=4)


def test_a_stop_ends_the_run_with_a_result(duct):
    result = steered(duct, {3: {"stop": True}}, 60)
    assert (result.duration, result.interrupted) == (pytest.approx(3, abs=0.3), True)
    with pytest.raises(rtanc.RtancError, match="start-up check"):
        steered(duct, {0: {"stop": True}}, 60)


def test_the_speaker_is_silent_while_control_is_off(duct):
    switches, seen = rtanc.Switches(control=False), []
    rtanc.simulate(duct, model=duct, duration=64, watch=seen.append, switches=switches)
    assert max(status.control_db for status in seen if status.time > 1) == -200


def test_frozen_weights_stay(duct):
    script = {2: {"frozen": True}}
    early, late = (
        steered(duct, script, seconds, preset="paper", open_loop=0) for seconds in (3, 6)
    )
    assert early.weights.any()
    assert np.array_equal(early.weights, late.weights)


def test_a_flag_overrides_what_would_be_chosen(duct):
    chosen = steered(duct, {}, 3, taps=300, mu=1e-5, dag="ip", norm_floor=0.5).adaptation
    assert (chosen.taps, chosen.step_size, chosen.norm_floor) == (300, 1e-5, 0.5)
    assert str(chosen.dag) == "ip"


def test_a_saved_controller_works_at_once_even_after_a_shift(card, tmp_path):
    plant, model = card
    saved = tmp_path / "q.yaml"
    keep = ControlSettings(load_controller=saved, save_controller=saved)
    rtanc.simulate(plant, model=model, settings=keep, duration=5)
    warm = ControlSettings(load_controller=saved, solver=False, mu=0, open_loop=0)
    result = rtanc.simulate(plant, model=model, settings=warm, faults=["shift=-0.5"], duration=2)
    assert result.attenuation_curve[1] > 20


def test_a_run_that_found_no_filter_leaves_the_saved_one(duct, tmp_path):
    saved = tmp_path / "q.yaml"
    earlier = "{format: rtanc-controller/1, rate: 2500, shift: 0, weights: [1], reverse_poles: [1]}"
    saved.write_text(earlier)
    steered(duct, {}, 5, open_loop=100, save_controller=saved)
    assert saved.read_text() == earlier


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rate: 2000, shift: 0, weights: [1], reverse_poles: [1]", "is for 2000 Hz"),
        ("rate: 2500, shift: 0, weights: [1], reverse_poles: [1]", "another model"),
        ("rate: 2500, shift: 0, weights: [.nan], reverse_poles: [1]", "finite"),
        ("rate: 2500, shift: 0, reverse_poles: [1]", "no weights"),
    ],
)
def test_an_unsuitable_controller_is_refused(duct, tmp_path, text, cause):
    (tmp_path / "q.yaml").write_text(f"{{format: rtanc-controller/1, {text}}}")
    with pytest.raises(InputError, match=cause):
        steered(duct, {}, 1, load_controller=tmp_path / "q.yaml")
