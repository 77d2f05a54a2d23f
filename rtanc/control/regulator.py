"""One spell of control with one alignment: installs the compensator, and keeps its filter good."""

from collections import deque

import numpy as np

from rtanc.control.alignment import Alignment
from rtanc.control.bursts import MEMORY_SECONDS, burst_powers
from rtanc.control.designer import Designer, Proposal
from rtanc.control.infrasound import infrasound_allowance
from rtanc.control.loop_model import shifted_path
from rtanc.control.settings import ControlSettings
from rtanc.control.signals import DesignSignals
from rtanc.control.solver import Solver
from rtanc.control.tap import BLOCK, Tap
from rtanc.control.tuning import choose_step, choose_taps
from rtanc.core.controller import Controller
from rtanc.core.model import AcousticPath, Model
from rtanc.core.types import Array
from rtanc.kernel.compensator import Compensator
from rtanc.kernel.ticks import Flag, Ticks
from rtanc.signals.metrics import variance

#: Seconds between solutions: while things change, and at the longest.
_EAGER, _SETTLED = 0.5, 4.0
_GOOD_FOR = 2.0  # seconds without trouble that make earlier weights good
_DOUBT = 0.9  # seconds after a pause of the guard's in which the model may prove wrong
_TROUBLE = Flag.DUCKED | Flag.TRIPPED | Flag.CLIPPED | Flag.NOT_FINITE
_CREEP = 0.01  # of the step size, when adapting further would only overdrive the speaker


def reverse_poles(model: Model) -> Array:
    return np.trim_zeros(model.reverse.a / model.reverse.a[0], "b") if model.reverse else np.ones(1)


