"""What is known about a run or a forecast, and the sound that each fitted filter would leave."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtanc.control.causes.best_filter import Fit
from rtanc.control.causes.limit import Cause
from rtanc.control.causes.open_loop import OpenLoop
from rtanc.control.solving.infrasound import WEAK_SPEAKER
from rtanc.core.types import Array
from rtanc.signals.bands import line_powers, lines_up_to
from rtanc.signals.metrics import HORIZON
from rtanc.signals.spectra import TINY, power_spectrum

#: Of the speaker's mean power. Where it is weaker, the controller cancels less than 20 dB.
_OUT_OF_REACH = 10 * WEAK_SPEAKER
_SPECTRUM_POINTS = 513


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """``lines`` are the ``line_powers`` of the whole sound, without control and with it.

    They run to half of ``lines_rate``. ``band_edge`` and ``aliasing_edge`` are in Hz, and
    ``control_limit`` is the largest drive. ``hindrance`` is what the caller saw that would keep the
    result under that of the best fixed filter. With None it saw nothing, which leaves the model.
    """

    loop: OpenLoop
    taps: int
    lines: Array
    lines_rate: float
    band_edge: float
    aliasing_edge: float
    control_limit: float
    hindrance: Cause | None
    has_solver: bool = True
    #: Whether control has been on for long enough that a right model would have done its work.
    has_settled: bool = True
    #: Of the sound that is left in the band, the share that a probe made.
    probe_share: float = 0.0

    @cached_property
    def whole(self) -> Array:
        """The power without control, and with it."""
        return np.asarray(self.lines.sum(axis=1))

    @cached_property
    def in_band(self) -> Array:
        return np.asarray(lines_up_to(self.lines, self.lines_rate, self.band_edge).sum(axis=1))

    @property
    def above_band(self) -> float:
        return max(0.0, float(self.whole[1] - self.in_band[1]))

    def left_in_band(self, fit: Fit, seconds: float = HORIZON) -> float:
        """The power that the fit would have left in the last seconds."""
        count = min(fit.residuals.shape[1], round(seconds * self.loop.rate))
        end = len(self.loop) - fit.lead
        return self.left_by(self.loop.noises[:, end - count : end], fit.residuals[:, -count:])

    def left_by(self, noises: Array, residuals: Array) -> float:
        lines = line_powers(np.array([noises, residuals]), self.loop.rate).sum(axis=1)
        before, after = lines_up_to(lines, self.loop.rate, self.band_edge).sum(axis=1)
        return float(self.in_band[0] * min(1.0, after / (before + TINY)))

    def hiss_above_band(self, incoherent: float) -> float:
        """The part of the sound above the band that is only the microphones' hiss.

        Hiss is flat, and is no denser there than the ``incoherent`` power within the band.
        """
        inside = lines_up_to(self.lines, self.lines_rate, self.band_edge).shape[1]
        above = self.lines[1, inside:]
        if not len(above):
            return 0.0
        floor = np.median([part.mean() for part in np.array_split(above, min(len(above), 32))])
        return min(self.above_band, len(above) * min(float(floor), incoherent / inside))

    def share_beyond_speaker(self, fit: Fit) -> float:
        """Of what the fit leaves, the share that is real sound where the speaker is too weak."""
        loop, points = self.loop, _SPECTRUM_POINTS
        is_in_band = np.linspace(0, loop.rate / 2, points) <= self.band_edge
        gain = np.sum(abs(loop.secondary_response(points)) ** 2, axis=(0, 1))
        left = power_spectrum(list(fit.residuals), points) * is_in_band
        is_weak = gain < _OUT_OF_REACH * gain[is_in_band].mean()
        return float(left @ (is_weak * loop.coherence(points)) / left.sum())
