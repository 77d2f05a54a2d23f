"""Test signals of unit power and a chosen spectrum."""

from collections.abc import Callable, Sequence

import numpy as np

from rtanc.core.model import AcousticPath
from rtanc.core.types import Array
from rtanc.signals.spectra import TINY, power_spectrum, regridded, smoothed, without_tones

#: Peaks are clipped here. A fit uses what was really played, so that costs no accuracy.
CREST_FACTOR = 2.5
_REGISTER, _FEEDBACK_TAP = 31, 28
_LOWEST_SHAPED_HZ = 30.0
_RESOLUTION_HZ = 5.0
#: This share of what is heard is spread over the band, whatever the noise. It fades above this
#: frequency, where the ear is keen and a duct's waves are no longer plane.
_FLAT_SHARE, _HIGHEST_FLAT_HZ, _FAINTEST_SHARE = 0.08, 1200.0, 0.02
#: A band that the speaker hardly reaches is driven as if it had this share of the usual gain.
_WEAKEST_GAIN = 0.1


def make_excitation(kind: str, samples: int, spectrum: Array, rng: np.random.Generator) -> Array:
    """One stretch of a signal in ``SIGNALS``. ``spectrum`` is power, from 0 to half the rate."""
    signal = SIGNALS[kind](samples, regridded(spectrum, samples // 2 + 1), rng)
    return np.clip(signal / np.sqrt(np.mean(signal**2)), -CREST_FACTOR, CREST_FACTOR)


def spectrum_against(
    noises: Sequence[Sequence[Array]], paths: Sequence[AcousticPath], rate: float
) -> Array:
    """The excitation that microphones hear with the shape of their noise, and a little all over.

    That makes the relative error the same wherever there is noise, for the least loudness.
    ``paths`` lead to the microphones, and may be left out while they are unknown. Tones get none
    of it, as the fit notches them out. Nor does rumble, which no speaker matches.
    """
    points = (1 << round(np.log2(rate / 2 / _RESOLUTION_HZ))) + 1
    frequency = np.linspace(0, rate / 2, points)
    everywhere = 1 / (1 + (frequency / _HIGHEST_FLAT_HZ) ** 4) + _FAINTEST_SHARE
    if not noises:
        return everywhere / everywhere.mean()
    spectra = [power_spectrum(noise, points) for noise in noises]
    wanted = np.sum([without_tones(each, 3) / each.mean() for each in spectra], axis=0)
    gain = np.ones(points)
    if paths:
        gains = [abs(path.frequency_response(points)) ** 2 for path in paths]
        gain = np.sum([g / each.mean() for g, each in zip(gains, spectra, strict=True)], axis=0)
        gain = smoothed(gain, 2) + _WEAKEST_GAIN * np.average(gain, weights=everywhere) + TINY
    spectrum = smoothed(wanted, 2 if paths else 5) / gain
    rumble = frequency < _LOWEST_SHAPED_HZ
    spectrum[rumble] = np.minimum(spectrum[rumble], spectrum[~rumble].mean())
    spectrum *= (1 - _FLAT_SHARE) / (spectrum @ gain)
    spectrum += _FLAT_SHARE * everywhere / (everywhere @ gain)
    return spectrum / spectrum.mean()


def prbs(samples: int, spectrum: Array, rng: np.random.Generator) -> Array:
    """Part of a maximum-length sequence, from a random state of its shift register, filtered."""
    bits = np.ones(_REGISTER + samples + _FEEDBACK_TAP, dtype=np.int8)
    bits[1:_REGISTER] = rng.integers(0, 2, _REGISTER - 1)
    for at in range(_REGISTER, _REGISTER + samples, _FEEDBACK_TAP):
        oldest = bits[at - _REGISTER :][:_FEEDBACK_TAP]
        bits[at : at + _FEEDBACK_TAP] = oldest ^ bits[at - _FEEDBACK_TAP : at]
    binary = 2.0 * bits[_REGISTER:][:samples] - 1
    return np.fft.irfft(np.fft.rfft(binary) * np.sqrt(spectrum), samples)


def multisine(samples: int, spectrum: Array, rng: np.random.Generator) -> Array:
    """Every harmonic of the stretch, with random phases that clipping steers to low peaks."""
    signal = rng.standard_normal(samples)
    for _ in range(20):
        limit = 1.5 * signal.std()
        phase = np.angle(np.fft.rfft(np.clip(signal, -limit, limit)))
        signal = np.fft.irfft(np.sqrt(spectrum) * np.exp(1j * phase), samples)
    return signal


def sweep(samples: int, spectrum: Array, rng: np.random.Generator) -> Array:
    """Four rising sweeps of constant amplitude, which linger where more power is wanted."""
    reached_at = np.cumsum(spectrum) / spectrum.sum()
    # A signal that repeats has spectral lines, and a line on a tone of the noise misleads the fit.
    turns = np.concatenate([[0], np.arange(1, 4) + rng.uniform(-0.2, 0.2, 3), [4]])
    position = np.interp(np.linspace(0, 4, samples, endpoint=False), turns, np.arange(5)) % 1
    frequency = np.interp(position, reached_at, np.linspace(0, np.pi, len(spectrum)))
    return np.sin(np.cumsum(frequency) + rng.uniform(0, 2 * np.pi))


SIGNALS: dict[str, Callable[[int, Array, np.random.Generator], Array]] = {
    "prbs": prbs,
    "multisine": multisine,
    "sweep": sweep,
}
