"""Decides, again and again, whether a newly solved filter should replace the one that acts."""

from dataclasses import dataclass

import numpy as np

from rtanc.control.signals import DesignSignals
from rtanc.control.solver import Pressure, Solver
from rtanc.core.types import Array
from rtanc.signals.metrics import decibels
from rtanc.signals.multichannel import total_power

#: The latest seconds are kept out of every solution, and judge it.
HELD_OUT = 0.4
_SHORT_WINDOW = 1.2  # seconds, beside the filter's own length
_LATEST_WINDOW = 0.8  # the same, while the duct keeps changing
_STILL_CHANGING = 1.7  # short windows since a change, within which the short one would win again
_TRUSTED = 0.01  # of the noise: held-out samples that are cancelled so well hold no bang
_CLEARLY_BETTER = 10 ** (-1.0 / 10)
_FAN_OFF = 1e-3  # of the power that the filter was made for


@dataclass(frozen=True)
class Proposal:
    weights: Array
    signals: DesignSignals
    improvement_db: float
    promised_db: float  # the attenuation that it would have given lately


class Designer:
    def __init__(self, solver: Solver, rate: float) -> None:
        self.solver, self.rate = solver, rate
        self.pressure = Pressure()
        self.held_out = round(HELD_OUT * rate)
        self.changed_at = -np.inf  # the position at which the noise last changed
        self._designed_for = 0.0

    def propose(
        self,
        signals: DesignSignals,
        position: int,
        acting: Array,
        measured: float | None,
        allowance: float,
        doubtful: bool = False,
    ) -> Proposal | None:
        """A better filter than ``acting``, if there is one.

        ``signals`` end at tick ``position``. ``measured`` is the error's power over the held-out
        samples, if control was on all through them. While the model is ``doubtful`` no solution
        can be trusted, so the only filter on offer is none at all.
        """
        taps, held_out = self.solver.taps, self.held_out
        errors, speakers, inputs = signals.counts
        unknowns = taps * speakers * inputs // errors  # for each error microphone's samples
        short = taps + max(round(_SHORT_WINDOW * self.rate), 3 * unknowns)
        long = int(min(len(signals), position - self.changed_at)) - held_out
        if long < taps + 1.5 * unknowns + 0.1 * self.rate:
            return None

        # The long window averages best. The short one wins when the noise has changed.
        trials = []
        for length in [long, short] if long > 1.2 * short else [long]:
            window = signals[-(length + held_out) : -held_out]
            solution = self.solver.solve(window, self.pressure, allowance)
            heard = self.solver.heard_power(solution.weights, signals, held_out)
            trials.append((heard, solution, window))
        residual, solution, window = trials[0]
        if trials[-1][0] < _CLEARLY_BETTER * residual:
            residual, solution, window = trials[-1]
            self.changed_at = position - held_out - short

        noise = total_power(signals.noise[:, -held_out:])
        if noise < _FAN_OFF * self._designed_for and residual > noise / 2:
            return None  # only hiss is left, and the filter is kept for the noise's return
        self.pressure = solution.pressure
        present = (
            self.solver.heard_power(acting, signals, held_out) if measured is None else measured
        )
        weights = solution.weights
        if residual > noise or doubtful:
            weights, residual = np.zeros_like(weights), noise
        overdriven = self.solver.is_overdriven(acting, signals[-(taps + held_out) :])
        unsafe = self.solver.margin.is_unsafe(acting)
        if residual >= present and not (unsafe or overdriven):
            return None
        is_changing = position - self.changed_at < _STILL_CHANGING * (short + held_out)
        if is_changing and residual < _TRUSTED * noise and weights.any():
            # The held-out samples have passed, and in a changing duct they are the best there are.
            latest = signals[-(taps + max(round(_LATEST_WINDOW * self.rate), 2 * unknowns)) :]
            weights = self.solver.solve(latest, self.pressure, allowance).weights
        if residual < noise / 2:
            self._designed_for = min(noise, total_power(window.noise))
        return Proposal(weights, window, decibels(present, residual), decibels(noise, residual))
