"""What the page and the terminal both say of a run's state."""

from typing import Literal, NamedTuple

from rtanc.control.states import RunState


class Meaning(NamedTuple):
    tone: Literal["good", "idle", "busy", "bad"]
    sentence: str


_MEANINGS = {
    RunState.CHECKING: Meaning("busy", "The rig is being checked before control starts."),
    RunState.MEASURING: Meaning("busy", "A quiet probe is measuring the duct, with control off."),
    RunState.OPEN_LOOP: Meaning("idle", "All is ready, and control is about to come on."),
    RunState.CONTROLLING: Meaning("good", "Control is on."),
    RunState.WAITING: Meaning("idle", "There is no noise that control can cancel."),
    RunState.OFF: Meaning("idle", "Control has been switched off."),
    RunState.RECOVERING: Meaning("busy", "Control has stopped, and the rig is being checked."),
    RunState.SILENT: Meaning("bad", "A fault prevents control, so the speaker is silent."),
}


def meaning_of(state: str) -> Meaning:
    return _MEANINGS[RunState(state)]


def printable(text: str) -> str:
    """Users' text on one line, with nothing that a terminal would obey or UTF-8 cannot hold."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
