"""The reproduction's claims, at a small part of its size."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

SCRIPTS = Path(__file__).resolve().parent.parent / "scripts"


@pytest.fixture
def section(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    return lambda name: import_module(f"paper.{name}")


@pytest.mark.parametrize("shortcut", [True, False])
def test_the_identification_table(section, shortcut):
    identification = section("identification")
    ours, paper = identification.indicators(identification.prbs(), shortcut), identification.PAPER
    assert ours[:, 2:] == pytest.approx(paper[:, 2:], rel=0.1)
    assert list(ours.argmax(axis=0)) == [0] * 4
    assert list(ours.argmin(axis=0)) == [4] * 4
    if shortcut:
        assert ours[:, :2] == pytest.approx(paper[:, :2], rel=0.02)


def test_every_dag_speeds_up_the_line_enhancer_on_real_speech(section, shared_data):
    enhancer = section("line_enhancer")
    speech = enhancer.read_speech(shared_data / "audio" / "198-209-0000.hq.ogg")
    signals = enhancer.mixtures(speech, enhancer.QUIET[0], runs=20)
    for algorithm, dags in enhancer.PAPER.items():
        errors = [enhancer.mean_squared_error(signals, algorithm, dag) for dag in dags]
        plain, *others = (enhancer.first_below(error, enhancer.QUIET[1]) for error in errors)
        assert (plain / np.array(others) > 1.5).all()
