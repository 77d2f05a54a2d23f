"""Ducts that hold still, with identified models, against the best fixed filter for each."""

import numpy as np
from ntu_array import ntu_noise, ntu_plant

import rtanc
from rtanc.core.types import Array
from rtanc.duct.noise import LoopedNoise
from rtanc.files.audio import read_audio
from trials.best_fixed import best_fixed_db, feedback_limit_db, held_out_limit_db
from trials.figures import Figures, at_least, at_most, holds, published
from trials.rigs import (
    LATE_DUCT,
    SHORT_DUCT,
    band,
    flat_noise,
    in_turn,
    random_duct,
    random_wide_duct,
    steady_tones,
    wide_noise,
    with_gains,
)
from trials.simulated_rig import simulate

_RATE = 2500  # Hz
_NEAR_DB = 3.0  # how far under the best fixed filter a run may be
_AMPLE_DB = 38.0  # enough whatever that filter gives, since the microphones' hiss is close


def random_ducts(seed: int) -> Figures:
    yield from _against_limit(random_duct(seed).model(), band(60, seed=seed), seed)


def changing_noise(seed: int) -> Figures:
    """The first figure of each is the fifth second after the change."""
    changes = {
        "band to 200-400 Hz": band(40, (200, 400), (250, 330)),
        "band to 400-700 Hz": band(40, (400, 700), ()),
        "band to 40-80 Hz": band(40, (40, 80), (50,)),
        "tones to 115 and 155 Hz": band(40, tones=(115, 155)),
        "tones to 240 and 310 Hz": band(40, tones=(240, 310)),
    }
    plant, at = random_duct(seed).model(), 14 + seed % 3 / 3
    end = round((at + 5 - 20) * _RATE)
    fifth = slice(end - _RATE, end)
    for name, after in changes.items():
        result = simulate(plant, noise=in_turn(band(at), after), duration=20)
        reached = result.final_uncontrolled[fifth].var() / result.final_error[fifth].var()
        yield at_least(name, 10 * np.log10(reached), best_fixed_db(plant, after) - _NEAR_DB)
        yield at_most(f"{name}: loudest second", -result.attenuation_curve.min(), 3)


def returning_noise(seed: int) -> Figures:
    """A burst would be a peak above the noise's own."""
    for name, lull in ("a 60 dB drop", 1e-3 * band(20)), ("a silent minute", 0 * band(60)):
        noise = in_turn(band(10), lull, band(4, seed=1))
        result = simulate(random_duct(seed).model(), noise=noise, duration=13 + len(lull) // _RATE)
        peak = abs(result.final_error).max() / abs(result.final_uncontrolled).max()
        yield at_most(f"peak after {name}", 20 * np.log10(peak), 3)
        yield at_least(f"third second after {name}", result.attenuation_curve[-1], _AMPLE_DB)


def gains(_: int) -> Figures:
    def run(**gain: float) -> rtanc.ControlResult:
        plant = with_gains(rtanc.Duct().model(), **gain)
        return simulate(plant, noise=in_turn(band(20, level=0.02)), duration=11)

    usual = run().attenuation_db
    for part in "reference", "error":
        for gain in 0.01, 10:
            change = abs(run(**{part: gain}).attenuation_db - usual)
            yield at_most(f"change with {part} gain {gain}", change, 1)
    weak = run(speaker=0.01)
    yield at_least("speaker gain 0.01", weak.attenuation_db, 0)
    yield holds("names headroom", bool(weak.limit and weak.limit.limited_by == "speaker headroom"))


def short_duct(seed: int) -> Figures:
    result = simulate(SHORT_DUCT, noise=flat_noise(seed), seed=seed, duration=20)
    yield at_least("at 20 s", result.attenuation_db, _AMPLE_DB)


def wide_ducts(seed: int) -> Figures:
    duct, sources = random_wide_duct(seed), wide_noise(60, _RATE, seed)
    result = simulate(duct, noise=[*map(LoopedNoise, sources)], seed=seed, duration=25)
    yield from _near(result.attenuation_db, held_out_limit_db(duct.model(), sources))


def straight_duct(_: int) -> Figures:
    yield from _against_limit(rtanc.load_model(published("straight-duct.yaml")), band(60))


def car_engine(_: int) -> Figures:
    plant = rtanc.load_model(published("straight-duct.yaml"))
    yield from _against_limit(plant, _recorded("car_engine.wav"))


def ntu_duct(_: int) -> Figures:
    folder = published("ntu-duct")
    ntu = rtanc.import_model(primary=folder / "Pz1.mat", secondary=folder / "Sz.mat", rate=16000)
    yield at_least("attenuation", simulate(ntu, duration=11).attenuation_db, 16)


def ntu_array(_: int) -> Figures:
    plant, noise = ntu_plant(published("ntu-array")), ntu_noise(60)
    result = simulate(plant, noise=LoopedNoise(noise), duration=25)
    yield from _near(result.attenuation_db, held_out_limit_db(plant, noise, 256))


def feedback_tones(_: int) -> Figures:
    for pitches in (120,), (96, 192, 288, 384), (61, 233, 540):
        result = simulate(LATE_DUCT, noise=steady_tones(pitches), feedback_only=True, duration=12)
        yield at_least(f"{', '.join(map(str, pitches))} Hz", result.attenuation_db, 30)


def feedback_fan(_: int) -> Figures:
    fan = _recorded("large_fan.wav")
    result = simulate(LATE_DUCT, noise=LoopedNoise(fan), feedback_only=True, duration=36)
    reached = 10 * np.log10(result.uncontrolled_power[5:].sum() / result.error_power[5:].sum())
    yield from _near(reached, feedback_limit_db(LATE_DUCT.model(), fan), within=2)


def _against_limit(plant: rtanc.Model, source: Array, seed: int = 0) -> Figures:
    """Control comes on after 1 s, so the figure covers its 8th to 10th second."""
    result = simulate(plant, noise=LoopedNoise(source), seed=seed, duration=11)
    limit = best_fixed_db(plant, source, slice(round(8 * plant.rate), round(11 * plant.rate)))
    yield from _near(result.attenuation_db, limit, within=max(_NEAR_DB, limit - _AMPLE_DB))
    yield at_most("taps", len(result.weights), None, "")


def _near(reached: float, limit: float, within: float = _NEAR_DB) -> Figures:
    yield at_least("attenuation", reached, limit - within)
    yield at_least("limit", limit)


def _recorded(name: str) -> Array:
    """The part of a recording that the control rate can carry, as the limits have it."""
    return LoopedNoise.from_audio(*read_audio(published(f"audio/{name}")), _RATE).specimen()