class Regulator:
    """Made with control off. Leaves the engine primed and ready to start."""

    def __init__(
        self, tap: Tap, settings: ControlSettings, alignment: Alignment, start: Controller | None
    ) -> None:
        self._tap, self._engine, self._settings = tap, tap.engine, settings
        self.alignment, self.model = alignment, alignment.model
        signals, heard = self.signals(), tap.history()
        self._coupling = variance(heard.error) / (variance(heard.reference) + 1e-300)
        taps = settings.value("taps") or (start and len(start.weights))
        taps = taps or choose_taps(self.model, signals)
        step_size, norm_floor = choose_step(settings, self.model, signals, taps)
        self.adaptation = settings.adaptation(taps=taps, step_size=step_size, norm_floor=norm_floor)
        self._engine.install(Compensator(self.model, self.adaptation), settings.preset is not None)

        self.weights = np.zeros(taps) if start is None else self._carried_over(start, signals)
        self.used_start = bool(self.weights.any())
        self._engine.load(self.weights)
        self._good = self.weights
        self._trial: deque[Array] = deque()
        self._snapshot = self._engine.snapshot()
        self.designer: Designer | None = None
        if settings.value("solver"):
            self.designer = Designer(Solver(alignment, taps, self._engine), tap.rate)
        self.solutions, self._is_resting = 0, False
        self._interval, self._solved_at, self._error_then = _EAGER, -np.inf, 0.0
        self._expect_bursts()
        self._allow_infrasound(signals)
        self._redesign()
        tap.catch_up()
        tap.read(max(0.3, min(0.5, taps / tap.rate)))  # fill the delay lines and the guard's meters

    @property
    def last_good(self) -> Controller:
        return Controller(
            self.model.rate, self._good, self.alignment.shift, reverse_poles(self.model)
        )

    @property
    def short_of_headroom(self) -> bool:
        return self.designer is not None and self.designer.pressure.effort > 0

    def signals(self) -> DesignSignals:
        return DesignSignals.from_ticks(self._tap.history(), self.model)

    def signals_since_change(self) -> DesignSignals:
        """Leaves out what came before the noise last changed."""
        signals = self.signals()
        age = self._tap.position - (self.designer.changed_at if self.designer else -np.inf)
        return signals[-int(min(len(signals), age)) :]

    def observe(self, ticks: Ticks, frozen: bool, doubtful: bool) -> Proposal | None:
        """Takes each block. Returns the solution that it handed over, if it did."""
        if (weights := self._snapshot.weights) is not None:
            self.weights, self._snapshot = weights, self._engine.snapshot()
        trouble = bool(ticks.flags & _TROUBLE) or not np.isfinite(self.weights).all()
        self._keep_good_weights(ticks, trouble)
        if self._tap.position - self._bursts_at >= _EAGER * self._tap.rate:
            self._expect_bursts()
        if self._tap.position - self._allowed_at >= _SETTLED * self._tap.rate:
            self._allow_infrasound(self.signals())
        if self._is_resting and not doubtful:
            self._tune(resting=False)
        if self.designer is None or frozen or ticks.flags & Flag.TRIPPED:
            return None
        if trouble or doubtful or ticks.error.var() > 3 * self._error_then:
            self._interval = _EAGER
        if self._tap.position - self._solved_at < (self._interval - BLOCK / 2) * self._tap.rate:
            return None
        return self._redesign(doubtful)

    def _expect_bursts(self) -> None:
        tap, self._bursts_at = self._tap, self._tap.position
        recent = tap.history(tap.position - round(MEMORY_SECONDS * tap.rate))
        self._engine.expect_bursts(*burst_powers(recent, tap.rate, self._coupling))

    def _allow_infrasound(self, signals: DesignSignals) -> None:
        self._allowance = infrasound_allowance(signals, self.model)
        self._allowed_at = self._tap.position
        self._engine.allow_infrasound(self._allowance)

    def _keep_good_weights(self, ticks: Ticks, trouble: bool) -> None:
        if trouble or variance(ticks.error) > variance(ticks.error - ticks.anti_noise) * 1.5:
            self._trial.clear()
        elif ticks.gain.min() == 1:
            self._trial.append(self.weights)
            if len(self._trial) > _GOOD_FOR / BLOCK:
                self._good = self._trial.popleft()

    def _redesign(self, doubtful: bool = False) -> Proposal | None:
        if self.designer is None:
            return None
        history = self._tap.history()
        latest = history[-self.designer.held_out :]
        if not len(latest):
            return None
        steady = latest.gain.min() == 1 and not latest.probe.any()
        signals = DesignSignals.from_ticks(history, self.model)
        self._allow_infrasound(signals)
        proposal = self.designer.propose(
            signals,
            self._tap.position,
            np.nan_to_num(self.weights, posinf=0, neginf=0).clip(-1e100, 1e100),
            float(latest.error.var()) if steady else None,
            self._allowance,
            doubtful or bool(history[-round(_DOUBT * self._tap.rate) :].flags & Flag.DUCKED),
        )
        progressing = proposal is not None and proposal.improvement_db > 0.5
        self._interval = 2 * _EAGER if progressing else min(_SETTLED, self._interval + _EAGER)
        self._solved_at, self._error_then = self._tap.position, float(latest.error.var())
        if proposal:
            self._hand_over(proposal, self.designer.pressure.effort > 0)
        return proposal

    def _hand_over(self, proposal: Proposal, short_of_headroom: bool) -> None:
        taps = self.adaptation.taps
        step_size, norm_floor = choose_step(self._settings, self.model, proposal.signals, taps)
        step_size *= _CREEP if short_of_headroom else 1
        self.adaptation = self._settings.adaptation(
            taps=taps, step_size=step_size, norm_floor=norm_floor
        )
        self._engine.load(proposal.weights)
        self._tune(resting=not proposal.weights.any())
        self.weights, self._snapshot = proposal.weights, self._engine.snapshot()
        self.solutions += 1

    def _tune(self, resting: bool) -> None:
        """Once a filter has been withdrawn, the gradient must not grow another on a doubted rig."""
        self._is_resting = resting
        self._engine.tune(0.0 if resting else self.adaptation.step_size, self.adaptation.norm_floor)

    def _carried_over(self, start: Controller, signals: DesignSignals) -> Array:
        """Earlier weights, moved against the round trip's change; zeros if they would do harm."""
        taps = self.adaptation.taps
        moved = shifted_path(AcousticPath(start.weights), start.shift - self.alignment.shift)
        weights = np.pad(moved.numerator, (0, taps))[:taps]
        last = len(signals) - taps
        if last < 0.1 * self._tap.rate:
            return weights
        harmful = signals.residual_power(weights, last) > 2 * signals.noise[-last:].var()
        return np.zeros(taps) if harmful else weights
