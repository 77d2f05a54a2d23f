"""Holds a run's figures to an independent meter on the duct's own signals.

    python scripts/figure_trials.py simulated|live [RECORDING ...]

It plays synthetic noises and each recording that is named. The live trials need JACK. It ends with
status 1 if dB, dB(A) or any band that holds real noise is more than 1 dB from the meter.
"""

import logging
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from trials import live_rig
from trials.rigs import band
from trials.sound_meter import band_level_db, level_db, level_dba

import rtanc
from rtanc.core.types import Array

_RATE, _SECONDS, _HORIZON = 16_000, 9, 3.0
_TOLERANCE_DB = 1.0
#: A band holds real noise within this much of the loudest one. The rest is hiss and leakage.
_REAL_NOISE_DB = 35.0
_PLANTS = {"2500 Hz duct": rtanc.Duct(), "48 kHz duct": rtanc.Duct(rate=48_000, latency_ms=4)}

#: What the run said, the error microphone without control and with it, their rate, and the
#: frame at which the run ended. The sound goes on past that, for the filters' sake.
Trial = tuple[dict[str, Any], Array, Array, float, int]


def synthetic_noises(folder: Path) -> Iterator[Path]:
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


def simulated(plant: rtanc.Duct, noise: Path, folder: Path) -> Trial:
    """A seed repeats a run, so a longer one shows how the sound went on."""
    result = rtanc.simulate(plant, noise=noise, duration=_SECONDS)
    rtanc.simulate(plant, noise=noise, duration=_SECONDS + 1, record=folder / "run.wav")
    sound, rate = soundfile.read(folder / "run.wav")
    return result.to_dict(), sound[:, 3], sound[:, 1], rate, _SECONDS * rate


def live(model: Path, noise: Path, folder: Path) -> Trial:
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


def judge(
    name: str, said: dict[str, Any], without: Array, heard: Array, rate: float, end: int
) -> bool:
    count = round(_HORIZON * rate)
    both = [sound[end - 2 * count : end + count // 3] for sound in (without, heard)]
    whole, weighted = (
        meter(both[0][: 2 * count], rate, _HORIZON) - meter(both[1][: 2 * count], rate, _HORIZON)
        for meter in (level_db, level_dba)
    )
    loudest = max(each["without_db"] for each in said["bands"])
    real = [each for each in said["bands"] if each["without_db"] > loudest - _REAL_NOISE_DB]
    band_miss, hertz = max(
        (
            abs(each[key] - band_level_db(sound, rate, slice(count, 2 * count), each["centre_hz"])),
            each["centre_hz"],
        )
        for each in real
        for key, sound in zip(("without_db", "with_db"), both, strict=True)
    )
    misses = said["attenuation_db"] - whole, said["attenuation_dba"] - weighted, band_miss
    is_near = max(map(abs, misses)) <= _TOLERANCE_DB
    print(
        f"{name:42} {said['attenuation_db']:z5.1f} dB ({misses[0]:+z.2f}), "
        f"{said['attenuation_dba']:z5.1f} dB(A) ({misses[1]:+z.2f}), "
        f"in band {said['in_band_attenuation_db']:z5.1f}; worst of {len(real):2} bands "
        f"{band_miss:.2f} at {hertz:g} Hz; {said['xruns']} xruns" + "  OFF" * (not is_near),
        flush=True,
    )
    return is_near


def main(kind: str = "simulated", *recordings: str) -> int:
    logging.disable()
    print("In brackets: the run's figure less the meter's.")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        noises = [*synthetic_noises(folder), *map(Path, recordings)]
        if kind == "live":
            model = live_rig.identify(folder / "model.yaml")
            verdicts = [judge(noise.name, *live(model, noise, folder)) for noise in noises]
        else:
            verdicts = [
                judge(f"{noise.name}, {label}", *simulated(plant, noise, folder))
                for noise in noises
                for label, plant in _PLANTS.items()
            ]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
