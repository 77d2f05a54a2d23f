"""Trouble in the supervisor itself: it is late, interrupted, or its own code fails."""

import gc
import weakref

import numpy as np
import pytest

import rtanc
from rtanc import ControlSettings
from rtanc.control.solving.filter_solver import FilterSolver
from rtanc.control.spell import ControlSpell
from rtanc.kernel.compensator import Compensator
from rtanc.kernel.engine import Engine
from tests.control.runs import kinds
from tests.kernel.cases import settings


def test_a_watcher_that_raises_does_not_lose_the_controller(duct, tmp_path):
    def watch(status):
        if status.time > 5:
            raise OSError("the watcher's own trouble")

    keep = ControlSettings(save_controller=tmp_path / "q.yaml")
    with pytest.raises(OSError, match="own trouble"):
        rtanc.simulate(duct, model=duct, settings=keep, duration=9, watch=watch)
    fixed = ControlSettings(load_controller=tmp_path / "q.yaml", solver=False, mu=0)
    assert rtanc.simulate(duct, model=duct, settings=fixed, duration=5).attenuation_db > 30


def test_a_failed_solve_leaves_the_last_filter_playing(duct, monkeypatch, caplog):
    def fail(*arguments):
        raise ArithmeticError("the matrix is not positive definite")

    def watch(status):
        if status.time > 3:
            monkeypatch.setattr(FilterSolver, "solve", fail)

    result = rtanc.simulate(duct, model=duct, duration=9, watch=watch)
    assert "could not be solved" in caplog.text
    assert result.attenuation_db > 40


def test_a_trip_while_the_supervisor_is_stalled_is_neither_loud_nor_lost(duct, monkeypatch):
    look = ControlSpell._change

    def stall(spell, *arguments):
        if 4 <= spell.reader.time < 5:
            spell.reader.read(6)
            spell.reader.engine.start()  # which arms the guard again
            spell.reader.engine.stop()
        return look(spell, *arguments)

    monkeypatch.setattr(ControlSpell, "_change", stall)
    result = rtanc.simulate(duct, model=duct, noise="fan", faults=["shift=2@5"], duration=20)
    assert kinds(result).count("tripped") == 1
    assert result.worst_second_db > -6
    assert result.attenuation_db > 38


def test_an_interrupt_while_a_compensator_is_handed_over_frees_neither(duct, monkeypatch):
    engine, send = Engine(2500, 2500, 1.0), Engine._send

    def interrupted(*arguments, **fields):
        send(*arguments, **fields)
        raise KeyboardInterrupt

    engine.install(Compensator(duct, settings("nlms-none", 8, 0.01)))
    successor = Compensator(duct, settings("nlms-none", 8, 0.01))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Engine, "_send", interrupted)
        engine.remodel(successor)
    alive = weakref.ref(successor)
    del successor
    engine.process(np.zeros((8, 2)))
    engine.stop()  # drops what the finished commands held
    gc.collect()
    assert alive() is not None
