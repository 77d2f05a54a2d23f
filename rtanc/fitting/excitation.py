"""Test signals of unit power and a chosen spectrum."""

from collections.abc import Callable, Sequence

import numpy as np

from rtanc.core.spectra import power_spectrum, regridded, smoothed, without_tones
from rtanc.core.types import Array

#: Peaks are clipped here. A fit uses what was really played, so that costs no accuracy.
CREST_FACTOR = 2.5
_REGISTER, _FEEDBACK_TAP = 31, 28
_LOWEST_SHAPED_HZ = 30.0
_FLAT_SHARE = 0.15


def make_excitation(kind: str, samples: int, spectrum: Array, rng: np.random.Generator) -> Array:
    """One stretch of a signal in ``SIGNALS``. ``spectrum`` is power, from 0 to half the rate."""
    signal = SIGNALS[kind](samples, regridded(spectrum, samples // 2 + 1), rng)
    return np.clip(signal / np.sqrt(np.mean(signal**2)), -CREST_FACTOR, CREST_FACTOR)


def spectrum_against(noises: Sequence[Array], rate: float) -> Array:
    """Where to spend the excitation: under the noise at these microphones, and a little all over.

    Tones get none of it, as the fit notches them out. Nor does rumble, which no speaker matches.
    """
    points = 257
    shapes = [without_tones(power_spectrum([noise], points), 4) for noise in noises]
    spectrum = smoothed(np.sum([shape / shape.mean() for shape in shapes], axis=0), 5)
    rumble = np.linspace(0, rate / 2, points) < _LOWEST_SHAPED_HZ
    spectrum[rumble] = np.minimum(spectrum[rumble], spectrum[~rumble].mean())
    return (1 - _FLAT_SHARE) * spectrum / spectrum.mean() + _FLAT_SHARE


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
