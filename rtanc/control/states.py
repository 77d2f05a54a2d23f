"""The states of a run, and the one place where they change."""

from collections.abc import Callable
from enum import StrEnum


class RunState(StrEnum):
    """The values are what ``Status.state`` and the JSON say."""

    CHECKING = "checking"  # the start-up check compares the rig with its model
    MEASURING = "measuring"  # a probe measures the duct anew, with control off
    OPEN_LOOP = "open loop"  # all is ready, and control has yet to come on
    CONTROLLING = "controlling"
    WAITING = "waiting"  # control is on, but there is no noise that it can cancel
    OFF = "off"  # the user has switched control off
    RECOVERING = "recovering"  # control has stopped, and the rig is checked again
    SILENT = "silent"  # recovery has failed again and again


_ENGAGED = {RunState.OPEN_LOOP, RunState.CONTROLLING, RunState.OFF}

#: The states that may follow each one.
TRANSITIONS: dict[RunState, set[RunState]] = {
    RunState.CHECKING: {RunState.MEASURING, *_ENGAGED},
    RunState.MEASURING: {RunState.RECOVERING, RunState.SILENT, *_ENGAGED},
    RunState.OPEN_LOOP: {RunState.CONTROLLING, RunState.OFF, RunState.RECOVERING},
    RunState.CONTROLLING: {RunState.WAITING, RunState.OFF, RunState.RECOVERING},
    RunState.WAITING: {RunState.CONTROLLING, RunState.OFF, RunState.RECOVERING},
    RunState.OFF: {RunState.OPEN_LOOP, RunState.CONTROLLING, RunState.RECOVERING},
    RunState.RECOVERING: {RunState.MEASURING, RunState.SILENT, *_ENGAGED},
    RunState.SILENT: {RunState.RECOVERING, RunState.MEASURING, *_ENGAGED},
}


class StateMachine:
    """``on_change`` is given the state that was left, and the one that was entered."""

    def __init__(self, on_change: Callable[[RunState, RunState], None]) -> None:
        self._state, self._on_change = RunState.CHECKING, on_change

    @property
    def state(self) -> RunState:
        return self._state

    def enter(self, state: RunState) -> bool:
        """Returns whether that was a change."""
        before = self._state
        if state is before:
            return False
        if state not in TRANSITIONS[before]:
            raise RuntimeError(f"a run cannot go from {before} to {state}")
        self._state = state
        self._on_change(before, state)
        return True
