"""Run the controller on a sound card."""

from rtanc.backends.buffering import Buffering
from rtanc.backends.live import LiveBackend
from rtanc.control.settings import ControlSettings
from rtanc.control.status import Switches, Watcher
from rtanc.control.warning_log import keeping_warnings
from rtanc.core.model import Model
from rtanc.core.types import FileName, Progress, no_progress
from rtanc.core.wiring import DEFAULT_OUTPUT_LIMIT, Wiring, wiring_for, wiring_options
from rtanc.workflows.cancellation.job import ControlJob, file_name, stored_model
from rtanc.workflows.cancellation.rate import control_at_best_rate
from rtanc.workflows.cancellation.result import ControlResult


@keeping_warnings()
def run(
    device: str | int,
    model: Model | FileName | None = None,
    *,
    settings: ControlSettings | None = None,
    duration: float | None = None,
    record: FileName | None = None,
    save_model: FileName | None = None,
    wiring: Wiring | None = None,
    feedback_only: bool = False,
    device_rate: int | None = None,
    period: int | None = None,
    latency_ms: float | None = None,
    control_rate: int | None = None,
    output_limit: float = DEFAULT_OUTPUT_LIMIT,
    watch: Watcher | None = None,
    switches: Switches | None = None,
    progress: Progress = no_progress,
) -> ControlResult:
    """Control a rig for ``duration`` seconds, or until Ctrl-C or ``switches.stop``.

    With no ``model`` the rig is measured first, with its noise on. ``model`` need not exist yet
    if it is also ``save_model``. The control rate and the buffering default to those that the
    model was measured with, but the rate is raised where latency limits the rig. With
    ``feedback_only`` no reference microphone is used.
    """
    used = wiring_for(wiring, feedback_only)
    channels = wiring_options(used) if wiring or feedback_only else {}
    timing = {"device_rate": device_rate, "period": period, "latency": latency_ms}
    job = ControlJob(
        settings=settings or ControlSettings(),
        duration=duration,
        record=record,
        save_model=save_model,
        options={"device": device, "model": file_name(model), **timing, **channels}
        | {"control_rate": control_rate, "output_limit": output_limit},
        watch=watch,
        switches=switches,
        progress=progress,
    )
    known = stored_model(model, save_model)
    buffering = Buffering(period, latency_ms).or_remembered(known.origin if known else {})

    def open_rig(rate: int | None) -> LiveBackend:
        return LiveBackend(
            device,
            device_rate=device_rate,
            control_rate=rate,
            output_limit=output_limit,
            wiring=used,
            period=buffering.period,
            latency_ms=buffering.latency_ms,
        )

    return control_at_best_rate(job, open_rig, known, control_rate)
