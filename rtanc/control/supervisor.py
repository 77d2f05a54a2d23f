"""The course of a run, live or simulated: check the rig, control, and recover from trouble."""

import logging

from rtanc.backends.base import Backend
from rtanc.control.alignment import Alignment, align
from rtanc.control.control_rate import check_time_in_hand
from rtanc.control.journal import Journal
from rtanc.control.monitor import Monitor
from rtanc.control.probe import Prober
from rtanc.control.regulator import Regulator
from rtanc.control.settings import ControlSettings
from rtanc.control.states import RunState
from rtanc.control.status import Switches, Watcher
from rtanc.control.tap import BLOCK, RunEnded, Tap
from rtanc.core.controller import Controller
from rtanc.core.model import Model
from rtanc.core.types import FileName, Progress
from rtanc.errors import RigError, RtancError
from rtanc.kernel.ticks import Flag, Ticks

log = logging.getLogger(__name__)

#: Seconds of silence before each try at recovery. After the last, the speaker stays silent.
BACK_OFF = (0.25, 1.0, 2.0, 4.0, 8.0)
_FORGIVEN_AFTER = 20.0  # seconds of control
#: After this much control, a real move of the round trip is the sound card's doing, not a failure.
_HELD_FOR = 5.0
_COSTLY_SHIFT_MS = 3.0
_TRIPS = {
    Flag.TRIPPED_HOWL: "the speaker began to howl",
    Flag.TRIPPED_DIVERGENCE: "control made the duct louder",
    Flag.TRIPPED_CLIPPING: "a microphone kept clipping",
    Flag.TRIPPED_NOT_FINITE: "a signal was not a finite number",
}


class Supervisor:
    """``model`` is the loop's, at the backend's control rate."""

    regulator: Regulator

    def __init__(
        self,
        backend: Backend,
        model: Model,
        settings: ControlSettings,
        switches: Switches,
        watch: Watcher | None,
        progress: Progress,
    ) -> None:
        self._model, self._settings, self._switches = model, settings, switches
        self._engine, self._progress = backend.engine, progress
        self.tap = Tap(backend, self._observe)
        self.journal = Journal(self.tap, switches, watch)
        self._prober = Prober(self.tap)
        self._duration: float | None = None
        self._failures = 0
        self._frozen = self._has_moved = self.interrupted = False

    def run(
        self, duration: float | None, record: FileName | None, start: Controller | None
    ) -> None:
        """Raises RigError if the rig fails its first check. Later trouble becomes events."""
        try:
            self._prepare(start)
        except RunEnded:
            raise RtancError("Stopped during the start-up check, before control began.") from None
        self._announce(start)
        self._duration = duration
        try:
            first_tick = self.tap.begin_run(duration, record)
            on_at = self._settings.value("open_loop")
            trouble = self._control(on_at, first_tick + round(on_at * self.tap.rate))
            while True:
                self._recover(trouble, has_held=self.tap.time - on_at > _HELD_FOR)
                trouble = self._control(on_at := self.tap.time)
        except (RunEnded, KeyboardInterrupt) as end:
            self.interrupted = isinstance(end, KeyboardInterrupt) or self._switches.stop

    def _observe(self, ticks: Ticks) -> None:
        self.journal.observe(ticks)
        if self._duration:
            self._progress("Controlling", min(1.0, self.tap.time / self._duration))
        if self._switches.stop:
            raise RunEnded

    def _prepare(self, start: Controller | None) -> None:
        self.tap.catch_up()
        self.tap.forget()
        if self._settings.align:
            alignment = align(self.tap, self._prober, self._model, self._settings.preset is None)
        else:
            alignment = Alignment(self._model)
            self.tap.read(2.5)
        check_time_in_hand(self.tap.backend, alignment.model, self.tap.history(), may_guess=False)
        if alignment.measured:
            self.journal.shift_ms = 1000 * alignment.shift / self.tap.rate
            frames = round(alignment.shift * self._engine.device_rate / self.tap.rate)
            self.journal.note(
                "aligned",
                f"The rig matches its model. The round trip differs by {frames:+d} frames "
                f"({self.journal.shift_ms:+.3f} ms).",
            )
        self.regulator = Regulator(self.tap, self._settings, alignment, start)

    def _announce(self, start: Controller | None) -> None:
        chosen = self.regulator.adaptation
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
        if start and self.regulator.used_start:
            self.journal.note("chosen", "Starting from the saved controller.")
        elif start:
            self.journal.note("refused", "The saved controller would not help here. Starting anew.")

    def _control(self, on_at: float, on_tick: int = 0) -> str:
        """Control from time ``on_at`` until something goes wrong, and say what."""
        tap, journal = self.tap, self.journal
        monitor = Monitor(
            tap, self._prober, self.regulator.alignment, self._settings.preset is None
        )
        switched_on = False
        while True:
            if self._switches.control != switched_on:
                switched_on = self._switches.control
                self._engine.start(on_tick) if switched_on else self._engine.stop()
            if self._switches.frozen != self._frozen:
                self._frozen = self._switches.frozen
                self._engine.freeze(self._frozen)
            state = RunState.OPEN_LOOP if tap.time < on_at else RunState.CONTROLLING
            if journal.states.enter(state if switched_on else RunState.OFF):
                monitor.expect_change()

            ticks = tap.read(BLOCK)
            if cause := next((text for flag, text in _TRIPS.items() if ticks.flags & flag), None):
                journal.note("tripped", f"The guard silenced the speaker: {cause}.")
                return cause
            if self._settings.align and (change := monitor.observe(ticks, switched_on)):
                journal.note("moved", f"Stopping to realign: {change}.")
                return change
            proposal = self.regulator.observe(ticks, self._frozen, monitor.doubtful)
            if proposal and proposal.improvement_db > 3:
                monitor.expect_change()
            if tap.time - on_at > _FORGIVEN_AFTER:
                self._failures = 0

    def _recover(self, trouble: str, has_held: bool) -> None:
        """Returns when the rig has passed its check again."""
        self._engine.silence()
        self.journal.states.enter(RunState.RECOVERING)
        last_good = self.regulator.last_good
        while True:
            if self._failures == len(BACK_OFF):
                self._stay_silent(trouble)
            self.journal.states.enter(RunState.RECOVERING)
            self.tap.read(BACK_OFF[self._failures])
            self._failures += 1
            while not self._switches.control:
                self.tap.read(BLOCK)
            try:
                self._prepare(last_good)
            except RigError as error:
                trouble = str(error)
                self.journal.note("refused", trouble)
            else:
                self._has_moved = self.regulator.alignment.shift != last_good.shift
                if self._has_moved and has_held:
                    self._failures = 0
                return

    def _stay_silent(self, trouble: str) -> None:
        """Returns if control is switched off and on again."""
        self.journal.states.enter(RunState.SILENT)
        remedy = ". Check the step size, or identify the rig again."
        if trouble.endswith("."):
            remedy = ""
        elif self._has_moved:
            remedy = ". The round trip keeps moving: use one interface, and raise --latency."
        self.journal.note(
            "gave-up",
            f"The speaker stays silent after {self._failures} tries to recover. "
            f"The last cause: {trouble}{remedy}",
        )
        for wanted in (False, True):
            while self._switches.control != wanted:
                self.tap.read(BLOCK)
        self._failures = 0
