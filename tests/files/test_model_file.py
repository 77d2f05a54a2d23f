import numpy as np
import pytest

from rtanc import AcousticPath, InputError, Model, load_duct, load_model, save_model
from rtanc.duct.geometry import Duct
from rtanc.files.config import read_rig_file

HEAD = "format: rtanc-model/1\nrate: 2500\n"
PATHS = "paths:\n  secondary: {delay: 3, b: [0.4, 1e-1], a: [1, -0.5]}\n"


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "m.yaml").write_text(text)
        return tmp_path / "m.yaml"

    return write


def test_a_path_means_what_the_format_says(write):
    response = load_model(write(HEAD + PATHS)).secondary.impulse_response()
    assert response[:6] == pytest.approx([0, 0, 0, 0.4, 0.3, 0.15])


def test_round_trip_is_exact(tmp_path):
    rng = np.random.default_rng(1)
    path = AcousticPath(rng.normal(size=50), [2, 0.1 / 3], 7, rng.random(9))
    save_model(Model(1e4 / 3, reverse=path, origin={"fit": np.float64(0.5)}), tmp_path / "m.yaml")
    loaded = load_model(tmp_path / "m.yaml")
    assert (loaded.rate, loaded.origin, loaded.reverse.delay) == (1e4 / 3, {"fit": 0.5}, 7)
    for part in ("b", "a", "uncertainty"):
        assert np.array_equal(getattr(loaded.reverse, part), getattr(path, part))


def test_other_writers_notes_are_kept(write):
    notes = "date: 2026-01-02\nrates: [48000, 2500]\nsource: the lab\n"
    origin = load_model(write(HEAD + PATHS + notes)).origin
    assert origin == {"date": "2026-01-02", "rates": [48000, 2500], "source": "the lab"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD.replace("/1", "/3") + PATHS, "Upgrade"),
        ("rate: 2500\n" + PATHS, "no format key"),
        ("format: rtanc-rig/1", "for --config"),
        (HEAD.replace("rate", "rates") + PATHS, "Did you mean 'rate'"),
        (HEAD.replace("2500", "0.0004") + PATHS, "in Hz"),
        (HEAD.replace("2500", "true") + PATHS, "rate is True"),
        (HEAD + PATHS + "reverse: {b: [1]}", "'reverse' on line 5 is at the top level"),
        (HEAD + PATHS + "delay: 3", "Indent it under its path"),
        (HEAD + PATHS.replace("secondary", "secondry"), "Did you mean 'secondary'"),
        (HEAD + PATHS.replace("delay", "dealy"), "paths.secondary: Unknown key 'dealy'"),
        (HEAD + PATHS.replace("-0.5", "-1.5"), "secondary path is unstable"),
        (HEAD + PATHS.replace("0.4,", "0.4"), r"b\[0\] is '0.4 1e-1'"),
        (HEAD + PATHS.replace("0.4", ".nan"), "finite"),
        (HEAD + PATHS.replace("0.4", "1e300"), "past the limit"),
        (HEAD + PATHS.replace("3", "2.5"), "whole number"),
        (HEAD + PATHS.replace("3", "3000000000"), "past the limit"),
        (HEAD + PATHS.replace("-0.5", "0," * 20000 + "0").replace("1, 0", "1,0"), "order of a"),
        ("format: rtanc-duct/1\nlenght: 3", "Did you mean 'length'"),
        ("format: rtanc-duct/1\nlength: 4 m", "no unit"),
        ("format: rtanc-duct/1\nlength: 1", "outside the duct"),
    ],
    ids=lambda value: value[-24:],
)
def test_faults_are_named(write, text, message):
    with pytest.raises(InputError, match=f"m.yaml: .*{message}"):
        load_model(write(text))


def test_geometry_loads_as_a_duct_and_as_its_model(write):
    file = write("format: rtanc-duct/1\nlength: 5\nlatency_ms: 2\n")
    duct = Duct(length=5, latency_ms=2)
    assert load_duct(file) == duct
    assert np.array_equal(load_model(file).secondary.a, duct.model().secondary.a)
    with pytest.raises(InputError, match="load_model"):
        load_duct(write(HEAD + PATHS))


def test_a_measurement_given_as_a_model_points_to_import(tmp_path):
    (tmp_path / "h.csv").write_text("1,2,3")
    with pytest.raises(InputError, match="rtanc model import"):
        load_model(tmp_path / "h.csv")


def test_letter_case_quotes_and_decimal_commas_change_nothing(write):
    duct = write("Format: RTANC-Duct/1\nLength: 4,5\nLatency-ms: '2'\n")
    assert load_duct(duct) == Duct(length=4.5, latency_ms=2)
    rig = read_rig_file(write("FORMAT: rtanc-rig/1\nControl Rate: 5000\nRun: {Duration: 2}"))
    assert rig.settings("run") == {"control_rate": 5000, "duration": 2}
    with pytest.raises(InputError, match="rate is '2,500' on line 2"):
        load_model(write(HEAD.replace("2500", "2,500") + PATHS))
