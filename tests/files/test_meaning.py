"""Numbers that are not what they were taken for, and files that are not read at all."""

import gzip
import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import soundfile

from rtanc import InputError, import_model
from rtanc.files.sources import read_sound

LAGS = np.arange(256)
RINGING = np.exp(-LAGS / 40) * np.cos(LAGS / 3)
LEVELS = 20 * np.log10(np.abs(RINGING))
HERTZ = np.geomspace(20, 4000, 256)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(header, *columns):
    return header + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def load(source, content, **options):
    data = content if isinstance(content, bytes) else content.encode()
    Path(source.partition(":")[0]).write_bytes(data)
    return import_model(secondary=source, **{"rate": 8000} | options).secondary


REFUSALS = [
    ("h.json", '{"b": [NaN, 0.1],\n"a": [1, -0.5]}', r"b\[0\] is NaN on line 1"),
    ("h.json", '{"b": [0.4, 0.1],\n"a": [1, null]}', r"a\[1\] is null or empty on line 2"),
    ("h.json:b", '{"b": [0.4, 0.1], "a": [1, true]}', r"a\[1\] is True"),
    ("h.json", '{"b": [], "a": [1, -0.5]}', "b holds no numbers"),
    ("h.json", '{"a": [1, -0.5]}', "denominator, and there is no numerator"),
    ("h.json", '{"left": "0.4 0.1", "right": [1.5, 2]}', "left is '0.4 0.1' on line 1"),
    ("h.json", '{"b": [0.4, 0.1], "dealy": 3}', "Did you mean 'delay'"),
    ("h.json", '{"b": [0.4, 0.1', "not valid JSON"),
    ("h.json", '{"z": [], "p": [-300, -20], "k": 1}', "continuous time"),
    ("h.json", '{"z": [], "p": ["0.5+0.1j"], "k": 1}', "conjugate"),
    ("h.json", '{"zeros": [0.1], "poles": [0.5]}', "not one gain"),
    ("h.json", '{"A": 0.5, "B": 1, "C": 1, "D": NaN}', "D is NaN"),
    ("h.json", '{"A": 0.5, "B": 1, "C": null, "D": 0}', "C is null"),
    ("h.json", '{"sos": [1, 2, 1, 1, -1.1, 0.4], "g": "x"}', "g is 'x'"),
    ("h.json", '{"b": [0.4, 0.1], "delay": {"samples": 3}}', "delay is {'samples': 3}"),
    ("h.json", '{"unit": "dB", "values": [3, -2, -7]}', "decibels"),
    ("h.json", '{"freq": [10, 20, 30], "re": [1, 2, 1]}', "is a frequency response"),
    ("h.m", "A = [0.5 0; 0 0.1]; B = [1 0; 0 1]; C = [1 1];", "one input and one output"),
    ("h.csv", "b0,b1,b2,a1,a2\n0.1,0.2,0.1,1.1,-0.4", "differ on the signs"),
    ("h.csv", "time,value\nNaN,0.9\n0.0004,0.5\n0.0008,0.2", "Line 2: time is NaN"),
    ("h.csv:2", "nan,0.9\n0.0004,0.5\n0.0008,0.2", "Line 1: a value is NaN"),
    ("h.csv", table("x,y\n", RINGING, [f"{x} V" for x in RINGING]), "Line 2: '1.0 V'"),
    ("h.csv", "taps,0.4,0.1\n0.2\n0.3", "Line 1"),
    ("h.txt", "the taps are 0.5,\n0.12,\n0.3", "Line 1"),
    ("h.h", "float h[4] = {0.5, 0.25, 0.1};", r"declared as \[4\], but has 3"),
    ("h.h", "float h[] = {0.5 0.25, 0.1};", "comma is missing"),
    ("h.h", "float h[] = {0.5, 0.25};\n0.1};", "Line 2: '0.1}' is outside"),
    ("h.h", "float h[] = {0.5, 0.25,", "never closed"),
    ("h.h", "float h[] = {0,5, 0,25};", "decimal commas"),
    ("h.m", "b = [1 2 1]/4;", "'/4;' follows a list"),
    ("h.m", "h = [1.5 2 1];\nh(2) = 0;", "Line 2: h is changed"),
    ("h.m", "x = 2*[1 2 1];\ny = [1.5 2];", "not a plain list"),
    ("h.csv", table("Time (ms),Level (dB)\n", LAGS / 8, LEVELS + 30), "in decibels"),
    ("h.csv", table("Time,A\n(ms),(dBV)\n", LAGS / 8, LEVELS + 30), "in decibels"),
    ("h.txt", table("Sample Rate: 8000 Hz. Values on dB scale.\n", LEVELS + 30), "decibels"),
    ("h.txt", table("", LEVELS), "looks like levels in decibels"),
    ("h.txt", table("", LEVELS + 110), "looks like levels in decibels"),
    ("h.txt:2", table("", HERTZ, RINGING), "looks like a frequency response"),
    ("h.txt:2", table("", LAGS * 15.6, abs(RINGING)), "looks like a frequency response"),
    ("h.txt:re", table("Freq (Hz),re\n", HERTZ, RINGING), "is a frequency response"),
    ("h.frd:2", "20 1 0\n30 2 0\n", r"frequency response \(FRD\)"),
    ("h.bin", b"PIR\0" + bytes(200), "ARTA.*Export it"),
    ("h.txt", "    -1\n    58\nDuct mic\nNONE\n", "UFF 58.*pyuff"),
    ("h.dat", np.pad(RINGING, (20, 0)).tobytes(), "headerless binary.*fromfile"),
    ("h.dat", RINGING.astype("f4").tobytes(), "headerless binary"),
    ("h.tdms", b"TDSm" + bytes(50), "TDMS"),
    ("h.gz", gzip.compress(b"0.5\n", mtime=0), "Unpack it"),
    ("h.pkl", pickle.dumps([0.5, 0.25]), "pickle"),
]


