import re
from pathlib import Path

import pytest

from rtanc.control.states import TRANSITIONS, RunState, StateMachine

PAGE = Path(__file__).resolve().parents[2] / "docs" / "architecture.md"


def test_the_architecture_pages_diagram_is_the_codes():
    diagram = re.search(r"```mermaid\n(.*?)```", PAGE.read_text("utf-8"), re.S)[1]
    drawn = {
        (RunState[before.strip().upper()], RunState[after.strip().upper()])
        for left, right in re.findall(r"^ *([\w &]+) --> ([\w &]+)$", diagram, re.M)
        for before in left.split("&")
        for after in right.split("&")
    }
    assert drawn == {(before, after) for before in RunState for after in TRANSITIONS[before]}


def test_a_change_is_reported_once_and_a_forbidden_one_is_refused():
    changes = []
    machine = StateMachine(lambda *change: changes.append(change))
    assert [machine.enter(RunState.CONTROLLING) for _ in range(2)] == [True, False]
    with pytest.raises(RuntimeError, match="from controlling to measuring"):
        machine.enter(RunState.MEASURING)
    assert changes == [(RunState.CHECKING, RunState.CONTROLLING)]
