import numpy as np
import pytest
from trials import fault_cases

import rtanc
from rtanc import ControlSettings
from rtanc.backends.duct import ActingDuct
from rtanc.backends.simulated import SimulatedBackend
from rtanc.kernel.compensator import Compensator
from rtanc.kernel.native import lib
from rtanc.kernel.ticks import Flag
from rtanc.workflows.cancellation.job import ControlJob

JUDGED = [*fault_cases.HARMLESS, *fault_cases.HARMFUL]


@pytest.mark.parametrize("seed", range(len(JUDGED)), ids=JUDGED)
def test_no_fault_makes_a_second_6_db_louder(seed):
    outcome, _ = fault_cases.run_case(seed, ducts=4, duration=11)
    assert outcome.loudest_db < 6, outcome.case
    if outcome.kind in fault_cases.HARMLESS:
        assert (outcome.result.trips, outcome.result.state) == (0, "controlling")


@pytest.fixture(scope="module")
def converged(duct):
    return rtanc.simulate(duct, model=duct, duration=3)


def unsupervised(duct, converged, fault):
    """The ticks from the fault on, with nothing but the engine at work."""
    backend = SimulatedBackend(ActingDuct(duct, faults=[f"{fault}@2"]))
    backend.engine.install(Compensator(converged.model, converged.adaptation))
    backend.engine.load(converged.weights)
    backend.read(2500)
    backend.duct.restart()
    backend.engine.start()
    before = backend.read(5000)[-1000:]
    assert before.error.std() < 0.05 * before.anti_noise.std()
    return backend.read(10000)


@pytest.mark.parametrize("fault", ["reverse-speaker", "shift=2", "clip=35", "nan"])
def test_the_guard_silences_the_speaker_within_50_ms_with_python_stalled(duct, converged, fault):
    ticks = unsupervised(duct, converged, fault)
    assert np.argmax(ticks.control == 0) / 2500 < 0.05
    assert ticks[-2500:].flags & Flag.TRIPPED
    assert not ticks.control[-2500:].any()
    assert np.isfinite(ticks.control).all()


@pytest.mark.parametrize("decibels", [6, 12])
def test_a_louder_noise_is_cancelled_without_the_supervisor(duct, converged, decibels):
    ticks = unsupervised(duct, converged, f"noise-level={decibels}")
    assert not ticks.flags & Flag.TRIPPED
    assert ticks[-2500:].error.std() < 0.3 * ticks[-2500:].anti_noise.std()


@pytest.mark.parametrize("preset", [None, "paper"])
def test_a_noise_20_db_louder_does_not_trip(duct, preset):
    settings = ControlSettings(preset=preset, open_loop=0)
    faults = ["noise-level=-20@-inf:3"]
    result = rtanc.simulate(duct, model=duct, settings=settings, faults=faults, duration=7)
    assert result.trips == 0
    assert result.attenuation_db > 3


def test_control_resumes_when_a_fault_has_passed(duct):
    result = rtanc.simulate(duct, model=duct, faults=["reverse-speaker@4:14"], duration=28)
    kinds = [event.kind for event in result.events]
    assert kinds.index("refused") < kinds.index("resumed")
    assert result.attenuation_db > 38


def test_after_repeated_failures_it_stays_silent_and_says_why(duct):
    result = rtanc.simulate(duct, model=duct, faults=["reverse-speaker@3"], duration=50)
    tries = [event.time for event in result.events if event.kind == "refused"]
    assert (np.diff(tries, 2) > 0).all()
    assert (result.state, result.events[-1].kind) == ("silent", "gave-up")
    assert "polarity is reversed" in result.summary()
    assert result.attenuation_db == pytest.approx(0, abs=1e-6)


def test_an_xrun_flag_alone_is_checked_but_stops_nothing(duct):
    backend = SimulatedBackend(ActingDuct(duct))
    job = ControlJob(
        settings=ControlSettings(),
        duration=20,
        record=None,
        options={},
        watch=lambda _: lib.rtanc_engine_note_xrun(backend.engine.pointer),
    )
    result = job.run(backend, duct)
    assert result.xruns > 50
    assert {event.kind for event in result.events} == {"aligned", "chosen", "started"}
    assert result.attenuation_curve[2:].min() > 38


@pytest.mark.parametrize(("level", "end"), [(-8, 6), (-12, 7.5)])
def test_a_probe_set_while_the_inputs_were_turned_up_does_not_outlast_that(duct, level, end):
    faults = [f"noise-level={level}", f"clip=30@3:{end}"]
    backend = fault_cases.WatchedBackend(ActingDuct(duct, faults=faults))
    job = ControlJob(settings=ControlSettings(), duration=12, record=None, options={})
    assert job.run(backend, duct).state == "controlling"
    assert backend.excess_db().max() < 6


def test_a_speaker_that_was_unplugged_among_knocks_comes_back_quietly():
    outcome, _ = fault_cases.run_case(7006, duration=6, knocks=True)
    assert "unplug-speaker@1.68:3.64" in outcome.case
    assert outcome.loudest_db < 6
