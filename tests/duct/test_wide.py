"""A wide duct with several channels, against closed forms and NumPy."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scipy.signal import freqz
from trials.best_fixed import held_out_limit_db

from rtanc import AcousticPath, Duct, InputError, Model
from rtanc.backends.duct import ActingDuct
from rtanc.backends.simulated import SimulatedBackend
from rtanc.backends.virtual.ports import input_names, wiring_of
from rtanc.core.model import Channels
from rtanc.kernel.duct import Condition, DuctCore

WALLS = [0.0, 0.55]
WIDE = Duct(
    width=0.55,
    latency_ms=2,
    source_across=[0.1, 0.4],
    **{f"{part}_across": WALLS for part in ("reference", "speaker", "error")},
)


def response(path, hz, rate=2500):
    return freqz(path.numerator, path.a, np.array(hz, float), fs=rate)[1]


def error_db(found, wanted):
    return 20 * np.log10(np.linalg.norm(found - wanted) / np.linalg.norm(wanted))


def truth(duct, speakers, **options):
    acting = ActingDuct(duct, **{"snr": 300} | options)
    acting.restart()
    return acting.respond(speakers.astype(np.float32))


@pytest.mark.parametrize("flow", [0, 15])
def test_the_modes_sum_to_the_walls_images(flow):
    """An endless duct is free space with a row of mirrored sources, each a Hankel function."""
    from scipy.special import hankel2

    ends = {"source_reflection": 0, "outlet_reflection": 0, "speaker_cutoff": 5, "speaker_gain": 1}
    places = {"speaker_across": 0.1, "error_across": [0.05, 0.5], "latency_ms": 1}
    duct = Duct(rate=8000, width=0.55, loss_db_per_m=0.5, flow=flow, **ends, **places)
    hz, mach = np.arange(100.0, 900.0, 13.0), flow / 343
    squeeze = np.sqrt(1 - mach**2)
    images = (1.1 * np.arange(-300, 301) + [[0.1], [-0.1]]).reshape(-1, 1)

    def wavenumber(db_per_m):
        return 2 * np.pi * hz / 343 - 1j * db_per_m * np.log(10) / 20

    def plane(k):
        return np.exp(-0.6j * k / (1 + mach)) / (1 + mach)

    def potential(x, y, k):  # Prandtl and Glauert's stretch takes the flow out
        distance = np.hypot(x / squeeze, y - images)
        convected = np.exp(1j * k * mach * x / squeeze**2) / squeeze
        return 0.55 / 2 * convected * hankel2(0, k * distance / squeeze).sum(axis=0)

    s, corner = 2j * np.pi * hz, 2 * np.pi * 5
    electronics = np.exp(-s * 0.001) * s**2 / (s**2 + np.sqrt(2) * corner * s + corner**2)
    for (path,), y in zip(duct.model().secondary, places["error_across"], strict=True):
        k = wavenumber(2 * 0.5 + 0.3)
        slope = (potential(0.6001, y, k) - potential(0.5999, y, k)) / 0.0002
        pressure = k * potential(0.6, y, k) - 1j * mach * slope
        wanted = pressure - plane(k) + plane(wavenumber(0.5))  # the plane wave loses less
        assert error_db(response(path, hz, 8000), electronics * wanted) < -50


def test_a_slim_duct_is_the_plane_wave_duct():
    narrow, hz = Duct(rate=8000, flow=5, temperature=40), np.arange(60, 600, 7)
    slim = replace(narrow, width=0.05)
    for name in "secondary", "reverse":
        found, wanted = (response(each.model().paths[name], hz, 8000) for each in (slim, narrow))
        assert error_db(found, wanted) < -50


def test_the_walls_differ_only_above_cut_on():
    (left, _), (right, _) = WIDE.model().primary
    ratio = abs(response(left, [200, 280, 400]) - response(right, [200, 280, 400]))
    assert max(ratio[:2]) < 1e-3 and ratio[2] > 0.3


@pytest.mark.parametrize(("block", "latency"), [(0, 0), (0, 7), (16, 0), (64, 7)])
def test_the_kernel_filters_every_channel_as_numpy_does(block, latency):
    random = np.random.default_rng(3)

    def matrix(rows, columns, delay):
        def path():
            taps, a = random.integers(1, 300), [1, -0.5] if random.random() < 0.2 else [2]
            return AcousticPath(random.normal(0, 0.1, taps), a, delay * random.integers(1, 90))

        return [[path() for _ in range(columns)] for _ in range(rows)]

    plant = Model(8000, matrix(4, 2, 0), matrix(3, 2, 1), matrix(4, 1, 1), matrix(3, 1, 0))
    outputs = random.normal(0, 0.1, (900, 3)).astype(np.float32)
    ambience, eddies = random.normal(0, 0.1, (900, 8)), random.normal(0, 0.1, (900, 7))
    core, gains = DuctCore(plant, 10, block=block), np.arange(1.0, 8.0)
    core.set_condition(Condition(latency, (1.0, -2.0), tuple(gains)))
    cuts = slice(0, 101), slice(101, 900)
    parts = [core.respond(outputs[cut], ambience[cut], eddies[cut]) for cut in cuts]
    inputs, found = map(np.vstack, zip(*parts, strict=True))

    noise = ambience[:, 0] + np.r_[0, outputs[:-1, 2]]
    controls = np.pad(outputs[:, :2] * [1.0, -2.0], ((latency, 0), (0, 0)))[:900].T
    uncontrolled = np.vstack([plant.source.filter(noise), plant.primary.filter(noise)]).T + eddies
    added = np.vstack([plant.reverse.filter(controls), plant.secondary.filter(controls)]).T
    sound, hiss = uncontrolled + added, ambience[:, 1:]
    wanted = np.c_[sound + hiss, outputs[:, :2], (uncontrolled + hiss)[:, 3:]]
    np.testing.assert_allclose(found, wanted, atol=1e-6 if block else 1e-12)
    np.testing.assert_allclose(inputs, (gains * sound + hiss).clip(-1, 1), atol=1e-5)


def test_a_wide_duct_changes_smoothly():
    duct = replace(WIDE, changes=[{"at": 1, "over": 4, "temperature": 22, "flow": 1}])
    drive = np.outer([0.1, -0.03], np.sin(2 * np.pi * 400 / 2500 * np.arange(15000)))
    errors = truth(duct, np.c_[drive.T, 0 * drive.T], fan_on=False)[1][:, 2:4].T
    for seconds in 0.9, 2.1, 4.37, 5.5:
        near = slice(round(2500 * seconds) - 5, round(2500 * seconds) + 5)
        wanted = duct.at(seconds).model().secondary.filter(drive)
        assert error_db(errors[:, near], wanted[:, near]) < -55


@pytest.mark.parametrize("noise", ["builtin", "fan"])
def test_built_in_noises_are_independent(noise):
    one = AcousticPath([1.0], delay=1)
    plant = Model(2500, secondary=one, primary=[[one, one]])
    references = truth(plant, np.zeros((150_000, 3)), noise=noise)[1][:, :2]
    assert abs(np.corrcoef(references.T)[0, 1]) < 0.3
    assert references.std(axis=0) == pytest.approx(0.04 / np.sqrt(2), rel=0.1)


def test_a_recording_has_a_channel_for_each_source(tmp_path):
    sound = np.random.default_rng(0).normal(0, 0.01, (3000, 2))
    soundfile.write(tmp_path / "two.wav", sound, 2500, "DOUBLE")
    soundfile.write(tmp_path / "one.wav", sound[:, 0], 2500)
    heard = truth(WIDE, np.zeros((3000, 4)), noise=tmp_path / "two.wav")[1]
    assert error_db(heard[:, 6:].T, WIDE.model().primary.filter(sound.T)) < -100
    with pytest.raises(InputError, match=r"2 noise sources, and .* has 1 channel\."):
        ActingDuct(WIDE, tmp_path / "one.wav")


def test_a_fault_can_name_a_channel():
    inputs, _ = truth(WIDE, np.zeros((2500, 4)), faults=["unplug-error-2"])
    assert list(inputs.std(axis=0) > 1e-3) == [True, True, True, False]
    with pytest.raises(InputError, match="speaker 3, and this plant has 2"):
        ActingDuct(WIDE, faults=["speaker-gain-3=6@2"])


@pytest.mark.parametrize("feedback_only", [False, True])
def test_the_engine_hears_its_speakers_through_the_plant(feedback_only):
    duct = ActingDuct(WIDE, snr=300, fan_on=False)
    probes = np.random.default_rng(0).normal(0, 0.01, (2, 600))
    ticks = SimulatedBackend(duct, feedback_only=feedback_only).measure(probes)
    assert len(ticks.references) == 2 * (not feedback_only)
    assert error_db(ticks.errors, duct.plant.secondary.filter(ticks.probes)) < -100


def test_the_virtual_ducts_inputs_take_turns():
    channels = Channels(references=3, speakers=2, errors=2)
    wiring = wiring_of(channels)
    assert (wiring.references, wiring.errors) == ((1, 3, 5), (2, 4))
    assert input_names(channels) == ["reference", "error", "reference-2", "error-2", "reference-3"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"error_across": 0.2}, "no width"),
        ({"width": 0.5, "speaker_across": [0, 0.6]}, "outside the duct"),
        ({"width": 0.5, "source_across": [0] * 5}, "from 1 to 4"),
        ({"error_position": []}, "from 1 to 4"),
        ({"width": 0.5, "error_position": [3.5, 3.6], "error_across": [0] * 3}, "same number"),
    ],
)
def test_impossible_places_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        Duct(**keys)


def test_the_limit_is_set_by_the_hiss_when_an_exact_filter_exists():
    def late(delay, gain=1.0):
        return AcousticPath([gain], delay=delay)

    mixed = [[late(2), late(4, 0.2)], [late(3, -0.2), late(2)]]
    plant = Model(2500, secondary=mixed, primary=[[late(9), late(12)], [late(11), None]])
    sources = np.random.default_rng(0).standard_normal((2, 20000))
    # The references' hiss and the errors' own are each 30 dB down.
    assert held_out_limit_db(plant, sources, 32, snr=30) == pytest.approx(27, abs=0.3)
    assert held_out_limit_db(plant, sources, 32, snr=30, delay=0.02) < 0.1
