"""Keeps feedback control from making any frequency much louder.

With no reference microphone the error is ``(I - G Q)`` times the noise. Whatever that takes off one
band it must add to others (Bode's integral), and the plain least-squares filter piles it up where
the noise is weak. The bound on it is met by the alternating direction method of multipliers: each
step pulls ``I - G Q`` towards its own value cut back to the bound, so one factor serves them all.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rtanc.control.solving.margin import TARGET_BOOST, StabilityMargin
from rtanc.core.types import Array, Spectrum

#: The strength of the pull, over the noise's mean spectrum. It sets only how soon the steps settle.
PULL = 0.3


@dataclass(frozen=True, eq=False)
class BoostState:
    """``bounded`` is ``I - G Q`` within the bound, and ``debt`` the sum of what was cut off it."""

    bounded: Spectrum
    debt: Spectrum


def solve_within_boost(
    solve: Callable[[Array], Array], margin: StabilityMargin, state: BoostState | None, steps: int
) -> tuple[Array, BoostState]:
    """``solve`` gives the filters under a pull, which is shaped (speakers, inputs, lags)."""
    errors, _, points = margin.secondary.shape
    identity = np.repeat(np.eye(errors, dtype=np.complex128)[..., None], points, axis=2)
    state = state or BoostState(identity, 0 * identity)
    for _ in range(steps):
        wanted = identity - state.bounded + state.debt
        filters = solve(np.fft.irfft(np.einsum("esf,eif->sif", margin.secondary.conj(), wanted)))
        owed = margin.sensitivity(filters) + state.debt
        bounded = owed / np.maximum(1, np.linalg.norm(owed, axis=1, keepdims=True) / TARGET_BOOST)
        state = BoostState(bounded, owed - bounded)
    return filters, state
