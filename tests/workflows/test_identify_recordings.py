import numpy as np
import pytest
import soundfile
from scipy.io import loadmat
from scipy.signal import lfilter

from rtanc import InputError, identify_recordings, load_model

B, A = [0, 0, 0, 0.1, 0.05], [1, -1.5, 0.9]
PLAYED = 0.1 * np.random.default_rng(0).normal(size=4000)
HEARD = lfilter(B, A, PLAYED) + 1e-4 * np.random.default_rng(1).normal(size=4000)


def test_validation_finds_the_delay_and_the_order():
    path = identify_recordings(PLAYED, HEARD, rate=800, structure="iir").model.secondary
    assert path.delay == 3
    np.testing.assert_allclose(path.a, A, atol=1e-3)
    np.testing.assert_allclose(path.b, [0.1, 0.05, 0], atol=1e-3)


@pytest.mark.parametrize(("order", "least"), [(None, 0.99), (33, 0.917)])
def test_the_suspension_benchmark(shared_data, order, least):
    data = loadmat(shared_data / "gipsa-suspension" / "data_sec2.mat")
    u, y = (data[name].ravel().astype(float) for name in "uy")
    cut = 2 * len(u) // 3
    path = identify_recordings(u[:cut], y[:cut], rate=800, order=order).model.secondary
    missed = y - lfilter(path.numerator, path.a, u)
    assert 1 - missed[cut:].var() / y[cut:].var() > least


@pytest.mark.parametrize(
    ("heard", "code"),
    [
        (np.random.default_rng(2).normal(size=4000), "no-response"),
        (HEARD.clip(-0.04, 0.04), "clipping"),
    ],
)
def test_bad_recordings_fail(heard, code):
    verdict = identify_recordings(PLAYED, heard, rate=800).verdict
    assert (verdict.grade, verdict.findings[0].code) == ("failed", code)


def test_a_tone_measures_no_path():
    tone = np.sin(0.3 * np.arange(4000))
    verdict = identify_recordings(tone, lfilter(B, A, tone), rate=800).verdict
    assert (verdict.grade, verdict.findings[0].code) == ("failed", "too-narrow")


@pytest.mark.parametrize(
    ("played", "heard", "rate", "message"),
    [
        (PLAYED, HEARD, None, "--rate"),
        (PLAYED, PLAYED, 800, "same signal"),
        (0 * PLAYED, HEARD, 800, "constant"),
        (PLAYED[:50], HEARD, 800, "50 samples"),
        (PLAYED, np.r_[HEARD, np.nan], 800, "Sample 4000"),
    ],
)
def test_bad_input_is_named(played, heard, rate, message):
    with pytest.raises(InputError, match=message):
        identify_recordings(played, heard, rate=rate)


def test_the_command_adds_one_path_after_another(rtanc_cli, tmp_path):
    soundfile.write(tmp_path / "take.wav", np.c_[PLAYED, HEARD, -HEARD / 2], 8000, "FLOAT")
    for channel, name in (2, "secondary"), (3, "reverse"):
        sources = "--excitation", "take.wav:1", "--response", f"take.wav:{channel}"
        assert rtanc_cli("identify", *sources, "--path", name, "--out", "m.yaml").returncode == 0
    model = load_model(tmp_path / "m.yaml")
    assert model.rate == 8000
    assert (model.secondary.b[0], model.reverse.b[0]) == pytest.approx((0.1, -0.05), abs=1e-3)
