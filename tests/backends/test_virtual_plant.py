"""The virtual duct plays the plant that it was given. None of this needs JACK."""

import numpy as np
import pytest

from rtanc import AcousticPath, Duct, Model
from rtanc.backends.virtual.meter import Visit
from rtanc.backends.virtual.plant import fit_plant
from rtanc.core.model import Channels
from rtanc.kernel.duct import ERROR, UNCONTROLLED, Columns

BAND = np.arange(60.0, 400.0, 7.0)


def response(path, rate):
    taps = path.impulse_response()
    return np.exp(-2j * np.pi * np.outer(BAND, np.arange(len(taps))) / rate) @ taps


def relative_error(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


@pytest.mark.parametrize("own_rate", [2500, 16000, 48000])
@pytest.mark.parametrize("rate", [44100, 48000])
def test_the_loop_is_the_plants_at_any_rate(own_rate, rate):
    plant = Duct(rate=own_rate, latency_ms=6).model()
    fitted = fit_plant(plant, rate, None)
    wanted = {name: response(path, own_rate) for name, path in plant.paths.items()}
    played = {name: response(path, rate) for name, path in fitted.loop.paths.items()}

    assert fitted.extra_frames == 0
    for name in "secondary", "reverse":
        assert relative_error(played[name], wanted[name]) < 0.01
    between = [paths["primary"] / paths["source"] for paths in (played, wanted)]
    assert relative_error(*between) < 0.01


def test_a_plant_too_quick_for_the_period_is_lengthened_with_a_warning(caplog):
    path = AcousticPath([1.0], delay=40)
    fitted = fit_plant(Model(48000, secondary=path, primary=path), None, 128)
    assert fitted.loop.secondary.onset == 128
    assert "1.83 ms longer" in caplog.text


def test_the_worst_second_is_found_wherever_it_starts():
    rate, visit = 1000, Visit(1000, Columns.of(Channels()))
    truth = np.zeros((4 * rate, 4))
    truth[:, UNCONTROLLED] = truth[:, ERROR] = np.sin(np.arange(4 * rate) * np.pi / 5)
    truth[1500:2500, ERROR] *= 10
    for block in np.array_split(truth, 57):
        visit.add(block)
    assert visit.reading().worst_second_db == pytest.approx(-20)
