"""The rule for outputs, on every flag that the commands declare."""

import json
from itertools import chain
from pathlib import Path

import click
import numpy as np
import pytest
import scipy.io
import soundfile
from click.testing import CliRunner

from rtanc import AcousticPath, InputError, Model, load_model, save_model
from rtanc.cli.main import cli
from rtanc.files import kinds
from rtanc.files.outputs import check_output
from rtanc.files.recording import Recording
from rtanc.files.stored_paths import save_measured_model

#: Any other flag that takes a file is an output, and is tested as one.
INPUTS = {"plant", "model", "noise", "load_controller", "config", "file", "excitation", "response"}
INPUTS |= {"secondary", "reverse", "primary", "source"}
#: Outputs whose purpose is to update an input, when that is of their kind.
UPDATES = {("save_controller", "load_controller"), ("save_model", "model"), ("out", "config")}
SUFFIXES = {"record": ".wav", "report": ".html", "csv": ".csv", "log": ".csv", "export": ".mat"}
SUFFIXES |= dict.fromkeys(["bode", "regions", "transient"], ".svg")
NEEDED = {
    "run": {"--device": "no such card", "--model": "stored.yaml"},
    "identify": {"--plant": "duct.yaml", "--out": "new.yaml"},
    "virtual-duct": {"--duration": "0.1"},
    "calibrate": {"--plant": "duct.yaml"},
    "import": {"--secondary": "taps.txt"},
    "export": {"file": "stored.yaml"},
}
MODEL = """format: rtanc-model/1
rate: 2500
origin: {converters: true, device: USB}
paths: {secondary: {b: [0, 1]}, reverse: {b: [0, 0.5]}, primary: {b: [0, 0, 1]}}
"""
FILES = {
    "stored.yaml": MODEL,
    "duct.yaml": "format: rtanc-duct/1\n",
    "rig.yaml": "control-rate: 2500\n",
    "q.yaml": "{format: rtanc-controller/1, rate: 2500, shift: 0, weights: [1], reverse_poles: 1}",
    "taps.txt": "# fs = 2500\n0.5\n0.25\n",
    "data.json": '{"fs": 2500, "delay": 3, "b": [0.4, 0.1]}',
    "notes.html": "<html><title>My duct</title></html>",
}


def commands(command=cli, words=()):
    if not isinstance(command, click.Group):
        yield words, command
    for name, each in getattr(command, "commands", {}).items():
        yield from commands(each, (*words, name))


def files_of(command):
    return [
        option
        for option in command.params
        if isinstance(option.type, click.Path)
        or option.name in INPUTS
        or option.metavar in ("FILE", "CSV", "WAV", "HTML", "YAML")
    ]


OUTPUTS = [
    pytest.param(words, command, option, id=f"{'-'.join(words)}-{option.name}")
    for words, command in commands()
    for option in files_of(command)
    if option.name not in INPUTS
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)
    soundfile.write("fan.wav", np.sin(np.arange(800)), 8000, "FLOAT")
    scipy.io.savemat("measured.mat", {"h": [0.5, 0.25], "fs": 2500})


