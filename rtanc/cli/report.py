"""A command's output files: checked before its work, and the report written after it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from rtanc.files.kinds import Kind
    from rtanc.reports.write import Reportable

_FILE = click.Path(dir_okay=False)
#: Inputs that may be ``FILE:VAR``, and so are not declared as paths.
_SOURCES = ("excitation", "response")
#: The input that an output is meant to update, so that one file may be named for both.
_UPDATES = {"save_controller": "load_controller", "save_model": "model"}
_CONTROL_OUTPUTS = ("record", "save_controller", "save_model", "log")


def _allow_overwriting(context: click.Context, _: click.Parameter, is_set: bool) -> None:
    if is_set:
        from rtanc.files.outputs import overwriting

        context.with_resource(overwriting())


#: A rig file cannot set it, since it would then hold for files that nobody had in mind.
overwrite_option = click.option(
    "--overwrite",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_allow_overwriting,
    help="Let an output replace another kind of file, or a model's other paths.",
)


def report_option(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add ``--report``, and ``--overwrite`` for all of the command's outputs."""
    return click.option(
        "--report", type=_FILE, metavar="HTML", help="Write a page with plots and the settings."
    )(overwrite_option(command))


def take_output(options: dict[str, Any], name: str = "report") -> str | None:
    """Remove an output file from a command's keyword arguments, and check that it is safe."""
    check_output_option(name)
    path = options.pop(name)
    return None if path is None else str(path)


def check_output_option(name: str, may_share: str | None = None) -> None:
    """Hold one of the current command's outputs to the rule in ``rtanc.files.outputs``."""
    context = click.get_current_context()
    files = {
        option.name: context.params.get(option.name)
        for option in context.command.params
        if option.name and (isinstance(option.type, click.Path) or option.name in _SOURCES)
    }
    files["config"] = context.meta.get("rtanc.config")
    files.pop(may_share or _UPDATES.get(name, ""), None)
    if path := files.pop(name, None):
        from rtanc.files.outputs import check_output

        others = {key: file for key, file in files.items() if file}
        check_output(path, others, _kind(context.command.name, name))


def check_control_outputs() -> None:
    for name in _CONTROL_OUTPUTS:
        check_output_option(name)


def _kind(command: str | None, option: str) -> "Kind":
    from rtanc.files import kinds

    return {
        "out": kinds.RIG if command == "calibrate" else kinds.MODEL,
        "save_model": kinds.MODEL,
        "save_controller": kinds.CONTROLLER,
        "record": kinds.RECORDING,
        "report": kinds.REPORT,
        "csv": kinds.RANKING,
        "log": kinds.LOG,
    }[option]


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
