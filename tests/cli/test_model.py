import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from rtanc import InputError, load_model
from rtanc.cli.model import model

MODEL = """format: rtanc-model/1
rate: 1000
device: "[red]\\e[2J"
paths:
  secondary: {delay: 3, b: [1], a: [1, -0.5]}
  primary: {b: [0, 0.001, 0, 0, 0, 0, 0, 0, 0, 0, 1]}
  source: {delay: 2, b: [1]}
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.yaml").write_text(MODEL)
    Path("h.csv").write_text("0.5,0.25\n")
    return lambda line: CliRunner().invoke(model, line.split(), catch_exceptions=False)


def test_show_gives_the_closed_form_figures(run):
    summary = json.loads(run("show m.yaml --json").stdout)
    path = summary["paths"]["secondary"]
    assert (path["delay_ms"], path["peak_gain"], path["peak_hz"]) == (3, 2, 0)
    assert path["decay_ms"] == 10  # the first power of a half under a thousandth
    assert summary["causality_margin"] == pytest.approx({"samples": 5, "ms": 5, "cm": 171.5})
    text = run("show m.yaml").stdout
    assert "Causality margin: 5.0 ms" in text and "device: [red] [2J" in text


def test_show_reads_geometry(run):
    Path("d.yaml").write_text(
        "format: rtanc-duct/1\nreference_position: 0.5\nspeaker_position: 3\nlatency_ms: 2\n"
    )
    margin = json.loads(run("show d.yaml --json").stdout)["causality_margin"]
    assert margin["ms"] == pytest.approx(2.5 / 0.343 - 2, abs=0.4)


def test_export_then_import_with_a_path_added(run):
    run("export m.yaml --out m.mat")
    result = run("import m.mat --reverse h.csv --rate 1000 --delay reverse=4 --out n.yaml --json")
    assert list(json.loads(result.stdout)["paths"]) == ["secondary", "reverse", "primary", "source"]
    assert load_model("n.yaml").reverse.numerator.tolist() == [0, 0, 0, 0, 0.5, 0.25]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("import --out m.yaml", "No path is given"),
        ("import h.csv --out m.yaml", "does not say which path"),
        ("import --primary h.csv --out m.yaml", "Add --rate HZ"),
        ("import --primary h.csv --rate 800 --out h.csv", "h.csv is also the file of --primary"),
        ("import --primary h.csv --delay primry=1 --out m.yaml", "Did you mean 'primary'"),
        ("import --primary gone.mat:S --out m.yaml", "gone.mat does not exist"),
        ("export m.yaml --out n.yaml", ".mat, .npz or .wav"),
    ],
)
def test_a_refusal_changes_no_file(run, line, message):
    with pytest.raises(InputError, match=message):
        run(line)
    assert (Path("m.yaml").read_text(), Path("h.csv").read_text()) == (MODEL, "0.5,0.25\n")
