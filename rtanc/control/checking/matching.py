"""Finds a probe in a noisy microphone, and compares what came back with a path's model."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtanc.core.model import AcousticPath, convolve
from rtanc.core.types import Array
from rtanc.signals.least_squares import solve_toeplitz
from rtanc.signals.spectra import filtered

#: Standard errors that chance does not reach, even over a search of all lags.
SIGNIFICANT = 6.0
REACH = 0.15  # seconds of shift searched, either way
_WHITENING_ORDER = 64
_MOMENT = 129  # samples
_FINE = 128  # lags searched per sample
_TINY = 1e-300


class Entry(NamedTuple):
    """One path of a model: "secondary" or "reverse", its row and its column."""

    path: str
    microphone: int
    speaker: int


@dataclass(frozen=True)
class Match:
    """The microphone held ``gain`` times the model's answer, ``lag`` samples late."""

    lag: float
    lag_error: float
    gain: float
    gain_error: float

    @property
    def heard(self) -> bool:
        return abs(self.gain) > SIGNIFICANT * self.gain_error

    @property
    def audible(self) -> bool:
        """Whether a rig that matched its model would surely have been heard."""
        return 1.7 * SIGNIFICANT * self.gain_error < 1


class Echo:
    """A probe and a microphone, both whitened by the microphone's spectrum.

    Whitening makes the bands where the noise is weak count most, which is why a quiet probe does.
    The moments when it is weak count most too. Noise that wavers is not white even then, so what
    chance can do is also read off the lags at which there is no echo.
    """

    def __init__(self, probe: Array, microphone: Array) -> None:
        microphone = microphone - microphone.mean()
        whitener = _whitener(microphone)
        self.probe = np.convolve(probe, whitener)[_WHITENING_ORDER : len(probe)]
        self.microphone = np.convolve(microphone, whitener, "valid")
        moment = np.hanning(min(_MOMENT, len(self.microphone)))
        power = np.convolve(self.microphone**2, moment, "same") + _TINY
        self._trust = 1 / np.maximum(1, power / (2 * np.quantile(power, 0.2)))

    def match(self, path: AcousticPath, reach: int) -> Match:
        """The best delay and gain, within ``reach`` samples either way."""
        answer = filtered(path.impulse_response(-60), self.probe)
        size = 1 << (len(answer) + reach).bit_length()
        expected = np.fft.rfft(answer, size)
        cross = np.fft.rfft(self._trust * self.microphone, size) * expected.conj()
        omega = np.linspace(0, np.pi, len(cross))

        lags = np.arange(-4 * reach, 4 * reach + 1)
        coarse = lags[np.argmax(abs(np.fft.irfft(cross, 4 * size)[lags]))] / 4
        near = coarse + np.arange(-_FINE // 4, _FINE // 4 + 1) / _FINE
        turns = np.vander(np.exp(1j * omega / _FINE), len(near), increasing=True)
        fine = (cross * np.exp(1j * omega * near[0]) @ turns).real * 2 / size
        best = int(np.argmax(abs(fine)))

        fitted = np.fft.irfft(expected * np.exp(-1j * omega * near[best]))[: len(answer)]
        energy = float(self._trust * fitted @ fitted) + _TINY
        gain = float(fine[best] / energy)
        left = self._trust * (self.microphone - gain * fitted)
        elsewhere = np.fft.irfft(np.fft.rfft(left, size) * expected.conj())[
            np.arange(-reach, reach)
        ]
        gain_error = (
            max(float(np.linalg.norm(left * fitted)), float(elsewhere.std()), _TINY) / energy
        )
        bandwidth = np.sqrt(np.average(omega**2, weights=abs(expected) ** 2 + _TINY))
        lag_error = gain_error / (abs(gain) * bandwidth + 1e-12) + 0.5 / _FINE
        return Match(float(near[best]), float(lag_error), float(gain), float(gain_error))

    def unexplained(self, path: AcousticPath | None, lags: int) -> float:
        """The probe's echo that ``path`` misses, beyond doubt.

        It is a share of the path's own answer, in energy; without a path, of the probe.
        """
        count, answer = len(self.probe), np.zeros(len(self.probe))
        if path:
            answer = filtered(path.impulse_response(-60), self.probe)
        trusted = np.average(self._trust, weights=self.probe**2 + _TINY)
        left = (self.microphone - answer) * self._trust / trusted
        own = _correlation(self.probe, self.probe, lags)
        own[0] = own[0] * (1 + 1e-6) + _TINY
        after, before = _correlation(left, self.probe, lags), _correlation(self.probe, left, lags)
        found, foretold = (float(cross @ solve_toeplitz(own, cross)) for cross in (after, before))
        # Judge the noise where the probe was: a bang before or after it is no obstacle.
        reached = filtered(np.ones(lags), self.probe**2).clip(_TINY)
        noise = np.average(left**2, weights=reached) / (1 - lags / count)
        noise *= max(0.0, 1 - found / (float(left @ left) + _TINY))
        chance = max(noise * (lags + SIGNIFICANT * np.sqrt(2 * lags)), 1.6 * foretold)
        return float(max(0.0, found - chance) / ((answer @ answer if path else own[0]) + _TINY))


def _correlation(later: Array, earlier: Array, lags: int) -> Array:
    return convolve(later, earlier[::-1])[len(earlier) - 1 :][:lags].copy()


def _whitener(signal: Array) -> Array:
    tapered = signal * np.hanning(len(signal)) ** 0.5
    own = _correlation(tapered, tapered, _WHITENING_ORDER + 1)
    own[0] = own[0] * (1 + 1e-7) + _TINY
    return np.r_[1.0, -solve_toeplitz(own[:-1], own[1:])]
