"""The course of a run, live or simulated: check or measure the rig, control it, and recover."""

import logging
from dataclasses import replace

from rtanc.backends.base import Backend
from rtanc.control.checking.alignment import align
from rtanc.control.checking.probe import Prober
from rtanc.control.checking.rig_faults import DuctChanged, GainChanged, Unheard, gains_differ
from rtanc.control.control_rate import check_time_in_hand
from rtanc.control.estimate import PlantEstimate
from rtanc.control.filter_updater import FilterUpdater
from rtanc.control.journal import Journal
from rtanc.control.learning.learner import RINGS_TOO_MUCH, PlantLearner
from rtanc.control.measuring import measure_briefly, measure_loop
from rtanc.control.measuring.background import Background
from rtanc.control.model_keeper import ModelKeeper
from rtanc.control.recovery import BACK_OFF, RecoveryPlan, Trouble
from rtanc.control.settings import ControlSettings
from rtanc.control.solving.signals import reverse_poles
from rtanc.control.solving.sizing import is_held_by_latency, is_short_of_time
from rtanc.control.spell import ControlSpell
from rtanc.control.states import RunState
from rtanc.control.status import CONTROLLING_TASK, Switches, Watcher
from rtanc.control.tick_reader import BLOCK, RunEnded, TickReader
from rtanc.core.controller import Controller
from rtanc.core.model import Model
from rtanc.core.types import FileName, Progress, no_progress
from rtanc.errors import RigError, RtancError
from rtanc.kernel.ticks import Ticks

log = logging.getLogger(__name__)

_LISTENING = 2.5  # seconds of the noise alone, from which the filter's length is chosen
_COSTLY_SHIFT_MS = 3.0


