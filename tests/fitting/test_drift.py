"""Takes whose true path is known, since the response is computed from a sum of sinusoids."""

import numpy as np
import pytest
from scipy.signal import czt, freqz

from rtanc import identify_recordings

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
