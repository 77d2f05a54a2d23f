"""Finds whether the probe's echo holds something that the model lacks."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from rtanc.control.tracking.echoes import EchoSums, LoopSpectra
from rtanc.core.types import Array

_ECHO_SECONDS = 0.07  # after the direct sound: holds the first echoes, and so most of any change
_TINY = 1e-300


@dataclass(frozen=True)
class Misfit:
    """``share`` of the echo's energy is unexplained, which is ``certainty`` standard errors."""

    share: float = 0.0
    certainty: float = 0.0


def find_misfit(sums: EchoSums, loop: LoopSpectra) -> Misfit:
    """The lags before and after the echo show how much chance alone would give.

    A burst of noise within a frame raises one side more than the other, so the larger counts.
    """
    lagged = np.fft.irfft(sums.cross / np.sqrt(sums.weight + _TINY)) ** 2
    size = lagged.shape[-1]
    lags = min(size // 2, round(_ECHO_SECONDS * loop.alignment.model.rate))
    lagged = np.roll(lagged, lags // 16 - loop.direct, axis=-1)
    envelope = np.roll(_chance_by_lag(size), lags // 16)
    before, after = (
        lagged[..., span].sum(axis=-1) / envelope[span].sum()
        for span in (slice(size // 2, None), slice(lags, max(2 * lags, size // 2)))
    )
    chance = np.maximum(before, after) * envelope[:lags].sum()
    excess = lagged[..., :lags].sum() - chance.sum()
    freedom = lags * np.mean(sums.weight > 0) / (1 + 4 * lags / size)
    spread = np.sqrt(2 * np.sum(chance**2) / (freedom + _TINY))
    expected = np.sum(np.mean(sums.weight * abs(np.concatenate(loop.spectra)) ** 2, axis=-1))
    return Misfit(float(excess / (expected + _TINY)), float(excess / (spread + _TINY)))


@cache
def _chance_by_lag(size: int) -> Array:
    """Two Hann frames overlap less, the further they are moved against each other."""
    return np.fft.irfft(abs(np.fft.rfft(np.hanning(size) ** 2)) ** 2)
