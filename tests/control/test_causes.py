"""The cause that a run names, the gain that it promises, and the fit that both rest on."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from trials.planted_limits import CAUSES, gain_db, planted_rig

import rtanc
from rtanc.control.causes.best_filter import FilterFitter
from rtanc.control.causes.open_loop import OpenLoop


@pytest.mark.parametrize(("seed", "cause"), list(enumerate(CAUSES)))
def test_a_planted_limit_is_named_and_its_remedy_gives_the_gain(seed, cause):
    rig = planted_rig(cause, 1001 + seed)
    result = rig.run()
    limit = result.limit
    assert limit.limited_by == cause
    assert limit.remedy in result.summary()
    gained = gain_db(result, rig.run(limit.amount or 0))
    assert gained == pytest.approx(limit.gain_db, abs=3, rel=0.15)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"settings": rtanc.ControlSettings(preset="paper")}, "control never came on"),
        ({"switches": rtanc.Switches(control=False)}, "control switched off"),
    ],
)
def test_a_run_without_control_says_so(options, cause):
    result = rtanc.simulate(model=rtanc.Duct().model(), duration=2, **options)
    assert result.to_dict()["limit"]["limited_by"] == cause


def test_nothing_is_blamed_when_all_is_perfect():
    result = rtanc.simulate(model=rtanc.Duct().model(), snr=120, duration=8)
    assert result.attenuation_db > 53
    assert (result.limit.limited_by, result.limit.gain_db) == ("not known", None)


@pytest.mark.parametrize("lead", [0, 5])
def test_the_fit_with_several_channels_is_the_least_squares_one(lead):
    random, length, taps = np.random.default_rng(0), 6000, 24
    sources = lfilter([1], [1, -1.5, 0.8], random.standard_normal((2, length)))
    inputs = np.array([[1, 0.6], [0.5, 1]]) @ sources
    secondary = random.standard_normal((3, 2, 6)) * [0, 0, 0, 1, 1, 1]
    noises = np.array(
        [sum(lfilter(random.standard_normal(9), 1, s) for s in sources) for _ in "abc"]
    )
    loop = OpenLoop(2500, inputs, noises, 0 * inputs, noises, secondary, False)
    fit = FilterFitter(loop, 1250).fit(taps, lead)

    def lagged(signal):
        return toeplitz(signal, np.zeros(taps))[100:]

    rows = np.block([[lagged(lfilter(g, 1, x)) for g in row for x in inputs] for row in secondary])
    wanted = np.roll(noises, lead, axis=1)[:, 100:].ravel()
    least = np.linalg.lstsq(rows, -wanted, rcond=None)[1][0]
    assert np.sum((wanted + rows @ fit.weights.ravel()) ** 2) == pytest.approx(least, rel=0.03)
    assert fit.residuals.var() == pytest.approx(least / len(wanted), rel=0.05)


def test_sound_that_no_speaker_reaches_is_not_blamed_on_the_model():
    """One speaker cannot quieten two microphones that hear the noise in opposite phases."""
    duct = rtanc.Duct().model()
    plant = replace(
        duct,
        secondary=[[duct.secondary], [duct.secondary]],
        primary=[[duct.primary], [duct.primary.scaled(-0.5)]],
    )
    result = rtanc.simulate(plant, model=plant, duration=8)
    assert result.attenuation_db < 1
    assert result.limit.limited_by == "too few speakers"
