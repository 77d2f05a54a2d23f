"""Simulated runs whose supervisor a test can look into."""

import rtanc
from rtanc.backends.duct import ActingDuct
from rtanc.backends.simulated import SimulatedBackend
from rtanc.control.model_keeper import ModelKeeper
from rtanc.control.supervisor import Supervisor
from rtanc.core.types import no_progress


def finished(duct, seconds, model=None, watch=None, **conditions):
    backend = SimulatedBackend(ActingDuct(duct, "fan", **conditions))
    rest = rtanc.ControlSettings(), rtanc.Switches(), watch, no_progress
    supervisor = Supervisor(backend, ModelKeeper(model, None), *rest)
    with backend:
        supervisor.run(seconds, None, None, may_speed_up=False)
    return supervisor


def kinds(result):
    return [event.kind for event in result.events]
