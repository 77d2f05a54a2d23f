"""The command line that repeats a result."""

import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from rtanc.duct.noise import BUILTIN_NOISES
from rtanc.reports.page import Page

_INPUTS = ("plant", "model", "noise", "excitation", "response", "load_controller")


def input_files(options: Mapping[str, Any]) -> dict[str, str]:
    named = {key: str(options[key]) for key in _INPUTS if key in options}
    return {
        key: name for key, name in named.items() if key != "noise" or name not in BUILTIN_NOISES
    }


def add_repeat(page: Page, command: str, options: Mapping[str, Any]) -> None:
    """An input named as ``<Model>`` stands for an object that a program passed."""
    files = input_files(options)
    objects = [key for key, name in files.items() if name.startswith("<") and name.endswith(">")]
    lines = [shlex.join(["rtanc", command, *_arguments(options)])]
    if any(not Path(name).is_absolute() for key, name in files.items() if key not in objects):
        lines.insert(0, shlex.join(["cd", str(Path.cwd())]))
    page.heading("To repeat it")
    page.code("\n".join(lines))
    for key in objects:
        page.notice(f"The {key} was a Python object. Save it, and give that file to --{key}.")


def _arguments(options: Mapping[str, Any]) -> Iterator[str]:
    for key, given in options.items():
        name = key.replace("_", "-")
        if key.endswith("_channel") and isinstance(given, list | tuple):
            given = ",".join(map(str, given))
        for value in given if isinstance(given, list | tuple) else [given]:
            if isinstance(value, bool):
                yield f"--{name}" if value else f"--no-{name}"
            elif value is not None:
                yield f"--{name}"
                yield str(value).removesuffix(".0") if isinstance(value, float) else str(value)
