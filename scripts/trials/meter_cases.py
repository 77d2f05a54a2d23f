"""Holds the figures that a run gives to an independent meter on the duct's own signals."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

import rtanc
from rtanc.core.types import Array
from trials import live_rig
from trials.figures import Figures, Skipped, at_least, at_most, in_a_folder, published
from trials.rigs import band
from trials.sound_meter import band_level_db, level_db, level_dba

_RECORDINGS = ("car_engine.wav", "engine_run_up.wav", "large_fan.wav", "198-209-0000.hq.ogg")
_RATE, _SECONDS, _HORIZON = 16_000, 9, 3.0
_TOLERANCE_DB = 1.0  # about what a class 1 sound level meter is allowed
#: A band holds real noise within this much of the loudest one. The rest is hiss and leakage.
_REAL_NOISE_DB = 35.0
_PLANTS = {"2500 Hz": rtanc.Duct(), "48 kHz": rtanc.Duct(rate=48_000, latency_ms=4)}

#: What the run said, the error microphone without control and with it, their rate, and the
#: frame at which the run ended. The sound goes on past that, for the filters' sake.
Trial = tuple[dict[str, Any], Array, Array, float, int]


@in_a_folder
def simulated_meter(folder: Path) -> Figures:
    for noise in _noises(folder):
        for label, plant in _PLANTS.items():
            yield from _judge(f"{noise.stem}, {label}", *_simulated(plant, noise, folder))


@in_a_folder
def live_meter(folder: Path) -> Figures:
    model = live_rig.identify(folder / "model.yaml")
    for noise in _noises(folder):
        yield from _judge(noise.stem, *_live(model, noise, folder))


def _noises(folder: Path) -> Iterator[Path]:
    """Three synthetic ones, and those of the published recordings that are there."""
    rumble = band(12, (60, 500), (), rate=_RATE)
    white = np.fft.rfft(np.random.default_rng(0).standard_normal(len(rumble)))
    pink = np.fft.irfft(white / np.sqrt(np.arange(len(white)) + 600))
    sounds = {
        "rumble": rumble,
        "rumble-and-whistle": rumble
        + 0.02 * np.sin(2 * np.pi * 2000 * np.arange(len(rumble)) / _RATE),
        "pink": 0.04 * pink / pink.std(),
    }
    for name, sound in sounds.items():
        soundfile.write(file := folder / f"{name}.wav", sound, _RATE, "FLOAT")
        yield file
    for name in _RECORDINGS:
        with suppress(Skipped):
            yield published(f"audio/{name}")


def _simulated(plant: rtanc.Duct, noise: Path, folder: Path) -> Trial:
    """A seed repeats a run, so a longer one shows how the sound went on."""
    result = rtanc.simulate(plant, noise=noise, duration=_SECONDS)
    rtanc.simulate(plant, noise=noise, duration=_SECONDS + 1, record=folder / "run.wav")
    sound, rate = soundfile.read(folder / "run.wav")
    return result.to_dict(), sound[:, 3], sound[:, 1], rate, _SECONDS * rate


def _live(model: Path, noise: Path, folder: Path) -> Trial:
    """The duct records for longer than the run lasts, so the run's own recording finds its end."""
    flags = "--duration", _SECONDS, "--record", folder / "run.wav"
    said = live_rig.run(model, *flags, noise=noise, record=folder / "duct.wav").said
    if "error" in said:
        raise rtanc.RigError(said["error"])
    sound, rate = soundfile.read(folder / "duct.wav")
    last = soundfile.read(folder / "run.wav")[0][-3:, 1]
    misfit = sum(abs(sound[lag : len(sound) - 2 + lag, 1] - last[lag]) for lag in range(3))
    end = int(np.argmin(misfit)) + 3
    sound = np.vstack([sound[:end], sound[end - 2 :: -1]])  # the fade-out would ring back in time
    return said, sound[:, 3], sound[:, 1], rate, end


def _judge(
    name: str, said: dict[str, Any], without: Array, heard: Array, rate: float, end: int
) -> Figures:
    count = round(_HORIZON * rate)
    both = [sound[end - 2 * count : end + count // 3] for sound in (without, heard)]
    whole, weighted = (
        meter(both[0][: 2 * count], rate, _HORIZON) - meter(both[1][: 2 * count], rate, _HORIZON)
        for meter in (level_db, level_dba)
    )
    loudest = max(each["without_db"] for each in said["bands"])
    real = [each for each in said["bands"] if each["without_db"] > loudest - _REAL_NOISE_DB]
    band_miss = max(
        abs(each[key] - band_level_db(sound, rate, slice(count, 2 * count), each["centre_hz"]))
        for each in real
        for key, sound in zip(("without_db", "with_db"), both, strict=True)
    )
    yield at_least(name, said["attenuation_db"])
    yield at_least(f"{name}: A-weighted", said["attenuation_dba"])
    yield at_least(f"{name}: in band", said["in_band_attenuation_db"])
    misses = abs(said["attenuation_db"] - whole), abs(said["attenuation_dba"] - weighted), band_miss
    for figure, miss in zip(("level", "A-weighted", "worst band"), misses, strict=True):
        yield at_most(f"{name}: {figure} off by", miss, _TOLERANCE_DB)
