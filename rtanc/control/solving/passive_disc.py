"""The filters that are stable for any ends, while only the direct reverse path is taken out.

With the ideal filter the loop's return difference T is positive real, because the ends absorb. A
filter that is ``a`` times the ideal one has ``1 + a (T - 1)``. That is never zero if ``a`` lies in
the disc from 0 to 1. Where the ideal filter is not known, the small-gain rule's disc stands in.
"""

from dataclasses import dataclass

import numpy as np

from rtanc.control.estimate import IdealFilter, PlantEstimate
from rtanc.control.tuning import TUNING
from rtanc.core.types import Array, Spectrum
from rtanc.signals.multichannel import running_mean

_SPEAKER_WORKS_HZ = 150.0  # above this no speaker has rolled off
_AIR_MATTERS_HZ = 500.0
_STEEPEST = 4.0


@dataclass(frozen=True, eq=False)
class Disc:
    """At each frequency. Beyond the radius the risk grows with the power ``steepness``."""

    centre: Spectrum
    radius: Array
    steepness: Array


def passive_disc(estimate: PlantEstimate, ideal: IdealFilter, points: int) -> Disc:
    nearest = np.linspace(0, len(ideal.trust) - 1, points).round().astype(int)
    trust, (echoes, resonance) = ideal.trust[nearest], _echoes(estimate, points)
    retreat = max(estimate.retreat, resonance * estimate.echo_doubt / TUNING.wary_resonance)
    firmness = min(_STEEPEST, max(1.0, retreat))
    half = ideal.response[..., nearest] / 2 / (1 + TUNING.retreat_step * (firmness - 1))
    slack = TUNING.passive_slack * max(0.0, 1 - retreat)
    radius = (1 + slack) * np.linalg.norm(half, axis=(0, 1))
    radius = trust * radius + (1 - trust) * TUNING.target_loop_gain / echoes
    return Disc(trust * half, radius, 1 + 2 * trust * firmness)


def _echoes(estimate: PlantEstimate, points: int) -> tuple[Array, float]:
    """For each input, the likely size of the part of the reverse path that is left in it.

    Also the most power that the model's echoes have, over the direct sound's.
    """
    whole, direct = (
        each.matrix("reverse").frequency_response(points)
        for each in (estimate.model, estimate.internal)
    )
    known, size, straight = (np.sum(abs(x) ** 2, axis=1) for x in (whole - direct, whole, direct))
    usual, usual_straight = (
        np.median(x[:, : points // 2], axis=1)[:, None] for x in (size, straight)
    )
    resonance = np.max(known / (straight + 1e-100), where=straight > usual_straight / 2, initial=0)
    known = known + np.sum(estimate.model.matrix("reverse").uncertainty_at(points) ** 2, axis=1)
    # A dip in the model may be a peak with other ends, or a band that was not measured.
    hertz = np.linspace(0, estimate.model.rate / 2, points)
    level = usual * (hertz > _SPEAKER_WORKS_HZ)
    size = np.maximum(running_mean(size, points // 128), level)
    size = np.maximum(size, TUNING.resonance_share * resonance * np.maximum(straight, level / 2))
    # Air that changes turns the phase most at high frequencies.
    doubt = (
        estimate.echo_doubt * max(1.0, estimate.retreat) * np.maximum(1, hertz / _AIR_MATTERS_HZ)
    )
    echoes = np.sqrt(np.maximum(TUNING.known_echo_share**2 * known, doubt**2 * size))
    return echoes + 1e-100, float(resonance)
