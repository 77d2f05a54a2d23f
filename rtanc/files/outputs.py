"""Keeping a command's output away from its other files."""

import os
from collections.abc import Mapping
from pathlib import Path

from rtanc.core.types import FileName
from rtanc.errors import InputError
from rtanc.files.atomic import check_writable


def check_output(path: FileName, others: Mapping[str, FileName]) -> None:
    """Refuse a name that cannot be written, or that is another option's file by any name."""
    check_writable(path)
    for option, other in others.items():
        if _is_same(Path(path), os.fspath(other)):
            flag = "--" + option.replace("_", "-")
            raise InputError(f"{path} is also the file of {flag}. Write to another file.")


def _is_same(path: Path, other: str) -> bool:
    from rtanc.files.sources import split_source

    try:
        if path.resolve() == Path(other).resolve():
            return True
        return path.is_file() and path.samefile(split_source(other)[0])
    except (OSError, RuntimeError, ValueError):
        return False  # whoever opens the other file will say what is wrong with it
