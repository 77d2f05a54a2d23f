"""Making a model from impulse responses and coefficients in other programs' files."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from rtanc.core.model import PATH_NAMES, Model, entry_name
from rtanc.core.path_matrix import PathMatrix
from rtanc.core.types import FileName
from rtanc.errors import InputError
from rtanc.files.keys import refuse_unknown
from rtanc.files.path_reader import PathReader
from rtanc.files.path_sources import PathSource, SourceFinder, SourceRows, describe_rows
from rtanc.files.readers.contents import Contents
from rtanc.files.reading import naming
from rtanc.files.selection import Selector


def import_model(
    file: FileName | None = None,
    *,
    secondary: PathSource | None = None,
    reverse: PathSource | None = None,
    primary: PathSource | None = None,
    source: PathSource | None = None,
    rate: float | None = None,
    delays: Mapping[str, int] | None = None,
    force: bool = False,
    lead_in: int | Mapping[str, int] = 0,
) -> Model:
    """A model whose paths are each ``FILE``, ``FILE:VAR`` or ``FILE:B/A``, at their own rate.

    For several channels, give a list of rows of these, with None where there is no path. Or give
    one in which ``{mic}`` and ``{speaker}`` or ``{source}`` stand for the channels' numbers.

    ``file`` is a model or an export that supplies the paths not given. ``rate`` is for files that
    state none. ``delays`` gives samples by path name, in place of any separate delay in the file.
    ``force`` accepts a response that looks failed, and lets ``rate`` overrule the files.
    ``lead_in`` is the samples to cut from the start of every path, or of each by name.
    """
    given = dict(zip(PATH_NAMES, (secondary, reverse, primary, source), strict=True))
    finder = SourceFinder()
    sources = {} if file is None else finder.named_paths(Path(file))
    sources |= {name: finder.rows(name, each) for name, each in given.items() if each is not None}
    if not any(entry for rows in sources.values() for row in rows for entry in row):
        raise InputError("No path is given. Give --secondary, --reverse, --primary or --source.")
    with naming("--delay"):
        refuse_unknown(delays or {}, sources)
    lead_ins = lead_in if isinstance(lead_in, Mapping) else dict.fromkeys(sources, lead_in)
    with naming("--lead-in"):
        refuse_unknown(lead_ins, sources)
        if any(samples < 0 or samples % 1 for samples in lead_ins.values()):
            raise InputError("Give a whole number of samples, 0 or more.")
    rates: dict[float, str] = {}

    def read(name: str, rows: SourceRows) -> PathMatrix:
        shape = len(rows), len(rows[0])

        def entry(row: int, column: int) -> Any:
            if (found := rows[row][column]) is None:
                return None
            selector = Selector(finder.contents(found), str(found.file), f"--{name}")
            with naming(found.file):
                path, own_rate = PathReader(selector, name, force).read(
                    found.choice, rate, (delays or {}).get(name), int(lead_ins.get(name, 0))
                )
            rates.setdefault(own_rate, entry_name(name, (row, column), shape).removesuffix(" path"))
            return path

        return PathMatrix.build(shape, entry)

    matrices = {name: read(name, rows) for name, rows in sources.items()}
    if len(rates) > 1:
        account = ", ".join(f"{name} is at {rate:g} Hz" for rate, name in rates.items())
        raise InputError(f"The rates differ: {account}. A model has one, so resample the files.")
    return Model(rates.popitem()[0], origin=_origin(sources, finder.files.values()), **matrices)


def _origin(sources: Mapping[str, SourceRows], files: Iterable[Contents]) -> Any:
    """What the files say of their own origin, where they agree, and then this import."""
    earlier = [contents.about.get("origin") for contents in files]
    origins = [origin for origin in earlier if isinstance(origin, dict)]
    if len({bool(origin.get("converters")) for origin in origins}) > 1:
        raise InputError(
            "One of these models includes rtanc's rate converters and another does not, "
            "so their delays do not match. Take every path from models of one kind."
        )
    kept = {k: v for k, v in (origins or [{}])[0].items() if all(o.get(k) == v for o in origins)}
    return kept | {
        "imported_from": {name: describe_rows(rows) for name, rows in sources.items()},
        "imported_on": datetime.now().astimezone().isoformat(timespec="seconds"),
    }
