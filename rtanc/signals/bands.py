"""What a sound level meter shows, without control and with it: dB, dB(A) and one-third octaves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rtanc.core.types import Array

#: The level that stands for silence, in dB of full scale.
SILENCE_DB = -200.0
#: Twice the power: the least rise that a listener is sure to notice.
LOUDER_DB = 3.0
#: A band this far under the noise's loudest holds little but the microphones' hiss, so it counts
#: as louder only when it has risen by ``_MUCH_LOUDER_DB``.
_FAINT_DB, _MUCH_LOUDER_DB = 45.0, 10.0
#: This far under, a band is no more than hiss even with control, and its level only flickers.
_UNHEARD_DB = 60.0
#: The nominal centres of IEC 61260-1, from 20 Hz to 20 kHz, and the exact edges between them.
_DECADE = (20.0, 25.0, 31.5, 40.0, 50.0, 63.0, 80.0, 100.0, 125.0, 160.0)
_CENTRES = [*(centre * 10**power for power in range(3) for centre in _DECADE), 20_000.0]
_EDGES = 10 ** ((np.arange(len(_CENTRES) + 1) + 12.5) / 10)
#: The poles of IEC 61672-1's A-weighting, in Hz, and the gain that makes it 0 dB at 1 kHz.
_A_POLES, _A_GAIN_DB = (20.6, 107.7, 737.9, 12194.0), 2.0
#: Seconds over which each end of a stretch fades, so that a loud band does not leak into others.
_TAPER = 0.06
#: A quicker fade counts a sound at either end more nearly in full, but it leaks more. So it serves
#: only the bands that are within this much of the loudest.
QUICK_TAPER, _LOUD_DB = 0.012, 30.0
_TINY = 1e-300


@dataclass(frozen=True)
class Band:
    """One one-third octave at the error microphone. Levels are RMS, in dB of full scale."""

    centre_hz: float
    without_db: float
    with_db: float


@dataclass(frozen=True)
class Figures:
    """Attenuations of the whole sound, of the A-weighted sound, and within the control band."""

    attenuation_db: float = 0.0
    attenuation_dba: float = 0.0
    in_band_attenuation_db: float = 0.0
    bands: tuple[Band, ...] = ()

    @classmethod
    def of_lines(
        cls, powers: Array, rate: float, band_edge: float, quick: "Array | None" = None
    ) -> "Figures":
        """``powers`` has two rows of ``line_powers``: without control, and with it.

        ``quick`` is the same with ``QUICK_TAPER``.
        """
        levels = _band_levels(powers, rate)
        if quick is not None:
            is_loud = levels > levels.max(axis=1, keepdims=True) - _LOUD_DB
            levels = np.where(is_loud, _band_levels(quick, rate), levels)
        return cls(
            _ratio_db(powers.sum(axis=1)),
            _ratio_db((powers if quick is None else quick) @ _a_weights(powers.shape[1], rate)),
            _ratio_db(lines_up_to(powers, rate, band_edge).sum(axis=1)),
            tuple(map(Band, _CENTRES, *levels.tolist())),
        )


def line_powers(signals: Array, rate: float, taper: float = _TAPER) -> Array:
    """The power of each row in even steps from 0 Hz to half the rate. It sums to the variance.

    All but the ends of the stretch count equally, as in a meter's average.
    """
    window = _window(signals.shape[-1], round(taper * rate))
    size = len(window) + len(window) % 2
    lines = np.fft.rfft((signals - signals.mean(axis=-1, keepdims=True)) * window, size)
    powers = lines.real**2 + lines.imag**2
    powers[..., 1:-1] *= 2
    return powers / (size * float(window @ window))


def lines_up_to(powers: Array, rate: float, hertz: float) -> Array:
    return powers[..., : 1 + math.floor(min(1.0, 2 * hertz / rate) * (powers.shape[-1] - 1))]


def louder_bands(bands: Sequence[Band]) -> list[Band]:
    """Those that control makes louder by enough to matter."""
    loudest = max((band.without_db for band in bands), default=0.0)
    return [
        band
        for band in bands
        if band.with_db > loudest - _UNHEARD_DB
        and band.with_db - band.without_db
        >= (LOUDER_DB if band.with_db > loudest - _FAINT_DB else _MUCH_LOUDER_DB)
    ]


def is_intrusive(louder: Sequence[Band], bands: Sequence[Band]) -> bool:
    """Whether a band has risen so far that it is now among the loudest that are left."""
    least = max((band.with_db for band in bands), default=0.0) - _MUCH_LOUDER_DB
    return any(b.with_db > max(least, b.without_db + _MUCH_LOUDER_DB) for b in louder)


def louder_warnings(louder: Sequence[Band]) -> tuple[str, ...]:
    """One sentence that names each of these bands, or none."""
    rises = [f"{band.centre_hz:g} Hz by {band.with_db - band.without_db:.0f} dB" for band in louder]
    if not rises:
        return ()
    subject = "one one-third octave" if len(rises) == 1 else f"{len(rises)} one-third octaves"
    return (f"Control makes {subject} louder: {', '.join(rises)}.",)


def _ratio_db(powers: Array) -> float:
    return 10 * (math.log10(powers[0] + _TINY) - math.log10(powers[1] + _TINY))


def _band_levels(powers: Array, rate: float) -> Array:
    """A line that straddles an edge is shared between the two bands."""
    frequencies = np.linspace(0, rate / 2, powers.shape[1])
    edges = _EDGES[: np.searchsorted(_EDGES, frequencies[-1]) + 1]
    tops = frequencies + frequencies[1] / 2
    sums = np.diff([np.interp(edges, tops, below) for below in np.cumsum(powers, axis=1)])
    return np.asarray(10 * np.log10(np.maximum(sums, 10 ** (SILENCE_DB / 10))))


@lru_cache(maxsize=4)
def _window(length: int, fade: int) -> Array:
    count = min(fade, length // 2)
    rise = np.sin(np.pi / 2 * (np.arange(count) + 0.5) / max(1, count)) ** 2
    return np.r_[rise, np.ones(length - 2 * count), rise[::-1]]


@lru_cache(maxsize=4)
def _a_weights(points: int, rate: float) -> Array:
    """The A-weighting's gain in power."""
    squares = np.linspace(0, rate / 2, points) ** 2
    first, second, third, last = (squares + pole**2 for pole in _A_POLES)
    gain = (_A_POLES[3] ** 2 * squares**2 / (first * last)) ** 2 / (second * third)
    return gain * 10 ** (_A_GAIN_DB / 10)
