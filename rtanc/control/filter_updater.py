"""Keeps the engine's model and filter up to date, from one check of the rig to the next."""

import logging
from collections import deque
from typing import Self

import numpy as np

from rtanc.control.bursts import MEMORY_SECONDS, burst_powers
from rtanc.control.estimate import PlantEstimate
from rtanc.control.loop_model import shifted_path
from rtanc.control.settings import ControlSettings
from rtanc.control.solving.equations import factoring_work
from rtanc.control.solving.filter_chooser import FilterChooser, Proposal
from rtanc.control.solving.filter_solver import FAINT_EFFORT, FilterSolver, Penalties
from rtanc.control.solving.infrasound import USUAL_ALLOWANCE, infrasound_allowance
from rtanc.control.solving.restating import restated
from rtanc.control.solving.signals import DesignSignals, reverse_poles
from rtanc.control.solving.sizing import choose_step, choose_taps, direct_taps, usual_taps
from rtanc.control.tick_reader import BLOCK, TickReader
from rtanc.core.controller import Controller
from rtanc.core.model import AcousticPath, Model
from rtanc.core.types import Array
from rtanc.dag.adaptation import Adaptation
from rtanc.kernel.compensator import Compensator
from rtanc.kernel.engine import Snapshot
from rtanc.kernel.ticks import Flag, Ticks
from rtanc.signals.multichannel import convolved, total_power

log = logging.getLogger(__name__)

#: Seconds between solutions: while things change, and at the longest.
_EAGER, _SETTLED = 0.5, 4.0
#: A problem of more work than this is solved less often, by up to this factor.
_BRISK_WORK, _SLOWEST_PACE = 5e7, 4.0
_PROGRESS_DB = 0.5  # a filter that gains this much is soon followed by another
_GOOD_FOR = 2.0  # seconds without trouble that make earlier weights good
_DOUBT = 0.9  # seconds after a pause of the guard's in which the model may prove wrong
_TROUBLE = Flag.DUCKED | Flag.TRIPPED | Flag.CLIPPED | Flag.NOT_FINITE
#: A loop that rings at infrasound looks like a low noise, so the cone's allowance may grow by only
#: this factor a second while control is on.
_ALLOWANCE_RISE = 1.3
_CREEP = 0.01  # of the step size, when adapting further would only overdrive the speaker
_MORE_DOUBT = 0.1  # of the echoes: so much more calls for a new filter at once


