"""How loud a noise that comes in bursts keeps getting, so that the guard expects the next one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtanc.core.types import Array
from rtanc.kernel.ticks import Flag, Ticks

MEMORY_SECONDS = 6.0
_FRAME = 0.04  # seconds, as the guard's own meters
_APART = 10  # frames between one burst and the next, at least
_ROOM = 2.0  # over the second loudest burst so far
_STANDS_OUT = 10.0  # over the median: more than steady noise wavers
_NEW_LEVEL = 100.0  # a noise that stays so far over the median is no burst: the fan has started


def burst_powers(ticks: Ticks, rate: float, coupling: float) -> tuple[float, float]:
    """The mean power, and the most to expect. Both are 0 for a steady noise, or for one bang.

    ``coupling`` is the error's power over the reference's, without control.
    """
    size = max(4, round(_FRAME * rate))
    count = len(ticks) // size
    if count < 4 * _APART:
        return 0.0, 0.0
    ticks = ticks[-count * size :]

    def frames(signal: NDArray[Any]) -> NDArray[Any]:
        return signal.reshape(count, size)

    def powers(signals: Array) -> Array:
        return signals.reshape(len(signals), count, size).var(axis=2).sum(axis=0)

    noise = powers(ticks.errors - ticks.anti_noises)
    lull = np.sort(noise)[count // 2]
    if not noise.max() > _STANDS_OUT * lull or noise[-_APART:].min() > _NEW_LEVEL * lull:
        return 0.0, 0.0
    # What the speaker may have made, near a pause or too lately to have caused one, is not noise.
    paused = frames(ticks.where(Flag.DUCKED | Flag.TRIPPED)).sum(axis=1)
    paused[-1] = 1
    sounding = powers(ticks.anti_noises) > 0.1 * powers(ticks.errors)
    noise[_near(paused, _APART) & _near(sounding & (noise > 4 * lull), 3)] = 0
    # A speaker that is not heard feigns any noise, but not at the reference microphone.
    if len(ticks.references):
        noise = np.minimum(noise, coupling * powers(ticks.references).max())
    second = float(np.where(_near(np.arange(count) == noise.argmax(), _APART), 0, noise).max())
    if second <= _STANDS_OUT * lull:
        return 0.0, 0.0
    return float(np.minimum(noise, second).mean()), _ROOM * second


def _near(marks: NDArray[Any], reach: int) -> NDArray[np.bool_]:
    return np.convolve(marks, np.ones(2 * reach + 1), "same") > 0
