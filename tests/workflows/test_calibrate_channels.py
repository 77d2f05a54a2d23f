"""calibrate with several channels, and with no reference microphone."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from rtanc import AcousticPath, Duct, Model, Wiring, calibrate, load_config, save_model
from rtanc.backends.duct import ActingDuct, load_plant
from rtanc.backends.simulated import SimulatedBackend
from rtanc.duct.noise import LoopedNoise
from rtanc.workflows.calibration import width
from rtanc.workflows.calibration.noise import Noise
from rtanc.workflows.calibration.survey import Survey

RATE = 2500
WIDE = Duct(
    length=5.0,
    width=0.55,
    source_across=[0.08, 0.4],
    reference_across=0.05,
    speaker_across=0.0,
    error_across=0.05,
)


def paths(delay, across):
    """Two of each channel, in a duct with no echoes. Crossing the duct takes one more sample."""
    near, far = AcousticPath([0.8], delay=delay), AcousticPath([across], delay=delay + 1)
    return [[near, far], [far, near]]


PLANT = Model(
    RATE,
    secondary=paths(8, 0.3),
    reverse=paths(20, 0.2),
    primary=paths(24, 0.1),
    source=paths(0, 0.1),
)


def noises():
    band = signal.butter(4, (70, 480), "band", fs=RATE, output="sos")
    rows = signal.sosfilt(band, np.random.default_rng(1).normal(size=(2, 15 * RATE)))
    return [LoopedNoise(0.05 * row) for row in rows]


def heard_in(duct, noise):
    acting = ActingDuct(load_plant(duct), noise)
    acting.restart()
    with SimulatedBackend(acting, RATE, 0.9) as backend:
        return Noise(backend.read(12 * RATE), RATE)


def test_two_of_each_are_measured_and_saved_as_lists(tmp_path):
    result = calibrate(plant=PLANT, noise=noises())
    assert result.verdict.grade == "good"
    assert list(result.microphones) == ["reference 1", "reference 2", "error 1", "error 2"]
    assert result.timing.margin_ms == pytest.approx(1000 * (24 - 8) / RATE, abs=0.5)
    assert result.fits["secondary 2,1"].path.impulse_response()[9] == pytest.approx(0.3, abs=0.02)
    assert result.forecast.attenuation_db > 25
    result.save(tmp_path / "rig.yaml")
    assert load_config(tmp_path / "rig.yaml")["wiring"] == Wiring.in_order(2, 2, 2)


def test_a_faulty_channel_is_named():
    (finding,) = calibrate(plant=PLANT, noise=noises(), faults=["unplug-error-2"]).verdict.findings
    assert (finding.code, finding.severity) == ("dead-error", "fault")
    assert "Error microphone 2, on input 4" in finding.message


def test_two_microphones_that_have_changed_places_are_found():
    ticks = heard_in(PLANT, noises()).ticks
    ticks.references[1], ticks.errors[1] = ticks.errors[1].copy(), ticks.references[1].copy()
    assert Survey(PLANT.channels, Noise(ticks, RATE), {}, whole_band=None).swapped_pair() == (
        "reference 2",
        "error 2",
    )


def test_a_wide_duct_is_told_by_its_first_cross_mode():
    (finding,) = width.check_references(heard_in(WIDE, noises()).overall, 1, 800)
    hz = float(finding.message.partition("Above about ")[2].split()[0])
    assert 0.5 < hz / (343 / 2 / WIDE.width) < 1.3  # the mode is heard before it travels


@pytest.mark.parametrize(
    "duct", [replace(WIDE, reference_across=[0.05, 0.5]), Duct(flow=10, turbulence_db=-35)]
)
def test_enough_references_are_not_complained_of(duct):
    heard = heard_in(duct, "fan")
    assert not width.check_references(heard.overall, len(heard.ticks.references), 800)


def test_too_few_speakers_and_speakers_that_are_alike_are_named():
    ticks, ((near, far), _) = heard_in(PLANT, noises()).ticks, paths(8, 0.3)

    def codes(secondary):
        matrix = Model(RATE, secondary).matrix("secondary")
        return [finding.code for finding in width.check_speakers(ticks, matrix, RATE, 800)]

    assert codes([[near], [far]]) == ["needs-more-channels"]
    assert codes([[near, near], [far, far]]) == ["alike-channels"]
    assert codes([[near, far], [far, near]]) == []


def test_feedback_only_needs_no_reference_and_is_saved(tmp_path):
    save_model(Duct(source_reflection=0.2, outlet_reflection=-0.3).model(), tmp_path / "duct.yaml")
    options = {"plant": tmp_path / "duct.yaml", "feedback_only": True}
    result = calibrate(**options, faults=["unplug-reference"])
    assert list(result.microphones) == ["error"]
    assert "feedback-only" in result.verdict.codes
    assert [result.to_dict()[key] for key in ("coherence", "duct_needed_m")] == [None, None]
    result.save(tmp_path / "rig.yaml")
    saved = load_config(tmp_path / "rig.yaml")
    assert (saved["feedback_only"], saved["wiring"].references) == (True, ())
    assert calibrate(**options, faults=["unplug-speaker"]).verdict.codes == {"dead-speaker"}
