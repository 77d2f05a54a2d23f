"""Takes whose true path is known, since the response is computed from a sum of sinusoids."""

from functools import partial

import numpy as np
import pytest
from scipy.signal import czt, freqz

from rtanc import identify_recordings
from rtanc.fitting.fir import fit_fir
from rtanc.fitting.stepwise_drift import Blocks, steadied
from rtanc.fitting.stretch import Stretch
from rtanc.fitting.verdict import judge_live_drift

COUNT, RATE = 24000, 8000
B, A = [0, 0, 0, 0, 0, 0, 0, 0, 0.1, 0.05], [1, -1.2, 0.6]


def take(ppm=0.0, gain_db=0.0, noise=1e-4, seed=0):
    """Noise, and the path's answer to it on a clock that is slow by ``ppm``."""
    rng, size = np.random.default_rng(seed), 2 * COUNT
    angles = 2 * np.pi * np.arange(int(0.45 * size)) / size
    lines = np.exp(2j * np.pi * rng.random(len(angles))) / np.sqrt(len(angles))
    played, heard = (
        czt(lines * response, COUNT, np.exp(2j * np.pi / size / (1 + 1e-6 * skew))).real
        for response, skew in ((1, 0), (freqz(B, A, angles)[1], ppm))
    )
    heard *= 10 ** (gain_db / 20 * np.linspace(-0.5, 0.5, COUNT))
    return played, heard + noise * heard.std() * rng.normal(size=COUNT)


def model_error(result):
    angles = np.linspace(0, np.pi, 129)[:110]
    true = freqz(B, A, angles)[1]
    found = result.model.secondary.frequency_response(129)[:110]
    return np.linalg.norm(found - true) / np.linalg.norm(true)


@pytest.mark.parametrize(("ppm", "words"), [(10, "10 ppm slow"), (-400, "400 ppm fast")])
def test_a_drifting_clock_is_named_and_corrected(ppm, words):
    result = identify_recordings(*take(ppm), rate=RATE)
    (finding,) = result.verdict.findings
    assert finding.code == "clock-drift" and words in finding.message
    assert model_error(result) < 0.003


def test_both_drifts_are_told_apart_in_noise():
    result = identify_recordings(*take(50, -3, noise=0.1), rate=RATE)
    assert result.verdict.codes == {"clock-drift", "gain-drift"}
    assert any("fell by 3 dB" in finding.message for finding in result.verdict.findings)
    assert model_error(result) < 0.01


@pytest.mark.parametrize("noise", [1e-4, 0.3])
def test_a_steady_take_is_left_alone(noise):
    assert identify_recordings(*take(noise=noise), rate=RATE).verdict.codes == set()


def test_lost_samples_are_refused():
    played, heard = take()
    verdict = identify_recordings(
        played[:-5], np.delete(heard, range(9000, 9005)), rate=RATE
    ).verdict
    assert (verdict.grade, verdict.findings[0].code) == ("failed", "path-changed")


def in_blocks(played, heard):
    stretches = [Stretch(played, heard, 3000)]
    fit = partial(fit_fir, earliest=0, longest=128)
    blocks = Blocks([3000] * 7, 3000.0 * np.arange(7), np.zeros(7))
    steady, drift = steadied(stretches, fit(stretches), blocks)
    return fit(steady).path, drift


def test_a_live_take_gets_the_delay_and_the_gain_of_its_end():
    played, heard = take(40, noise=0.1)
    heard[15000:] *= 2
    path, drift = in_blocks(played, heard)
    assert (1e6 * drift.skew, drift.gain_db) == pytest.approx((40, 6.02), rel=0.05)
    angles = np.linspace(0, np.pi, 129)[:60]
    true = 2 * freqz(B, A, angles)[1] * np.exp(-1j * angles * 40e-6 * 22500)
    assert np.linalg.norm(path.frequency_response(129)[:60] - true) < 0.015 * np.linalg.norm(true)
    assert {finding.code for finding in judge_live_drift([drift])} == {"clock-drift", "gain-drift"}


def test_a_live_take_is_refused_if_its_sound_fails_and_passed_if_it_is_steady():
    played, heard = take(noise=1.0)
    assert judge_live_drift([in_blocks(played, heard)[1]]) == []
    heard[9000:15000] = heard.std() * np.random.default_rng(1).normal(size=6000)
    assert [each.severity for each in judge_live_drift([in_blocks(played, heard)[1]])] == ["fault"]
