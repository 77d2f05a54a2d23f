"""Writing a file so that a failure leaves the old one whole."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rtanc.core.types import FileName
from rtanc.errors import InputError


@contextmanager
def atomic_write(path: FileName) -> Iterator[Path]:
    """A temporary file with the same suffix, which replaces ``path`` if the block succeeds."""
    check_writable(path)
    target = Path(path)
    if _is_stream(target):
        # Renaming would put a plain file in the place of /dev/stdout or of a pipe.
        with tempfile.TemporaryDirectory() as folder:
            draft = Path(folder, target.name)
            yield draft
            with draft.open("rb") as source, target.open("wb") as stream:
                shutil.copyfileobj(source, stream)
        return
    target = target.resolve()
    draft = _new_draft(target)
    try:
        yield draft
        with draft.open("r+b") as finished:
            os.fsync(finished.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def check_writable(path: FileName) -> None:
    """Refuse a name that cannot be written, so that long work is not done for nothing."""
    name = os.fspath(path)
    try:
        if Path(name).is_dir() or name.endswith(("/", os.sep)):
            raise InputError(f"Cannot write {name!r}: it is a folder. Give a file name.")
        if _is_stream(Path(name)):
            return
        target = Path(name).resolve()
        if not target.parent.is_dir():
            raise InputError(
                f"Cannot write {name}: there is no folder {target.parent}. Create it first."
            )
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"Cannot write {name}: it is read-only. Give another name.")
        _new_draft(target).unlink()
    except (OSError, RuntimeError) as error:  # a loop of links is a RuntimeError before 3.13
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot write {name}: {cause}. Give another name or folder.") from None


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file()


def _new_draft(target: Path) -> Path:
    draft = target.with_name(f".rtanc-{secrets.token_hex(6)}{target.suffix[:16]}")
    draft.touch(exist_ok=False)
    return draft
