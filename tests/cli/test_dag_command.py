import json

import pytest
from click.testing import CliRunner

from rtanc import InputError
from rtanc.cli.dag import dag


def run(*arguments):
    return CliRunner().invoke(dag, list(map(str, arguments)), catch_exceptions=False).stdout


def test_a_negative_first_coefficient_needs_no_separator(rtanc_cli):
    result = json.loads(rtanc_cli("dag", "check", "-0.5,0.4,0.7", "--json").stdout)
    assert (result["spr"], result["paa_pr"], result["static_gain"]) == (True, False, 3.0)


@pytest.mark.parametrize("text", ["0,0,1", "-1,0,1", "-1e-3,0,5", "1e99,0,1e-300"])
def test_degenerate_dags_are_described(text):
    assert json.loads(run("check", "--json", text))["spr"] is False
    assert "may diverge" in run("check", text)


def test_a_design_can_be_pasted_into_check():
    designed = json.loads(run("design", "--speed-up", 8, "--margin", 10, "--json"))
    assert json.loads(run("check", designed["dag"], "--json")) == designed
    assert designed["spr_margin_deg"] >= 10


@pytest.mark.parametrize(
    ("kind", "name", "start"),
    [
        ("bode", "a.svg", b"<?xml"),
        ("regions", "a.PNG", b"\x89PNG"),
        ("transient", "a.pdf", b"%PDF"),
    ],
)
def test_plots_are_written_in_the_format_named(tmp_path, kind, name, start):
    run("plot", kind, "-0.5,0.4,0.7", "--out", tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_an_unknown_figure_format_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        run("plot", "bode", "--out", tmp_path / "a.txt")
