"""``rtanc simulate``."""

from typing import Any

import click

from rtanc.cli import options, output
from rtanc.cli.config import config_option
from rtanc.cli.help_sections import SectionedCommand
from rtanc.cli.report import check_control_outputs, report_option, reporting, take_output


@click.command(cls=SectionedCommand, short_help="Try the controller on a simulated duct.")
@options.plant_options
@click.option(
    "--model",
    type=options.FILE,
    help="The model that the controller is given. [default: measure the simulated duct]",
)
@options.control_options
@options.engine_options
@options.feedback_option
@options.fault_option
@report_option
@config_option
@output.json_option
def simulate(as_json: bool, fault: tuple[str, ...], **arguments: Any) -> None:
    """Run the controller on a simulated duct: the built-in one, or --plant.

    It prints the attenuation second by second, and what limits it.

    \b
        rtanc simulate --noise fan --report run.html
    """
    from rtanc.workflows.cancellation.simulate import simulate

    check_control_outputs()
    report = take_output(arguments)
    settings = options.take_settings(arguments)
    with output.progress() as progress:
        result = simulate(settings=settings, faults=fault, progress=progress, **arguments)
    with reporting(result, report):
        output.emit(as_json, result.to_dict(), result.summary())
