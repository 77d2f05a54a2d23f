"""``rtanc run``."""

from functools import partial
from typing import Any

import click

from rtanc.backends.signals import on_termination
from rtanc.cli import options, output
from rtanc.cli.config import config_option
from rtanc.cli.help_sections import SectionedCommand
from rtanc.cli.report import check_control_outputs, report_option, reporting, take_output


@click.command(cls=SectionedCommand, short_help="Cancel the noise in a real duct.")
@options.device_options
@click.option(
    "--model",
    type=options.FILE,
    help="A model from --save-model or `rtanc identify`. [default: measure the duct]",
)
@options.control_options
@options.engine_options
@options.feedback_option
@report_option
@click.option(
    "--status-every",
    type=click.FloatRange(min=0),
    default=10,
    metavar="S",
    help="Seconds between status lines, and between rows of --log. 0 prints none. [default: 10]",
)
@click.option(
    "--log",
    type=click.Path(dir_okay=False),
    metavar="CSV",
    help="Append the status to this file every --status-every seconds.",
)
@click.option(
    "--serve",
    metavar="[HOST:]PORT",
    help="Show a read-only live page, with /status.json and /metrics. Only this computer can "
    "open it, unless HOST is another of its addresses or 0.0.0.0.",
)
@click.option(
    "--unattended",
    is_flag=True,
    help="For a service: wait for an absent device, and try a faulty rig three times before "
    "ending with status 3.",
)
@config_option
@output.json_option
def run(
    as_json: bool, device: str | None, latency: float | None, status_every: float, **arguments: Any
) -> None:
    """Cancel the noise in a duct, through a sound card.

    Leave the noise on. With no model, it first checks the wiring and measures the duct gently. With
    a model, it only checks that the duct still matches. It runs until --duration is over or you
    stop it. Ctrl-C and SIGTERM fade the speaker out and close the files.

    A terminal shows a live view: space switches control off and on, f freezes adaptation, and q
    quits. Anywhere else there are log lines.

    \b
        rtanc run --device USB
        rtanc run --device USB --model model.yaml --save-model model.yaml
    """
    from rtanc.cli.run_display import show_run
    from rtanc.control.status import Switches
    from rtanc.monitoring.watchers import monitor
    from rtanc.workflows.cancellation.run import run
    from rtanc.workflows.cancellation.unattended import keep_trying

    if device is None:
        raise click.UsageError("Missing option '--device'. `rtanc devices` lists them.")
    check_control_outputs()
    report = take_output(arguments)
    settings, wiring = options.take_settings(arguments), options.take_wiring(arguments)
    switches, is_unattended = Switches(), arguments.pop("unattended")
    arguments |= {"settings": settings, "wiring": wiring, "latency_ms": latency}
    log, serve = arguments.pop("log"), arguments.pop("serve")
    # A signal only asks to stop, so that none can cut short the closing of files.
    with on_termination(lambda: setattr(switches, "stop", True)):
        with (
            show_run(switches, status_every) as (show, progress),
            monitor(log=log, serve=serve, status_every=status_every, watch=show) as watch,
        ):
            arguments |= {"watch": watch, "switches": switches, "progress": progress}
            start = partial(run, device, **arguments)
            result = keep_trying(start, switches, watch) if is_unattended else start()
        with reporting(result, report):
            output.emit(as_json, result.to_dict(), result.summary())
