"""A file past a limit is refused without being loaded."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import soundfile  # noqa: F401 (so that its import is not counted)
from reader_limits import WRITERS

from rtanc import InputError, identify_recordings, import_model
from rtanc.files import limits

TEXT = ["column.txt", "row.csv", "array.h", "list.json", "model.yaml", "block.yaml"]
BINARY = ["sound.wav", "array.npy", "packed.npz", "plain.mat", "packed.mat"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def peak_bytes_of_refusal(read):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="past the limit"):
            read()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", TEXT + BINARY)
def test_too_many_taps(name):
    WRITERS[name](Path(name), 1_100_000)
    assert peak_bytes_of_refusal(lambda: import_model(secondary=name, rate=8000)) < 8 * limits.TAPS


def test_too_long_a_recording():
    WRITERS["sound.wav"](Path("sound.wav"), 20_000_000)
    assert peak_bytes_of_refusal(lambda: identify_recordings("sound.wav", "sound.wav")) < 20e6


def test_a_long_recording_does_not_hide_a_response():
    long = np.zeros(limits.TAPS + 1, np.float32)
    long[1] = 2
    scipy.io.savemat("a.mat", {"take": long, "h": [0.5, 0.25], "fs": 8000})
    model = import_model(secondary="a.mat:h", primary="a.mat:take(1:3)")
    assert (model.secondary.b.tolist(), model.primary.b.tolist()) == ([0.5, 0.25], [0, 2, 0])


def test_a_name_too_long_for_the_file_system_is_refused():
    with pytest.raises(InputError, match="too long"):
        import_model(secondary="m" * 300, rate=8000)
