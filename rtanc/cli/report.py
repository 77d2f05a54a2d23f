"""``--report``: checked before a command's work, and written after it."""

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
    path = options.pop(name)
    if path is None:
        return None
    from rtanc.files.outputs import check_output

    context = click.get_current_context()
    files = {
        option.name: context.params.get(option.name)
        for option in context.command.params
        if option.name and (isinstance(option.type, click.Path) or option.name in _SOURCES)
    }
    files["config"] = context.meta.get("rtanc.config")
    check_output(path, {key: file for key, file in files.items() if file and key != name})
    return str(path)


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
