"""``rtanc run``."""

from typing import Any

import click

from rtanc.cli import options, output
from rtanc.cli.config import config_option
from rtanc.cli.report import report_option, reporting, take_output


@click.command()
@options.device_options
@click.option("--model", type=options.FILE, required=True, help="From `rtanc identify`.")
@options.control_options
@options.engine_options
@report_option
@config_option
@output.json_option
def run(as_json: bool, device: str | None, latency: float | None, **arguments: Any) -> None:
    """Cancel the noise in a duct, until --duration is over or you stop it."""
    from rtanc.workflows.run import run

    if device is None:
        raise click.UsageError("Missing option '--device'. `rtanc devices` lists them.")
    report = take_output(arguments)
    settings, wiring = options.take_settings(arguments), options.take_wiring(arguments)
    with output.log_lines():
        result = run(device, settings=settings, wiring=wiring, latency_ms=latency, **arguments)
    with reporting(result, report):
        output.emit(as_json, result.to_dict(), result.summary())
