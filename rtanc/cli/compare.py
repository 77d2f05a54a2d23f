"""``rtanc compare``."""

from itertools import chain
from typing import Any

import click

from rtanc.cli import options, output
from rtanc.cli.config import config_option
from rtanc.cli.help_sections import SectionedCommand
from rtanc.cli.report import report_option, reporting, take_output
from rtanc.cli.values import Several

_AXES = {"algorithm": "algorithms", "dag": "dags", "mu": "mus", "taps": "taps"}


class _Dags(click.ParamType):
    """Commas part names, but join coefficients."""

    name = "DAG"

    def convert(self, value: Any, param: Any, ctx: Any) -> list[str]:
        parts = str(value).split(",")
        return parts if all(part.strip()[:1].isalpha() for part in parts) else [value]


def _axis(flag: str, values: click.ParamType, metavar: str, text: str) -> Any:
    return click.option(flag, type=values, multiple=True, metavar=metavar, help=text)


@click.command(cls=SectionedCommand, short_help="Rank controllers on a simulated duct.")
@_axis(
    "--algorithm",
    Several(click.Choice(["lms", "nlms", "plms"])),
    "NAME,...",
    "lms, nlms, plms. [default: nlms]",
)
@_axis("--dag", _Dags(), "NAME,...|C1,C2,D1", "Repeat for more. [default: the five names]")
@_axis("--mu", Several(click.FLOAT), "X,...", "Step sizes. [default: auto]")
@_axis("--taps", Several(click.INT), "N,...", "Filter lengths. [default: auto]")
@click.option(
    "--match-steps", is_flag=True, help="--mu is NLMS's; convert it for LMS and PLMS at this level."
)
@click.option("--preset", type=click.Choice(["paper"]), help="The paper's values for the rest.")
@click.option(
    "--target",
    "target_db",
    type=float,
    metavar="DB",
    help="The attenuation that counts as converged. [default: 80% of the best]",
)
@click.option(
    "--rank-by", type=click.Choice(["time", "attenuation"]), default="time", show_default=True
)
@options.plant_options
@click.option("--model", type=options.FILE, help="What the controllers know. [default: identify]")
@click.option("--duration", type=float, metavar="S", help="[default: the open loop and 30 s]")
@click.option("--open-loop", type=float, metavar="S", help="Seconds before control comes on.")
@click.option("--norm-floor", type=float, metavar="X", help="NLMS's delta. [default: measured]")
@click.option("--leakage", type=float, metavar="X", help="Share of the weights lost a sample.")
@click.option("--shortcut", is_flag=True, help="Take the output from w, not its prediction.")
@click.option("--force", is_flag=True, help="Accept a DAG that is not SPR.")
@click.option("--solver/--no-solver", default=None, help="Solve for the filter too. [default: no]")
@click.option("--align/--no-align", default=True, help="Check the rig with a quiet probe.")
@options.engine_options
@options.fault_option
@click.option("--jobs", type=int, metavar="N", help="Processes. [default: one for each core]")
@click.option("--csv", type=options.FILE, help="Write the table as CSV; - prints it.")
@report_option
@config_option
@output.json_option
def compare(as_json: bool, fault: tuple[str, ...], **arguments: Any) -> None:
    """Rank a grid of algorithms, DAGs, step sizes and lengths on a simulated duct.

    Every combination runs on the same noise, with the plant identified once.
    """
    from rtanc.files.atomic import atomic_write
    from rtanc.workflows.comparison.compare import compare

    prints_csv = arguments["csv"] == "-"
    if prints_csv and as_json:
        raise click.UsageError("--json and --csv - would both print. Give --csv a file name.")
    csv = arguments.pop("csv") if prints_csv else take_output(arguments, "csv")
    report = take_output(arguments)
    grid: dict[str, Any] = {name: [*chain(*arguments.pop(flag))] for flag, name in _AXES.items()}
    settings = options.take_settings(arguments)
    with output.progress() as progress:
        result = compare(settings=settings, faults=fault, progress=progress, **arguments | grid)
    with reporting(result, report):
        try:
            text = result.to_csv().rstrip() if prints_csv else result.summary()
            output.emit(as_json, result.to_dict(), text)
        finally:
            if csv and not prints_csv:
                with atomic_write(csv) as draft:
                    draft.write_text(result.to_csv(), encoding="utf-8")
