"""Run the controller on a simulated duct."""

import logging
from collections.abc import Iterable

from threadpoolctl import threadpool_limits

from rtanc.backends.base import Backend
from rtanc.backends.duct import DEFAULT_SNR, ActingDuct, NoiseSource, PlantSource, load_plant
from rtanc.backends.simulated import SimulatedBackend
from rtanc.control.settings import ControlSettings
from rtanc.control.status import Switches, Watcher
from rtanc.control.warning_log import keeping_warnings
from rtanc.core.model import Model
from rtanc.core.types import FileName, Progress, no_progress
from rtanc.core.wiring import DEFAULT_OUTPUT_LIMIT
from rtanc.duct.faults import Fault
from rtanc.workflows.cancellation.job import ControlJob, file_name, stored_model
from rtanc.workflows.cancellation.rate import control_at_best_rate
from rtanc.workflows.cancellation.result import ControlResult
from rtanc.workflows.identification.identify import measure_model

log = logging.getLogger(__name__)

_DEFAULT_CONTROL_SECONDS = 15.0


@keeping_warnings()
def simulate(
    plant: PlantSource = None,
    *,
    model: Model | FileName | None = None,
    noise: NoiseSource = None,
    snr: float = DEFAULT_SNR,
    seed: int = 0,
    faults: Iterable[Fault | str] = (),
    settings: ControlSettings | None = None,
    duration: float | None = None,
    record: FileName | None = None,
    save_model: FileName | None = None,
    feedback_only: bool = False,
    control_rate: int | None = None,
    output_limit: float = DEFAULT_OUTPUT_LIMIT,
    watch: Watcher | None = None,
    switches: Switches | None = None,
    progress: Progress = no_progress,
) -> ControlResult:
    """Control ``plant``, or the built-in duct, for ``duration`` or the open loop and 15 s more.

    Without ``model`` the plant is identified first, with its noise off and no faults. ``noise`` is
    an audio file; the default is the paper's noise. A seed repeats a run exactly. With
    ``feedback_only`` no reference microphone is used.
    """
    settings, acted = settings or ControlSettings(), [Fault.parse(fault) for fault in faults]
    if duration is None:
        duration = settings.value("open_loop") + _DEFAULT_CONTROL_SECONDS
    files = {"plant": file_name(plant), "model": file_name(model), "noise": file_name(noise)}
    options = {**files, "snr": snr, "seed": seed, "fault": [str(f) for f in acted] or None}
    options["feedback_only"] = feedback_only or None
    job = ControlJob(
        settings=settings,
        duration=duration,
        record=record,
        save_model=save_model,
        options={**options, "control_rate": control_rate, "output_limit": output_limit},
        watch=watch,
        switches=switches,
        progress=progress,
    )
    known = stored_model(model, save_model)
    duct = ActingDuct(load_plant(plant), noise, snr=snr, seed=seed, faults=acted, seconds=duration)

    def open_rig(rate: int | None) -> Backend:
        return SimulatedBackend(duct, rate, output_limit, feedback_only)

    def identify(backend: Backend) -> Model:
        quiet = SimulatedBackend(
            duct.with_fan_off(), backend.control_rate, output_limit, feedback_only
        )
        return _identify(quiet, progress)

    return control_at_best_rate(job, open_rig, known, control_rate, identify)


def _identify(backend: SimulatedBackend, progress: Progress) -> Model:
    with threadpool_limits(1), backend:
        identification = measure_model(backend, progress=progress)
    model = identification.model
    log.info(f"Identified the plant from {model.origin['seconds']:g} s of sound.")
    return model
