from pathlib import Path

import pytest

from rtanc import InputError
from rtanc.files.config import read_rig_file
from rtanc.files.rig_writer import update_rig_file
from rtanc.files.yaml_file import read_yaml

EXAMPLE = Path(__file__).parents[2] / "calibration" / "example-rig.yaml"
SETTINGS = {"device": "1: No", "error_channel": 1, "latency": 3.0, "identify": {"level": -20.5}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_updating_keeps_other_options_and_every_comment(tmp_path, encoding, newline):
    rig, text = tmp_path / "rig.yaml", EXAMPLE.read_text() + "# café"
    rig.write_text(text, encoding=encoding, newline=newline)
    expected = read_rig_file(rig).located("identify") | SETTINGS | SETTINGS["identify"]
    del expected["identify"]
    for notes in {"old": {"a": [1, 2]}}, {"new": 2}:
        update_rig_file(rig, SETTINGS, notes)
        assert read_rig_file(rig).located("identify") == expected
        assert read_yaml(rig)["measured"] == notes
        saved = rig.read_text(encoding="utf-8")
        assert all(line[line.index("#") :] in saved for line in text.splitlines() if "#" in line)


@pytest.mark.parametrize(
    "text",
    [
        "taps: 64\nidentify:\n    signal: sweep  # mine\n# end",
        "taps: 64\nidentify: {signal: sweep, level: -3}\nerror_channel: 7",
        "{taps: 64, identify: {signal: sweep}}",
        "---\n  taps: 64\n  identify:\n    signal: sweep\n...\n",
    ],
)
def test_any_layout_keeps_its_options(tmp_path, text):
    rig = tmp_path / "rig.yaml"
    rig.write_text(text)
    update_rig_file(rig, SETTINGS, {})
    assert read_rig_file(rig).located("run") == {
        "taps": 64,
        "device": "1: No",
        "error_channel": 1,
        "latency": 3,
    }
    assert read_yaml(rig)["identify"] == {"signal": "sweep", "level": -20.5}


def test_an_option_that_the_calibration_did_not_use_is_pointed_out(tmp_path, caplog):
    (tmp_path / "rig.yaml").write_text("latency: 9")
    update_rig_file(tmp_path / "rig.yaml", {"device": "USB"}, {})
    assert "keeps its latency" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format: rtanc-model/1\nrate: 2500", "This is a model"),
        ("my notes", "leave that file alone"),
        ("device: USB", "a sound card's rig"),
    ],
)
def test_other_files_are_left_alone(tmp_path, text, message):
    (tmp_path / "rig.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        update_rig_file(tmp_path / "rig.yaml", {"plant": "duct.yaml"}, {})
    assert (tmp_path / "rig.yaml").read_text() == text
