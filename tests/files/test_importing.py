import contextlib
import struct
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import soundfile
from numpy.lib import format as npy

from rtanc import AcousticPath, InputError, Model, export_model, import_model, read_signal
from rtanc.core.model import PATH_NAMES
from rtanc.files.sources import split_source

TAPS = np.array([0, 0.5, -0.25, 0.125])


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save_v73(name, variables):
    """As MATLAB lays it out: a 512-byte header, classes as attributes, arrays transposed."""

    def add(group, items):
        for key, value in items.items():
            if isinstance(value, dict):
                add(node := group.create_group(key), value)
            else:
                node = group.create_dataset(key, data=np.atleast_2d(value).T)
            node.attrs["MATLAB_class"] = np.bytes_("struct" if type(value) is dict else "double")

    with h5py.File(name, "w", userblock_size=512) as root:
        add(root, variables)
    with Path(name).open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "4.mat": lambda name, data: scipy.io.savemat(name, data, format="4"),
    "5.mat": scipy.io.savemat,
    "7.mat": lambda name, data: scipy.io.savemat(name, data, do_compression=True),
    "73.mat": save_v73,
    "z.npz": lambda name, data: np.savez_compressed(name, **data),
}


@pytest.mark.parametrize("name", WRITERS)
def test_pairs_rates_and_delays_under_their_usual_names(name):
    rng = np.random.default_rng(0)
    for _ in range(15):
        rate, delay = int(rng.choice([800, 2500, 44100])), int(rng.integers(50))
        b, a = rng.normal(size=rng.integers(2, 30)), np.poly(rng.uniform(-0.9, 0.9, 3))
        top, bottom = [("B", "A"), ("num", "den"), ("S_b", "S_a")][rng.integers(3)]
        timing = [
            {"fs": rate, "delay_samples": delay},
            {"Ts": 1 / rate, "InputDelay": delay},
            {"Sample_Rate": rate, "delay_ms": 1000 * delay / rate},
        ][rng.integers(3)]
        variables = {top: b, bottom: a[:, None], "gain": 2.0, **timing}
        is_nested = name[0] in "57" and rng.random() < 0.5
        WRITERS[name](name, {"rig": {"sec": variables}} if is_nested else variables)
        explicit = f":rig.sec.{top}/{bottom}" if is_nested else f":{top}/{bottom}"
        model = import_model(reverse=name + rng.choice(["", explicit]))
        assert (model.rate, model.reverse.delay) == (rate, delay)
        assert np.array_equal(model.reverse.b, b) and np.array_equal(model.reverse.a, a)


@pytest.mark.parametrize("name", ["5.mat", "73.mat", "z.npz"])
def test_channels_of_an_array(name):
    array = np.random.default_rng(0).normal(size=(20, 2, 3))
    WRITERS[name](name, {"F": array, "fs": 8000})
    for index in ("F(:,2,3)", "F[:,1,2]", "(1:20, 2, 3)"):
        assert np.array_equal(import_model(source=f"{name}:{index}").source.b, array[:, 1, 2])
    with pytest.raises(InputError, match=rf'20 x 2 x 3.*--source "{name}:F\(:,1,1\)"'):
        import_model(source=name)
    for index in ("F(:,0,1)", "F[:,2,0]", "F(:,1)"):
        with pytest.raises(InputError, match="does not fit"):
            import_model(source=f"{name}:{index}")


def test_each_struct_keeps_its_own_delay():
    paths = np.array([(TAPS, 1), (2 * TAPS, 2)], dtype=[("h", "O"), ("delay", "O")])
    cells = np.array([3 * TAPS, [1.0, 2.0]], dtype=object)
    scipy.io.savemat("a.mat", {"s": paths, "c": cells, "setup": {"fs": 8000}})
    model = import_model(secondary="a.mat:s(2)", primary="a.mat:s(1).h", source="a.mat:c{1}")
    assert [(path.delay, path.b[1]) for path in model.paths.values()] == [
        (2, 1),
        (1, 0.5),
        (0, 1.5),
    ]
    assert import_model(primary="a.mat:s(2)", delays={"primary": 9}).primary.delay == 9


