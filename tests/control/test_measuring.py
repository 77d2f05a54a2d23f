"""Measuring a loop with the noise on, judged against the plant's own paths."""

from dataclasses import replace

import numpy as np
import pytest

from rtanc import Model, identify
from rtanc.backends.duct import ActingDuct
from rtanc.backends.simulated import SimulatedBackend
from rtanc.control.measuring import measure_loop
from rtanc.control.tick_reader import TickReader
from rtanc.duct.noise import BandNoise
from rtanc.errors import RigError
from rtanc.kernel.ticks import Ticks
from scripts.trials.rigs import band, in_turn, random_duct, random_wide_duct

RATE = 2500
PLANT = random_duct(1).model()


class Rig:
    def __init__(self, plant=PLANT, noise=None, **conditions):
        noise = noise or BandNoise(RATE, 1, (45, 400), (96, 192, 288), 0.03)
        self._heard = []
        self.reader = TickReader(
            SimulatedBackend(ActingDuct(plant, noise, **conditions)), self._heard.append
        )
        self.reader.read(3)

    @property
    def seconds(self):
        return self.reader.position / RATE - 3

    def loudest_second_db(self):
        power = Ticks.join(self._heard).error ** 2
        loudest = np.convolve(power, np.ones(RATE) / RATE, "valid").max()
        return 10 * np.log10(loudest / power[RATE : 3 * RATE].mean())


def errors_db(path, truth):
    """The real error and the stated one, over 50 to 400 Hz."""
    band = slice(41, 328)
    true = truth.frequency_response(1025)[band]
    errors = path.frequency_response(1025)[band] - true, path.uncertainty_at(1025)[band]
    return [20 * np.log10(np.linalg.norm(each) / np.linalg.norm(true)) for each in errors]


def test_a_noise_of_knocks_is_measured_too():
    knocks = 0.05 + np.exp(-(np.arange(30 * RATE) % 1000) / 100)
    rig = Rig(noise=in_turn(band(30) * knocks))
    assert errors_db(measure_loop(rig.reader).secondary, PLANT.secondary)[0] < -18


def test_a_fan_is_measured_gently_and_the_stated_error_is_the_real_one():
    rig = Rig()
    model = measure_loop(rig.reader)
    assert rig.seconds < 14
    assert rig.loudest_second_db() < 5.5
    for name in ("secondary", "reverse"):
        real, stated = errors_db(model.paths[name], PLANT.paths[name])
        assert real < -19
        assert stated == pytest.approx(real, abs=3)


def test_with_the_fan_off_it_is_quick_and_exact():
    rig = Rig(fan_on=False)
    model = measure_loop(rig.reader)
    assert rig.seconds < 8
    assert errors_db(model.secondary, PLANT.secondary)[0] < -45


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ("swap-microphones", "microphones are swapped"),
        ("unplug-reference", "reference microphone is silent"),
        ("unplug-error", "error microphone is silent"),
        ("unplug-speaker", "the speaker is silent"),
        ("clip", "microphone is clipping"),
    ],
)
def test_a_wiring_fault_is_named_and_nothing_gets_loud(fault, named):
    rig = Rig(faults=[fault])
    with pytest.raises(RigError, match=named):
        measure_loop(rig.reader)
    assert rig.loudest_second_db() < 5.5


def test_a_distorting_speaker_is_not_taken_for_noise_that_travels_upstream():
    duct = replace(random_duct(1), flow=12, turbulence_db=-20, gust_db=-5, distortion=0.03)
    assert measure_loop(Rig(duct, "fan").reader).reverse is not None


WIDE = random_wide_duct(0).model()


def assert_measured(model, plant, names):
    assert list(model.paths) == names
    for name in names:
        assert model.matrix(name).shape == plant.matrix(name).shape
        for entry, truth in plant.matrix(name).entries.items():
            assert errors_db(model.matrix(name)[entry], truth)[0] < -40, (name, entry)


def test_each_speaker_is_measured_at_each_microphone():
    model = measure_loop(Rig(WIDE, "builtin", fan_on=False).reader)
    assert_measured(model, WIDE, ["secondary", "reverse"])


def test_speakers_are_lined_up_when_the_round_trip_jumps_between_them():
    result = identify(plant=WIDE, feedback_only=True, faults=["shift=2@10"])
    later = Model(RATE, WIDE.secondary.map(lambda path: path.delayed(5)))
    assert_measured(result.model, later, ["secondary"])


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ("unplug-reference-2", "^Reference microphone 2 is silent[^.]*. Check[^.]*.$"),
        ("unplug-error-1", "^Error microphone 1 is silent[^.]*. Check[^.]*.$"),
        ("error-gain-2=40", "^Error microphone 2 is clipping"),
        ("unplug-speaker-1", "^No microphone hears control speaker 1"),
    ],
)
def test_the_faulty_one_of_several_channels_is_named(fault, named):
    rig = Rig(WIDE, "builtin", faults=[fault], fan_on="speaker" not in fault)
    with pytest.raises(RigError, match=named):
        measure_loop(rig.reader)
