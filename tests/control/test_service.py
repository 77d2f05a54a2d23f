"""Runs in a duct whose air, damper and noise change."""

from dataclasses import replace

import numpy as np
import pytest
from trials.rigs import band, in_turn
from trials.service_cases import heard_in

import rtanc
from rtanc import ControlSettings
from rtanc.backends.duct import ActingDuct
from rtanc.backends.simulated import SimulatedBackend
from rtanc.duct.noise import BandNoise
from rtanc.files.audio import read_audio
from rtanc.kernel.compensator import Compensator
from rtanc.kernel.ticks import Flag
from tests.control.runs import kinds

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


def test_it_starts_in_other_air_unless_tracking_is_off(model):
    hot = replace(STILL, temperature=48, flow=13)
    assert run(model, 10, start=hot).attenuation_db > 38
    with pytest.raises(rtanc.RigError, match="does not answer as the model says"):
        run(model, 1, start=hot, settings=ControlSettings(track=False))


def test_swapped_microphones_are_named_in_other_air_too(model):
    with pytest.raises(rtanc.RigError, match="swapped"):
        run(model, 1, start=replace(STILL, temperature=45, flow=10), faults=["swap-microphones"])


def test_other_air_is_not_taken_for_another_gain():
    short = rtanc.Duct(rate=16000, length=3, speaker_position=2, error_position=2.6, latency_ms=3)
    stored = rtanc.identify(plant=replace(short, temperature=50), control_rate=2500).model
    rumble = BandNoise(16000, 0, (60, 500), (), 0.03)
    result = rtanc.simulate(short, model=stored, noise=rumble, duration=6, control_rate=2500)
    assert result.attenuation_db > 10


def test_it_follows_heat_and_flow_with_no_pause(model):
    result = run(model, 44, {"at": 4, "over": 36, "temperature": 35, "flow": 6})
    assert result.attenuation_curve[3:].min() > 25
    assert set(kinds(result)) == {"aligned", "chosen", "started"}


def test_a_moments_loss_in_steady_air_does_not_widen_the_margin_for_long(duct):
    faults = [f"tap-error=-25@{second}" for second in (5, 8)]
    result = rtanc.simulate(duct, model=duct, noise=in_turn(band(20, (60, 700))), faults=faults)
    assert result.attenuation_curve[5] < result.attenuation_curve[4] - 2
    assert result.attenuation_curve[10:].min() > result.attenuation_curve[4] - 2


def test_tracking_costs_little_in_a_steady_duct(model):
    untracked = replace(QUICK, track=False)
    assert run(model, 12).attenuation_db > run(model, 12, settings=untracked).attenuation_db - 1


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
