"""Runs with several channels, and with no reference microphone."""

from dataclasses import replace

import numpy as np
import pytest
from trials.best_fixed import held_out_limit_db
from trials.rigs import in_turn, random_wide_duct, wide_noise

import rtanc
from rtanc import ControlSettings
from rtanc.duct.noise import LoopedNoise
from rtanc.files.audio import read_audio

WIDE = random_wide_duct(0)
SOURCES = wide_noise(20)
SHORT = ControlSettings(taps=128)


@pytest.fixture(scope="module")
def plant():
    return WIDE.model()


def run(plant, seconds, settings=SHORT, **options):
    noise = [LoopedNoise(source) for source in SOURCES]
    options.setdefault("model", plant)
    return rtanc.simulate(plant, noise=noise, duration=seconds, settings=settings, **options)


def test_two_of_each_come_near_the_least_squares_limit(plant):
    limit = held_out_limit_db(plant, SOURCES, 256)
    assert limit > 20
    assert run(plant, 7, ControlSettings(taps=256)).attenuation_db > limit - 3


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("unplug-error-2", "Error microphone 2 is silent"),
        ("unplug-speaker-2", "Speaker 2 is silent"),
        ("reverse-speaker-1", "speaker 1's leads"),
        ("reference-gain-2=8", r"\+[78]\.\d dB at reference microphone 2"),
    ],
)
def test_a_faulty_channel_is_named(plant, fault, cause):
    with pytest.raises(rtanc.RigError, match=cause):
        run(plant, 1, faults=[fault])


def test_swapped_channels_are_named(plant):
    def with_speakers_swapped(name):
        return [row[::-1] for row in plant.matrix(name)]

    swapped = {name: with_speakers_swapped(name) for name in ("secondary", "reverse")}
    with pytest.raises(rtanc.RigError, match="Speakers 1 and 2 are swapped"):
        run(plant, 1, model=replace(plant, **swapped))
    with pytest.raises(rtanc.RigError, match="Error microphone 1 and error microphone 2 are swap"):
        run(plant, 1, model=replace(plant, secondary=plant.secondary.rows[::-1]))


def test_speakers_that_are_nearly_alike_do_not_fight(tmp_path):
    def drive(across):
        plant = replace(WIDE, speaker_across=across).model()
        result = run(plant, 4, record=tmp_path / "r.wav")
        assert (result.trips, result.attenuation_db > 2) == (0, True)
        return read_audio(tmp_path / "r.wav")[0][-5000:, 4:6].std()

    assert drive([0.02, 0.021]) < 1.5 * drive(WIDE.speaker_across)


def test_a_model_or_a_controller_of_other_channels_is_refused(plant, duct, tmp_path):
    with pytest.raises(rtanc.InputError, match="1 speaker"):
        run(plant, 1, model=duct)
    file = tmp_path / "q.yaml"
    rtanc.simulate(duct, model=duct, duration=4, settings=replace(SHORT, save_controller=file))
    saved = ControlSettings(load_controller=file)
    with pytest.raises(rtanc.InputError, match="other channels"):
        run(plant, 1, saved)
    with pytest.raises(rtanc.InputError, match="made without --feedback-only"):
        rtanc.simulate(duct, model=duct, duration=1, settings=saved, feedback_only=True)


@pytest.mark.parametrize(("pitches", "least_db"), [((96, 192, 288), 30), (None, 2)])
def test_feedback_cancels_what_it_can_and_boosts_no_frequency_by_7_db(pitches, least_db):
    late, time = rtanc.Duct(latency_ms=4).model(), np.arange(25000) / 2500
    noise = pitches and in_turn(0.03 * np.sin(2 * np.pi * np.outer(pitches, time)).sum(axis=0))
    result = rtanc.simulate(late, model=late, noise=noise, feedback_only=True, duration=6)
    assert result.attenuation_db > least_db
    through = late.secondary.frequency_response(2049) * np.fft.rfft(result.weights, 4096)
    assert 20 * np.log10(abs(1 - through).max()) < 7


def test_all_microphones_swapped_is_not_measured_as_another_duct(plant):
    with pytest.raises(rtanc.RigError, match="swapped"):
        run(plant, 1, faults=["swap-microphones"])
