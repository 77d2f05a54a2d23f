"""Decides, again and again, whether a newly solved filter should replace the one that acts."""

from dataclasses import dataclass

import numpy as np

from rtanc.control.solving.filter_solver import FilterSolver, Penalties, Solution
from rtanc.control.solving.signals import DesignSignals
from rtanc.core.types import Array
from rtanc.signals.metrics import decibels
from rtanc.signals.multichannel import total_power

#: The latest seconds are kept out of every solution, and judge it.
HELD_OUT = 0.4
#: Seconds, beside the filter's own length: after a change, and while the duct keeps changing.
_SHORT_WINDOW, _LATEST_WINDOW = 1.2, 0.8
_STILL_CHANGING = 1.7  # short windows since a change, within which the short one would win again
_TRUSTED = 0.01  # of the noise: held-out samples that are cancelled so well hold no bang
_CLEARLY_BETTER = 10 ** (-1.0 / 10)
_GETTING_USED = 1.3  # the factor by which each solution may raise the usual residual
#: A filter that spares no effort is this much better only once the speaker no longer clips.
_SWELL_HAS_PASSED = 10 ** (-3.0 / 10)
#: The share of clipped samples wavers by this factor, so it takes that much to change a filter.
_BUZZING = 2.0
_WORTH_PLAYING = (
    0.9  # of the noise. A filter that leaves more only plays the microphones' own noise.
)
#: While a fan starts, the guard can tell its noise from a howl only if it is cancelled by 15 dB.
#: Until a filter does that, the speaker stays silent.
_CONVINCING = 0.03
_SWELLING, _SWELL_SECONDS = 2.0, 2.4  # a steady rise in power, by this factor in this time
_FAN_OFF = 1e-3  # of the power that the filter was made for


@dataclass(frozen=True)
class Proposal:
    weights: Array
    signals: DesignSignals
    improvement_db: float


@dataclass(frozen=True)
class _Trial:
    """``residual`` is the error's power over the held-out samples."""

    solution: Solution
    window: DesignSignals
    residual: float


class FilterChooser:
    def __init__(self, solver: FilterSolver, rate: float) -> None:
        self.solver, self.rate = solver, rate
        self.penalties = Penalties()
        self.held_out = round(HELD_OUT * rate)
        self._changed_at = -np.inf  # the position at which the noise or the duct last changed
        self._designed_for = 0.0
        # Of the noise, that the last solutions left. Hopeful at first, so that the short window
        # gets its turn while the long one still holds the start-up's loud probe.
        self._usual_share = 1e-4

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
        solver, held_out = self.solver, self.held_out
        if not (trial := self._best_trial(signals, position, allowance)):
            return None
        noise, residual = total_power(signals.noise[:, -held_out:]), trial.residual
        if noise < _FAN_OFF * self._designed_for and residual > noise / 2:
            return None  # only hiss is left, and the filter is kept for the noise's return
        self.penalties, weights = trial.solution.penalties, trial.solution.weights
        present = solver.heard_power(acting, signals, held_out) if measured is None else measured
        is_early = min(residual, present) > _CONVINCING * noise and self._is_swelling(signals)
        if doubtful or is_early or residual > _WORTH_PLAYING * noise:
            weights, residual = np.zeros_like(weights), noise
        overdriven = self._overdrive(acting, signals) > _BUZZING
        is_idle = acting.any() and (is_early or min(residual, present) > _WORTH_PLAYING * noise)
        if residual >= present and not (is_idle or overdriven or solver.margin.is_unsafe(acting)):
            return None
        short = self._window(signals, _SHORT_WINDOW, 3) + held_out
        is_changing = position - self._changed_at < _STILL_CHANGING * short or residual > present
        if is_changing and weights.any() and min(residual, present) < _TRUSTED * noise:
            # The held-out samples have passed, and in a changing duct they are the best there are.
            latest = signals[-self._window(signals, _LATEST_WINDOW, 2) :]
            weights = solver.solve(latest, self.penalties, allowance).weights
        if residual < noise / 2:
            self._designed_for = min(noise, total_power(trial.window.noise))
        return Proposal(weights, trial.window, decibels(present, residual))

    def _best_trial(self, signals: DesignSignals, position: int, allowance: float) -> _Trial | None:
        """The long window averages best. The short one wins when something has changed."""
        long = int(min(len(signals), position - self._changed_at)) - self.held_out
        if long < self._window(signals, 0.0, 1.5) + 0.1 * self.rate:
            return None
        noise = total_power(signals.noise[:, -self.held_out :]) + 1e-300
        best, short = self._try(signals, long, allowance), self._window(signals, _SHORT_WINDOW, 3)
        is_as_usual = best.residual < noise * min(0.5, self._usual_share / _CLEARLY_BETTER)
        if long > 1.2 * short and not is_as_usual:
            trial = self._try(signals, short, allowance)
            if trial.residual < _CLEARLY_BETTER * best.residual:
                best, self._changed_at = trial, position - self.held_out - short
        if best.solution.penalties.effort:
            free = self._judged(
                self.solver.solve_without_effort_penalty(best.window, self.penalties, allowance),
                best.window,
                signals,
            )
            overdrive = self._overdrive(free.solution.weights, signals)
            if overdrive < 1 / _BUZZING and free.residual < _SWELL_HAS_PASSED * best.residual:
                best = free
        self._usual_share = min(best.residual / noise, _GETTING_USED * self._usual_share)
        return best

    def _is_swelling(self, signals: DesignSignals) -> bool:
        parts = np.array_split(signals.noise[:, -round(_SWELL_SECONDS * self.rate) :], 4, axis=1)
        rises = np.diff(np.log([total_power(part) + 1e-300 for part in parts]))
        return bool(rises.min() > 0 and rises.sum() > np.log(_SWELLING))

    def _overdrive(self, weights: Array, signals: DesignSignals) -> float:
        return self.solver.overdrive(weights, signals[-(weights.shape[-1] + self.held_out) :])

    def _try(self, signals: DesignSignals, length: int, allowance: float) -> _Trial:
        window = signals[-(length + self.held_out) : -self.held_out]
        return self._judged(self.solver.solve(window, self.penalties, allowance), window, signals)

    def _judged(self, solution: Solution, window: DesignSignals, signals: DesignSignals) -> _Trial:
        return _Trial(
            solution, window, self.solver.heard_power(solution.weights, signals, self.held_out)
        )

    def _window(self, signals: DesignSignals, seconds: float, per_unknown: float) -> int:
        """Samples: the filter's length, and then these seconds or these for each unknown."""
        errors, speakers, inputs = signals.counts
        unknowns = self.solver.taps * speakers * inputs / errors  # at each error microphone
        return self.solver.taps + round(max(seconds * self.rate, per_unknown * unknowns))
