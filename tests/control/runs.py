"""Simulated runs whose supervisor a test can look into."""

import rtanc
from rtanc.backends.duct import ActingDuct
from rtanc.backends.simulated import SimulatedBackend
from rtanc.control.model_keeper import ModelKeeper
from rtanc.control.supervisor import Supervisor
from rtanc.core.types import no_progress


def finished(duct, seconds, model=None, noise="fan", **conditions):
    backend = SimulatedBackend(ActingDuct(duct, noise, **conditions))
    rest = rtanc.ControlSettings(), rtanc.Switches(), None, no_progress
    supervisor = Supervisor(backend, ModelKeeper(model, None), *rest)
    with backend:
        supervisor.run(seconds, None, None, may_speed_up=False)
    return supervisor


def kinds(result):
    return [event.kind for event in result.events]
