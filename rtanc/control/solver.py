"""Solves for the filter Q that is best on given signals, within what the real loop allows.

The cost is the error's power plus a penalty on |Q(f)|^2, which adds a Toeplitz matrix to the
normal equations. The penalty starts small and is raised, by dual ascent, just at the frequencies
where the stability margin is short, and on infrasound when there is too much of it. When the
speaker's headroom is short, a price on all effort is set where the error, with clipping, is least.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtanc.control.alignment import Alignment
from rtanc.control.infrasound import WEAK_SPEAKER, infrasound_share, infrasound_weights
from rtanc.control.signals import DesignSignals
from rtanc.core.model import convolve, spectrum_of
from rtanc.core.types import Array
from rtanc.kernel.engine import ALIAS_EDGE, Engine
from rtanc.kernel.normal_equations import NormalMatrix
from rtanc.signals.least_squares import correlate_lags
from rtanc.signals.metrics import variance
from rtanc.signals.spectra import filtered, power_spectrum

#: The loop gain |Q A_M (M - M_model)| that is aimed for, and the most that is accepted.
TARGET_LOOP_GAIN, MOST_LOOP_GAIN = 0.5, 0.7
_STANDARD_ERRORS = 2.0
_LEAST_MODEL_ERROR = 0.003  # of |M|
_TIMING_SLACK = 10e-6  # seconds
_HISS, _RIDGE = 2e-6, 1e-8  # of the reference's power: heard through G, and whatever G is
_OFFSET_COST = 0.1  # of G's usual power: an input's offset must not reach the speaker
_ALIAS_RIDGE = 1e-3
_MOST_ROUNDS = 12
#: The share of samples that may be cut off. More would be heard as a buzz, whatever it gained.
_MOST_CLIPPED = 0.03
_CLIPPING_TELLS = 0.2  # of the error's power: 1 dB, so less effort may be worth a try
#: Prices of effort, over the secondary path's power at the noise. A faint one changes too little
#: to be judged, so the search goes past it.
_LEAST_EFFORT, _FAINT_EFFORT = 1e-4, 1e-2
_NO_WORSE = 1.01
_LEAST_INFRASOUND = 1e-5  # the same, for infrasound alone
_INFRASOUND_ROOM = 0.3  # of the engine's allowance, so that its limiter stays idle
_GUST = 1.5  # seconds: the filter must suit the turbulence of this latest stretch
_TINY = 1e-300


@dataclass(frozen=True)
class Pressure:
    """The penalties that the limits called for, from which the next solution starts."""

    margin: "Array | float" = 0.0  # over the regressor's power
    effort: float = 0.0
    infrasound: float = 0.0


@dataclass(frozen=True)
class Solution:
    weights: Array
    pressure: Pressure


@dataclass(frozen=True)
class _Outcome:
    heard: float  # the error's power
    clipping: float  # the share of that which clipping causes
    clipped_share: float  # of the samples

    @property
    def cost(self) -> float:
        return self.heard * max(1.0, self.clipped_share / _MOST_CLIPPED) ** 8


@dataclass(frozen=True, kw_only=True)
class _Problem:
    """The normal equations, and the spectra that penalties are made from."""

    gram: NormalMatrix
    cross: Array
    rows: int
    power: float
    source: Array
    latest_source: Array
    spectrum: Array
    floor: Array
    offset_cost: float
    infrasound_target: float


class Solver:
    def __init__(self, alignment: Alignment, taps: int, engine: Engine) -> None:
        model, self.taps = alignment.model, taps
        self._points = points = max(1024, 1 << (2 * taps - 1).bit_length()) + 1
        self._largest_control, self._rate = engine.control_limit, model.rate
        self._secondary = model.require("secondary", "a controller").impulse_response(-60)
        share = np.linspace(0, 0.5, points)
        secondary = model.require("secondary", "a controller").frequency_response(points)
        usual = float(np.mean(abs(secondary[share < ALIAS_EDGE]) ** 2))
        aliasing = (share > ALIAS_EDGE) * engine.has_converters
        self._ridge = _HISS * abs(secondary) ** 2 + usual * (_RIDGE + _ALIAS_RIDGE * aliasing)
        self._least_effort, self._offset_cost = WEAK_SPEAKER * usual, _OFFSET_COST * usual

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

    def heard_power(self, weights: Array, signals: DesignSignals, last: int) -> float:
        """The error's power over the ``last`` samples, with the speaker's peaks cut off."""
        return self._judge(weights, signals[-(last + self.taps - 1) :]).heard

    def is_overdriven(self, weights: Array, signals: DesignSignals) -> bool:
        return self._judge(weights, signals).clipped_share > 2 * _MOST_CLIPPED

    def solve(self, signals: DesignSignals, pressure: Pressure, allowance: float) -> Solution:
        """``allowance`` is the infrasound's share that the engine lets through."""
        problem = self._pose(signals, allowance)
        best = self._within_limits(problem, pressure)
        outcome = self._judge(best.weights, signals)
        harder = outcome.clipped_share > _MOST_CLIPPED or outcome.clipping > _CLIPPING_TELLS
        for _ in range(_MOST_ROUNDS if harder or pressure.effort else 0):
            effort = _next_effort(best.pressure.effort, harder, outcome.clipped_share)
            trial = self._within_limits(problem, replace(best.pressure, effort=effort))
            tried = self._judge(trial.weights, signals)
            if tried.cost >= outcome.cost * (_NO_WORSE if effort < _FAINT_EFFORT else 1):
                break
            best, outcome = trial, tried
            if not effort:
                break
        return best

    def _judge(self, weights: Array, signals: DesignSignals) -> _Outcome:
        span = slice(self.taps - 1, len(signals))
        control = convolve(signals.source, weights)[span]
        error = signals.noise[span] + convolve(signals.regressor, weights)[span]
        cut = control - control.clip(-self._largest_control, self._largest_control)
        if not cut.any():
            return _Outcome(variance(error), 0.0, 0.0)
        heard = variance(error - filtered(self._secondary, cut)) + _TINY
        return _Outcome(heard, 1 - variance(error) / heard, float(np.mean(cut != 0)))

    def _pose(self, signals: DesignSignals, allowance: float) -> _Problem:
        rows = len(signals) - self.taps + 1
        gram = NormalMatrix.of_signal(signals.regressor, self.taps)
        power = gram.first_row[0] / rows + _TINY
        source = power_spectrum([signals.source], self._points)
        latest = power_spectrum([signals.source[-round(_GUST * self._rate) :]], self._points)
        spectrum = power_spectrum([signals.regressor], self._points)
        reference_power = np.mean(source / np.maximum(self._poles**2, 1e-8))
        floor = self._ridge * reference_power * self._poles**2 + self._least_effort * source
        return _Problem(
            gram=gram,
            cross=correlate_lags(signals.regressor, signals.noise, self.taps),
            rows=rows,
            power=power,
            source=source,
            latest_source=latest,
            spectrum=spectrum,
            floor=floor + 1e-10 * power,
            offset_cost=self._offset_cost * signals.offset**2,
            infrasound_target=_INFRASOUND_ROOM * allowance,
        )

    def _within_limits(self, problem: _Problem, pressure: Pressure) -> Solution:
        """The best filter at this price of effort that keeps the margin and spares the cone."""
        margin, infrasound = np.broadcast_to(pressure.margin, self._points), pressure.infrasound
        per_drive = problem.power / problem.source.mean()
        low = infrasound_weights(self._points, self._rate) * problem.latest_source
        for attempt in range(_MOST_ROUNDS):
            penalty = problem.floor + problem.power * margin
            penalty += per_drive * (pressure.effort * problem.source + infrasound * low)
            lags = np.fft.irfft(penalty)[: self.taps] + problem.offset_cost
            weights = -problem.gram.factor(problem.rows * lags).solve(problem.cross)

            gain, haste = self.loop_gain(weights), 1 + attempt / 4
            excess = sliding_window_view(np.pad(gain, 1), 3).max(axis=1) / TARGET_LOOP_GAIN
            stiffness = (problem.spectrum + penalty) / problem.power
            margin = np.maximum(0, margin + stiffness * (np.clip(excess, 0.5, 10) ** haste - 1))
            drive = abs(spectrum_of(weights, self._points)) ** 2 * problem.latest_source
            too_low = infrasound_share(drive, self._rate) / problem.infrasound_target
            infrasound = _next_infrasound(infrasound, too_low)
            if gain.max() <= MOST_LOOP_GAIN and too_low <= 1.5:
                break
        weights /= max(1.0, gain.max() / MOST_LOOP_GAIN)
        return Solution(weights, Pressure(margin, pressure.effort, infrasound))


def _next_effort(effort: float, harder: bool, clipped_share: float) -> float:
    if not harder:
        return effort / (4 if effort < 0.1 else 1.5) if effort > _LEAST_EFFORT else 0.0
    return max(_LEAST_EFFORT, effort * (4 if effort < 0.1 or clipped_share > 0.3 else 1.5))


def _next_infrasound(price: float, excess: float) -> float:
    price = max(price, _LEAST_INFRASOUND) * float(np.clip(excess, 0.3, 10)) ** 1.5
    return price if price > _LEAST_INFRASOUND else 0.0
