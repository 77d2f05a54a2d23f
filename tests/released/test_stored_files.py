"""A file of each format, written by commit b75a0e9, opens whole."""

from pathlib import Path

import numpy as np
import pytest
import yaml

import rtanc
from rtanc.files.controller_file import load_controller

FILES = Path(__file__).resolve().parent / "files"


def raw(name):
    return yaml.safe_load((FILES / name).read_text("utf-8"))


def assert_has_paths(model, stored, keys=("delay", "b", "a", "uncertainty")):
    assert model.paths.keys() == stored.keys()
    for name, path in model.paths.items():
        for key in stored[name].keys() & keys:
            np.testing.assert_array_equal(getattr(path, key), stored[name][key])


def test_a_model():
    model, stored = rtanc.load_model(FILES / "model.yaml"), raw("model.yaml")
    assert (model.rate, model.origin) == (stored["rate"], stored["origin"])
    assert_has_paths(model, stored["paths"])


@pytest.mark.parametrize("suffix", ["mat", "npz"])
def test_an_export(suffix):
    model, stored = rtanc.import_model(FILES / f"export.{suffix}"), raw("model.yaml")
    assert model.rate == stored["rate"]
    assert_has_paths(model, stored["paths"])


def test_an_export_as_audio():
    model = rtanc.import_model(FILES / "export.wav")
    for name, path in raw("model.yaml")["paths"].items():
        taps = np.trim_zeros(model.paths[name].numerator, "b")
        np.testing.assert_array_equal(taps, [0] * path["delay"] + path["b"])


def test_a_duct_gives_the_paths_that_it_gave():
    paths, stored = rtanc.load_model(FILES / "duct.yaml").paths, np.load(FILES / "duct-paths.npz")
    for name in "secondary", "reverse", "primary", "source":
        assert paths[name].delay == stored[f"{name}_delay_samples"]
        np.testing.assert_allclose(paths[name].b, stored[f"{name}_b"], rtol=1e-13)
        np.testing.assert_allclose(paths[name].a, stored[f"{name}_a"], rtol=1e-13)


def test_a_controller():
    controller, stored = load_controller(FILES / "controller.yaml"), raw("controller.yaml")
    for key in stored.keys() - {"format"}:
        np.testing.assert_array_equal(getattr(controller, key), stored[key])


def test_a_rig_a_model_and_a_controller_cancel_together():
    arguments = rtanc.load_config(FILES / "rig.yaml", "simulate")
    assert Path(arguments["plant"]) == FILES / "duct.yaml"
    # With no solver, and next to no step, only the stored filter can do this.
    settings = rtanc.ControlSettings(
        load_controller=FILES / "controller.yaml", solver=False, mu=1e-12
    )
    arguments |= {"model": FILES / "model.yaml", "settings": settings, "duration": 5}
    assert rtanc.simulate(**arguments).attenuation_db > 40
