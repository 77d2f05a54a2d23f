"""A command's output files: checked before its work, and the report written after it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from rtanc.reports.write import Reportable

_FILE = click.Path(dir_okay=False)
_SOURCES = ("excitation", "response")

report_option = click.option(
    "--report", type=_FILE, metavar="HTML", help="Write a page with plots and the settings."
)


def take_output(options: dict[str, Any], name: str = "report") -> str | None:
    """Remove an output file from a command's keyword arguments, and check that it is safe."""
    check_output_option(name)
    path = options.pop(name)
    return None if path is None else str(path)


def check_output_option(name: str, may_share: str | None = None) -> None:
    """Refuse an output that cannot be written, or that is any other option's file."""
    context = click.get_current_context()
    files = {
        option.name: context.params.get(option.name)
        for option in context.command.params
        if option.name and (isinstance(option.type, click.Path) or option.name in _SOURCES)
    }
    files["config"] = context.meta.get("rtanc.config")
    if path := files.pop(name):
        from rtanc.files.outputs import check_output

        check_output(path, {key: file for key, file in files.items() if file and key != may_share})


def check_control_outputs() -> None:
    check_output_option("record")
    check_output_option("save_controller", may_share="load_controller")


@contextmanager
def reporting(result: "Reportable", path: str | None) -> Iterator[None]:
    """Print the result in the block. If printing or the page fails, the other is not lost."""
    try:
        yield
    finally:
        if path is not None:
            from rtanc.reports.write import write_report

            write_report(result, path)
            click.echo(f"Wrote {click.format_filename(path)}", err=True)
