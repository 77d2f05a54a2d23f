"""The virtual duct plays the plant that it was given. None of this needs JACK."""

import numpy as np
import pytest

from rtanc import AcousticPath, Duct, Model
from rtanc.backends.virtual.acoustics import PartitionedCore
from rtanc.backends.virtual.meter import Visit
from rtanc.backends.virtual.plant import fit_plant
from rtanc.kernel.duct import ERROR, UNCONTROLLED, Condition, DuctCore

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
    played = {name: response(path, rate) for name, path in fitted.played.paths.items()}
    server = np.exp(-2j * np.pi * BAND * fitted.period / rate)

    assert fitted.extra_frames == 0
    for name in "secondary", "reverse":
        assert relative_error(played[name] * server, wanted[name]) < 0.01
    between = [paths["primary"] / paths["source"] for paths in (played, wanted)]
    assert relative_error(*between) < 0.01


def test_a_plant_too_quick_for_the_period_is_lengthened_with_a_warning(caplog):
    path = AcousticPath([1.0], delay=40)
    fitted = fit_plant(Model(48000, secondary=path, primary=path), None, 128)
    assert fitted.loop.secondary.onset == 128
    assert "1.83 ms longer" in caplog.text


@pytest.mark.parametrize(
    "condition",
    [Condition(0), Condition(37, -2.0, 0.5, 30.0, swapped=True)],
    ids=["sound", "faulty"],
)
def test_convolving_by_periods_matches_the_simulated_duct(condition):
    random, period = np.random.default_rng(3), 32
    names = ("secondary", "reverse", "primary", "source")
    plant = Model(8000, **{n: AcousticPath(random.normal(0, 0.1, 150), delay=5) for n in names})
    cores = DuctCore(plant, 50), PartitionedCore(plant, 50, period)
    for core in cores:
        core.set_condition(condition)
    for _ in range(20):
        speakers = random.normal(0, 0.1, (period, 2)).astype(np.float32)
        ambience = random.normal(0, 0.1, (period, 3))
        for direct, by_fft in zip(*(c.respond(speakers, ambience) for c in cores), strict=True):
            np.testing.assert_allclose(by_fft, direct, atol=2e-5)


def test_the_worst_second_is_found_wherever_it_starts():
    rate, visit = 1000, Visit(1000)
    truth = np.zeros((4 * rate, 4))
    truth[:, UNCONTROLLED] = truth[:, ERROR] = np.sin(np.arange(4 * rate) * np.pi / 5)
    truth[1500:2500, ERROR] *= 10
    for block in np.array_split(truth, 57):
        visit.add(block)
    assert visit.reading().worst_second_db == pytest.approx(-20)
