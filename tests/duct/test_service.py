"""A duct in service, against closed forms."""

import numpy as np
import pytest
from scipy.signal import coherence, welch

from rtanc import Duct, InputError, load_duct
from rtanc.duct.fan import FanNoise
from rtanc.kernel.duct import ERROR, REFERENCE, UNCONTROLLED
from tests.duct.listening import ENDLESS, HZ, error_db, heard, response, tone


@pytest.mark.parametrize("rate", [2500, 48000])
def test_the_paths_solve_the_convected_wave_equation(rate):
    duct = Duct(rate=rate, flow=15, temperature=45, damper=-0.4, speaker_cutoff=1, latency_ms=2)
    c, s = 343 * np.sqrt(318.15 / 293.15), 2j * np.pi * HZ
    down, up = (s / (c + flow) + 0.15 * np.log(10) / 20 for flow in (15, -15))
    pole = np.exp(-2 * np.pi * 500 / rate)
    outlet = -0.4 * (1 - pole) / (1 - pole * np.exp(-s / rate))
    # The waves that leave the speaker are what it sends, plus what returns from behind.
    behind, ahead = 0.5 * np.exp(-3 * (up + down)), outlet * np.exp(-(up + down))
    sent_down, sent_up = 343 / (c + 15), 343 / (c - 15)
    leaving_down = (sent_down + behind * sent_up) / (1 - behind * ahead)
    leaving_up = sent_up + ahead * leaving_down
    electronics = 0.4 * np.exp(-s * 0.002) * s**2 / (s**2 + 2**1.5 * np.pi * s + 4 * np.pi**2)
    wanted = {
        "secondary": leaving_down * (np.exp(-0.6 * down) + ahead * np.exp(0.6 * up)),
        "reverse": leaving_up * (np.exp(-2.7 * up) + behind * np.exp(2.7 * down)),
    }
    for name, path in wanted.items():
        assert error_db(response(duct.model().paths[name], rate), electronics * path) < -70


def test_sound_slows_as_the_air_cools_along_the_duct():
    model = Duct(rate=8000, temperature=80, temperature_drop=40, **ENDLESS).model()
    between = response(model.primary, 8000, [10.0]) / response(model.source, 8000, [10.0])
    # The integral of dx / c, where c goes as the root of a temperature that falls 10 K a metre.
    seconds = 2 * np.sqrt(293.15) / 343 / 10 * (np.sqrt(353.15 - 3) - np.sqrt(353.15 - 36))
    assert -np.angle(between[0]) / (2 * np.pi * 10) == pytest.approx(seconds, rel=1e-6)


def test_changes_move_evenly_and_a_later_one_takes_over():
    changes = [{"at": 10, "over": 10, "flow": 10, "gust_db": -20}, {"at": 15, "over": 5, "flow": 1}]
    duct = Duct(changes=changes)
    assert [duct.at(t).flow for t in (-1, 10, 12, 15, 17.5, 99)] == [0, 0, 2, 5, 3, 1]
    assert [duct.at(t).gust_db for t in (0, 11, 20)] == [None, -40, -20]


def test_a_condition_that_sets_in_from_none_is_valid_at_every_moment():
    duct = Duct(changes=[{"at": 0, "cone_limit": 0.5, "gust_db": -100}])
    assert (duct.at(1e-9).cone_limit, duct.at(1e-9).gust_db) == (None, None)
    assert duct.at(0.5).cone_limit == 1


