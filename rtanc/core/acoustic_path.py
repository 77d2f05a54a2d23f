"""The path from one speaker or noise source to one microphone."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from rtanc.core.types import Array, Spectrum
from rtanc.errors import InputError

_LONGEST_RESPONSE = 1 << 21
_LONG_DENOMINATOR = 256  # past it, a transform is quicker than the recursion


@dataclass(frozen=True, eq=False, init=False)
class AcousticPath:
    """``q^-delay * B(q^-1) / A(q^-1)``, with ``b[0]`` and ``a[0]`` at lag 0.

    ``uncertainty`` is the standard error of the frequency response, in the response's own
    units, at evenly spaced frequencies from 0 to half the rate.
    """

    b: Array
    a: Array
    delay: int
    uncertainty: "Array | None"

    def __init__(
        self,
        b: ArrayLike,
        a: ArrayLike = (1.0,),
        delay: int = 0,
        uncertainty: ArrayLike | None = None,
    ) -> None:
        numerator, denominator = _coefficients("b", b), _coefficients("a", a)
        if denominator[0] == 0:
            raise InputError("a[0] is 0. A denominator starts at lag 0, usually with 1.")
        if not (delay >= 0 and float(delay).is_integer()):
            raise InputError(f"delay is {delay}. Give a whole number of samples, 0 or more.")
        spread = None if uncertainty is None else _coefficients("uncertainty", uncertainty)
        object.__setattr__(self, "b", numerator)
        object.__setattr__(self, "a", denominator)
        object.__setattr__(self, "delay", int(delay))
        object.__setattr__(self, "uncertainty", spread)

    @property
    def is_fir(self) -> bool:
        return not self.a[1:].any()

    @property
    def numerator(self) -> Array:
        """``b`` with the delay inside it."""
        return np.concatenate([np.zeros(self.delay), self.b])

    @property
    def onset(self) -> int:
        """The first lag that answers at all."""
        return self.delay + int(np.argmax(self.b != 0))

    def is_stable(self) -> bool:
        """Whether every pole is inside the unit circle, by the Schur-Cohn recursion."""
        a = np.asarray(np.trim_zeros(self.a, "b") / self.a[0], dtype=np.longdouble)
        if len(a) > _LONG_DENOMINATOR and _is_plainly_stable(a.astype(float)):
            return True
        while len(a) > 1:
            reflection = a[-1]
            if not abs(reflection) < 1:
                return False
            a = (a[:-1] - reflection * a[:0:-1]) / (1 - reflection**2)
        return True

    def filter(self, signal: Array) -> Array:
        """The path's output for this input, from rest."""
        if self.is_fir:
            output = convolve(signal, self.b / self.a[0])[: len(signal)]
        else:
            from scipy.signal import lfilter  # slow to import, and FIR models never need it

            output = lfilter(self.b, self.a, signal)
        return np.concatenate([np.zeros(self.delay), output])[: len(signal)]

    def impulse_response(self, floor_db: float = -100.0) -> Array:
        """The response from lag 0. An IIR tail is cut where ``floor_db`` of the energy is left."""
        if self.is_fir:
            return self.numerator / self.a[0]
        size = 1 << (8 * (len(self.b) + len(self.a))).bit_length()
        while True:
            # Sampling the spectrum wraps the tail around, so grow until none is left to wrap.
            response = np.fft.irfft(np.fft.rfft(self.b, size) / np.fft.rfft(self.a, size))
            length = decay_length(response, floor_db)
            if length <= size // 2 or size >= _LONGEST_RESPONSE:
                response[: self.onset - self.delay] = 0
                return np.concatenate([np.zeros(self.delay), response[:length]])
            size *= 2

    def frequency_response(self, points: int) -> Spectrum:
        """The response at ``points`` evenly spaced frequencies from 0 to half the rate."""
        return spectrum_of(self.numerator, points) / spectrum_of(self.a, points)

    def uncertainty_at(self, points: int) -> Array:
        """The standard error on the grid of ``frequency_response``; 0 where none is known."""
        if self.uncertainty is None:
            return np.zeros(points)
        known = np.linspace(0, 1, len(self.uncertainty))
        return np.interp(np.linspace(0, 1, points), known, self.uncertainty)

    def scaled(self, gain: float) -> "AcousticPath":
        spread = None if self.uncertainty is None else abs(gain) * self.uncertainty
        return replace(self, b=gain * self.b, uncertainty=spread)

    def delayed(self, samples: int) -> "AcousticPath":
        """The same path this many samples later, or earlier by at most ``onset``."""
        lead = self.onset - self.delay
        return replace(self, b=self.b[lead:], delay=self.onset + samples)


def _is_plainly_stable(a: Array) -> bool:
    """By Nyquist's criterion: A's phase makes no turn from 0 to half the rate.

    Each unstable pole takes half a turn away, and so does a sharp one that the grid steps over.
    Nothing adds one, so True is sure, while False needs a closer look.
    """
    rounding = 1e3 * np.finfo(float).eps * abs(a).sum()
    for points_a_pole in 16, 256:
        size = min(1 << (points_a_pole * len(a)).bit_length(), 4 * _LONGEST_RESPONSE)
        response = np.fft.rfft(a, max(size, 2 * len(a)))
        steps = np.angle(response[1:] * response[:-1].conj())
        if abs(response).min() > rounding and abs(steps).max() < np.pi / 2:
            return bool(abs(steps.sum()) < np.pi / 2)
    return False


def convolve(first: Array, second: Array) -> Array:
    """Full convolution, by FFT when that is quicker."""
    if min(len(first), len(second)) <= 128:
        return np.convolve(first, second)
    length = len(first) + len(second) - 1
    eighth = 1 << (length - 1).bit_length() - 3
    size = next(count * eighth for count in (5, 6, 8) if count * eighth >= length)
    return np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size))[:length]


def spectrum_of(taps: Array, points: int) -> Spectrum:
    """A polynomial in q^-1 at ``points`` frequencies from 0 to half the rate, for any length."""
    size = 2 * (points - 1)
    folded = np.pad(taps, (0, -len(taps) % size)).reshape(-1, size).sum(axis=0)
    return np.fft.rfft(folded)


def decay_length(response: Array, floor_db: float) -> int:
    """How many samples hold all of the energy but ``floor_db`` of it."""
    remaining = np.cumsum(response[::-1] ** 2)[::-1]
    return max(1, int(np.count_nonzero(remaining > remaining[0] * 10 ** (floor_db / 10))))


def _coefficients(name: str, values: ArrayLike) -> Array:
    try:
        array = np.array(values, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a list of numbers. Give one real number a lag.") from None
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} has shape {array.shape}. Give one flat list of numbers.")
    if not np.isfinite(array).all():
        index = int(np.argmin(np.isfinite(array)))
        raise InputError(f"{name}[{index}] is {array[index]}. Every coefficient must be finite.")
    array.flags.writeable = False
    return array