def rtanc(*words):
    result = CliRunner().invoke(cli, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def refused(words, flags, message, *more):
    """The command fails with this message, and leaves the folder as it was."""
    flags = NEEDED.get(words[-1], {}) | flags
    line = [word for pair in flags.items() for word in pair if word != "file"]
    before = {file: file.read_bytes() for file in Path().iterdir()}
    with pytest.raises(InputError, match=message):
        rtanc(*words, *line, *more)
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


def suffix_of(words, option):
    return SUFFIXES.get(option.name) or SUFFIXES.get(words[-1], ".yaml")


@pytest.mark.parametrize(("words", "command", "option"), OUTPUTS)
def test_no_output_replaces_another_kind_of_file(words, command, option):
    own = {"save_controller": "q.yaml", "save_model": "stored.yaml"}.get(option.name)
    own = own or {"calibrate": "rig.yaml", "identify": "stored.yaml", "import": "stored.yaml"}.get(
        words[-1] if option.name == "out" else None
    )
    target = Path("precious" + suffix_of(words, option))
    for name in {*FILES, "fan.wav", "measured.mat"} - {own}:
        target.write_bytes(Path(name).read_bytes())
        refused(words, {option.opts[0]: str(target)}, "already holds")


@pytest.mark.parametrize(("words", "command", "option"), OUTPUTS)
def test_no_output_replaces_an_input_or_another_output(words, command, option):
    target = "mine" + suffix_of(words, option)
    Path(target).write_text("control-rate: 2500\n")
    Path(f"link-{target}").symlink_to(target)
    for other in files_of(command):
        if other is not option and (option.name, other.name) not in UPDATES:
            flags = {option.opts[0]: target, other.opts[0]: f"link-{target}"}
            refused(words, flags, "is also the file of", "--overwrite")


@pytest.mark.parametrize(("words", "command", "option"), OUTPUTS)
def test_no_output_belies_its_extension(words, command, option):
    refused(words, {option.opts[0]: "new.flac"}, "not what .flac means", "--overwrite")


def test_the_outputs_were_found():
    assert {"simulate-record", "model-import-out", "dag-plot-bode-out"} < {o.id for o in OUTPUTS}


@pytest.mark.parametrize(
    "line",
    [
        "simulate --model stored.yaml --no-align --duration 1 --record r.wav --report r.html",
        "compare --model=stored.yaml --no-align --duration=4 --taps 8 --dag ip --jobs 1"
        " --csv r.csv",
        *(f"model export stored.yaml --out r.{suffix}" for suffix in ("mat", "npz", "wav")),
        *(f"dag plot bode ip --out r.{suffix}" for suffix in ("png", "svg", "pdf")),
        "model import --secondary taps.txt --out r.json",
    ],
)
def test_a_command_knows_its_own_files_and_replaces_others_when_asked(line):
    outputs = [Path(word) for word in line.split() if word.startswith("r.")]
    for output in outputs:
        output.write_text("notes")
    rtanc(*line.split(), "--overwrite")
    kind = {"export": kinds.EXPORT}.get(line.split()[1])
    for output in outputs:
        check_output(output, {}, found := kind or kinds.kind_of(output))
        assert output.suffix in found.suffixes


def test_a_model_named_json_is_json():
    rtanc("model", "import", "stored.yaml", "--out", "m.json")
    assert json.loads(Path("m.json").read_text())["paths"]["reverse"]["b"] == [0, 0.5]
    assert load_model("m.json").reverse.b.tolist() == [0, 0.5]


def test_importing_keeps_the_other_paths_or_refuses():
    assert "keeping its secondary and reverse" in rtanc(
        "model", "import", "--primary", "taps.txt", "--out", "stored.yaml"
    )
    model = load_model("stored.yaml")
    assert [path.b.tolist() for path in model.paths.values()] == [[0, 1], [0, 0.5], [0.5, 0.25]]
    assert (model.origin["converters"], model.origin["device"]) == (True, "USB")
    other_rate = {"--out": "stored.yaml", "--rate": "8000"}
    refused(("model", "import"), other_rate, "lose its reverse and primary paths", "--force")
    rtanc("model", "import", "--primary", "taps.txt", "--out", "stored.yaml", "--overwrite")
    assert list(load_model("stored.yaml").paths) == ["primary"]


def test_identify_keeps_the_other_paths_or_refuses_before_it_measures():
    played = np.random.default_rng(0).normal(size=2000)
    np.savez("take.npz", u=played, y=np.convolve(played, [0, 0.5, 0.2])[:2000], fs=2500)
    take = {"--excitation": "take.npz:u", "--response": "take.npz:y", "--out": "stored.yaml"}
    refused(("identify",), {"--out": "stored.yaml", "--control-rate": "5000"}, "lose its primary")
    with pytest.raises(InputError, match="lose its reverse and primary paths"):
        rtanc("identify", *chain(*take.items()))
    save_model(Model(2500, primary=AcousticPath([3])), "stored.yaml")
    assert "keeping its primary" in rtanc("identify", *chain(*take.items()))
    assert list(load_model("stored.yaml").paths) == ["secondary", "primary"]


def test_a_model_with_a_slip_in_it_is_not_replaced():
    Path("stored.yaml").write_text(MODEL.replace("0.5", "O.5"))
    refused(("model", "import"), {"--out": "stored.yaml"}, "O.5.*cannot be kept")


def test_a_measurement_that_does_not_suit_the_stored_paths_goes_beside_them():
    new = Model(5000, secondary=AcousticPath([0, 2]))
    assert save_measured_model(new, "stored.yaml")[1] == Path("stored-2.yaml")
    assert (Path("stored.yaml").read_text(), load_model("stored-2.yaml").rate) == (MODEL, 5000)
    save_model(Model(5000, primary=AcousticPath([3])), "stored.yaml")
    assert list(save_measured_model(new, "stored.yaml")[0].paths) == ["secondary", "primary"]


def test_a_recording_is_known_while_it_is_still_empty():
    Recording("r.wav", 8000, 3).close()
    assert kinds.kind_of("r.wav") is kinds.RECORDING