def test_npy_and_audio_channels():
    both = np.column_stack([TAPS, -TAPS])
    np.save("a.npy", both.T)
    soundfile.write("a.flac", both, 8000, "PCM_24")
    model = import_model(secondary="a.npy:2", primary="a.flac:2", rate=8000)
    assert model.secondary.b.tolist() == model.primary.b.tolist() == (-TAPS).tolist()


def test_rates_must_agree():
    soundfile.write("a.wav", TAPS, 8000)
    soundfile.write("b.wav", TAPS, 16000)
    with pytest.raises(InputError, match="secondary is at 8000 Hz, primary is at 16000 Hz"):
        import_model(secondary="a.wav", primary="b.wav")
    with pytest.raises(InputError, match=r"8000 Hz .*not 2500 Hz"):
        read_signal("a.wav", 2500)
    assert import_model(secondary="a.wav", rate=2500, force=True).rate == 2500


def test_colons_in_names():
    assert split_source(r"C:\rig\a.mat:B/A") == (Path(r"C:\rig\a.mat"), "")
    with contextlib.suppress(OSError):  # Windows forbids the name
        Path("10:30.mat").touch()
        assert split_source("10:30.mat") == (Path("10:30.mat"), "")
        assert split_source("10:30.mat:F(:,1)") == (Path("10:30.mat"), "F(:,1)")