@pytest.mark.parametrize(("source", "content", "message"), REFUSALS, ids=range(len(REFUSALS)))
def test_the_cause_is_named(source, content, message):
    with pytest.raises(InputError, match=message):
        load(source, content)


def test_a_choice_or_a_flag_gets_past_damage_elsewhere():
    text = '{"left": [0.4, 0.1], "right": [null, 1], "delay": "three"}'
    assert load("h.json:left", text, delays={"secondary": 1}).numerator.tolist() == [0, 0.4, 0.1]
    assert load("h.txt", table("", LEVELS), force=True).b.tolist() == LEVELS.tolist()


def test_a_number_that_was_not_used_is_named(caplog):
    assert load(
        "h.json", '{"b": [0.4], "gain": 2, "order": 0, "snr": NaN, "tags": ["2nd"]}'
    ).b.tolist() == [0.4]
    assert "not used: gain = 2." in caplog.text


def test_a_response_that_still_rings_is_imported_with_a_warning(caplog):
    rng = np.random.default_rng(0)
    load("h.txt", table("", RINGING))
    assert not caplog.text
    for noise in [0, *rng.uniform(0.001, 0.03, 10)]:
        lags = np.maximum(0, np.arange(300) - rng.integers(15, 40))
        taps = np.sin(np.outer(lags, rng.uniform(0.05, 1, 3))).sum(1) * np.exp(-lags / 2000)
        caplog.clear()
        assert len(load("h.txt", table("", taps + noise * rng.normal(size=300))).b) == 300
        assert "cut short" in caplog.text
    for phase in np.linspace(0, 3, 10):
        with pytest.raises(InputError, match="failed measurement"):
            load("h.txt", table("", np.cos(np.arange(2000) / 25 + phase)))


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_sound_in_a_mat_file_keeps_its_own_rate(options):
    sound = np.random.default_rng(0).integers(-3000, 3000, (500, 2)).astype(np.int16)
    for stored in sound, sound.T / 32768:
        scipy.io.savemat("n.mat", {"x": stored, "fs": 8000}, **options)
        frames, rate = read_sound("n.mat")
        assert rate == 8000 and np.array_equal(frames, sound / 32768)
    scipy.io.savemat("n.mat", {"x": sound}, **options)
    with pytest.raises(InputError, match="no sample rate"):
        read_sound("n.mat")


@pytest.mark.parametrize("version", ["MAT4", "MAT5"])
def test_a_mat_file_from_an_audio_editor(version):
    for subtype in "PCM_16", "DOUBLE":
        soundfile.write("n.mat", [0.5, 0.25, 0], 8000, subtype, format=version)
        frames, rate = read_sound("n.mat")
        assert (frames.tolist(), rate) == ([[0.5], [0.25], [0]], 8000)


def test_one_channel_of_a_sound():
    soundfile.write("n.wav", [[0.5, 0.25]] * 4, 8000)
    assert read_sound("n.wav:2")[0].tolist() == [[0.25]] * 4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["h.mat", "h.npz", "h.h5"])
@pytest.mark.parametrize("bits", [np.uint64(0x7FF0000000000001), np.uint32(0x7F800001)])
def test_a_signalling_nan_is_refused_like_any_other(name, bits):
    damaged = np.array([[1, 2, 1, 1, -1.1, 0.4]] * 2, f"f{bits.itemsize}")
    damaged.view(bits.dtype)[1, 3] = bits
    for variable, values in ("sos", damaged), ("h", damaged.ravel()):
        if name == "h.mat":
            scipy.io.savemat(name, {variable: values, "fs": 8000})
        elif name == "h.npz":
            np.savez(name, **{variable: values, "fs": 8000})
        else:
            with h5py.File(name, "w") as file:
                file.update({variable: values, "fs": 8000})
        for source in name, f"{name}:{variable}":
            with pytest.raises(InputError, match="finite"):
                import_model(secondary=source)
    with pytest.raises(InputError, match="finite"):
        read_sound(name)


def test_a_signalling_nan_in_a_complex_hdf5_array_draws_no_warning(recwarn):
    parts = np.ones(8, [("real", "f8"), ("imag", "f8")])
    parts["real"].view(np.uint64)[3] = 0x7FF0000000000001
    with h5py.File("h.h5", "w") as file:
        file.update({"h": parts, "fs": 8000})
    with pytest.raises(InputError):
        import_model(secondary="h.h5")
    assert not recwarn.list
