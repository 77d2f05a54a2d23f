"""Two recordings on two clocks: how far apart the clocks run, and a signal read on the other."""

from collections.abc import Callable

import numpy as np

from rtanc.core.types import Array
from rtanc.signals.spectra import TINY, power_spectrum, regridded

#: Crystals differ by 100 ppm at most, and audio that was pulled down for video by 1000.
_LARGEST_SKEW = 2e-3
_BLOCKS = 16
_SHORTEST_PART = 8192
#: A correlation's peak must be this many times its RMS level to be believed.
_PROMINENCE = 6.0
_RMS_PER_MEDIAN = 1.48  # of Gaussian noise
_OVERSAMPLING = 16
_PADDING = 4096


def interpolator(signal: Array) -> Callable[[Array], Array]:
    """The band-limited signal at any sample times: a quintic spline at twice the rate."""
    from scipy.fft import next_fast_len
    from scipy.ndimage import map_coordinates, spline_filter1d
    from scipy.signal import resample

    size = next_fast_len(len(signal) + _PADDING, real=True)
    doubled = resample(np.pad(signal, (0, size - len(signal))), 2 * size)
    spline = spline_filter1d(doubled, 5, mode="grid-wrap")
    return lambda times: map_coordinates(
        spline, [2 * times], order=5, mode="grid-wrap", prefilter=False
    )


def rough_skew(played: Array, heard_at: Callable[[Array], Array], longest: int) -> float:
    """By how many samples the response grows later in each sample. It needs no model of the path.

    A fast drift blurs a long block and noise hides a slow one in a short block, so ever longer
    parts of the take are used, each with the skew found so far taken out.
    """
    skew, count = 0.0, len(played)
    parts = [count >> n for n in (8, 6, 4, 2) if count >> n >= _SHORTEST_PART]
    for length in (*parts, count, count):
        heard = heard_at(np.arange(min(count, length + longest), dtype=float) * (1 + skew))
        skew += _slide(_correlations(played[:length], heard, longest), length // _BLOCKS)
    return skew


def _correlations(played: Array, heard: Array, longest: int) -> Array:
    """Each block's whitened cross-correlation, over the lags around the response."""
    block = len(played) // _BLOCKS
    early = block // 4
    span = block + longest + 2 * early
    size = 1 << span.bit_length()
    powers = [power_spectrum([signal], 129) for signal in (played, heard)]
    weight = np.sqrt(powers[0] / powers[1]) / (powers[0] + 0.01 * powers[0].mean())
    weight, heard = regridded(weight, size // 2 + 1), np.pad(heard, (early, span))
    rows = []
    for start in range(0, _BLOCKS * block, block):
        cross = np.fft.rfft(heard[start : start + span], size)
        cross *= np.fft.rfft(played[start : start + block], size).conj()
        rows.append(np.fft.irfft(cross * weight)[: span - block])
    peak = int(np.argmax(np.sum(np.square(rows), axis=0)))
    return np.array(rows)[:, max(0, peak - early) : peak + early]


def _slide(correlations: Array, block: int) -> float:
    """How far the correlation moves in each sample; 0 if neighbouring blocks are not alike."""
    size = 2 << correlations.shape[1].bit_length()
    spectra = np.fft.rfft(correlations, size)
    likeness = np.fft.irfft(np.sum(spectra[1:] * spectra[:-1].conj(), axis=0), size * _OVERSAMPLING)
    reach = int(np.ceil((_LARGEST_SKEW * block + 1) * _OVERSAMPLING))
    near = likeness[np.arange(-reach, reach + 1)]
    peak = int(np.argmax(near))
    widest = correlations.shape[1] // 2 * _OVERSAMPLING
    chance = _RMS_PER_MEDIAN * np.median(np.abs(likeness[np.arange(-widest, widest)]))
    if not 0 < peak < 2 * reach or near[peak] < _PROMINENCE * chance:
        return 0.0
    before, top, after = near[peak - 1 : peak + 2]
    vertex = (after - before) / (2 * (2 * top - before - after) + TINY)
    return float(peak - reach + vertex) / _OVERSAMPLING / block