def test_noise_is_a_failed_measurement_and_a_noisy_response_is_not():
    rng = np.random.default_rng(0)
    for _ in range(40):
        lags = np.arange(length := rng.integers(300, 8000))
        noise = np.convolve(rng.normal(size=length), np.ones(rng.integers(1, 6)), "same")
        noise = noise / noise.std() + rng.uniform(-9, 9)
        np.save("bad.npy", np.pad(noise, (0, rng.integers(2) * 9000)))
        with pytest.raises(InputError, match=r"failed measurement.*no impulse"):
            import_model(secondary="bad.npy", rate=8000)
        ringing = 30 * np.exp(-lags / length / rng.uniform(0.005, 0.5)) * np.cos(lags / 3)
        np.save("good.npy", np.roll(ringing, rng.integers(length // 8)) + noise)
        assert len(import_model(secondary="good.npy", rate=8000).secondary.b) == length
    assert import_model(secondary="bad.npy", rate=8000, force=True).secondary is not None


def test_objects_and_pickles_are_explained():
    save_v73("a.mat", {"G": [1, 2, 3]})
    with h5py.File("a.mat", "r+") as root:
        root["G"].attrs["MATLAB_class"] = np.bytes_("tf")
    with pytest.raises(InputError, match=r"G is a MATLAB tf object.*tfdata"):
        import_model(secondary="a.mat")
    np.save("a.npy", np.array({"b": TAPS}))
    with pytest.raises(InputError, match="pickled"):
        import_model(secondary="a.npy")


def test_false_sizes_and_deep_nesting_are_refused_unread():
    with zipfile.ZipFile("bomb.npz", "w") as archive, archive.open("h.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**11,)}
        npy.write_array_header_1_0(member, header)
    scipy.io.savemat("bomb.mat", {})
    packed = zlib.compress(struct.pack("<II", 14, 2**32 - 8))
    with Path("bomb.mat").open("ab") as stream:
        stream.write(struct.pack("<II", 15, len(packed)) + packed)
    with h5py.File("bomb.h5", "w") as root, h5py.File("loop.h5", "w") as loop:
        root.create_dataset("h", shape=(10**11,), dtype="f8", chunks=(1024,))
        loop["again"] = loop["/"]
    nested = {"h": TAPS}
    for _ in range(40):
        nested = {"s": nested}
    scipy.io.savemat("deep.mat", nested)
    for name in ("bomb.npz", "bomb.mat", "bomb.h5", "loop.h5", "deep.mat"):
        with pytest.raises(InputError, match="past the limit"):
            import_model(secondary=name, rate=8000)


@pytest.mark.parametrize("name", ["4.mat", "5.mat", "7.mat", "z.npz"])
def test_damage_gives_a_message_and_never_a_crash(name):
    rng, refusals = np.random.default_rng(0), 0
    variables = {"h": TAPS, "fs": 8000}
    WRITERS[name](name, {"s": variables, "note": "x"} if name[0] in "57" else variables)
    whole = np.fromfile(name, np.uint8)
    for _ in range(100):
        data = whole[: rng.choice([len(whole), len(whole), rng.integers(1, len(whole))])].copy()
        data[rng.integers(len(data), size=2)] = rng.integers(256, size=2)
        data.tofile(name)
        try:
            import_model(secondary=name)
        except InputError:
            refusals += 1
    assert refusals > 30


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".wav"])
def test_an_export_imports_to_the_same_model(suffix):
    rng = np.random.default_rng(0)
    for _ in range(20):
        paths = {
            name: AcousticPath(
                rng.normal(size=rng.choice([1, 5, 400])),
                np.atleast_1d(np.poly(rng.uniform(-0.95, 0.95, rng.integers(3)))),
                rng.integers(30),
                rng.random(9) if rng.random() < 0.5 else None,
            )
            for name in rng.choice(PATH_NAMES, rng.integers(1, 5), replace=False).tolist()
        }
        export_model(Model(2500, **paths, origin={"converters": True}), name := "m" + suffix)
        by_flag = dict.fromkeys(paths, name)
        for model in (import_model(name), import_model(**by_flag)):
            assert (model.rate, set(model.paths)) == (2500, set(paths))
            assert model.origin["converters"] is True
            for role, path in paths.items():
                back = model.paths[role]
                if suffix == ".wav" and not path.is_fir:
                    error = back.frequency_response(65) - path.frequency_response(65)
                    assert abs(error).max() < 1e-5 * abs(path.frequency_response(65)).max()
                    continue
                for part in ("delay", "b", "a", "uncertainty")[: 3 if suffix == ".wav" else 4]:
                    assert np.array_equal(getattr(back, part), getattr(path, part))


def test_published_files_import(shared_data):
    formats, landau = shared_data / "formats", shared_data / "gipsa-suspension/landau_model_sec.mat"
    with h5py.File(formats / "v73_sim_imp.mat") as root:
        simulated = root["sim_imp"][()]
    for file, taps in {
        "ntu-duct/Sz.mat": scipy.io.loadmat(shared_data / "ntu-duct/Sz.mat")["S"],
        "ntu-duct/Pz1.mat": scipy.io.loadmat(shared_data / "ntu-duct/Pz1.mat")["Pz1"],
        "formats/v73_sim_imp.mat": simulated,
        "formats/impulse1.dat": np.loadtxt(formats / "impulse1.dat"),
        "formats/sec_path.csv": np.loadtxt(formats / "sec_path.csv", delimiter=","),
    }.items():
        model = import_model(secondary=shared_data / file, rate=16000)
        assert np.array_equal(model.secondary.numerator, taps.ravel())
        with pytest.raises(InputError, match="--rate"):
            import_model(secondary=shared_data / file)
    model = import_model(secondary=formats / "secondary_anechoic.wav")
    assert (model.rate, len(model.secondary.b)) == (48000, 8192)
    model = import_model(secondary=landau)
    assert model.rate == 800 and np.array_equal(model.secondary.a, scipy.io.loadmat(landau)["A"][0])
    signal, rate = read_signal(f"{shared_data}/gipsa-suspension/data_sec2.mat:u")
    assert (len(signal), rate) == (8184, 800)


def test_published_files_that_cannot_be_used_say_why(shared_data):
    with pytest.raises(InputError, match=r"idpoly object.*tfdata"):
        import_model(secondary=shared_data / "formats/ARMAX_SYSID_30303022.mat")
    failed = shared_data / "formats/v5_3d_feedback_BAD_MEASUREMENT.mat"
    for choice in ("", ":F", ":F(:,2,3)"):
        with pytest.raises(InputError, match=r"failed measurement.*offset and noise"):
            import_model(reverse=f"{failed}{choice}", rate=48000)
