"""Ways to play a duct and to judge what is heard."""

import numpy as np
from scipy.signal import freqz

from rtanc.backends.duct import ActingDuct

HZ = np.arange(60.0, 400.0, 7.0)
ENDLESS = {"source_reflection": 0, "outlet_reflection": 0, "loss_db_per_m": 0, "speaker_gain": 1}


def response(path, rate, hz=HZ):
    return freqz(path.numerator, path.a, hz, fs=rate)[1]


def error_db(found, wanted):
    return 20 * np.log10(np.linalg.norm(found - wanted) / np.linalg.norm(wanted) + 1e-300)


def heard(duct, drive, block=1 << 30, **options):
    acting = ActingDuct(duct, **{"fan_on": False, "snr": 300} | options)
    acting.restart()
    speakers = np.c_[drive, 0 * drive].astype(np.float32)
    blocks = [speakers[start : start + block] for start in range(0, len(drive), block)]
    return np.vstack([acting.respond(each)[1] for each in blocks])


def tone(hz, seconds, rate=2500, amplitude=0.1):
    return amplitude * np.sin(2 * np.pi * hz * np.arange(round(seconds * rate)) / rate)
