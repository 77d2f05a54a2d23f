"""A run reads no more of a recorded noise than it will play."""

import numpy as np
import pytest
import soundfile

import rtanc
from rtanc.files import limits, noise_file
from rtanc.files.noise_file import read_noises

RATE = 2500
SOUND = np.random.default_rng(0).normal(size=(100 * RATE, 2)) / 30


@pytest.fixture(autouse=True)
def small_sizes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(noise_file, "_FEWEST_FRAMES", 1024)
    soundfile.write("n.wav", SOUND, RATE, "DOUBLE")


@pytest.mark.parametrize("source", ["n.wav", "n.wav:2", "n.npz:y"])
@pytest.mark.parametrize("seconds", [3, 30])
def test_the_loop_is_a_little_longer_than_the_run(source, seconds):
    np.savez("n.npz", y=SOUND[:, 1], fs=RATE)
    loop = read_noises(source, 1, RATE, seconds)[0].specimen()
    whole = SOUND[:, 1] if ":" in source else SOUND.mean(axis=1)
    assert seconds + 1 < len(loop) / RATE < 1.25 * (seconds + 2)
    assert np.array_equal(loop, whole[: len(loop)])


def test_a_range_and_an_endless_run_reach_the_end():
    assert len(read_noises("n.wav", 1, RATE)[0].specimen()) == len(SOUND)
    assert read_noises("n.wav:1(249001:end)", 1, RATE, 1)[0].specimen()[-1] == SOUND[-1, 0]


def test_a_short_run_may_use_a_file_that_is_too_long_to_load(monkeypatch):
    monkeypatch.setattr(limits, "SAMPLES", len(SOUND))
    assert rtanc.simulate(noise="n.wav", model=rtanc.Duct().model(), duration=0.5).duration == 0.5
    with pytest.raises(rtanc.InputError, match="past the limit"):
        read_noises("n.wav", 1, RATE)


def test_a_silent_beginning_is_named():
    soundfile.write("n.wav", np.r_[0 * SOUND, SOUND], RATE)
    with pytest.raises(rtanc.InputError, match="silent in its first 5 s"):
        read_noises("n.wav", 1, RATE, 2.9)


def test_a_lack_of_memory_is_named(monkeypatch):
    monkeypatch.setattr(noise_file, "read_sound", lambda *_: np.empty(1 << 55))
    with pytest.raises(rtanc.InputError, match="too little memory"):
        read_noises("n.wav", 1, RATE)
