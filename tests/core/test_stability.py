"""Long denominators, whose poles are known: those of an echo are inside if its gain is below 1."""

import numpy as np
import pytest

from rtanc import AcousticPath


def echo(gain, lag=1200):
    return np.r_[1, np.zeros(lag - 1), gain]


def pole_pair(radius, angle):
    return [1, -2 * radius * np.cos(angle), radius**2]


@pytest.mark.parametrize("gain", [0.3, -0.9, 0.9999, 1, -1, -1.0001, 1.2])
def test_an_echo_is_stable_if_it_dies_away(gain):
    assert AcousticPath([1], echo(gain)).is_stable() == (abs(gain) < 1)


@pytest.mark.parametrize("radius", [0.99, 0.99999, 1.00001, 1.01])
@pytest.mark.parametrize("angle", [0.01, 1.0, 3.1])
def test_one_sharp_resonance_beside_a_long_echo_decides(radius, angle):
    a = np.convolve(echo(0.5, 400), pole_pair(radius, angle))
    assert AcousticPath([1], a).is_stable() == (radius < 1)


def test_a_stable_pole_does_not_hide_an_unstable_one_beside_it():
    pairs = np.convolve(pole_pair(0.99999, 1.0), pole_pair(1.00001, 1.0))
    assert not AcousticPath([1], np.convolve(echo(0.5, 400), pairs)).is_stable()
