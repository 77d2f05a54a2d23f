"""Run the controller on a sound card."""

from dataclasses import asdict

from rtanc.backends.buffering import Buffering
from rtanc.backends.live import LiveBackend
from rtanc.control.loop_model import own_control_rate
from rtanc.control.settings import ControlSettings
from rtanc.control.status import Switches, Watcher
from rtanc.core.model import Model
from rtanc.core.types import FileName, Progress, no_progress
from rtanc.core.wiring import DEFAULT_CONTROL_RATE, DEFAULT_OUTPUT_LIMIT, Wiring
from rtanc.workflows.cancellation.job import ControlJob, file_name, open_model
from rtanc.workflows.cancellation.result import ControlResult


def run(
    device: str | int,
    model: Model | FileName,
    *,
    settings: ControlSettings | None = None,
    duration: float | None = None,
    record: FileName | None = None,
    save_model: FileName | None = None,
    wiring: Wiring | None = None,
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

    The control rate and the buffering default to those that the model was identified with.
    """
    channels = {f"{name}_channel": n for name, n in asdict(wiring).items()} if wiring else {}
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
    known = open_model(model)
    if control_rate is None:
        control_rate = round(own_control_rate(known) or DEFAULT_CONTROL_RATE)
    buffering = Buffering(period, latency_ms).or_remembered(known.origin)
    backend = LiveBackend(
        device,
        device_rate=device_rate,
        control_rate=control_rate,
        output_limit=output_limit,
        wiring=wiring,
        period=buffering.period,
        latency_ms=buffering.latency_ms,
    )
    with backend:  # the model may yet be refused
        return job.run(backend, known)
