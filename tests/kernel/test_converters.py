"""The rate converters, measured with tones through the engine."""

import numpy as np
import pytest

from rtanc.core.wiring import Wiring
from rtanc.kernel.engine import Engine, converter_response
from tests.kernel.cases import DEVICE_RATES

CONTROL_RATE = 2500
RESOLUTION = 10  # Hz: each measurement is the second of two periods of 0.1 s
PASSBAND = np.arange(10, 801, RESOLUTION)
LEVEL = 0.005

pytestmark = pytest.mark.usefixtures("either_loops")
every_rate = pytest.mark.parametrize("rate", DEVICE_RATES)


def cosines(frequencies, rate):
    spectrum = np.zeros(rate // RESOLUTION // 2 + 1)
    spectrum[np.asarray(frequencies) // RESOLUTION] = LEVEL * (len(spectrum) - 1)
    return np.tile(np.fft.irfft(spectrum), 2)


def lines(signal):
    """The complex amplitude at each multiple of the resolution, relative to the tones sent."""
    period = np.asarray(signal[len(signal) // 2 :], dtype=float)
    return np.fft.rfft(period) * 2 / len(period) / LEVEL


def down(frequencies, rate):
    """What the controller sees of tones at the reference and at the error microphone."""
    engine, signal = Engine(rate, CONTROL_RATE, 1.0), cosines(frequencies, rate)
    engine.process(np.c_[signal, -signal])
    ticks = engine.read(CONTROL_RATE)
    assert len(ticks) == 2 * CONTROL_RATE // RESOLUTION
    assert np.array_equal(ticks.error, -ticks.reference)
    return lines(ticks.reference)


def up(frequencies, rate):
    """What the control speaker and the noise speaker make of tones."""
    engine = Engine(rate, CONTROL_RATE, 1.0, Wiring(noise=2))
    signal = cosines(frequencies, CONTROL_RATE)
    engine.play(np.c_[signal, -signal])
    outputs = engine.process(np.zeros((2 * rate // RESOLUTION, 2)))
    assert np.array_equal(outputs[:, 0], -outputs[:, 1])
    return lines(outputs[:, 0])


@every_rate
def test_both_directions_add_at_most_1_6_ms(rate):
    band = np.arange(60, 411, RESOLUTION)
    bins = band // RESOLUTION
    lag = -np.unwrap(np.angle(down(band, rate)[bins] * up(band, rate)[bins])) / (2 * np.pi)
    for delay in lag / band, np.diff(lag) / RESOLUTION:
        assert 1e-3 < delay.min() <= delay.max() <= 1.6e-3


@every_rate
def test_the_passband_is_flat_and_as_converter_response_says(rate):
    expected = converter_response(PASSBAND / CONTROL_RATE)
    assert np.abs(20 * np.log10(np.abs(expected))).max() < 0.5
    for direction in down, up:
        measured = direction(PASSBAND, rate)[PASSBAND // RESOLUTION]
        np.testing.assert_allclose(measured, expected, rtol=0, atol=1e-3)


@every_rate
def test_whatever_would_alias_into_the_passband_is_60_db_down(rate):
    # One side of one multiple of the control rate at a time, so that no two tones share a bin.
    for multiple in range(CONTROL_RATE, rate // 2 + 800, CONTROL_RATE):
        for side in multiple - PASSBAND, multiple + PASSBAND:
            if (tones := side[side < rate // 2]).size:
                assert np.abs(down(tones, rate)[: 800 // RESOLUTION + 1]).max() < 1e-3


@every_rate
def test_every_image_is_60_db_down(rate):
    for tone in (*range(10, 800, 60), 790, 800):
        spectrum = np.abs(up([tone], rate))
        assert spectrum[tone // RESOLUTION] > 0.95
        assert np.delete(spectrum, tone // RESOLUTION).max() < 1e-3


def test_ringing_out_never_turns_denormal():
    engine, inputs = Engine(8000, CONTROL_RATE, 1.0), np.zeros((12_000, 2))
    inputs[0] = 0.5
    engine.process(inputs)
    tail = np.abs(engine.read(4000).reference)
    assert np.finfo(float).tiny <= tail[tail > 0].min() < 1e-300