class FilterUpdater:
    """``filters`` is the engine's weights a block ago, shaped (speakers, inputs, taps)."""

    def __init__(
        self,
        reader: TickReader,
        settings: ControlSettings,
        estimate: PlantEstimate,
        adaptation: Adaptation,
        filters: Array,
    ) -> None:
        self._reader, self._engine, self._settings = reader, reader.engine, settings
        self.estimate, self.adaptation, self.filters = estimate, adaptation, filters
        self.used_start = bool(filters.any())
        self.chooser: FilterChooser | None = None
        self.solutions = 0
        self._good, self._trial = (filters, self.model), deque[tuple[Array, Model]]()
        self._snapshot: Snapshot | None = None
        self._interval, self._solved_at, self._error_then = _EAGER, -np.inf, 0.0
        self._bursts_at = self._allowed_at = reader.position
        self._coupling, self._allowance, self._acting_allowance = 0.0, USUAL_ALLOWANCE, 0.0
        self._usable_share = 1.0
        speakers, inputs, taps = filters.shape
        work = factoring_work((reader.engine.channels.errors, speakers, inputs), taps)
        self._pace = float(np.clip(work / _BRISK_WORK, 1, _SLOWEST_PACE))

    @classmethod
    def choose(
        cls,
        reader: TickReader,
        settings: ControlSettings,
        estimate: PlantEstimate,
        start: Controller | None,
    ) -> Self:
        """Chooses the length and the step from what was heard lately, with control off."""
        model, heard = estimate.internal, reader.history()
        signals = DesignSignals.from_ticks(heard, model)
        taps = settings.value("taps") or (estimate.ideal and direct_taps(reader.rate))
        taps = taps or (start and start.taps) or choose_taps(model, signals, heard.probes)
        step_size, norm_floor = choose_step(settings, model, signals, taps)
        adaptation = settings.adaptation(taps=taps, step_size=step_size, norm_floor=norm_floor)
        filters = np.zeros((*signals.counts[1:], taps))
        if start:
            filters = _carried_over(start, estimate, signals, taps)
        return cls(reader, settings, estimate, adaptation, filters)

    def install(self) -> None:
        """With control off. Leaves the engine primed and ready to start."""
        reader, taps, heard = self._reader, self.adaptation.taps, self._reader.history()
        self._coupling = total_power(heard.errors) / (total_power(heard.references) + 1e-300)
        self._engine.install(self._compensator(), self._settings.preset is not None)
        self._engine.load(self.filters)
        self._snapshot = self._engine.snapshot()
        self._expect_bursts()
        self._allow_infrasound(self.signals())
        if self._settings.value("solver"):
            self.chooser = FilterChooser(self._solver(), reader.rate)
            self._redesign(self.chooser)
        reader.catch_up()
        reader.read(
            max(0.3, min(0.5, taps / reader.rate))
        )  # fill the delay lines and the guard's meters

    @property
    def model(self) -> Model:
        return self.estimate.internal

    @property
    def weights(self) -> Array:
        """The filters as a Controller has them: flat, with one speaker and one input."""
        return self.filters[0, 0] if self.filters.shape[:2] == (1, 1) else self.filters

    @property
    def last_good(self) -> Controller:
        """For the whole model, since what is learnt of the plant is not stored."""
        estimate, taps = self.estimate, self.adaptation.taps
        if estimate.ideal and not self._settings.value("taps"):
            taps = 2 * usual_taps(estimate.model.rate)
        filters, poles = restated(*self._good, estimate.model, taps), reverse_poles(estimate.model)
        return Controller(self.model.rate, filters, estimate.shift, poles, estimate.feedback_only)

    @property
    def short_of_headroom(self) -> bool:
        return self.chooser is not None and self.chooser.penalties.effort > 0

    def signals(self) -> DesignSignals:
        return DesignSignals.from_ticks(self._reader.history(), self.model)

    def observe(
        self, ticks: Ticks, frozen: bool, doubtful: bool, newest: PlantEstimate
    ) -> Proposal | None:
        """Takes each block. Returns the solution that it handed over, if it did."""
        if self._snapshot and (filters := self._snapshot.filters) is not None:
            self.filters, self._snapshot = filters, self._engine.snapshot()
        trouble = bool(ticks.flags & _TROUBLE) or not np.isfinite(self.filters).all()
        self._keep_good_weights(ticks, trouble)
        if self._seconds_since(self._bursts_at) >= _EAGER:
            self._expect_bursts()
        if self._seconds_since(self._allowed_at) >= _SETTLED * self._pace:
            lately = self._reader.history(self._allowed_at)
            self._allow_infrasound(DesignSignals.from_ticks(lately, self.model))
        waited = self._seconds_since(self._solved_at) + BLOCK / 2
        if ticks.flags & Flag.TRIPPED or waited < _EAGER * self._pace:
            return None
        moved = None if doubtful or frozen or newest is self.estimate else newest
        if self.chooser is None or frozen:
            if moved:
                self._solved_at, self.estimate = self._reader.position, moved
                self._engine.remodel(self._compensator())
            return None
        has_changed = newest.internal is not self.model
        has_changed |= newest.echo_doubt > self.estimate.echo_doubt + _MORE_DOUBT
        is_eager = has_changed or trouble or doubtful
        is_eager |= total_power(ticks.errors) > 3 * self._error_then
        if is_eager:
            self._interval = _EAGER
        if waited < self._interval * self._pace:
            return None
        return self._redesign(self.chooser, doubtful, moved)

    def _seconds_since(self, position: float) -> float:
        return (self._reader.position - position) / self._reader.rate

    def _compensator(self) -> Compensator:
        references = self._engine.channels.references
        internal = self.estimate.internal
        whole = internal if self.estimate.feedback_only else self.estimate.model
        return Compensator(whole, self.adaptation, references, internal)

    def _solver(self) -> FilterSolver:
        """The engine keeps its length when the structure changes, and the last taps stay empty."""
        taps = self.adaptation.taps
        if self.estimate.ideal and not self._settings.value("taps"):
            taps = min(taps, direct_taps(self._reader.rate))
        return FilterSolver(self.estimate, taps, self._engine)

    def _expect_bursts(self) -> None:
        reader, self._bursts_at = self._reader, self._reader.position
        recent = reader.history(reader.position - round(MEMORY_SECONDS * reader.rate))
        self._engine.expect_bursts(*burst_powers(recent, reader.rate, self._coupling))

    def _allow_infrasound(self, signals: DesignSignals) -> None:
        if not self.estimate.feedback_only:  # it takes two microphones to tell sound from wind
            is_playing = self._reader.history(self._reader.position - 1).gain.any()
            rise = _ALLOWANCE_RISE ** min(_SETTLED, self._seconds_since(self._allowed_at))
            most = rise * self._allowance if is_playing else np.inf
            needed, self._usable_share = infrasound_allowance(signals, self.model)
            self._allowance = min(most, needed)
        self._allowed_at = self._reader.position
        # The limiter must not cut into a filter that was made when more was allowed.
        self._engine.allow_infrasound(max(self._allowance, self._acting_allowance))

    def _keep_good_weights(self, ticks: Ticks, trouble: bool) -> None:
        noise = total_power(ticks.errors - ticks.anti_noises)
        if trouble or total_power(ticks.errors) > 1.5 * noise:
            self._trial.clear()
        elif ticks.gain.min() == 1:
            self._trial.append((self.filters, self.model))
            if len(self._trial) > _GOOD_FOR / BLOCK:
                self._good = self._trial.popleft()

    def _redesign(
        self, chooser: FilterChooser, doubtful: bool = False, moved: PlantEstimate | None = None
    ) -> Proposal | None:
        """A ``moved`` model goes to the engine together with the filter that was solved for it."""
        history = self._reader.history()
        latest = history[-chooser.held_out :]
        if not len(latest):
            return None
        is_new_model = moved is not None and moved.internal is not self.model
        acting, is_restructured = (
            self.filters,
            bool(moved and moved.ideal and not self.estimate.ideal),
        )
        if is_restructured:  # the old filter means nothing on the new input
            acting, chooser.penalties = np.zeros_like(acting), Penalties()
        if moved:
            self.estimate = moved
            chooser.solver = self._solver()
        signals = DesignSignals.from_ticks(history, self.model)
        if self._seconds_since(self._allowed_at) >= 2 * _EAGER:
            self._allow_infrasound(signals)
        probes = history[-(len(latest) + signals.secondary.shape[-1]) :].probes
        echo = convolved(signals.secondary, probes)[:, -len(latest) :]
        is_measured = latest.gain.min() == 1 and not is_new_model
        was_paused = bool(history[-round(_DOUBT * self._reader.rate) :].flags & Flag.DUCKED)
        try:
            proposal = chooser.propose(
                signals,
                self._reader.position,
                np.nan_to_num(acting, posinf=0, neginf=0).clip(-1e100, 1e100),
                total_power(latest.errors - echo) if is_measured else None,
                self._allowance * self._usable_share,
                doubtful or was_paused,
            )
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            log.warning(f"A filter could not be solved for, so the last one stays: {error}.")
            proposal, chooser.penalties = None, Penalties()
        if self.short_of_headroom:
            self._interval = _EAGER  # so that little is lost once the swell has passed
        elif proposal and proposal.improvement_db > _PROGRESS_DB:
            self._interval = 2 * _EAGER
        else:
            self._interval = min(_SETTLED, self._interval + _EAGER)
        self._solved_at, self._error_then = self._reader.position, total_power(latest.errors)
        if is_new_model:
            # A cross-fade would play the old filter on the new input, so the change is at once.
            acting = self._padded(proposal.weights) if proposal and is_restructured else acting
            self._engine.remodel(self._compensator(), acting - self.filters)
            self.filters, self._snapshot = acting, self._engine.snapshot()
        if proposal:
            self._hand_over(proposal, chooser.penalties.effort >= FAINT_EFFORT)
        return proposal

    def _padded(self, weights: Array) -> Array:
        return np.pad(weights, ((0, 0), (0, 0), (0, self.adaptation.taps - weights.shape[-1])))

    def _hand_over(self, proposal: Proposal, creeps: bool) -> None:
        taps = self.adaptation.taps
        step_size, norm_floor = choose_step(self._settings, self.model, proposal.signals, taps)
        step_size *= _CREEP if creeps else 1
        self.adaptation = self._settings.adaptation(
            taps=taps, step_size=step_size, norm_floor=norm_floor
        )
        weights = self._padded(proposal.weights)
        self._engine.load(weights)
        # Where the solver has withdrawn the filter, the gradient must not grow another.
        self._engine.tune(self.adaptation.step_size * weights.any(), self.adaptation.norm_floor)
        self.filters, self._snapshot = weights, self._engine.snapshot()
        self.solutions, self._acting_allowance = self.solutions + 1, self._allowance


def _carried_over(
    start: Controller, estimate: PlantEstimate, signals: DesignSignals, taps: int
) -> Array:
    """Earlier filters, moved against the round trip's change; zeros if they would do harm."""

    def moved(weights: Array) -> Array:
        path = shifted_path(AcousticPath(weights), start.shift - estimate.shift)
        return np.pad(path.numerator, (0, start.taps))[: start.taps]

    filters, last = np.apply_along_axis(moved, -1, start.filters), len(signals) - taps
    filters = restated(filters, estimate.model, estimate.internal, taps)
    if last < 0.1 * estimate.model.rate:
        return filters
    harmful = signals.residual_power(filters, last) > 2 * total_power(signals.noise[:, -last:])
    return np.zeros_like(filters) if harmful else filters
