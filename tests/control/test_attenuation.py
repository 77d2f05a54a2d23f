"""The default controller against the best fixed filter, which is computed from the true paths."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from trials.best_fixed import best_fixed_db
from trials.rigs import band, in_turn, random_duct, with_gains

import rtanc
from rtanc import ControlSettings
from rtanc.duct.noise import LoopedNoise
from rtanc.files.audio import read_audio


@pytest.mark.parametrize("seed", [3, 9, 14])
def test_a_random_duct_comes_near_its_limit(seed):
    plant, noise = random_duct(seed).model(), band(16, seed=seed)
    result = rtanc.simulate(plant, noise=in_turn(noise), seed=seed, duration=8)
    assert result.attenuation_db > min(38, best_fixed_db(plant, noise) - 3)
    assert (result.trips, result.pauses) == (0, 0)


def test_a_recorded_engine_comes_near_its_limit(shared_data):
    plant = rtanc.load_model(shared_data / "straight-duct.yaml")
    engine = shared_data / "audio" / "car_engine.wav"
    limit = best_fixed_db(plant, LoopedNoise.from_audio(*read_audio(engine), 2500).specimen())
    assert rtanc.simulate(plant, noise=engine, duration=11).in_band_attenuation_db > limit - 3


def test_a_measured_duct_behind_the_converters(shared_data):
    folder = shared_data / "ntu-duct"
    plant = rtanc.import_model(primary=folder / "Pz1.mat", secondary=folder / "Sz.mat", rate=16000)
    assert rtanc.simulate(plant, duration=8).attenuation_db > 16


def test_the_papers_dag_stands_in_for_a_step_25_times_larger(duct):
    def after_3_s(**changes):
        settings = ControlSettings(preset="paper", open_loop=0, **changes)
        return rtanc.simulate(duct, model=duct, settings=settings, duration=3).attenuation_db

    paper = after_3_s()
    assert paper == pytest.approx(after_3_s(dag="none", mu=0.0075), abs=0.3)
    assert paper > after_3_s(dag="none") + 1.5


def test_a_change_of_band_is_followed_within_5_s(duct):
    after = band(12, (200, 400), (250, 330))
    result = rtanc.simulate(duct, model=duct, noise=in_turn(band(6), after), duration=11)
    assert result.attenuation_curve[-1] > best_fixed_db(duct, after) - 3


@pytest.mark.parametrize("lull", [1e-3, 0.0])
def test_noise_that_returns_causes_no_burst(duct, lull):
    noise = in_turn(band(4), lull * band(16), band(4, seed=1))
    result = rtanc.simulate(duct, model=duct, noise=noise, duration=22)
    assert abs(result.final_error).max() < 1.4 * abs(result.final_uncontrolled).max()
    assert result.attenuation_curve[-1] > 30
    assert result.trips == 0


@pytest.mark.parametrize("gains", [{"reference": 0.01}, {"reference": 10}, {"error": 0.01}])
def test_a_microphones_gain_does_not_matter(duct, gains):
    def reached(plant):
        noise = in_turn(band(8, level=0.02))
        return rtanc.simulate(plant, model=plant, noise=noise, duration=5).attenuation_db

    assert reached(with_gains(duct, **gains)) == pytest.approx(reached(duct), abs=1)


def test_too_loud_a_noise_gets_less_cancellation_and_little_clipping(duct, tmp_path):
    result = rtanc.simulate(
        duct, model=duct, output_limit=0.15, duration=8, record=tmp_path / "r.wav"
    )
    control = read_audio(tmp_path / "r.wav")[0][:, 2]
    assert 1e-3 < np.mean(abs(control) > 0.149) < 0.05
    assert 2 < result.attenuation_db < 20
    assert result.limit.limited_by == "speaker headroom"


def test_an_inputs_offset_does_not_reach_the_speaker(duct, tmp_path):
    rtanc.simulate(duct, model=duct, faults=["offset=0"], duration=5, record=tmp_path / "r.wav")
    control = read_audio(tmp_path / "r.wav")[0][-5000:, 2]
    assert abs(control.mean()) < 0.02 * control.std()


#: It passes 0 Hz, as no real speaker does.
TOY = rtanc.Model(
    2500,
    secondary=rtanc.AcousticPath([0.4, 0.1], [1, -0.5], delay=3),
    reverse=rtanc.AcousticPath([0.3], delay=9),
    primary=rtanc.AcousticPath([1.0], delay=14),
)


def test_neither_an_offset_nor_a_rumble_misleads_the_gradient():
    rumble = lfilter([0.005], [1, -0.995], np.random.default_rng(0).normal(size=25000))
    for arguments in {"faults": ["offset=0"]}, {"noise": in_turn(rumble)}:
        assert rtanc.simulate(TOY, model=TOY, duration=7, **arguments).attenuation_db > 40


def test_a_plant_whose_feedback_has_no_delay_is_its_own_model():
    plant = replace(TOY, reverse=rtanc.AcousticPath([0.2, 0.1]))
    assert rtanc.simulate(plant, model=plant, duration=5).attenuation_db > 40


def test_noise_in_bursts_is_cancelled_without_a_pause(duct):
    knocks = band(10, (60, 400), ()) * (0.03 + np.exp(-(np.arange(25000) % 1250) / 100))
    result = rtanc.simulate(duct, model=duct, noise=in_turn(knocks), duration=8)
    assert (result.trips, result.pauses) == (0, 0)
    assert result.attenuation_db > 30


def test_the_limit_that_is_shown_is_the_true_one(duct):
    noise = band(16)
    settings = ControlSettings(taps=200)
    result = rtanc.simulate(duct, model=duct, noise=in_turn(noise), settings=settings, duration=8)
    assert result.limit.attenuation_db == pytest.approx(best_fixed_db(duct, noise, taps=200), abs=1)


def test_the_margin_holds_against_the_error_that_the_model_admits(duct):
    """The model's reverse path is 15% too strong, and says that it may be."""
    doubt = 0.1 * abs(duct.reverse.frequency_response(513))
    reverse = rtanc.AcousticPath(1.15 * duct.reverse.impulse_response(), uncertainty=doubt)
    model = rtanc.Model(duct.rate, duct.secondary, reverse)
    result = rtanc.simulate(duct, model=model, settings=ControlSettings(align=False), duration=8)
    mismatch = reverse.frequency_response(1025) - duct.reverse.frequency_response(1025)
    assert abs(np.fft.rfft(result.weights, 2048) * mismatch).max() < 1
    assert result.attenuation_db > 3
    assert result.trips == 0
