import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from rtanc import AcousticPath
from rtanc.fitting.equations import FirEquations
from rtanc.fitting.excitation import CREST_FACTOR, SIGNALS, make_excitation, prbs
from rtanc.fitting.fir import fit_fir, refit_alike
from rtanc.fitting.stretch import Stretch
from rtanc.fitting.timing import MicrophonePair, acoustic_lead, first_arrival


def band_noise(rng, count, band=(0.05, 0.15)):
    return signal.sosfilt(signal.butter(4, band, "band", output="sos"), rng.normal(size=count))


def test_fir_equations_solve_ordinary_least_squares():
    rng, taps = np.random.default_rng(0), 20
    stretches = [Stretch(*rng.normal(size=(2, n)) + rng.normal(), 25) for n in (300, 500)]
    rows = np.vstack([sliding_window_view(s.excitation, taps)[6:, ::-1] for s in stretches])
    offsets = np.repeat(np.eye(2), [len(s) for s in stretches], axis=0)
    target = np.concatenate([s.response[25:] for s in stretches])
    expected = np.linalg.lstsq(np.hstack([rows[:, 3:], offsets]), target)[0][:-2]
    path = FirEquations(stretches, taps, gain=1e12, tolerance=1e-14).solve(3, taps)
    assert path.delay == 3
    np.testing.assert_allclose(path.b, expected, atol=1e-7)


def test_prbs_obeys_its_shift_register():
    bits = prbs(1000, np.ones(501), np.random.default_rng(0)).round(9)
    assert set(bits) == {-1, 1}
    assert np.array_equal(bits[31:] > 0, (bits[:-31] > 0) ^ (bits[3:-28] > 0))


@pytest.mark.parametrize("kind", SIGNALS)
def test_excitations_have_the_spectrum_that_was_asked_for(kind):
    wanted = np.where(np.arange(257) < 64, 10.0, 1.0)
    played = make_excitation(kind, 20000, wanted, np.random.default_rng(1))
    power = signal.welch(played, nperseg=512)[1]
    assert power[4:60].mean() / power[80:250].mean() == pytest.approx(10, rel=0.1)
    assert played.std() == pytest.approx(1, abs=0.03)
    assert abs(played).max() <= CREST_FACTOR


def test_the_uncertainty_is_the_real_standard_error():
    true, scores = AcousticPath([1.0, 0.5], [1, -1.6, 0.9], delay=7), []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        played = rng.normal(size=12000)
        heard = true.filter(played) + 3 * band_noise(rng, 12000) + 0.03 * rng.normal(size=12000)
        path = fit_fir([Stretch(played, heard)], earliest=0, longest=1024).path
        assert path.delay == 7
        error = path.frequency_response(257) - true.frequency_response(257)
        scores.append(abs(error) / path.uncertainty_at(257))
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.3
    assert np.max(scores) < 4.5


def test_a_shared_noise_leaves_both_paths_the_same_error():
    rng = np.random.default_rng(2)
    played, noise = rng.normal(size=10000), band_noise(rng, 10000) + 0.01 * rng.normal(size=10000)
    paths = AcousticPath([1.0], [1, -0.95]), AcousticPath([1.0, -0.5])
    stretches = [Stretch(played, path.filter(played) + noise) for path in paths]
    fits = refit_alike(*(fit_fir([each], earliest=0, longest=512) for each in stretches))
    first, second = (
        fit.path.frequency_response(257) - path.frequency_response(257)
        for fit, path in zip(fits, paths, strict=True)
    )
    assert np.linalg.norm(first - second) < 0.2 * np.linalg.norm(second)


def test_the_first_arrival_is_not_a_louder_echo():
    taps = np.sinc(np.arange(200) - 20.25) * -0.6 + np.sinc(np.arange(200) - 60)
    arrival = first_arrival(AcousticPath(taps), 1000)
    assert (arrival.seconds, arrival.sign) == (pytest.approx(0.02025, abs=1e-4), -1)


@pytest.mark.parametrize("direction", [1, -1])
def test_lead_and_coherence_of_a_delay_with_an_echo(direction):
    rng = np.random.default_rng(3)
    first = band_noise(rng, 30000, (0.04, 0.3))
    second = AcousticPath([1.0], np.r_[1, np.zeros(40), 0.7], delay=25).filter(first)
    second += second.std() * 0.01 * rng.normal(size=30000)
    pair = MicrophonePair.of(*(first, second)[::direction], 2500)
    assert acoustic_lead(pair).seconds == pytest.approx(direction * 0.01, abs=3e-4)
    if direction == 1:
        assert 1 - pair.mean_coherence == pytest.approx(1e-4, rel=0.3)


def test_echoes_leave_the_lead_right_or_unknown():
    leads = []
    for seed, level in enumerate(np.geomspace(0.03, 0.8, 20)):
        rng = np.random.default_rng(seed)
        noise, echoes = band_noise(rng, 12000, (0.05, 0.3)), level * np.exp(-np.arange(150) / 20)
        heard = [
            AcousticPath(np.r_[1, echoes * rng.normal(size=150)], delay=delay).filter(noise)
            + 1e-3 * rng.normal(size=12000)
            for delay in (0, 5)
        ]
        leads.append(acoustic_lead(MicrophonePair.of(*heard, 2500)))
    assert all(leads[:5])
    assert all(lead.seconds == pytest.approx(0.002, abs=5e-4) for lead in leads if lead)
