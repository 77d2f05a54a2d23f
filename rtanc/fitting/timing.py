"""When sound arrives, with which sign, and how well two microphones agree."""

from dataclasses import dataclass

import numpy as np

from rtanc.core.model import AcousticPath
from rtanc.core.types import Array, Spectrum
from rtanc.fitting.equations import FirEquations
from rtanc.fitting.fir import prior_gain
from rtanc.fitting.stretch import Stretch, residuals
from rtanc.signals.spectra import TINY, frames_of, power_spectrum, smoothed, without_tones

_OVERSAMPLING = 16
_COHERENT = 0.6
#: How well one delay must explain the phase between two microphones, from 0 to 1. Plane waves in
#: a duct give over 0.95. Echoes that outweigh the direct sound match a wrong delay by up to 0.82.
_LIKE_A_DELAY = 0.85


@dataclass(frozen=True)
class Arrival:
    """``sign`` is -1 when the sound arrives inverted."""

    seconds: float
    sign: int


@dataclass(frozen=True, eq=False)
class MicrophonePair:
    """The same noise at the reference and error microphones, on the grid ``frequencies``.

    Each spectrum's mean is a variance. ``unexplained_power`` is the part of the error
    microphone's that no filter of the reference gives, causal or not.
    """

    frequencies: Array
    reference_power: Array
    error_power: Array
    cross_power: Spectrum
    unexplained_power: Array

    @classmethod
    def of(cls, reference: Array, error: Array, rate: float) -> "MicrophonePair":
        points = (1 << round(np.log2(0.2 * rate))) + 1
        first, second = frames_of([reference], points), frames_of([error], points)
        powers = [np.mean(np.abs(frames) ** 2, axis=0) + TINY for frames in (first, second)]
        cross = np.mean(second * first.conj(), axis=0)
        # Frames cut a duct's echoes short, and so show no coherence above 0.99. A filter does not.
        ahead, taps = points // 4, 2 * points
        data = [Stretch(reference[ahead:], error[:-ahead], taps)]
        path = FirEquations(data, taps, prior_gain(data)).solve(0, taps)
        left = power_spectrum(residuals(data, path), points) / (1 - taps / len(data[0]))
        framed = powers[1] - np.abs(cross) ** 2 / powers[0]
        left = np.clip(np.minimum(left, framed), 0, powers[1])
        return cls(np.linspace(0, rate / 2, points), powers[0], powers[1], cross, left)

    @property
    def coherence(self) -> Array:
        return 1 - self.unexplained_power / self.error_power

    @property
    def mean_coherence(self) -> float:
        """The share of the error microphone's power that the reference microphone explains."""
        return float(np.average(self.coherence, weights=self.error_power))


def first_arrival(path: AcousticPath, rate: float) -> Arrival:
    """The first strong peak of the impulse response: the direct sound, though an echo is louder."""
    taps = path.impulse_response(-60)
    size = 2 << len(taps).bit_length()
    spectrum = np.fft.rfft(taps, size)
    # Tapering the top of the band keeps ripples before the peak from passing for it.
    taper = np.cos(np.linspace(0, np.pi / 2, len(spectrum)))
    pulse = np.fft.irfft(spectrum * taper, size * _OVERSAMPLING)[: size * _OVERSAMPLING // 2]
    index = int(np.argmax(np.abs(pulse) >= 0.35 * np.abs(pulse).max()))
    while index + 1 < len(pulse) and abs(pulse[index + 1]) > abs(pulse[index]):
        index += 1
    return Arrival(index / _OVERSAMPLING / rate, 1 if pulse[index] > 0 else -1)


def acoustic_lead(pair: MicrophonePair) -> Arrival | None:
    """How much sooner the noise passes the reference microphone; None if that cannot be told.

    Echoes bend the phase between two microphones, but by the minimum phase of their magnitude.
    What is left when that is taken out is the time of flight. That fails where echoes outweigh
    the direct sound, and what is left is then not the phase of any one delay.
    """
    if not is_wide_enough_to_time(pair):
        return None
    coherence = _broadband_coherence(pair)
    is_coherent = coherence > 0
    band = pair.frequencies[is_coherent]
    log_gain = np.log(pair.error_power / pair.reference_power) / 2
    log_gain = np.interp(pair.frequencies, band, log_gain[is_coherent])
    inside = smoothed(is_coherent.astype(float), 4)
    log_gain = inside * (log_gain - log_gain[is_coherent].mean())
    phase = np.angle(pair.cross_power) - _minimum_phase(log_gain)
    weight = coherence**2
    size = 2 * (len(weight) - 1) * _OVERSAMPLING
    pulse = np.fft.irfft(weight * np.exp(1j * phase), size)
    peak = int(np.argmax(np.abs(pulse)))
    if abs(pulse[peak]) * size / 2 < _LIKE_A_DELAY * weight.sum():
        return None
    lag = ((peak + size // 2) % size - size // 2) / _OVERSAMPLING
    return Arrival(lag / float(2 * pair.frequencies[-1]), 1 if pulse[peak] > 0 else -1)


def is_wide_enough_to_time(pair: MicrophonePair) -> bool:
    """Tones and narrow bands repeat, so they match many delays."""
    band = pair.frequencies[_broadband_coherence(pair) > 0]
    return len(band) >= 16 and band[-1] >= 1.5 * band[0]


def _broadband_coherence(pair: MicrophonePair) -> Array:
    """The coherence where it is high and not owed to a tone, and 0 elsewhere."""
    coherence = pair.coherence * (pair.reference_power > _leakage(pair.reference_power))
    coherence = np.minimum(coherence, without_tones(coherence, 8))
    coherence[:2] = 0
    return coherence * (coherence > _COHERENT)


def _leakage(power: Array) -> Array:
    """A bound on what the Hann window spreads into each bin from beyond its main lobe."""
    distance = np.abs(np.arange(1.0 - len(power), len(power)))
    spread = np.where(distance >= 3, 2 / np.maximum(distance - 1, 1) ** 6, 0.0)
    return np.convolve(power, spread, "valid")


def _minimum_phase(log_gain: Array) -> Array:
    cepstrum = np.fft.irfft(log_gain)
    cepstrum[len(log_gain) :] = 0
    return 2 * np.fft.rfft(cepstrum).imag
