"""One spell of control: from a check of the rig until something goes wrong."""

from dataclasses import dataclass

from rtanc.control.benefit import BenefitMeter
from rtanc.control.checking.change_detector import RigChangeDetector
from rtanc.control.checking.probe import Prober
from rtanc.control.filter_updater import FilterUpdater
from rtanc.control.journal import Journal
from rtanc.control.learning.learner import PlantLearner
from rtanc.control.model_keeper import ModelKeeper
from rtanc.control.recovery import Trouble
from rtanc.control.settings import ControlSettings
from rtanc.control.states import RunState
from rtanc.control.status import Switches
from rtanc.control.tick_reader import BLOCK, TickReader
from rtanc.kernel.ticks import Ticks

#: Little is learnt while control is off. After this many seconds the rig is checked first.
_STALE_AFTER = 20.0
_EXPECTED_JUMP_DB = 3.0  # a new filter that is better by this much explains a jump in the error


@dataclass
class ControlSpell:
    reader: TickReader
    journal: Journal
    prober: Prober
    settings: ControlSettings
    switches: Switches
    updater: FilterUpdater
    models: ModelKeeper
    learner: PlantLearner | None

    def run(self, on_at: float, on_tick: int = 0) -> Trouble:
        """Control from time ``on_at``, which is the engine's tick ``on_tick``."""
        reader, switches, updater = self.reader, self.switches, self.updater
        detector, benefit = RigChangeDetector(reader, self.prober, self.settings), BenefitMeter()
        self.journal.trip = None
        is_on, frozen, last_on = False, None, reader.time
        while True:
            if switches.control != is_on:
                if switches.control and self.learner and reader.time - last_on > _STALE_AFTER:
                    return Trouble("control was off for long", is_failure=False)
                is_on = switches.control
                reader.engine.start(on_tick) if is_on else reader.engine.stop()
            if switches.frozen != frozen:
                reader.engine.freeze(frozen := switches.frozen)
            state = self._state(is_on, on_at, benefit.is_idle and self._expects_benefit)
            if self.journal.states.enter(state) and state is not RunState.WAITING:
                detector.expect_change()

            ticks = reader.read(BLOCK)
            last_on = reader.time if is_on else last_on
            benefit.observe(ticks, is_on and reader.time > on_at)
            if trouble := self._trip() or self._change(ticks, detector, benefit, is_on):
                return trouble
            if self.learner:
                self.learner.observe(ticks, may_probe=is_on and not detector.is_checking)
            newest = self.learner.estimate if self.learner else updater.estimate
            is_doubted = detector.doubtful or bool(self.learner and self.learner.is_ignorant)
            proposal = updater.observe(ticks, switches.frozen, is_doubted, newest)
            if proposal and proposal.improvement_db > _EXPECTED_JUMP_DB:
                detector.expect_change()
            if benefit.is_working and not is_doubted:
                self.models.confirm()

    @property
    def _expects_benefit(self) -> bool:
        """A gradient alone may take minutes to show any."""
        return self.settings.tracks and self.settings.value("solver") and not self.switches.frozen

    def _state(self, is_on: bool, on_at: float, is_idle: bool) -> RunState:
        if not is_on:
            return RunState.OFF
        if self.reader.time < on_at:
            return RunState.OPEN_LOOP
        return RunState.WAITING if is_idle else RunState.CONTROLLING

    def _trip(self) -> Trouble | None:
        return Trouble(self.journal.trip) if self.journal.trip else None

    def _change(
        self, ticks: Ticks, detector: RigChangeDetector, benefit: BenefitMeter, is_on: bool
    ) -> Trouble | None:
        """A learner that follows the duct leaves only faults of the rig to stop for."""
        change = None
        if self.learner and self.learner.follows_duct:
            change = self.learner.fault
        elif self.settings.align:
            change = detector.observe(ticks, self.updater.estimate, is_on)
        if not change and self._expects_benefit and benefit.has_lost_hold:
            change = "the noise is still there, but is no longer cancelled"
        if not change:
            return None
        self.journal.note("moved", f"Stopping to realign: {change}.")
        return Trouble(change)
