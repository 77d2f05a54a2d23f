"""How the microphones' noises relate: what the references explain, and by how much they lead."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from rtanc.control.measuring.background import Background
from rtanc.control.measuring.channels import signal_of
from rtanc.core.types import Array
from rtanc.fitting.timing import MicrophonePair, acoustic_lead
from rtanc.signals.spectra import TINY, frames_of, power_spectrum, smoothed

#: The microphones hear one noise when the references explain this share of the errors.
_SHARED = 0.2
#: A cross mode rings for long, so coherence is taken over frames this many times the usual length.
_LONGER = 4


@dataclass(frozen=True, eq=False)
class Noise(Background):
    """Ten seconds or more of the duct, with the control speakers silent."""

    @cached_property
    def pairs(self) -> dict[tuple[str, str], MicrophonePair]:
        """Each reference microphone with each error microphone."""
        return {
            (reference, error): MicrophonePair.of(
                signal_of(self.ticks, reference), signal_of(self.ticks, error), self.rate
            )
            for reference, error in product(self.of_kind("reference"), self.of_kind("error"))
        }

    @cached_property
    def leads(self) -> dict[tuple[str, str], float]:
        """Seconds from a reference to an error microphone, for the pairs that can be timed."""
        leads = {names: acoustic_lead(pair) for names, pair in self.pairs.items()}
        return {names: lead.seconds for names, lead in leads.items() if lead}

    @cached_property
    def overall(self) -> MicrophonePair:
        """All the references together against all the errors, whose powers are summed."""
        if len(self.pairs) == 1:
            return next(iter(self.pairs.values()))
        points = (1 << round(np.log2(0.2 * self.rate))) + 1
        frequencies = np.linspace(0, self.rate / 2, points)
        error_power = np.sum([power_spectrum([e], points) for e in self.ticks.errors], axis=0)
        if not self.pairs:
            nothing = np.full(points, TINY)
            return MicrophonePair(frequencies, nothing, error_power, nothing + 0j, error_power)
        references, errors = (  # by frequency, frame and microphone
            np.stack([frames_of([each], _LONGER * (points - 1) + 1).T for each in signals], axis=-1)
            for signals in (self.ticks.references, self.ticks.errors)
        )
        left = errors - references @ (np.linalg.pinv(references) @ errors)
        free_frames = references.shape[1] - references.shape[2]
        missed_share = _coarser(np.sum(abs(left) ** 2, axis=(1, 2)) / free_frames) / _coarser(
            np.mean(abs(errors) ** 2, axis=1).sum(axis=1) + TINY
        )
        missed = np.minimum(missed_share, 1) * error_power
        reference_power = _coarser(np.mean(abs(references) ** 2, axis=1).sum(axis=1)) + TINY
        cross_power = next(iter(self.pairs.values())).cross_power
        return MicrophonePair(frequencies, reference_power, error_power, cross_power, missed)

    @property
    def can_be_cancelled(self) -> bool:
        """With references, they must hear what the errors do. Without, any noise will do."""
        return self.overall.mean_coherence >= _SHARED if self.pairs else not self.is_quiet


def _coarser(spectrum: Array) -> Array:
    return smoothed(spectrum, _LONGER)[::_LONGER]
