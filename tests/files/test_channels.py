"""Models, controllers, imports and exports with several channels."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import soundfile
import yaml
from click.testing import CliRunner

import rtanc
from rtanc import AcousticPath, InputError, Model, import_model, load_model, save_model
from rtanc.cli.model import model as command
from rtanc.core.controller import Controller
from rtanc.core.model import PATH_AXES, Channels
from rtanc.files.controller_file import load_controller, save_controller

MODEL = """format: rtanc-model/2
rate: 2500
paths:
  secondary:
    - [{delay: 3, b: [0.4, 0.1]}, {delay: 5, b: [0.2]}]
    - [{delay: 6, b: [0.2]}, {delay: 3, b: [0.4, 0.1]}]
  reverse:
    - [{delay: 9, b: [0.3]}, null]
  primary:
    - [{delay: 14, b: [1]}]
    - [{delay: 15, b: [0.8]}]
  source:
    - [{b: [1]}]
"""
RESPONSES = np.random.default_rng(0).normal(size=(2, 3, 8)).astype(np.float32)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.yaml").write_text(MODEL)


def run(*words):
    return CliRunner().invoke(command, words, catch_exceptions=False).stdout


def test_rows_are_microphones_and_columns_are_speakers():
    model = load_model("m.yaml")
    assert model.channels == Channels(references=1, speakers=2, errors=2, sources=1)
    assert (model.secondary[0, 1].delay, model.secondary[1, 0].delay) == (5, 6)
    assert model.reverse[0, 1] is None
    summary = json.loads(run("show", "m.yaml", "--json"))
    assert summary["paths"]["secondary"][1][0]["delay_samples"] == 6
    assert summary["causality_margin"]["samples"] == 11
    assert "secondary, speaker 1 to mic 2  FIR 0  6 samples" in run("show", "m.yaml")


def test_one_of_each_channel_is_written_as_version_1():
    Path("m.yaml").write_text("format: rtanc-model/2\nrate: 2500\npaths: {primary: [[{b: [2]}]]}")
    save_model(load_model("m.yaml"), "m.yaml")
    written = yaml.safe_load(Path("m.yaml").read_text())
    assert (written["format"], written["paths"]["primary"]["b"]) == ("rtanc-model/1", [2])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (", {delay: 5, b: [0.2]}", "", "secondary matrix is ragged"),
        (", null", "", "2 speakers, but the reverse path has 1"),
        (", null", ", null" * 4, "1 by 5. Use at most 4"),
        ("- [{b: [1]}]", "- {b: [1]}", "source is not a list of rows"),
        ("delay: 6", "dealy: 6", "row 2, column 1: .*Did you mean 'delay'"),
        ("model/2", "model/1", "format: rtanc-model/2"),
        ("  source:\n    -", "sauce:\n    -", "at the top level"),
    ],
)
def test_a_bad_matrix_is_named(old, new, message):
    Path("m.yaml").write_text(MODEL.replace(old, new))
    with pytest.raises(InputError, match=message):
        load_model("m.yaml")


@pytest.mark.parametrize("name", ["r.yaml", "r.json", "r.mat", "r.npz", "r.wav"])
def test_random_matrices_read_back(name):
    rng = np.random.default_rng(0)

    def entry():
        path = AcousticPath(rng.normal(size=rng.integers(1, 9)), delay=rng.integers(9))
        return path if rng.random() < 0.8 else None

    for _ in range(3):
        counts = Channels(*rng.integers(1, 5, 4))._asdict()
        paths = {
            role: [[entry() for _ in range(counts[columns])] for _ in range(counts[rows])]
            for role, (rows, columns) in PATH_AXES.items()
        }
        model = Model(2500, **paths)
        (save_model if name.endswith(("yaml", "json")) else rtanc.export_model)(model, name)
        for back in import_model(name), import_model(**dict.fromkeys(model.paths, name)):
            for role, matrix in model.matrices.items():
                assert back.matrix(role).entries.keys() == matrix.entries.keys()
                assert np.array_equal(
                    back.matrix(role).impulse_response(), matrix.impulse_response()
                )


@pytest.mark.parametrize(
    "source",
    [
        "F.mat:F(:,{mic},{speaker})",
        "F.mat:F[:,{mic},{speaker}]",
        "s{speaker}.wav:{mic}",
        "s1.wav:1, s2.wav:1, F.mat:F(:,1,3); s1.wav:2, s2.wav:2, s3.wav:2",
        [[f"s{speaker}.wav:{mic}" for speaker in (1, 2, 3)] for mic in (1, 2)],
    ],
)
def test_a_matrix_from_a_pattern_or_a_list(source):
    scipy.io.savemat("F.mat", {"F": RESPONSES.transpose(2, 0, 1), "fs": 8000})
    for speaker in range(3):
        soundfile.write(f"s{speaker + 1}.wav", RESPONSES[:, speaker].T, 8000, "FLOAT")
    assert np.array_equal(import_model(secondary=source).secondary.impulse_response(), RESPONSES)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("{mic}{speaker}.txt", "more than 4 speakers"),
        ("{mic}x{speaker}.txt", "2x2.txt is missing"),
        ("1{source}.txt", r"no \{source\}"),
        ("{mic}.txt", "1.txt does not exist"),
        ("11.txt,12.txt;13.txt", "ragged"),
        ("11.txt,,12.txt", "empty entry"),
    ],
)
def test_a_bad_pattern_or_list_is_named(source, message):
    for stem in "11", "12", "13", "14", "15", "1x1", "1x2", "2x1":
        Path(f"{stem}.txt").write_text("0.5\n0.25\n")
    with pytest.raises(InputError, match=message):
        import_model(secondary=source, rate=8000)


def test_stored_paths_with_other_counts_are_not_dropped():
    Path("h.txt").write_text("0.5\n0.25\n")
    with pytest.raises(InputError, match=r"would lose its .* 1 error microphone"):
        run("import", "--secondary", "h.txt,none", "--rate", "2500", "--out", "m.yaml")
    assert Path("m.yaml").read_text() == MODEL


def test_the_published_array_imports_with_a_warning(shared_data, caplog):
    folder = shared_data / "ntu-array"
    model = import_model(
        secondary=folder / "S{mic}{speaker}.mat", primary=folder / "P{mic}.mat", rate=16000
    )
    assert model.channels == Channels(references=1, speakers=4, errors=4, sources=1)
    assert np.array_equal(model.secondary[1, 2].b, scipy.io.loadmat(folder / "S23.mat")["S23"].T[0])
    assert "P4.mat" in caplog.text and "cut short" in caplog.text


@pytest.mark.parametrize(
    ("shape", "feedback_only", "version"),
    [((5,), False, 1), ((5,), True, 2), ((2, 3, 5), False, 2)],
)
def test_a_controller_reads_back(shape, feedback_only, version):
    weights = np.random.default_rng(0).normal(size=shape)
    save_controller(Controller(2500, weights, 0.25, np.ones(1), feedback_only), "q.yaml")
    back = load_controller("q.yaml")
    assert np.array_equal(back.weights, weights) and back.feedback_only is feedback_only
    assert f"rtanc-controller/{version}" in Path("q.yaml").read_text()


@pytest.mark.parametrize(
    ("weights", "message"),
    [("[[[1], [1, 2]]]", "ragged"), ("[1, 2]", "each speaker"), (str([[[1]]] * 5), "at most 4")],
)
def test_bad_weights_are_named(weights, message):
    Path("q.yaml").write_text(
        "{format: rtanc-controller/2, feedback_only: false, rate: 2500, shift: 0, "
        f"reverse_poles: [1], weights: {weights}}}"
    )
    with pytest.raises(InputError, match=message):
        load_controller("q.yaml")
