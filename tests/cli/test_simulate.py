import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

MODELS = Path(__file__).resolve().parents[2] / "models"
DUCT = MODELS / "duct-4m.yaml"


def test_the_recording_bears_out_the_reported_attenuation(rtanc_cli, tmp_path):
    plant = MODELS / "duct-4m-48k.yaml"
    done = rtanc_cli("simulate", "--plant", plant, "--duration", 4.5, "--record", "r.wav", "--json")
    frames, rate = soundfile.read(tmp_path / "r.wav")
    assert (rate, len(frames)) == (48000, 216000)
    assert soundfile.info(tmp_path / "r.wav").subtype == "FLOAT"
    reference, error, control, uncontrolled = frames.T
    measured = 10 * np.log10(uncontrolled[-3 * rate :].var() / error[-3 * rate :].var())
    assert json.loads(done.stdout)["attenuation_db"] == pytest.approx(measured, abs=0.01)
    assert measured > 38
    assert reference.std() > 0.01
    assert abs(control[: rate - 100]).max() < 1e-9 < abs(control[rate : rate + 2000]).max()


def test_a_seed_repeats_a_run(rtanc_cli):
    first, again, other = (
        rtanc_cli("simulate", "--model", DUCT, "--duration", 3, "--seed", seed).stdout
        for seed in (5, 5, 6)
    )
    assert first == again != other
    assert "Attenuation:" in first


def test_the_preset_is_the_papers_and_a_flag_changes_one_value(rtanc_cli):
    done = rtanc_cli("simulate", "--model", DUCT, "--preset", "paper", "--taps", 40, "--json")
    result = json.loads(done.stdout)
    paper = {"taps": 40, "algorithm": "nlms", "mu": 0.0003, "dag": "arima2", "leakage": 0}
    assert paper.items() <= result["controller"].items()
    assert np.flatnonzero(result["curve"]["attenuation_db"])[0] == 15


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["--dag", "1.214,0.457,0.823"], 2, "not strictly positive real"),
        (["--taps", 5000], 2, "1 to 4096"),
        (["--noise", DUCT], 2, "cannot be read as audio"),
        (["--fault", "gremlin"], 2, "no fault 'gremlin'"),
        (["--record", "absent/r.wav"], 2, "absent"),
        (["--model", DUCT, "--record", DUCT], 2, "also the file of --model"),
        (["--model", DUCT, "--fault", "swap-microphones"], 1, "swapped"),
    ],
)
def test_a_failure_names_its_cause(rtanc_cli, arguments, status, cause):
    done = rtanc_cli("simulate", *arguments, "--json")
    assert done.returncode == status
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
    assert cause in json.loads(done.stdout)["error"]


@pytest.mark.parametrize(
    "flags",
    [
        ("--config", "kept.yaml", "--record", "kept.yaml"),
        ("--config", "kept.yaml", "--save-controller", "kept.yaml"),
        ("--load-controller", "kept.yaml", "--record", "kept.yaml"),
    ],
)
def test_no_output_overwrites_an_input(rtanc_cli, tmp_path, flags):
    (tmp_path / "kept.yaml").write_text("duration: 4")
    refused = rtanc_cli("simulate", *flags)
    assert (refused.returncode, "is also the file of" in refused.stderr) == (2, True)
    assert (tmp_path / "kept.yaml").read_text() == "duration: 4"
