"""A sound level meter of time-domain filters, which shares no code with rtanc's own figures."""

import numpy as np
from scipy import signal

from rtanc.core.types import Array

#: IEC 61672-1's A-weighting: four zeros at 0 Hz, and these poles in Hz.
_A_POLES = (20.598997, 20.598997, 107.65265, 737.86223, 12194.217, 12194.217)
_BAND_ORDER = 12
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


def band_level_db(sound: Array, rate: float, span: slice, centre_hz: float) -> float:
    """In the one-third octave with this nominal centre, over a span of the sound.

    The filter rings for most of a second in the lowest bands. It runs forwards and backwards, which
    leaves no delay, so the sound should go on past both ends of the span.
    """
    centre = 10 ** (round(10 * np.log10(centre_hz)) / 10)
    # Wider by this much, the two passes together are 3 dB down at the band's edges.
    reach = 10 ** (0.05 * (np.sqrt(2) - 1) ** (-1 / (2 * _BAND_ORDER)))
    low, high = centre / reach, centre * reach
    edges, kind = ((low, high), "bandpass") if high < 0.49 * rate else (low, "highpass")
    sections = signal.butter(_BAND_ORDER, edges, kind, fs=rate, output="sos")
    padded = np.concatenate([sound, np.zeros_like(sound[: round(rate)])])
    filtered = signal.sosfiltfilt(sections, padded, axis=0)[: len(sound)][span]
    return level_db(filtered, rate, len(filtered) / rate)
