import json
from dataclasses import replace

import numpy as np
import pytest

from rtanc import Duct, InputError, RigError, Wiring, calibrate, load_config, save_model, simulate
from rtanc.duct.noise import LoopedNoise

# Little ringing keeps the filters short, and the tests quick.
DUCT = Duct(source_reflection=0.2, outlet_reflection=-0.3, latency_ms=2.0)
PLANT = DUCT.model()
FAN_OFF = "noise-level=-200"
MARGIN_MS = 1000 * (DUCT.speaker_position - DUCT.reference_position) / 343 - DUCT.latency_ms


def test_a_sound_rig_is_measured_as_it_was_built():
    result = calibrate(plant=DUCT, snr=25, error_sensitivity=-20)
    assert result.verdict.grade == "good"
    assert result.timing.margin_ms == pytest.approx(MARGIN_MS, abs=0.5)
    assert result.timing.margin_cm == pytest.approx(270 - 2 * 34.3, abs=17)
    assert result.timing.electronics_ms == pytest.approx(DUCT.latency_ms, abs=0.4)
    assert result.forecast.tone_frequencies == (100, 140)
    loudest = max(each.level_dbfs for each in result.microphones.values())
    assert loudest == pytest.approx(20 * np.log10(0.04), abs=0.7)
    error = result.microphones["error"]
    assert error.noise_floor_dbfs == pytest.approx(error.level_dbfs - 25, abs=1.5)
    assert error.level_db_spl == pytest.approx(error.level_dbfs + 114)
    assert result.microphones["reference"].level_db_spl is None
    reached = simulate(DUCT, snr=25, seed=1, duration=8).attenuation_db
    assert result.forecast.attenuation_db == pytest.approx(reached, abs=2)


@pytest.mark.parametrize(
    ("duct", "options", "code"),
    [
        (replace(DUCT, latency_ms=12), {}, "duct-too-short"),
        (DUCT, {"output_limit": 0.15}, "limited"),
    ],
)
def test_a_poor_rig_is_foretold(duct, options, code):
    result = calibrate(plant=duct, **options)
    assert code in result.verdict.codes
    reached = simulate(duct, seed=1, duration=8, **options).attenuation_db
    assert reached < 25
    assert result.forecast.attenuation_db == pytest.approx(reached, abs=3)
    if code == "duct-too-short":
        assert result.timing.margin_ms == pytest.approx(MARGIN_MS - 10, abs=0.5)
        assert result.forecast.tones_db > 35 > 25 > result.forecast.broadband_db
    else:
        assert result.forecast.limit.limited_by == "speaker headroom"


@pytest.mark.parametrize(
    ("plant", "faults", "code"),
    [
        (DUCT, ["unplug-reference"], "dead-reference"),
        (DUCT, ["unplug-error"], "dead-error"),
        (replace(PLANT, reverse=None), ["unplug-error"], "dead-error"),
        (DUCT, ["unplug-speaker"], "dead-speaker"),
        (DUCT, ["unplug-speaker", FAN_OFF], "nothing-heard"),
        (DUCT, ["error-gain=25"], "clipping"),
    ],
)
def test_a_fault_is_named_and_saves_nothing(plant, faults, code, tmp_path):
    result = calibrate(plant=plant, faults=faults)
    assert [each.code for each in result.verdict.findings if each.severity == "fault"] == [code]
    with pytest.raises(RigError):
        result.save(tmp_path / "rig.yaml")
    assert not list(tmp_path.iterdir())


def test_a_speaker_before_the_reference_microphone_is_named():
    result = calibrate(plant=replace(DUCT, reference_position=1.5, speaker_position=0.5))
    assert {"speaker-upstream", "duct-too-short"} <= result.verdict.codes


def test_with_the_fan_off_it_says_what_it_cannot_know():
    plant = replace(PLANT, reverse=PLANT.reverse.scaled(-1))
    result = calibrate(plant=plant, faults=[FAN_OFF, "speaker-gain=30"])
    assert result.verdict.codes == {"no-noise", "margin-bound", "inverted-reference"}
    assert (result.timing.margin_ms, result.forecast) == (None, None)
    # White noise at the safe level leaves the louder microphone its crest factor, and no more.
    gain = max(np.linalg.norm(p.impulse_response()) for p in (plant.reverse, plant.secondary))
    assert 0.12 < gain * 10 ** ((result.safe_level_dbfs + 30) / 20) < 0.25


def test_a_noise_speaker_times_a_duct_that_has_only_tones():
    tone = 0.05 * np.sin(2 * np.pi * 100 * np.arange(2500) / 2500)
    assert "no-lead" in calibrate(plant=DUCT, noise=LoopedNoise(tone)).verdict.codes
    result = calibrate(plant=DUCT, noise=LoopedNoise(tone), wiring=Wiring(noise=2))
    assert result.timing.margin_ms == pytest.approx(MARGIN_MS, abs=0.4)
    assert result.forecast.broadband_db is None


def test_a_noise_speaker_stands_in_for_a_fan_that_is_off():
    faults = [FAN_OFF, "swap-microphones"]
    result = calibrate(plant=DUCT, faults=faults, wiring=Wiring(noise=2))
    assert result.verdict.codes == {"stand-in-noise", "swapped-microphones"}
    assert result.forecast.attenuation_db > 25


def test_a_sensitivity_in_other_units_is_refused():
    with pytest.raises(InputError, match="94 dB SPL"):
        calibrate(plant=DUCT, error_sensitivity=50)


def test_the_command_puts_swapped_microphones_right_in_the_rig_file(rtanc_cli, tmp_path):
    save_model(PLANT, tmp_path / "duct.yaml")
    (tmp_path / "rigs").mkdir()
    options = "--plant", "duct.yaml", "--fault", "swap-microphones", "--out", "rigs/a.yaml"
    summary = json.loads(rtanc_cli("calibrate", *options, "--json").stdout)
    assert [finding["code"] for finding in summary["findings"]] == ["swapped-microphones"]
    assert summary["margin_ms"] == pytest.approx(MARGIN_MS, abs=0.5)
    saved = load_config(tmp_path / "rigs" / "a.yaml", "identify")
    assert saved["wiring"] == Wiring(reference=2, error=1)
    assert saved["level"] == summary["safe_level_dbfs"]
    assert rtanc_cli("identify", "--config", "rigs/a.yaml", "--out", "m.yaml").returncode == 0
    assert rtanc_cli("identify", "--config", "rigs/a.yaml", "--out", "rigs/a.yaml").returncode == 2
