"""The fast control rate is chosen where latency limits a rig, and nowhere else."""

from dataclasses import replace

import numpy as np
import pytest

from rtanc import ControlSettings, Duct, identify, simulate
from rtanc.core.wiring import FAST_CONTROL_RATE
from rtanc.duct.noise import BandNoise, LoopedNoise
from rtanc.kernel.engine import Engine

RATE = 16_000
SHORT = Duct(rate=RATE, length=3, speaker_position=2.0, error_position=2.6, latency_ms=4)
LONG = replace(SHORT, length=4, speaker_position=3.0, error_position=3.6)


def rumble():
    return BandNoise(RATE, 0, (60, 500), (), 0.03)


@pytest.fixture(scope="module")
def slow_model():
    return identify(plant=SHORT, control_rate=2500).model


def test_the_fast_converters_take_under_half_a_millisecond_both_ways():
    """The reference microphone's ticks are played back, and so pass through both converters."""
    sound = np.random.default_rng(0).normal(0, 0.1, 48_000)
    inward, outward = (Engine(48_000, FAST_CONTROL_RATE, 1.0) for _ in range(2))
    inward.process(np.column_stack([sound, sound]))
    ticks = inward.read(FAST_CONTROL_RATE)
    outward.play(np.column_stack([ticks.reference, 0 * ticks.reference]))
    echo = outward.process(np.zeros((48_000, 2)))[:, 0]
    hertz = np.arange(60, 501)
    cross = (np.fft.rfft(echo) * np.fft.rfft(sound).conj())[hertz]
    assert 0.3e-3 < -np.polyfit(2 * np.pi * hertz, np.angle(cross), 1)[0] < 0.5e-3


def test_a_short_duct_gets_the_fast_rate_even_with_a_model_made_at_the_usual_one(slow_model):
    result = simulate(SHORT, model=slow_model, noise=rumble(), duration=8)
    assert result.model.rate == FAST_CONTROL_RATE
    assert result.attenuation_db > 35  # the usual rate gives 13 dB


@pytest.mark.parametrize("settings", [{"preset": "paper"}, {"taps": 60}, {"track": False}])
def test_settings_that_belong_to_the_usual_rate_keep_it(slow_model, settings):
    settings = ControlSettings(**settings)
    result = simulate(SHORT, model=slow_model, noise=rumble(), settings=settings, duration=0.5)
    assert result.model.rate == 2500


@pytest.mark.parametrize(("duct", "rate"), [(SHORT, FAST_CONTROL_RATE), (LONG, 2500)])
def test_identify_chooses_the_rate_from_the_paths_when_the_fan_is_off(duct, rate):
    assert identify(plant=duct).rate == rate


def test_a_noise_with_sharp_band_edges_is_not_taken_to_be_foreseeable(slow_model):
    lines = np.fft.rfft(np.random.default_rng(0).standard_normal(10 * RATE))
    lines[:600] = lines[5000:] = 0
    noise = np.fft.irfft(lines)
    noise = LoopedNoise(0.03 * noise / noise.std())
    assert simulate(SHORT, model=slow_model, noise=noise, duration=4).model.rate > 2500
