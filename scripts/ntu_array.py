"""Turn NTU's measured array into a plant and a noise to simulate, and print its limit.

    python scripts/ntu_array.py ../shared/data/ntu-array OUT
    rtanc simulate --plant OUT/ntu-array.yaml --noise OUT/ntu-noise.wav --taps 256

The paths are Dongyuan Shi's (github.com/ShiDongyuan/Multichannel_FxLMS_Matlab): from four speakers
and one noise source to four microphones. They have no reverse paths, so the reference microphone
hears the source alone. The files do not say which digit is the speaker; the second is taken.
"""

import argparse
from pathlib import Path

import numpy as np
import soundfile
from scipy.io import loadmat
from scipy.signal import resample_poly
from trials.best_fixed import held_out_limit_db
from trials.rigs import band

import rtanc
from rtanc.core.types import Array

MEASURED_RATE = 16000
LATENCY = 0.0016  # seconds
#: The paths' gains reach 22. This brings them to those of a rig whose levels are set well.
_SCALE = 0.06
_NUMBERS = range(1, 5)


def ntu_plant(folder: Path, rate: int = 2500) -> rtanc.Model:
    def path(name: str, latency: float = 0.0) -> rtanc.AcousticPath:
        [taps] = [value for key, value in loadmat(folder / name).items() if key[0] != "_"]
        late = np.pad(taps.ravel(), (round(latency * MEASURED_RATE), len(taps.ravel())))
        resampled = resample_poly(late, rate, MEASURED_RATE) * MEASURED_RATE / rate
        return rtanc.AcousticPath(_SCALE * np.trim_zeros(resampled, "b"))

    return rtanc.Model(
        rate,
        secondary=[[path(f"S{mic}{each}.mat", LATENCY) for each in _NUMBERS] for mic in _NUMBERS],
        primary=[[path(f"P{mic}.mat")] for mic in _NUMBERS],
        origin={"note": "Measured by Dongyuan Shi, NTU. Resampled, scaled and delayed."},
    )


def ntu_noise(seconds: float, rate: int = 2500) -> Array:
    """150 to 600 Hz, with two tones."""
    return band(seconds, (150.0, 600.0), (200.0, 350.0), 0.02, rate)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds S11.mat to S44.mat, and P1.mat to P4.mat")
    parser.add_argument("out", type=Path, help="the folder to write to")
    parser.add_argument("--rate", type=int, default=2500, help="of the plant, in Hz")
    given = parser.parse_args()
    plant, noise = ntu_plant(given.folder, given.rate), ntu_noise(60, given.rate)
    given.out.mkdir(parents=True, exist_ok=True)
    rtanc.save_model(plant, given.out / "ntu-array.yaml")
    soundfile.write(given.out / "ntu-noise.wav", noise, given.rate, "FLOAT")
    limit = held_out_limit_db(plant, noise, 256)
    print(f"The least-squares limit at 256 taps and 2500 Hz is {limit:.1f} dB.")


if __name__ == "__main__":
    main()
