"""Files that give their rate only by their times, and LabVIEW's empty channels."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from rtanc import InputError, import_model, read_signal
from rtanc.files.sources import read_sound

SOUND = np.random.default_rng(0).normal(size=400) / 10
TIMES = np.arange(400) / 8000


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("variables", "choice"),
    [
        ({"tn": TIMES, "yn": SOUND}, ":yn"),
        ({"tn": TIMES[:, None], "yn": SOUND}, ""),
        ({"t_vec": (3 + TIMES).astype(np.float32), "y": SOUND}, ":y"),
        ({"sampleTimes_ms": 1000 * TIMES, "y": SOUND}, ":y"),
        ({"t1": TIMES, "ramp": TIMES / 2, "y": SOUND}, ":y"),
        ({"out": {"time": TIMES, "signals": {"values": SOUND}}}, ":out.signals.values"),
        ({"a": {"tt": TIMES / 2, "y": SOUND}, "c": {"tt": TIMES, "y": SOUND}}, ":c.y"),
        ({"data": np.c_[TIMES, SOUND]}, ":data(:,2)"),
        ({"data": np.array([TIMES, SOUND])}, ":2"),
    ],
)
def test_evenly_spaced_times_give_the_rate(variables, choice):
    savemat("n.mat", variables)
    for samples, rate in read_sound(f"n.mat{choice}"), read_signal(f"n.mat{choice}"):
        assert rate == 8000 and np.array_equal(samples.ravel(), SOUND)


def test_a_matrixs_times_are_not_played():
    savemat("n.mat", {"data": np.c_[TIMES, SOUND]})
    assert np.array_equal(read_sound("n.mat")[0], SOUND[:, None])


def test_times_under_an_odd_name_draw_a_warning(caplog):
    np.savez("n.npz", x=TIMES, y=SOUND)
    assert read_sound("n.npz:y")[1] == 8000 and "x rises evenly" in caplog.text


@pytest.mark.parametrize(
    "other",
    [
        {"tn": TIMES**2},
        {"tn": np.delete(np.arange(401) / 8000, 200)},
        {"tn": TIMES[:-1]},
        {"tn": np.arange(400.0)},
        {"w": np.linspace(0, np.pi, 400)},
    ],
)
def test_other_lists_give_no_rate(other):
    savemat("n.mat", {"y": SOUND, **other})
    with pytest.raises(InputError, match="no sample rate"):
        read_sound("n.mat:y")


def test_implied_times_yield_to_a_stated_rate_and_must_agree():
    savemat("n.mat", {"tn": TIMES, "y": SOUND, "fs": 4000})
    assert read_signal("n.mat:y")[1] == 4000
    savemat("n.mat", {"t1": TIMES, "t2": 2 * TIMES, "y": SOUND})
    assert read_signal("n.mat:y", 2000)[1] == 2000
    with pytest.raises(InputError, match=r"8000 Hz .* and 4000 Hz"):
        read_signal("n.mat:y")


def test_implied_times_place_an_impulse_response():
    savemat("h.mat", {"tn": TIMES[:20] + 5 / 8000, "g": 0.5 ** np.arange(20)})
    model = import_model(secondary="h.mat")
    assert (model.rate, model.secondary.delay) == (8000, 5)


def labview(x_columns, is_empty, spare_samples=0):
    """A file whose channel ``mic`` has samples, among spare ones that have none."""
    is_multi = x_columns == "Multi"

    def line(key, filled, empty):
        cells = [empty if each else filled for each in is_empty]
        return f"{key}\t" + ("\t\t" if is_multi else "\t").join(map(str, cells)) + "\n"

    def row(time, value, spare=("", "")):
        pairs = [spare if each else (time, value) for each in is_empty]
        if is_multi:
            return "\t".join(cell for pair in pairs for cell in pair) + "\n"
        return "\t".join([time, *(cell for _, cell in pairs)]) + "\n"

    times = ["" if x_columns == "No" else f"{time:.6f}" for time in TIMES]
    return (
        f"LabVIEW Measurement\t\nX_Columns\t{x_columns}\n***End_of_Header***\n\n"
        f"Channels\t{len(is_empty)}\n"
        + line("Samples", 400, spare_samples)
        + line("X0", 0, 7)
        + line("Delta_X", "0.000125", "1.000000")
        + "***End_of_Header***\n"
        + row("X_Value", "mic", ("X_Value", "Untitled"))
        + "".join(map(row, times, map(str, SOUND)))
    )


@pytest.mark.parametrize("x_columns", ["No", "One", "Multi"])
@pytest.mark.parametrize("is_empty", [(0, 1), (1, 0), (1, 1, 0, 1)])
def test_labviews_empty_channels_do_not_count(x_columns, is_empty):
    Path("n.lvm").write_text(labview(x_columns, is_empty))
    for choice in "", ":mic", f":{is_empty.index(0) + 1}":
        samples, rate = read_signal(f"n.lvm{choice}")
        assert rate == 8000 and np.array_equal(samples, SOUND)
    with pytest.raises(InputError, match="is empty"):
        read_signal(f"n.lvm:{is_empty.index(1) + 1}")


def test_a_labview_channel_that_has_lost_its_samples_is_not_passed_over():
    Path("n.lvm").write_text(labview("One", (1, 0), spare_samples=400))
    assert read_signal("n.lvm:mic")[1] == 8000
    with pytest.raises(InputError, match="has 0 samples, but its header says 400"):
        read_signal("n.lvm")