class Supervisor:
    updater: FilterUpdater

    def __init__(
        self,
        backend: Backend,
        models: ModelKeeper,
        settings: ControlSettings,
        switches: Switches,
        watch: Watcher | None,
        progress: Progress,
    ) -> None:
        self._models, self._settings, self._switches = models, settings, switches
        self._engine, self._progress = backend.engine, progress
        self.reader = TickReader(backend, self._observe)
        self.journal = Journal(self.reader, switches, watch)
        self._prober, self._plan = Prober(self.reader), RecoveryPlan(settings.tracks)
        self._learner: PlantLearner | None = None
        self._duration: float | None = None
        self._has_moved = self.interrupted = False

    def run(
        self,
        duration: float | None,
        record: FileName | None,
        start: Controller | None,
        may_speed_up: bool,
    ) -> None:
        """Raises RigError if the rig fails its first check. Later trouble becomes events.

        With ``may_speed_up``, it raises ShortOfTime before control if the fast rate would help.
        """
        try:
            estimate = self._start_up(may_speed_up)
            heard = self.reader.history()
            # A model that works is not given up for a faster rate that this noise does not need.
            if (
                may_speed_up
                and self.journal.state is RunState.CHECKING
                and is_held_by_latency(heard, estimate.model)
            ):
                check_time_in_hand(estimate.model, heard, may_guess=False)
            self._prepare(estimate, start)
        except RunEnded:
            raise RtancError("Stopped during the start-up check, before control began.") from None
        self._announce(start)
        self._duration = duration
        try:
            first_tick = self.reader.begin_run(duration, record)
            on_at = self._settings.value("open_loop")
            trouble = self._control(on_at, first_tick + round(on_at * self.reader.rate))
            while True:
                self._recover(trouble)
                trouble = self._control(self.reader.time)
        except (RunEnded, KeyboardInterrupt) as end:
            self.interrupted = isinstance(end, KeyboardInterrupt) or self._switches.stop

    def _observe(self, ticks: Ticks) -> None:
        self.journal.observe(ticks)
        if self._duration:
            self._progress(CONTROLLING_TASK, min(1.0, self.reader.time / self._duration))
        if self._switches.stop:
            raise RunEnded

    def _start_up(self, may_speed_up: bool) -> PlantEstimate:
        if self._models.loop is None:
            return self._measure(self._progress, may_speed_up)
        try:
            estimate = self._check(self._models.loop)
            self._models.note_check(estimate)
            return estimate
        except DuctChanged:
            if not self._settings.tracks:
                raise
        log.warning("The duct does not answer as its model says, so it is measured again.")
        return self._measure(self._progress, may_speed_up)

    def _check(self, model: Model) -> PlantEstimate:
        self.reader.catch_up()
        if not self._settings.align:
            return self._listen(model)
        self.reader.forget()
        try:
            estimate = align(self.reader, self._prober, model, self._settings)
        except (Unheard, GainChanged) as verdict:
            # A model of another duct cannot convict the wiring, so ask with no model.
            is_about_gain = isinstance(verdict, GainChanged)
            if is_about_gain and self._learner:
                raise  # recovery measures by itself, once a slip has had time to be put right
            rough = self._measure_briefly(no_progress)
            if not rough or (is_about_gain and gains_differ(model, rough.model)):
                raise
            self.journal.states.enter(RunState.MEASURING)
            return self._take_measurement(rough)
        if estimate.measured:
            self.journal.shift_ms = 1000 * estimate.shift / self.reader.rate
            frames = round(estimate.shift * self._engine.device_rate / self.reader.rate)
            self.journal.note(
                "aligned",
                f"The rig matches its model. The round trip "
                f"differs by {frames:+d} frames ({self.journal.shift_ms:+.3f} ms).",
            )
        return estimate

    def _measure(
        self, progress: Progress, may_speed_up: bool = False, in_full: bool = False
    ) -> PlantEstimate:
        self.journal.states.enter(RunState.MEASURING)
        self._plan.note_measurement()
        try:
            rough = None if in_full else self._measure_briefly(progress, may_speed_up)
            estimate = rough or PlantEstimate(
                measure_loop(
                    self.reader, progress, earlier=self._models.loop, may_speed_up=may_speed_up
                ),
                feedback_only=not self._engine.channels.references,
            )
        finally:
            self._engine.silence()
        return self._take_measurement(estimate)

    def _take_measurement(self, estimate: PlantEstimate) -> PlantEstimate:
        self._models.take_measurement(estimate)
        self.journal.shift_ms = 0.0
        seconds = estimate.model.origin["seconds"]
        self.journal.note("measured", f"Measured the duct in {seconds:g} s.")
        return estimate

    def _measure_briefly(
        self, progress: Progress, may_speed_up: bool = False
    ) -> PlantEstimate | None:
        """None unless the learner can take over from a rough model."""
        settings, has_references = self._settings, self._engine.channels.references > 0
        can_learn = settings.tracks and settings.value("solver") and has_references
        can_learn = can_learn and not is_short_of_time(self.reader.rate)
        if not can_learn or self._models.wants_full_measurement:
            return None
        self.reader.forget()
        model = measure_briefly(
            self.reader, progress, earlier=self._models.loop, may_speed_up=may_speed_up
        )
        if not model:
            return None
        estimate = PlantEstimate(model, is_rough=True)
        return estimate if PlantLearner(self.reader, estimate).estimate.ideal else None

    def _listen(self, model: Model) -> PlantEstimate:
        self.reader.forget()
        self.reader.read(_LISTENING)
        return PlantEstimate(model, feedback_only=not self._engine.channels.references)

    def _prepare(self, estimate: PlantEstimate, start: Controller | None) -> None:
        if start and not start.suits(estimate.model.rate, reverse_poles(estimate.model)):
            start = None  # it was made for a model that has since been measured again
        elif start and self.journal.state is RunState.MEASURING:
            start = replace(start, shift=0.0)
        if self._settings.tracks:
            retreat = self._learner.retreat if self._learner else 0.0
            self._learner = PlantLearner(
                self.reader, estimate, self._settings.value("solver"), retreat
            )
            estimate = self._learner.estimate
        self.updater = FilterUpdater.choose(self.reader, self._settings, estimate, start)
        self.updater.install()

    def _announce(self, start: Controller | None) -> None:
        chosen = self.updater.adaptation
        floor = f", normalisation floor {chosen.norm_floor:.3g}" * (chosen.algorithm == "nlms")
        self.journal.note(
            "chosen",
            f"Controller: {chosen.taps} taps, {chosen.algorithm.upper()} with DAG {chosen.dag}, "
            f"step size {chosen.step_size:.3g}{floor}.",
        )
        if (later := self.journal.shift_ms or 0) > _COSTLY_SHIFT_MS:
            log.warning(
                f"The round trip is {later:.1f} ms longer than at identification, which may leave "
                "too little time for broadband noise. Use the --latency that identify had."
            )
        if start and self.updater.used_start:
            self.journal.note("chosen", "Starting from the saved controller.")
        elif start:
            self.journal.note("refused", "The saved controller would not help here. Starting anew.")

    def _control(self, on_at: float, on_tick: int = 0) -> Trouble:
        rig = self.reader, self.journal, self._prober, self._settings, self._switches
        trouble = ControlSpell(*rig, self.updater, self._models, self._learner).run(on_at, on_tick)
        self._plan.note_spell(self.reader.time - on_at, trouble)
        return trouble

    def _recover(self, trouble: Trouble) -> None:
        """Returns when the rig has passed its check, or has been measured again."""
        self._engine.silence()
        self.journal.states.enter(RunState.RECOVERING)
        last_good, cause = self.updater.last_good, trouble.cause
        while True:
            self._wait_for_next_try(cause)
            try:
                estimate = self._check_or_measure(in_full=cause == RINGS_TOO_MUCH)
            except RigError as error:
                if self.journal.state is not RunState.SILENT or str(error) != cause:
                    self.journal.note("refused", str(error))
                cause = str(error)
            else:
                is_new = self.journal.state is RunState.MEASURING
                self._prepare(estimate, None if is_new else last_good)
                self._has_moved = estimate.measured and estimate.shift != last_good.shift
                if self._has_moved:
                    self._plan.note_moved_round_trip()
                return

    def _check_or_measure(self, in_full: bool) -> PlantEstimate:
        try:
            if not in_full:
                estimate = self._check(self._models.loop or self.updater.estimate.model)
                if not self._plan.distrusts_check:
                    return estimate
        except RigError as refusal:
            self._plan.note_refusal(refusal)
            if not self._plan.measures_after(refusal):
                raise
        while Background.listen(self.reader).is_quiet or not self._switches.control:
            pass  # with the fan off, a probe would be all that is heard
        self.journal.note("measuring", "Measuring the duct again, with control off.")
        return self._measure(no_progress, in_full=in_full)

    def _wait_for_next_try(self, cause: str) -> None:
        """Switching control off and on again cuts a long wait short."""
        if self._plan.failures == len(BACK_OFF):
            self.journal.states.enter(RunState.SILENT)
            self._note_silence(cause)
        self.journal.states.enter(
            RunState.SILENT if self._plan.is_exhausted else RunState.RECOVERING
        )
        until, was_off = self.reader.time + self._plan.next_wait(), False
        while self.reader.time < until - BLOCK / 2 or not self._switches.control:
            was_off |= not self._switches.control
            if was_off and self._switches.control and self.journal.state is RunState.SILENT:
                self._plan.start_afresh()
                self.journal.states.enter(RunState.RECOVERING)
                until = self.reader.time + self._plan.next_wait()
            self.reader.read(BLOCK)

    def _note_silence(self, cause: str) -> None:
        remedy = ". Check the step size, or identify the rig again."
        if cause.endswith("."):
            remedy = ""
        elif self._has_moved:
            remedy = ". The round trip keeps moving: use one interface, and raise --latency."
        again = ", and the rig is tried again now and then" * self._settings.tracks
        self.journal.note(
            "gave-up",
            f"The speaker stays silent after {self._plan.failures} tries to recover{again}. "
            f"The last cause: {cause}{remedy}",
        )
