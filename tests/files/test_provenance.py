"""A simulation never replaces a real rig's model or controller."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import rtanc
from rtanc.backends.virtual.alsa import ALSA_DEVICE_NAME
from rtanc.core.controller import Controller
from rtanc.files.controller_file import load_controller, save_controller
from rtanc.files.outputs import overwriting
from rtanc.files.provenance import is_simulated
from rtanc.files.stored_paths import save_measured_model

CARD, SIMULATION = {"device": "USB Audio"}, {"device": "simulated duct"}
CONTROLLER = Controller(2500, np.ones(4), 0.0, np.ones(1))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def model(origin, gain=1.0):
    return rtanc.Model(2500, rtanc.AcousticPath([gain]), origin=origin)


@pytest.mark.parametrize(
    "origin", [CARD, {}, {"method": "recordings"}, {**SIMULATION, "imported_from": {}}]
)
@pytest.mark.parametrize("device", ["simulated duct", "virtual-duct", ALSA_DEVICE_NAME])
def test_a_simulated_model_goes_beside_a_real_one(origin, device, caplog):
    rtanc.save_model(model(origin), "m.yaml")
    for gain in 2, 3:
        written = save_measured_model(model({"device": device}, gain), "m.yaml")[1]
        assert written.name == "m-simulated.yaml" and rtanc.load_model(written).secondary.b == gain
    assert rtanc.load_model("m.yaml").secondary.b == 1 and "left as it is" in caplog.text
    with overwriting():
        assert save_measured_model(model(SIMULATION), "m.yaml")[1].name == "m.yaml"


def test_a_model_belongs_to_the_rig_that_last_used_it():
    computed = model({"computed_from": {}})
    assert is_simulated(computed.origin)
    for rig in SIMULATION, CARD:
        assert save_measured_model(computed, "m.yaml", rig)[1].name == "m.yaml"
    assert save_measured_model(model(CARD), "m.yaml", SIMULATION)[1].name == "m-simulated.yaml"
    assert is_simulated(rtanc.load_model("m-simulated.yaml").origin)


@pytest.mark.parametrize("name", ["c.yaml", "c.json"])
def test_a_controller_is_replaced_unless_it_is_real_and_the_new_one_is_not(name):
    for taps, rig in enumerate([SIMULATION, SIMULATION, CARD, CARD], 1):
        save_controller(replace(CONTROLLER, weights=np.ones(taps)), name, rig)
        assert load_controller(name).taps == taps
    save_controller(replace(CONTROLLER, weights=np.ones(9)), name, SIMULATION)
    assert load_controller(name).taps == 4
    assert load_controller(name.replace(".", "-simulated.")).taps == 9


def test_simulate_leaves_a_real_rigs_files_alone():
    rtanc.save_model(replace(rtanc.Duct().model(), origin=CARD), "m.yaml")
    save_controller(CONTROLLER, "c.yaml", CARD)
    before = {file: file.read_bytes() for file in Path().iterdir()}
    settings = rtanc.ControlSettings(save_controller="c.yaml")
    rtanc.simulate(model="m.yaml", save_model="m.yaml", settings=settings, duration=6)
    assert before == {file: file.read_bytes() for file in before}
    assert len(list(Path().glob("?-simulated.yaml"))) == 2


def test_a_sound_cards_rig_file_saves_nothing_from_a_simulation():
    files = "model: m.yaml\nsave-model: m.yaml\nload-controller: c.yaml\nsave-controller: c.yaml\n"
    Path("rig.yaml").write_text(files)
    assert rtanc.load_config("rig.yaml", "simulate")["save_model"] == "m.yaml"
    for device in "device: USB\n", "run: {device: USB}\n":
        Path("rig.yaml").write_text(files + device)
        assert rtanc.load_config("rig.yaml", "simulate") == {"settings": rtanc.ControlSettings()}
        assert rtanc.load_config("rig.yaml", "run")["save_model"] == "m.yaml"
    rtanc.save_model(model(CARD), "m.yaml")
    arguments = rtanc.load_config("rig.yaml", "simulate")
    assert arguments["model"] == "m.yaml" and "save_model" not in arguments
