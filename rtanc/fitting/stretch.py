"""The data of a fit: stretches of an excitation and the response to it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtanc.core.model import AcousticPath
from rtanc.core.types import Array
from rtanc.signals.spectra import TINY, filtered, power_spectrum

_HELD_OUT_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Stretch:
    """Two signals of one length. Before ``start`` only the excitation counts, as history."""

    excitation: Array
    response: Array
    start: int = 0

    def __len__(self) -> int:
        return max(0, len(self.response) - self.start)

    def whitened(self, whitener: Array) -> "Stretch":
        """The same path relates both signals after any filter that they share."""
        return Stretch(
            filtered(whitener, self.excitation),
            filtered(whitener, self.response),
            self.start + len(whitener) - 1,
        )

    def with_history(self, taps: int) -> "Stretch":
        """Without the samples whose last ``taps`` of excitation are not all known."""
        return Stretch(self.excitation, self.response, max(self.start, taps - 1))

    def residual(self, path: AcousticPath) -> Array:
        """What the path leaves unexplained, apart from an offset."""
        first = max(0, self.start - len(path.numerator)) if path.is_fir else 0
        error = self.response[self.start :] - path.filter(self.excitation[first:])[-len(self) :]
        return error - error.mean()


def whitened(stretches: Sequence[Stretch], whitener: Array) -> list[Stretch]:
    return [part for stretch in stretches if len(part := stretch.whitened(whitener)) > 1]


def with_history(stretches: Sequence[Stretch], taps: int) -> list[Stretch]:
    return [part for stretch in stretches if len(part := stretch.with_history(taps)) > 1]


def sample_count(stretches: Sequence[Stretch]) -> int:
    return sum(map(len, stretches))


def excitations(stretches: Sequence[Stretch]) -> list[Array]:
    return [stretch.excitation[stretch.start :] for stretch in stretches]


def responses(stretches: Sequence[Stretch]) -> list[Array]:
    return [stretch.response[stretch.start :] for stretch in stretches]


def residuals(stretches: Sequence[Stretch], path: AcousticPath) -> list[Array]:
    return [stretch.residual(path) for stretch in stretches]


def energy(signals: Sequence[Array]) -> float:
    """The sum of squares, each signal about its own mean."""
    return sum(float(np.var(signal)) * len(signal) for signal in signals) + TINY


def hold_out(stretches: Sequence[Stretch]) -> tuple[list[Stretch], list[Stretch]]:
    """The first three quarters to fit, and the last to validate on.

    Nothing is held out when the two parts excite different bands, as those of one sweep do.
    """
    left = round(sample_count(stretches) * (1 - _HELD_OUT_SHARE))
    training, held_out = [], []
    for stretch in stretches:
        cut = stretch.start + min(left, len(stretch))
        left -= cut - stretch.start
        training.append(Stretch(stretch.excitation[:cut], stretch.response[:cut], stretch.start))
        held_out.append(Stretch(stretch.excitation, stretch.response, cut))
    training, held_out = with_history(training, 1), with_history(held_out, 1)
    first, last = (power_spectrum(excitations(part), 33) for part in (training, held_out))
    floor = 1e-3 * (first + last).mean()
    if np.max(np.abs(np.log10((first + floor) / (last + floor)))) > 1.3:
        return list(stretches), []
    return training, held_out
