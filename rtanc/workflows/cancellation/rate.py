"""The control rate that a run or a simulation starts at, and whether it may be raised."""

from collections.abc import Callable

from rtanc.backends.base import Backend
from rtanc.control.control_rate import at_best_rate
from rtanc.control.loop_model import own_control_rate
from rtanc.core.model import Model
from rtanc.core.wiring import DEFAULT_CONTROL_RATE, FAST_CONTROL_RATE
from rtanc.workflows.cancellation.job import ControlJob
from rtanc.workflows.cancellation.result import ControlResult


def control_at_best_rate(
    job: ControlJob,
    open_rig: Callable[[int | None], Backend],
    model: Model | None,
    control_rate: int | None,
    measure_first: Callable[[Backend], Model] | None = None,
) -> ControlResult:
    """With no ``model``, ``measure_first`` gives one, or else the job measures the rig."""

    def control(backend: Backend, may_speed_up: bool) -> ControlResult:
        if model is None:
            return job.run(backend, measure_first(backend) if measure_first else None, may_speed_up)
        # A model made at the usual rate knows nothing of the fast rate's upper band.
        is_outrun = control_rate is None and backend.control_rate > max(
            model.rate, DEFAULT_CONTROL_RATE
        )
        return job.run(backend, None if is_outrun else model, may_speed_up)

    if control_rate is not None:
        return at_best_rate(open_rig, control, control_rate, may_speed_up=False)
    settings, own_rate = job.settings, own_control_rate(model)
    rate = None if own_rate is None else round(own_rate)
    if settings.preset:
        return at_best_rate(open_rig, control, rate and min(rate, DEFAULT_CONTROL_RATE), False)
    can_be_fast = model is None or model.rate >= FAST_CONTROL_RATE or settings.tracks
    if job.start and job.start.rate == FAST_CONTROL_RATE and can_be_fast:
        rate = FAST_CONTROL_RATE
    # These count in samples, and would mean something else at another rate.
    is_tuned = any([job.start, settings.taps, settings.mu, settings.norm_floor, settings.leakage])
    may_speed_up = can_be_fast and settings.value("solver") and not is_tuned
    return at_best_rate(open_rig, control, rate, may_speed_up)
