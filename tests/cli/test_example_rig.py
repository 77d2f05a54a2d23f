from inspect import signature
from pathlib import Path

import pytest

import rtanc
from rtanc.cli.main import cli
from rtanc.files.config import COMMANDS, read_rig_file

EXAMPLE = Path(__file__).parents[2] / "calibration" / "example-rig.yaml"


@pytest.mark.parametrize("name", COMMANDS)
def test_it_loads_in_every_command(name):
    root = cli.make_context("rtanc", [name])
    values = cli.commands[name].make_context(name, ["--config", str(EXAMPLE)], root).params
    assert values["control_rate"] == 2500
    if name == "run":
        assert (values["device_rate"], values["model"]) == (
            48000,
            str(EXAMPLE.parent / "model.yaml"),
        )
    if name == "identify":
        assert (values["level"], values["out"]) == (-12, str(EXAMPLE.parent / "model.yaml"))


def test_it_shows_every_option():
    rig = read_rig_file(EXAMPLE)
    shown = set(rig.shared).union(*rig.sections.values())
    flags = {option.opts[0] for name in COMMANDS for option in cli.commands[name].params}
    assert {f"--{key.replace('_', '-')}" for key in shown} == flags - {"--config", "--overwrite"}


@pytest.mark.parametrize("name", ["calibrate", "identify", "run", "simulate"])
def test_it_gives_a_program_its_arguments(name, tmp_path):
    arguments = rtanc.load_config(EXAMPLE, name)
    signature(getattr(rtanc, name)).bind(**arguments)
    assert arguments["control_rate"] == 2500


def test_a_program_gets_what_the_flags_would_give(tmp_path):
    rig = tmp_path / "rig.yaml"
    rig.write_text(
        "{device: USB, plant: p.yaml, latency: 2, error-channel: 3, no-align: true, taps: 64,"
        " dag: [0.5, 0, 0.5], fault: bang@2, order: [33, 27], save-controller: q.yaml}"
    )
    run, identify = (rtanc.load_config(rig, name) for name in ("run", "identify"))
    settings = run.pop("settings")
    assert run == {"device": "USB", "latency_ms": 2, "wiring": rtanc.Wiring(error=3)}
    assert (settings.align, settings.taps) == (False, 64)
    assert settings.save_controller == str(tmp_path / "q.yaml")
    assert (identify["order"], "plant" in identify) == ({"secondary": 33, "reverse": 27}, False)
    assert rtanc.load_config(rig, "simulate")["faults"] == ["bang@2"]
    rig.write_text("tapz: 64")
    with pytest.raises(rtanc.InputError, match="Did you mean 'taps'"):
        rtanc.load_config(rig)


def test_a_program_reads_quoted_values_as_the_commands_do(tmp_path):
    rig = tmp_path / "rig.yaml"
    rig.write_text(
        '{error-channel: "3", latency: "2.5", taps: "64", force: "false", no-align: "no",'
        ' solver: "off", device: "12"}'
    )
    run = rtanc.load_config(rig)
    assert (run["wiring"].error, run["latency_ms"], run["device"]) == (3, 2.5, "12")
    assert run["settings"] == rtanc.ControlSettings(taps=64, solver=False)


@pytest.mark.parametrize(
    "line",
    ["taps: 1.5", "mu: 0,5", "duration: true", "force: maybe", "error_channel: [x]", "order: []"],
)
def test_a_program_is_told_which_value_is_of_the_wrong_kind(line, tmp_path):
    (tmp_path / "rig.yaml").write_text(line)
    with pytest.raises(rtanc.InputError, match=f"{line.partition(':')[0]} is .* Give "):
        rtanc.load_config(tmp_path / "rig.yaml")
