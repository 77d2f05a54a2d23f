"""Poses the least-squares problem of a filter, in the form that its size allows."""

from dataclasses import dataclass

import numpy as np

from rtanc.control.solving.signals import DesignSignals
from rtanc.core.types import Array, Spectrum
from rtanc.kernel.normal_equations import NormalMatrix, correlate_all_lags
from rtanc.signals.block_toeplitz import BlockToeplitz
from rtanc.signals.multichannel import kronecker, quick_size

#: The exact equations are factored if that takes at most 67 MB, and about a tenth of a second.
_MOST_UNKNOWNS, _MOST_WORK = 4096, 2.1e8
_TAPERED_SHARE = 0.2  # of a window, at each end


@dataclass(frozen=True, eq=False)
class Equations:
    """The best taps solve ``gram taps = -cross``. ``rows`` is the samples that were summed."""

    gram: NormalMatrix | BlockToeplitz
    cross: Array
    rows: float

    @property
    def power(self) -> float:
        """The mean power of one filter's regressor, summed over the error microphones."""
        return float(np.mean(self.gram.lags[..., 0].diagonal()) / self.rows)


def factoring_work(counts: tuple[int, int, int], taps: int) -> float:
    """The unknowns squared, times the vectors that the Schur algorithm turns."""
    errors, speakers, inputs = counts
    return (speakers * inputs * taps) ** 2 * 2.0 * (speakers * inputs + errors)


def can_factor(counts: tuple[int, int, int], taps: int) -> bool:
    _, speakers, inputs = counts
    is_small = speakers * inputs * taps <= _MOST_UNKNOWNS or speakers * inputs == 1
    return is_small and (factoring_work(counts, taps) <= _MOST_WORK or speakers * inputs == 1)


def pose_equations(signals: DesignSignals, taps: int) -> Equations:
    return (exact_equations if can_factor(signals.counts, taps) else tapered_equations)(
        signals, taps
    )


def exact_equations(signals: DesignSignals, taps: int) -> Equations:
    regressors = signals.regressor.reshape(len(signals.noise), -1, len(signals))
    return Equations(
        NormalMatrix.of_signal(regressors, taps),
        correlate_all_lags(regressors, signals.noise, taps),
        len(signals) - taps + 1,
    )


def tapered_equations(signals: DesignSignals, taps: int) -> Equations:
    """Signals that fade in and out make the matrix block Toeplitz, and cost a little accuracy."""
    count, paths = len(signals), signals.secondary
    from_end = np.minimum(np.arange(count), np.arange(count)[::-1]) / (_TAPERED_SHARE * count)
    taper = np.sin(np.pi / 2 * np.minimum(1, from_end)) ** 2
    reach = taps + paths.shape[-1]
    size = quick_size(count + reach)
    inputs, noise = (np.fft.rfft(each * taper, size) for each in (signals.source, signals.noise))
    by_speaker = np.einsum("ef,esf->sf", noise, np.fft.rfft(paths, size).conj())
    cross = np.fft.irfft(by_speaker[:, None] * inputs.conj(), size)[..., :taps]

    # Only these lags of the inputs reach the matrix, so the rest is done on a short grid.
    short = quick_size(2 * reach)
    near = np.fft.ifftshift(np.arange(short) - short // 2)
    among_inputs = np.fft.rfft(np.fft.irfft(inputs[:, None] * inputs.conj(), size)[..., near])
    spectra = kronecker(speaker_overlap(np.fft.rfft(paths, short)), among_inputs)
    lags = np.fft.irfft(spectra)[..., :taps]
    return Equations(BlockToeplitz(lags), cross.reshape(-1, taps).T, float(taper @ taper))


def speaker_overlap(secondary: Spectrum) -> Spectrum:
    """The cross-spectra of the speakers' answers, summed over the error microphones."""
    return np.einsum("esf,etf->stf", secondary, secondary.conj())
