import numpy as np
import pytest

from rtanc.signals.metrics import AttenuationMeter


def test_the_meter_gives_the_variance_ratio_however_it_is_fed():
    random = np.random.default_rng(0)
    noise = random.standard_normal(1050)
    error = 0.5 + random.standard_normal(1050) * np.linspace(2, 0.01, 1050)
    meter = AttenuationMeter(100)
    for piece in np.split(np.arange(1050), np.sort(random.integers(0, 1050, 30))):
        meter.add(noise[piece], error[piece])
    assert meter.attenuation_db() == pytest.approx(
        10 * np.log10(noise[-300:].var() / error[-300:].var())
    )
    seconds = [signal[:1000].reshape(10, 100).var(axis=1) for signal in (noise, error)]
    assert np.allclose(meter.curve()[1:], seconds)
    assert meter.worst_second_db == pytest.approx(10 * np.log10(min(seconds[0] / seconds[1])))


def test_a_long_run_keeps_a_bounded_curve_with_the_same_mean():
    noise = np.random.default_rng(0).standard_normal(4 * 9001)
    meter = AttenuationMeter(4)
    meter.add(noise, noise / 10)
    times, uncontrolled, _ = meter.curve()
    assert (len(times), times[-1]) == (4501, 9001)
    expected = noise.reshape(-1, 4).var(axis=1).sum()
    assert uncontrolled @ np.diff(times, prepend=0) == pytest.approx(expected)
