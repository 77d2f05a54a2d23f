"""Takes a changing delay or gain out of a live measurement, one block at a time.

Unlike a recording, a live measurement has gaps and jumps, and somebody may turn a knob. So its
blocks are given no smooth course: each has a delay and a gain of its own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtanc.core.types import Array
from rtanc.fitting.drift import (
    NEGLIGIBLE_ERROR,
    SIGNIFICANT,
    Drift,
    rms_angle,
    signed_range,
    slope_of,
)
from rtanc.fitting.fir import FirFit
from rtanc.fitting.screening import delayed
from rtanc.fitting.stretch import Stretch
from rtanc.signals.spectra import TINY

_MOST_STEPS = 4
#: A block with under this share of the strongest one's gain (20 dB) has lost its signal.
_LOST_GAIN = 0.1
#: Samples on both sides of a block that a fractional delay draws on.
_SINC_REACH = 256


@dataclass(frozen=True, eq=False)
class Blocks:
    """The stretches' blocks, in order: their lengths, when each began, and the delay that the
    stretches already allow for in each. All are in samples."""

    lengths: Sequence[int]
    times: Array
    shifts: Array

    def of(self, stretches: Sequence[Stretch]) -> Iterator[tuple[Stretch, list[tuple[int, int]]]]:
        """Each stretch, with where each of its blocks starts and stops."""
        lengths = iter(self.lengths)
        for stretch in stretches:
            edges = [stretch.start]
            while edges[-1] < len(stretch.response):
                edges.append(edges[-1] + next(lengths))
            yield stretch, list(pairwise(edges))


def steadied(
    stretches: Sequence[Stretch], fir: FirFit, blocks: Blocks
) -> tuple[Sequence[Stretch], Drift]:
    """The stretches with the delay and gain of their last block throughout, and what was found.

    ``fir`` is their fit as they are. They are left so unless ``Drift.is_corrected``.
    """
    if len(blocks.times) < 2 or not fir.responds:
        return stretches, Drift()
    gains, delays, precisions = _departures(stretches, fir, blocks)
    has_gain, has_delay = _varies(gains, precisions[0]), _varies(delays, precisions[1])
    if has_gain and gains.min() < _LOST_GAIN * gains.max():
        return stretches, Drift(is_broken=True)
    if not (has_gain or has_delay):
        return stretches, Drift()
    angle, same = rms_angle(fir, stretches[-1]), np.ones(len(gains))
    for _ in range(_MOST_STEPS * has_delay):  # the slope stands only for a small delay
        moved = _corrected(stretches, blocks, same, delays)
        gains, steps, precisions = _departures(moved, fir, blocks)
        delays, has_gain = delays + steps, _varies(gains, precisions[0])
        if angle * np.ptp(steps) < NEGLIGIBLE_ERROR:
            break
    gains = np.maximum(gains / gains.max(), _LOST_GAIN) if has_gain else same
    delays = (delays - delays[-1]) * has_delay
    skew = _skew(blocks, delays) * has_delay
    drift = Drift(
        skew=skew,
        delay_samples=float(max(np.ptp(delays), abs(skew) * np.ptp(blocks.times))),
        delay_error=float(angle * delays.std()),
        gain_db=signed_range(20 * np.log10(gains)),
        gain_error=float(np.log(gains).std()),
    )
    if not drift.is_corrected:
        return stretches, Drift()
    return _corrected(stretches, blocks, gains / gains[-1], delays), drift


def _departures(
    stretches: Sequence[Stretch], fir: FirFit, blocks: Blocks
) -> tuple[Array, Array, Array]:
    """Each block's gain and delay against the fit, and the inverse variances of both."""
    rows = []
    for stretch, edges in blocks.of(stretches):
        data = stretch.whitened(fir.whitener)
        output = fir.path.filter(data.excitation)
        shapes = np.array([output, -slope_of(output)])
        for start, stop in edges:
            span = slice(max(start, data.start), stop)
            own, heard = shapes[:, span], data.response[span] - data.response[span].mean()
            strengths = np.sum(own**2, axis=1) + TINY
            gain, gain_times_delay = weights = own @ heard / strengths
            precisions = strengths / (np.var(heard - weights @ own) + TINY)
            delay = gain_times_delay / max(gain, 2 * _LOST_GAIN)
            rows.append([gain, delay, precisions[0], precisions[1] * gain**2 + TINY])
    columns = np.array(rows).T
    return columns[0], columns[1], columns[2:]


def _varies(values: Array, precisions: Array) -> bool:
    """Noise that is not quite white or steady gives up to twice the scatter that theory says."""
    scatter = precisions @ (values - np.average(values, weights=precisions)) ** 2
    return bool(scatter > 2 * len(values) + SIGNIFICANT)


def _corrected(
    stretches: Sequence[Stretch], blocks: Blocks, gains: Array, delays: Array
) -> list[Stretch]:
    """The excitation takes each block's gain and delay, which leaves the noise as it was."""
    changes, result = zip(gains, delays, strict=True), []
    for stretch, edges in blocks.of(stretches):
        played = stretch.excitation
        parts: list[Array] = []
        for start, stop in edges:
            gain, delay = next(changes)
            first = start if parts else 0  # the history goes with the first block
            reach = min(first, _SINC_REACH)
            around = delayed(played[first - reach : stop + _SINC_REACH], delay)
            parts.append(gain * around[reach:][: stop - first])
        result.append(Stretch(np.concatenate(parts), stretch.response, stretch.start))
    return result


def _skew(blocks: Blocks, delays: Array) -> float:
    """A shift may be a jump in the round trip, which the median leaves out."""
    if blocks.shifts.any():
        return float(np.median(np.diff(delays + blocks.shifts) / np.diff(blocks.times)))
    return float(np.polyfit(blocks.times, delays, 1)[0])
