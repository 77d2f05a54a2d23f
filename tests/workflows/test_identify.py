import json
from dataclasses import replace

import numpy as np
import pytest

from rtanc import Duct, InputError, RigError, Wiring, identify, load_model, save_model, simulate

PLANT = Duct().model()


def true_error(fit, path):
    """RMS from 20 to 800 Hz, as a share of the true response."""
    band = (fit.frequencies >= 20) & (fit.frequencies <= 800)
    true = path.frequency_response(len(band))[band]
    return np.linalg.norm(fit.response[band] - true) / np.linalg.norm(true)


@pytest.mark.parametrize("signal", ["prbs", "multisine", "sweep"])
def test_each_signal_finds_both_paths_and_stops_early(signal):
    result = identify(plant=PLANT, signal=signal)
    assert (result.verdict.grade, list(result.fits)) == ("good", ["secondary", "reverse"])
    assert result.origin["seconds"] < 12
    for name, fit in result.fits.items():
        assert true_error(fit, PLANT.paths[name]) < 0.002
        assert fit.path.delay == PLANT.paths[name].onset


@pytest.mark.parametrize(("error", "reference"), [(0.01, 10), (10, 0.01), (400, 400)])
def test_gains_do_not_matter(error, reference):
    paths = {"secondary": error, "primary": error, "reverse": reference, "source": reference}
    plant = replace(PLANT, **{name: PLANT.paths[name].scaled(g) for name, g in paths.items()})
    result = identify(plant=plant)
    assert result.verdict.findings == ()
    assert all(true_error(fit, plant.paths[name]) < 0.003 for name, fit in result.fits.items())


def test_with_the_fan_on_the_model_is_still_fit_for_control():
    result = identify(plant=PLANT, noise="builtin", time_limit=30)
    assert result.origin["seconds"] <= 30
    assert true_error(result.fits["reverse"], PLANT.reverse) < 0.03
    for name, fit in result.fits.items():
        error = fit.response - PLANT.paths[name].frequency_response(len(fit.response))
        assert 0.4 < np.sqrt(np.mean(abs(error / fit.uncertainty) ** 2)) < 1.5
    assert simulate(PLANT, model=result.model, duration=7).attenuation_db > 30


def test_the_level_is_a_ceiling_and_louder_is_a_step_above_the_noise():
    def level(**options):
        return identify(plant=PLANT, noise="builtin", time_limit=8, **options).origin["level_dbfs"]

    # The probe's power is 10^1 - 1 times the noise's, in place of 10^0.43 - 1 times.
    assert level(louder=10) - level() == pytest.approx(7.3, abs=1.5)
    assert level(louder=10, level=-40) == -40


def test_a_noise_speaker_gives_a_plant_to_simulate():
    result = identify(plant=PLANT, wiring=Wiring(noise=2))
    assert result.model.paths.keys() == PLANT.paths.keys()
    for name in "primary", "source":  # the simulated noise speaker answers one frame later
        assert true_error(result.fits[name], PLANT.paths[name].delayed(1)) < 0.003


def test_iir_models_of_given_orders():
    plant = Duct(length=2, speaker_position=1.5, error_position=1.8).model()
    result = identify(plant=plant, order={"secondary": 33, "reverse": 8})
    secondary, reverse = result.fits.values()
    assert [(len(fit.path.b), len(fit.path.a)) for fit in (secondary, reverse)] == [
        (34, 34),
        (9, 9),
    ]
    assert true_error(secondary, plant.secondary) < 0.002
    # Too low an order is reported, and shows in the uncertainty that the controller will use.
    assert reverse.relative_error > 0.5 * true_error(reverse, plant.reverse) > 0.02
    assert "higher --order" in result.verdict.findings[0].message


@pytest.mark.parametrize(
    ("fault", "shift"), [("shift=2@4.5", 5), ("unplug-speaker@4.5:4.6", 0), ("tap-error=0@4.5", 0)]
)
def test_a_spoiled_stretch_is_repeated(fault, shift):
    result = identify(plant=PLANT, faults=[fault])
    assert (result.verdict.grade, "spoiled-stretches" in result.verdict.codes) == ("good", True)
    assert true_error(result.fits["reverse"], PLANT.reverse.delayed(shift)) < 0.003


@pytest.mark.parametrize(
    ("fault", "code"),
    [("unplug-error", "no-response"), ("clip", "clipping"), ("speaker-gain=-40", "too-noisy")],
)
def test_a_failed_measurement_gives_no_model(fault, code):
    result = identify(plant=PLANT, noise="builtin", faults=[fault], time_limit=10)
    assert (result.verdict.grade, result.verdict.findings[0].code) == ("failed", code)
    with pytest.raises(RigError, match="measurement failed"):
        _ = result.model


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": "USB"}, "exactly one"),
        ({"time_limit": 1}, "time limit"),
        ({"level": 3}, "level"),
        ({"louder": 0}, "--louder"),
        ({"order": 500}, "--structure fir"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        identify(plant=PLANT, **options)


def test_the_command_never_overwrites_a_model_with_a_failure(rtanc_cli, tmp_path):
    save_model(PLANT, tmp_path / "duct.yaml")
    command = "identify", "--plant", "duct.yaml", "--json", "--out"
    assert json.loads(rtanc_cli(*command, "model.yaml").stdout)["verdict"] == "good"
    assert load_model(tmp_path / "model.yaml").reverse.uncertainty is not None
    good = (tmp_path / "model.yaml").read_bytes()
    failed = rtanc_cli(*command, "model.yaml", "--fault", "unplug-speaker")
    assert (failed.returncode, json.loads(failed.stdout)["verdict"]) == (1, "failed")
    assert (tmp_path / "model.yaml").read_bytes() == good
    assert rtanc_cli(*command, "duct.yaml").returncode == 2
