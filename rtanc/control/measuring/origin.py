"""A measurement as a model, with the record of where it came from."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from rtanc.control.measuring.channels import entry_of, kind_of
from rtanc.control.measuring.speaker import SpeakerMeasurement, strongest
from rtanc.control.tick_reader import TickReader
from rtanc.core.model import Model, PathMatrix
from rtanc.fitting.paths import PathFit
from rtanc.fitting.timing import first_arrival
from rtanc.fitting.verdict import Verdict


def origin_of(
    reader: TickReader, controls: Mapping[str, SpeakerMeasurement], signal: str, seconds: float
) -> dict[str, Any]:
    """What a model file records. Of several speakers: the highest level and the longest delay."""
    origin = {"method": "measured", "date": timestamp(), **reader.backend.describe()}
    if measurements := controls.values():
        origin["level_dbfs"] = round(max(each.level_db for each in measurements), 1)
        origin["xruns"] = sum(each.xruns for each in measurements)
    origin |= {"signal": signal, "seconds": round(seconds, 1)}
    nearest = [each.fits[strongest(each.fits)[0]] for each in measurements if each.fits]
    if delays := [
        first_arrival(fit.path, reader.rate).seconds for fit in nearest if fit.is_measured
    ]:
        origin["loop_delay_ms"] = round(1000 * max(delays), 3)
    return origin


def model_of(
    rate: float, fits: Mapping[str, PathFit], verdict: Verdict, origin: Mapping[str, Any]
) -> Model:
    """The paths that were measured, with their figures in the origin."""
    figures = {name: fit.to_dict() for name, fit in fits.items() if fit.is_measured}
    matrices = {kind: _matrix(fits, kind) for kind in dict.fromkeys(map(kind_of, fits))}
    return Model(
        rate,
        origin={**origin, "verdict": verdict.grade, "fit": figures},
        # A silent matrix still says how many microphones there are.
        **{kind: each for kind, each in matrices.items() if each.entries or each.shape != (1, 1)},
    )


def _matrix(fits: Mapping[str, PathFit], kind: str) -> PathMatrix:
    paths = {
        entry_of(name): fit.path if fit.is_measured else None
        for name, fit in fits.items()
        if kind_of(name) == kind
    }
    last_row, last_column = max(paths)
    return PathMatrix.build((last_row + 1, last_column + 1), lambda *entry: paths.get(entry))


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