@pytest.mark.parametrize("rate", [2500, 16000])
def test_a_changing_duct_plays_the_paths_of_the_moment_without_a_click(rate):
    change = {"at": 1, "over": 6, "flow": 2, "temperature": 23, "damper": -0.57}
    duct, drive = Duct(rate=rate, changes=[change]), tone(150, 9, rate)
    sound = heard(duct, drive)
    for seconds, within_db in (0.9, -70), (4, -40), (8.5, -70):
        near = slice(round((seconds - 0.01) * rate), round((seconds + 0.01) * rate))
        model = duct.at(seconds).model()
        for column, path in (ERROR, model.secondary), (REFERENCE, model.reverse):
            assert error_db(sound[near, column], path.filter(drive)[near]) < within_db
    hz, power = welch(sound[rate // 2 :, REFERENCE], rate, ("kaiser", 14), rate)
    assert power[abs(hz - 150) > 10].sum() < 1e-8 * power.sum()


def test_block_sizes_change_nothing():
    change = {
        "at": 0.1,
        "over": 0.5,
        "flow": 3,
        "fan_speed": 1.2,
        "gust_db": -9,
        "cone_limit": 0.01,
    }
    duct, drive = Duct(changes=[change]), tone(80, 1)
    whole, cut = (heard(duct, drive, size, fan_on=True, noise="fan") for size in (2500, 37))
    np.testing.assert_allclose(cut, whole, atol=1e-10)


@pytest.mark.parametrize("distortion", [0.01, 0.1])
def test_a_tone_is_distorted_as_stated(distortion):
    duct = Duct(rate=8000, speaker_cutoff=10, distortion=distortion, **ENDLESS)
    lines = abs(np.fft.rfft(heard(duct, tone(100, 2, 8000))[8000:, ERROR]))
    assert np.linalg.norm(lines[200::100]) / lines[100] == pytest.approx(distortion, rel=0.02)


def test_the_cone_stops_at_its_limit():
    def travel(amplitude):
        duct = Duct(rate=8000, cone_limit=0.1, **ENDLESS)
        sound = np.fft.rfft(heard(duct, tone(10, 2, 8000, amplitude))[8000:, ERROR])
        # Sound is the cone's acceleration.
        return abs(np.fft.irfft(np.r_[0, sound[1:] * (55 / np.arange(1, 4001)) ** 2])).max()

    assert travel(0.05) == pytest.approx(0.05, rel=0.01)
    assert travel(0.5) == pytest.approx(0.1, rel=0.01)


def test_turbulence_is_independent_at_each_microphone_and_a_gust_is_at_one():
    def added(**conditions):
        calm, rough = (heard(Duct(**c), tone(0, 60), fan_on=True) for c in ({}, conditions))
        return (rough - calm)[:, [REFERENCE, UNCONTROLLED]] / calm[:, :2].std(axis=0)

    eddies = added(turbulence_db=-20)
    assert eddies.std(axis=0) == pytest.approx([0.1, 0.1], rel=0.1)
    assert coherence(*eddies.T)[1].max() < 0.03
    assert added(gust_db=-6).std(axis=0) == pytest.approx([0.5, 0], rel=0.1)


@pytest.mark.parametrize("speed", [1.0, 0.8])
def test_a_fan_has_wandering_tones_6_db_over_its_rumble(speed):
    sound = FanNoise(2500, 1).at_speed(300_000, speed)
    hz, power = welch(sound, 2500, nperseg=25000)
    off = hz[:, None] / (96 * speed * np.arange(1, 5)) - 1
    tones = abs(off).min(axis=1) < 0.01
    assert 10 * np.log10(power[tones].sum() / power[~tones].sum()) == pytest.approx(6.3, abs=0.5)
    assert sound.std() == pytest.approx(np.sqrt(1.25) * speed**2.5, rel=0.03)
    second = abs(off[:, 1]) < 0.012
    spread = np.sqrt(np.average(off[second, 1] ** 2, weights=power[second]))
    assert spread == pytest.approx(0.003, rel=0.25)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("changes: {at: 1, flow: 2}", "Give a list"),
        ("changes: [{flow: 2}]", "no time in change 1"),
        ("changes: [{at: 1}]", "Nothing changes"),
        ("changes: [{at: 1, flwo: 2}]", "Did you mean 'flow'"),
        ("changes: [{at: 1, length: 2}]", "length cannot change"),
        ("changes: [{at: 1, flow: null}]", "flow in change 1"),
        ("changes: [{at: -1, flow: 2}]", "`at` in change 1"),
        ("temperature: hot", "Give a number"),
        ("flow: 400", "from -50 to 50"),
        ("speaker_response: round", "Give flat or velocity"),
        ("section_changes: {position: 1, area_ratio: 2}", "Give a list"),
        ("section_changes: [{position: 1}]", "a position and an area_ratio"),
        ("section_changes: [{position: 5, area_ratio: 2}]", "position in section change 1"),
        ("section_changes: [{position: 1, area_ratio: 0}]", "from 0.1 to 10"),
        ("section_changes: [{position: 1, area_ratio: 0.1}]\nflow: 20", "reaches 200 m/s"),
        ("section_changes: [{position: 1, area_ratio: 2}]\nwidth: 0.3", "Leave out width"),
    ],
)
def test_a_bad_duct_file_is_explained(line, words, tmp_path):
    (tmp_path / "duct.yaml").write_text(f"format: rtanc-duct/1\n{line}\n")
    with pytest.raises(InputError, match=words):
        load_duct(tmp_path / "duct.yaml")
