"""A sound level meter of time-domain filters, which shares no code with rtanc's own figures."""

import numpy as np
from scipy import signal

from rtanc.core.types import Array

#: IEC 61672-1's A-weighting: four zeros at 0 Hz, and these poles in Hz.
_A_POLES = (20.598997, 20.598997, 107.65265, 737.86223, 12194.217, 12194.217)
_FILTER_RATE = 96_000  # keeps the bilinear transform true to the standard


def level_db(sound: Array, rate: float, seconds: float) -> float:
    """Of the last ``seconds``. ``sound`` has a column for each microphone, or is one signal."""
    return float(10 * np.log10(np.sum(sound[-round(seconds * rate) :].var(axis=0)) + 1e-30))


def level_dba(sound: Array, rate: float, seconds: float) -> float:
    factor = int(np.ceil(_FILTER_RATE / rate))
    sound = signal.resample_poly(sound, factor, 1, window=("kaiser", 10), padtype="reflect")
    zeros, poles, _ = signal.bilinear_zpk(
        [0] * 4, -2 * np.pi * np.array(_A_POLES), 1, factor * rate
    )
    _, at_1_khz = signal.freqz_zpk(zeros, poles, 1, [1000.0], fs=factor * rate)
    weighted = signal.sosfilt(signal.zpk2sos(zeros, poles, 1 / abs(at_1_khz[0])), sound, axis=0)
    return level_db(weighted, factor * rate, seconds)


def band_level_db(sound: Array, rate: float, seconds: float, centre_hz: float) -> float:
    """In the one-third octave with this nominal centre. Its filter rings for most of a second in
    the lowest bands, so it runs forwards and backwards, which leaves no delay."""
    centre = 10 ** (round(10 * np.log10(centre_hz)) / 10)
    low, high = centre * 10**-0.05, centre * 10**0.05
    edges, kind = ((low, high), "bandpass") if high < 0.49 * rate else (low, "highpass")
    sections = signal.butter(12, edges, kind, fs=rate, output="sos")
    padded = np.concatenate([sound, np.zeros_like(sound[: round(rate)])])
    return level_db(signal.sosfiltfilt(sections, padded, axis=0)[: len(sound)], rate, seconds)
