"""Runs in a duct whose air, damper and noise change."""

from dataclasses import replace

import numpy as np
import pytest
from trials.rigs import band, in_turn, random_duct
from trials.service_cases import heard_in

import rtanc
from rtanc import ControlSettings
from rtanc.backends.duct import ActingDuct
from rtanc.backends.simulated import SimulatedBackend
from rtanc.files.audio import read_audio
from rtanc.kernel.compensator import Compensator
from rtanc.kernel.ticks import Flag

STILL = rtanc.Duct(flow=0, temperature=20, damper=-0.65)
QUICK = ControlSettings(taps=512)


@pytest.fixture(scope="module")
def model():
    return rtanc.identify(plant=STILL).model


def run(model, seconds, *changes, start=STILL, settings=QUICK, **options):
    duct = replace(start, changes=changes)
    return rtanc.simulate(
        duct, model=model, noise="fan", duration=seconds, settings=settings, **options
    )


def kinds(result):
    return [event.kind for event in result.events]


def error_db(model, duct, name="reverse"):
    got, true = (m.paths[name].frequency_response(1251)[50:700] for m in (model, duct.model()))
    return 10 * np.log10(np.sum(abs(got - true) ** 2) / np.sum(abs(true) ** 2))


def test_it_starts_in_other_air_unless_tracking_is_off(model):
    hot = replace(STILL, temperature=48, flow=13)
    result = run(model, 10, start=hot)
    assert result.attenuation_db > 38
    assert "measured" not in kinds(result)
    with pytest.raises(rtanc.RigError, match="does not answer as the model says"):
        run(model, 1, start=hot, settings=ControlSettings(track=False))


@pytest.mark.parametrize(
    ("fault", "cause"), [("swap-microphones", "swapped"), ("reverse-speaker", "polarity")]
)
def test_a_wiring_fault_is_named_in_other_air_too(model, fault, cause):
    with pytest.raises(rtanc.RigError, match=cause):
        run(model, 1, start=replace(STILL, temperature=45, flow=10), faults=[fault])


def test_it_follows_heat_and_flow_with_no_pause_and_saves_what_it_learnt(model, tmp_path):
    change = {"at": 4, "over": 36, "temperature": 35, "flow": 6}
    result = run(model, 44, change, save_model=tmp_path / "m.yaml")
    assert result.attenuation_curve[3:].min() > 25
    assert set(kinds(result)) == {"aligned", "chosen", "started"}
    warm = replace(STILL, temperature=35, flow=6)
    assert error_db(rtanc.load_model(tmp_path / "m.yaml"), warm) < error_db(model, warm) - 10


def test_the_probes_leftovers_do_not_hide_the_need_for_a_long_filter():
    ringing = replace(random_duct(15), flow=0, temperature=20, damper=-0.65)
    stored = rtanc.identify(plant=ringing).model
    result = run(stored, 10, start=replace(ringing, temperature=37), settings=ControlSettings())
    assert len(result.weights) == 1024
    assert result.attenuation_db > 40


def test_a_moments_loss_in_steady_air_does_not_widen_the_margin_for_long(duct):
    faults = [f"tap-error=-25@{second}" for second in (5, 8)]
    result = rtanc.simulate(duct, model=duct, noise=in_turn(band(20, (60, 700))), faults=faults)
    assert result.attenuation_curve[5] < result.attenuation_curve[4] - 3
    assert result.attenuation_curve[10:].min() > result.attenuation_curve[4] - 2


def test_tracking_costs_little_in_a_steady_duct(model):
    untracked = replace(QUICK, track=False)
    assert run(model, 12).attenuation_db > run(model, 12, settings=untracked).attenuation_db - 1


