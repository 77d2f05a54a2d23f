"""The one rule for every file that a command writes, checked before its work starts.

An output is never one of the command's other files, and its extension matches its contents. It
replaces only a file of its own kind, unless the user has asked with ``--overwrite``. Models have
one more clause, in ``stored_paths.py``.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from rtanc.core.types import FileName
from rtanc.errors import InputError
from rtanc.files import kinds
from rtanc.files.atomic import check_writable

_overwriting = ContextVar("overwriting", default=False)


@contextmanager
def overwriting() -> Iterator[None]:
    """``--overwrite``: in this block, outputs may replace other kinds of file and stored paths."""
    token = _overwriting.set(True)
    try:
        yield
    finally:
        _overwriting.reset(token)


def is_overwriting() -> bool:
    return _overwriting.get()


def check_output(
    path: FileName, others: Mapping[str, FileName], kind: kinds.Kind | None = None
) -> None:
    """Refuse an output that breaks the rule. ``others`` are the other files, by option name."""
    check_writable(path)
    for option, other in others.items():
        if is_same_file(path, other):
            flag = option if option.isupper() else "--" + option.replace("_", "-")
            raise InputError(f"{path} is also the file of {flag}. Write to another file.")
    if kind is not None:
        kind.check_name(path)
        _check_existing(path, kind)


def has_content(path: FileName) -> bool:
    return Path(path).is_file() and Path(path).stat().st_size > 0


def is_same_file(path: FileName, other: FileName) -> bool:
    """Whether ``other``, which may be ``FILE:VAR``, is this file by any name."""
    from rtanc.files.sources import split_source

    try:
        if Path(path).resolve() == Path(other).resolve():
            return True
        return Path(path).is_file() and Path(path).samefile(split_source(os.fspath(other))[0])
    except (OSError, RuntimeError, ValueError):
        return False  # whoever opens the other file will say what is wrong with it


def _check_existing(path: FileName, kind: kinds.Kind) -> None:
    is_appended = kind is kinds.LOG  # rows after another file's contents would spoil both
    if not has_content(path) or (is_overwriting() and not is_appended):
        return
    if os.fspath(path).startswith(("/dev/std", "/dev/fd/")):
        return  # a stream that the shell has pointed at a file
    if not kind.describes(path):
        found = kinds.kind_of(path)
        raise InputError(
            f"{path} already holds {found.name if found else 'another kind of file'}, "
            f"not {kind.name}. Give another name"
            + ("." if is_appended else ", or add --overwrite to replace it.")
        )
    if kind is kinds.MODEL:
        from rtanc.files.stored_paths import stored_model

        stored_model(path)
