from pathlib import Path

import pytest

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
    assert {f"--{key.replace('_', '-')}" for key in shown} == flags - {"--config"}