def test_it_measures_again_after_a_damper_and_saves_only_a_proven_model(model, tmp_path):
    file, change = tmp_path / "m.yaml", {"at": 4, "over": 2, "damper": -0.15}
    rtanc.save_model(model, file)
    result = run(file, 42, change, save_model=file)
    assert result.attenuation_db > 35
    assert result.worst_second_db > -6
    assert error_db(rtanc.load_model(file), replace(STILL, damper=-0.15)) < -18

    measured_at = next(event.time for event in result.events if event.kind == "measured")
    rtanc.save_model(model, file)
    run(file, measured_at + 1, change, save_model=file)
    assert np.array_equal(rtanc.load_model(file).reverse.b, model.reverse.b)


def test_a_small_change_of_shape_is_refined_away_with_no_pause(model, monkeypatch):
    for level in ("CALM_BELOW_DB", "ALERT_BELOW_DB"):
        monkeypatch.setattr(tracker, level, -3.0)  # the usual probe would take minutes
    truth = replace(STILL, damper=-0.45).model()

    def echo_error(result):
        """A probe's way through the running loop, less the model's secondary path."""
        secondary, reverse, secondary_model, reverse_model = (
            each.paths[name].frequency_response(1251)[50:700]
            for each in (truth, result.model)
            for name in ("secondary", "reverse")
        )
        loop = np.fft.rfft(result.weights, 2500)[50:700] * (reverse_model - reverse)
        return np.sum(abs(secondary / (1 - loop) - secondary_model) ** 2)

    early, late = (run(model, each, {"at": 1, "over": 1, "damper": -0.45}) for each in (3, 36))
    assert set(kinds(late)) == {"aligned", "chosen", "started"}
    assert echo_error(late) < 0.6 * echo_error(early)


def test_a_refused_rig_writes_no_model(model, tmp_path):
    with pytest.raises(rtanc.RigError):
        run(model, 1, faults=["unplug-error"], save_model=tmp_path / "m.yaml")
    assert not list(tmp_path.iterdir())


def test_a_silent_run_tries_again_and_mends_what_a_measurement_can(model):
    states = []
    result = run(model, 105, faults=["reverse-speaker@3"], watch=lambda s: states.append(s.state))
    assert list(dict.fromkeys(states))[-3:] == ["recovering", "silent", "measuring"]
    assert (result.state, result.attenuation_db > 30) == ("controlling", True)


def test_it_waits_while_there_is_nothing_to_cancel(duct):
    states = {}
    noise = in_turn(band(3), np.zeros(25000), band(10))

    def watch(status):
        states[int(status.time)] = status.state

    rtanc.simulate(duct, model=duct, noise=noise, duration=16, watch=watch)
    assert [states[second] for second in (2, 11, 15)] == ["controlling", "waiting", "controlling"]


def test_a_gust_does_not_become_infrasound(model, tmp_path):
    result = run(model, 9, {"at": 4, "over": 0.5, "gust_db": -16}, record=tmp_path / "r.wav")
    heard = heard_in(*read_audio(tmp_path / "r.wav"), result.to_dict())
    assert max(heard.infrasound_db(second, second + 1) for second in range(4, 9)) < -6
    assert heard.over(-2) > 12


def test_the_callback_spares_the_cone_by_itself_and_only_in_a_gust(model):
    settled = run(model, 3)
    gusty = replace(STILL, changes=[{"at": 2, "over": 0.5, "gust_db": -16}])
    backend = SimulatedBackend(ActingDuct(gusty, "fan"))
    backend.engine.install(Compensator(settled.model, settled.adaptation))
    backend.engine.load(settled.weights)
    backend.read(2500)
    backend.duct.restart()
    backend.engine.start()
    assert not backend.read(5000)[2500:].flags & Flag.CONE_LIMITED
    ticks = backend.read(10000)[2500:]

    def infrasound_db(drive):
        power = abs(np.fft.rfft(drive * np.hanning(len(drive)))) ** 2
        return 10 * np.log10(power[:90].sum() / power[90:].sum())

    source = settled.model.reverse.filter(ticks.control) - ticks.reference
    assert infrasound_db(np.convolve(source, settled.weights)[:7500]) > -3
    assert infrasound_db(ticks.control) < -6
