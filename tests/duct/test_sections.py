"""Changes of section and the speaker's response, against closed forms."""

from itertools import pairwise

import numpy as np
import pytest

from rtanc import Duct, load_duct, load_model, save_model
from rtanc.backends.virtual.acoustics import PeriodicDuct
from rtanc.backends.virtual.plant import fit_plant
from rtanc.kernel.duct import ERROR, REFERENCE
from tests.duct.listening import ENDLESS, HZ, error_db, heard, response, tone


def sections(*pairs):
    return [{"position": position, "area_ratio": ratio} for position, ratio in pairs]


def test_an_expansion_chamber_has_its_textbook_transmission_loss():
    plain = Duct(rate=8000, flow=0, **ENDLESS)
    chamber = Duct(rate=8000, section_changes=sections((1, 4), (1.7, 1 / 4)), **ENDLESS)
    without, within = (response(each.model().primary, 8000) for each in (plain, chamber))
    loss = 1 + (4 - 1 / 4) ** 2 / 4 * np.sin(2 * np.pi * HZ / 343 * 0.7) ** 2
    np.testing.assert_allclose(abs(without / within) ** 2, loss, rtol=1e-6)


@pytest.mark.parametrize(("rate", "within_db"), [(2500, -60), (48000, -70)])
def test_the_paths_agree_with_transfer_matrices(rate, within_db):
    steps = (1.1, 0.5), (2.2, 3.0), (3.3, 0.7)
    duct = Duct(rate=rate, section_changes=sections(*steps[::-1]), outlet_reflection=-0.95)
    plain = Duct(rate=rate, flow=0, **ENDLESS | {"speaker_gain": 0.4}).model().secondary
    electronics = response(plain, rate) * np.exp(2j * np.pi * HZ * 0.6 / 343)
    gamma = 2j * np.pi * HZ / 343 + 0.15 * np.log(10) / 20

    def area(x):
        return np.prod([ratio for position, ratio in steps if position < x])

    def carried(p, u, start, end):
        """Pressure and volume velocity, which are both continuous."""
        stops = sorted({start, end, *(x for x, _ in steps if (x - start) * (x - end) < 0)})
        for here, there in pairwise(stops if start < end else stops[::-1]):
            s, angle = area((here + there) / 2), gamma * (there - here)
            cosh, sinh = np.cosh(angle), np.sinh(angle)
            p, u = p * cosh - u / s * sinh, u * cosh - p * s * sinh
        return p, u

    pole = np.exp(-2 * np.pi * 500 / rate)
    outlet = -0.95 * (1 - pole) / (1 - pole * np.exp(-2j * np.pi * HZ / rate))

    def wanted(start, end):
        inlet_side, outlet_side = (1.5, -0.5, 0), (1 + outlet, area(4) * (1 - outlet), 4)
        (p1, u1), (p2, u2) = carried(*inlet_side, start), carried(*outlet_side, start)
        near, far = sorted((start, end))
        pressures = carried(*inlet_side, near)[0] * carried(*outlet_side, far)[0]
        return 2 * pressures / (p1 * u2 - p2 * u1)

    model = duct.model()
    assert error_db(response(model.secondary, rate), electronics * wanted(3, 3.6)) < within_db
    assert error_db(response(model.reverse, rate), electronics * wanted(3, 0.3)) < within_db
    between = response(model.primary, rate) / response(model.source, rate)
    assert error_db(between, wanted(0, 3.6) / wanted(0, 0.3)) < within_db


def test_a_ratio_of_1_changes_nothing_in_moving_warm_air():
    air = {"rate": 8000, "flow": 15, "temperature": 45, "temperature_drop": 10}
    plain, stepped = (Duct(**air, section_changes=s).model() for s in ([], sections((2, 1))))
    for name, path in plain.paths.items():
        assert error_db(response(stepped.paths[name], 8000), response(path, 8000)) < -120


def test_the_air_moves_faster_through_a_narrowing():
    model = Duct(rate=8000, flow=10, section_changes=sections((0, 0.5)), **ENDLESS).model()
    between = response(model.primary, 8000) / response(model.source, 8000)
    assert error_db(between, np.exp(-2j * np.pi * HZ * 3.3 / (343 + 20))) < -100


def test_hard_ends_and_short_sections_are_stable():
    random = np.random.default_rng(0)
    for _ in range(20):
        steps = zip(random.uniform(0, 4, 6), 2 ** random.uniform(-1, 2, 6), strict=True)
        ends = {"source_reflection": 0.99, "damper": -0.99, "reflection_cutoff": 1e6}
        Duct(section_changes=sections(*steps), loss_db_per_m=0, flow=3, **ends).model()


@pytest.mark.parametrize("width", [None, 0.1])
def test_a_speaker_can_follow_its_cones_velocity(width):
    flat, velocity = (
        Duct(rate=16000, width=width, speaker_response=each).model()
        for each in ("flat", "velocity")
    )
    integrated = np.sqrt(2) * 55 / (1j * HZ)
    for name, factor in ("secondary", integrated), ("reverse", integrated), ("primary", 1):
        wanted = factor * response(flat.paths[name], 16000)
        assert error_db(response(velocity.paths[name], 16000), wanted) < -50


CHANGING = Duct(
    latency_ms=4,
    section_changes=sections((1.5, 0.6), (3.3, 1.8)),
    speaker_response="velocity",
    changes=[{"at": 0.5, "over": 3, "flow": 1, "temperature": 22, "damper": -0.57}],
)


def test_a_changing_duct_plays_the_paths_of_the_moment():
    drive = tone(150, 5)
    sound = heard(CHANGING, drive)
    for seconds, within_db in (0.45, -70), (2, -40), (4.9, -70):
        near = slice(round((seconds - 0.01) * 2500), round((seconds + 0.01) * 2500))
        model = CHANGING.at(seconds).model()
        for column, path in (ERROR, model.secondary), (REFERENCE, model.reverse):
            assert error_db(sound[near, column], path.filter(drive)[near]) < within_db


def test_the_virtual_duct_plays_them_too():
    fitted = fit_plant(CHANGING, 16000, 32)
    duct = PeriodicDuct(noise=None, period=32, fan_on=False, snr=300, **fitted.to_act)
    duct.begin_changes()
    drive = tone(150, 4.5, 16000)
    inputs, _ = duct.respond(np.c_[drive, 0 * drive].astype(np.float32))
    wanted = fitted.duct.at(4).model().secondary.delayed(-32).filter(drive)
    assert error_db(inputs[-800:, ERROR], wanted[-800:]) < -70


def test_a_file_gives_them_and_a_model_remembers_them(tmp_path):
    (tmp_path / "duct.yaml").write_text(
        "format: rtanc-duct/1\nspeaker_response: Velocity\n"
        "section_changes:\n  - {Position: 2, area-ratio: 0.6}\n"
    )
    duct = load_duct(tmp_path / "duct.yaml")
    assert duct == Duct(speaker_response="velocity", section_changes=sections((2, 0.6)))
    save_model(duct.model(), tmp_path / "model.yaml")
    assert Duct(**load_model(tmp_path / "model.yaml").origin["computed_from"]) == duct
