"""Solves for the filter Q that is best on given signals, within what the real loop allows.

The cost is the error's power plus a penalty on |Q(f)|^2, which adds a Toeplitz matrix to the
normal equations. The penalty starts small and is raised, by dual ascent, just at the frequencies
where the stability margin is short, or on all effort when the speaker's headroom is.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cho_factor, cho_solve, toeplitz

from rtanc.control.alignment import Alignment
from rtanc.control.signals import DesignSignals
from rtanc.core.least_squares import correlate_lags, gram_matrix
from rtanc.core.model import convolve, spectrum_of
from rtanc.core.spectra import power_spectrum
from rtanc.core.types import Array
from rtanc.kernel.engine import ALIAS_EDGE, Engine

#: The loop gain |Q A_M (M - M_model)| that is aimed for, and the most that is accepted.
TARGET_LOOP_GAIN, MOST_LOOP_GAIN = 0.5, 0.7
_STANDARD_ERRORS = 2.0
_LEAST_MODEL_ERROR = 0.003  # of |M|
_TIMING_SLACK = 10e-6  # seconds
_HISS, _RIDGE = 2e-6, 1e-8  # of the reference's power: heard through G, and whatever G is
_WEAK_SPEAKER = 3e-5  # of G's usual power: bands weaker than this get no effort
_OFFSET_COST = 0.1  # of G's usual power: an input's offset must not reach the speaker
_ALIAS_RIDGE = 1e-3
_MOST_ROUNDS = 12
_TINY = 1e-300


@dataclass(frozen=True)
class Pressure:
    """The penalties that the limits called for, from which the next solution starts."""

    margin: "Array | float" = 0.0  # over the regressor's power
    effort: float = 0.0


@dataclass(frozen=True)
class Solution:
    weights: Array
    pressure: Pressure


class Solver:
    def __init__(self, alignment: Alignment, taps: int, engine: Engine) -> None:
        model, self.taps = alignment.model, taps
        self._points = points = max(1024, 1 << (2 * taps - 1).bit_length()) + 1
        self._largest_control = engine.control_limit
        share = np.linspace(0, 0.5, points)
        secondary = model.require("secondary", "a controller").frequency_response(points)
        usual = float(np.mean(abs(secondary[share < ALIAS_EDGE]) ** 2))
        aliasing = (share > ALIAS_EDGE) * engine.has_converters
        self._ridge = _HISS * abs(secondary) ** 2 + usual * (_RIDGE + _ALIAS_RIDGE * aliasing)
        self._least_effort, self._offset_cost = _WEAK_SPEAKER * usual, _OFFSET_COST * usual

        self._poles: Array = np.ones(points)  # |A_M|
        self._reverse_error = np.full(points, 2 * alignment.stray_feedback)
        if reverse := model.reverse:
            self._poles = np.abs(spectrum_of(reverse.a / reverse.a[0], points))
            timing = _TIMING_SLACK * model.rate + _STANDARD_ERRORS * alignment.shift_error
            # The probe's misfit is a mean over its band. Most causes grow with frequency.
            relative = _LEAST_MODEL_ERROR + alignment.reverse_misfit * (0.4 + 4 * share)
            relative += 2 * np.pi * share * timing * engine.has_converters
            self._reverse_error = np.hypot(
                relative * abs(reverse.frequency_response(points)),
                _STANDARD_ERRORS * reverse.uncertainty_at(points),
            )

    def loop_gain(self, weights: Array) -> Array:
        """At each frequency, for the error that the reverse-path model may have."""
        return abs(spectrum_of(weights, self._points)) * self._poles * self._reverse_error

    def overdrive(self, weights: Array, signals: DesignSignals) -> float:
        """The control's peaks as a share of the limit. A rare outlier is left to the limiter."""
        control = convolve(signals.source, weights)[self.taps - 1 : len(signals)]
        return 1.2 * float(np.quantile(abs(control), 0.999)) / self._largest_control

    def solve(self, signals: DesignSignals, pressure: Pressure) -> Solution:
        taps, rows = self.taps, len(signals) - self.taps + 1
        gram = gram_matrix(signals.regressor, taps)
        cross = correlate_lags(signals.regressor, signals.noise, taps)
        power = gram[0, 0] / rows + _TINY
        source = power_spectrum([signals.source], self._points)
        spectrum = power_spectrum([signals.regressor], self._points)
        reference_power = np.mean(source / np.maximum(self._poles**2, 1e-8))
        floor = self._ridge * reference_power * self._poles**2 + self._least_effort * source
        floor += 1e-10 * power

        margin, effort = np.broadcast_to(pressure.margin, self._points), pressure.effort
        for attempt in range(_MOST_ROUNDS):
            penalty = floor + power * margin + effort * source
            matrix = toeplitz(rows * np.fft.irfft(penalty)[:taps])
            matrix += gram + rows * self._offset_cost * signals.offset**2
            factor = cho_factor(matrix.T, overwrite_a=True, check_finite=False)
            weights = -cho_solve(factor, cross, check_finite=False)

            gain, drive = self.loop_gain(weights), self.overdrive(weights, signals)
            haste = 1 + attempt / 4
            excess = sliding_window_view(np.pad(gain, 1), 3).max(axis=1) / TARGET_LOOP_GAIN
            stiffness = (spectrum + penalty) / power
            margin = np.maximum(0, margin + stiffness * (np.clip(excess, 0.5, 10) ** haste - 1))
            shape = abs(spectrum_of(weights, self._points)) ** 2
            speaker = (shape @ spectrum) / (shape @ source + _TINY)
            spare = effort > 0 and drive < 0.85
            effort = max(0.0, (effort + speaker) * np.clip(drive / 0.97, 0.1, 1e3) - speaker)
            if gain.max() <= MOST_LOOP_GAIN and drive <= 1 and not spare:
                break
        weights /= max(1.0, gain.max() / MOST_LOOP_GAIN, drive)
        return Solution(weights, Pressure(margin, effort))
