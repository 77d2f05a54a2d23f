"""The runs of a comparison, and how they are ranked."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from rtanc.control.status import Event
from rtanc.core.model import Model
from rtanc.core.types import Array
from rtanc.dag.gain import Dag
from rtanc.errors import InputError
from rtanc.workflows.cancellation.final_spectra import FinalSpectra, final_spectra
from rtanc.workflows.cancellation.result import ControlResult

RANKINGS = ("time", "attenuation")
#: The default target: this share of the best final attenuation in dB, and at least 1 dB.
_TARGET_SHARE, _LEAST_TARGET_DB = 0.8, 1.0
COLUMNS = ("rank", "algorithm", "DAG", "mu", "taps", "converged", "final", "limit", "guard")
NUMBER_COLUMNS = (0, 3, 4, 5, 6, 7)


@dataclass(frozen=True, eq=False, kw_only=True)
class ComparedRun:
    """One controller of the grid. ``attenuation_db`` is over the last 3 s.

    ``convergence_time`` is the seconds of control before the target was reached, or None.
    ``status`` is "tripped" if the guard silenced the speaker, and "paused" if it only stopped to
    listen. ``limit_db`` is for the best fixed filter of this length. ``times`` end the spans of
    ``uncontrolled_power`` and ``error_power``.
    """

    algorithm: str
    dag: Dag
    mu: float
    taps: int
    rate: float
    convergence_time: float | None
    attenuation_db: float
    limit_db: float | None
    worst_second_db: float | None
    status: Literal["ok", "paused", "tripped"]
    trips: int
    pauses: int
    open_loop: float
    times: Array
    uncontrolled_power: Array
    error_power: Array
    spectra: FinalSpectra | None
    weights: Array
    events: tuple[Event, ...]

    @classmethod
    def of(cls, result: ControlResult) -> "ComparedRun":
        """Without the result's signals, which would fill the memory on a large grid."""
        chosen = result.adaptation
        kept = ["attenuation_db", "worst_second_db", "trips", "pauses", "open_loop", "times"]
        kept += ["uncontrolled_power", "error_power", "weights", "events"]
        return cls(
            algorithm=chosen.algorithm,
            dag=chosen.dag,
            mu=chosen.step_size,
            taps=chosen.taps,
            rate=result.model.rate,
            convergence_time=None,
            limit_db=result.limit.attenuation_db if result.limit else None,
            status="tripped" if result.trips else "paused" if result.pauses else "ok",
            spectra=final_spectra(result),
            **{name: getattr(result, name) for name in kept},
        )

    @property
    def attenuation_curve(self) -> Array:
        """The attenuation in dB of each span that ends at ``times``."""
        return 10 * np.log10((self.uncontrolled_power + 1e-300) / (self.error_power + 1e-300))

    def time_to(self, attenuation_db: float) -> float | None:
        """The seconds of control until the best rising fit to the curve reaches this level.

        The fit keeps one lucky second from counting, and one bad second from undoing the rest.
        """
        from scipy.optimize import isotonic_regression

        ends = self.times - self.open_loop
        on = ends > 0
        if not on.any():
            return None
        middles = np.r_[0, (np.r_[0, ends[on][:-1]] + ends[on]) / 2]
        # Where the noise pauses there is nothing to attenuate, so loud spans count for more.
        loudness = self.uncontrolled_power[on] + 1e-300
        rising = isotonic_regression(self.attenuation_curve[on], weights=loudness / loudness.max())
        levels = np.r_[0, rising.x]
        if not (reached := np.flatnonzero(levels >= attenuation_db)).size:
            return None
        around = slice(max(0, reached[0] - 1), reached[0] + 1)
        return float(np.interp(attenuation_db, levels[around], middles[around]))


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """``runs`` are ranked, the best first, and those that tripped the guard last.

    ``unfinished`` counts the runs that Ctrl-C cut off. ``model`` is what every controller knew of
    the plant, and ``options`` are the flags that repeat the comparison.
    """

    runs: tuple[ComparedRun, ...]
    target_db: float
    rank_by: str
    unfinished: int
    duration: float
    open_loop: float
    model: Model
    options: Mapping[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        plain = ("target_db", "rank_by", "unfinished", "duration", "open_loop", "options")
        runs = [
            record | {"curve": _curve(run)}
            for record, run in zip(self._records(), self.runs, strict=True)
        ]
        return {name: getattr(self, name) for name in plain} | {"runs": runs}

    def to_csv(self) -> str:
        """A header, and a line for each run. A figure that is missing is left empty."""
        records, text = self._records(), io.StringIO()
        writer = csv.DictWriter(text, list(records[0]), lineterminator="\n")
        writer.writeheader()
        for record in records:
            # A spreadsheet would take -0.5,0.4,0.7 for a formula. With a space it still parses.
            space = " " * record["dag"].startswith("-")
            writer.writerow(record | {"dag": space + record["dag"]})
        return text.getvalue()

    def summary(self) -> str:
        rows = [COLUMNS, *table_rows(self)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join(
                cell.rjust(width) if index in NUMBER_COLUMNS else cell.ljust(width)
                for index, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in rows
        ]
        return "\n".join([*lines, "", *table_notes(self)])

    def _records(self) -> list[dict[str, Any]]:
        figures = ("convergence_time", "attenuation_db", "limit_db", "worst_second_db")
        return [
            {
                **{"rank": place, "algorithm": run.algorithm, "dag": str(run.dag)},
                **{"mu": run.mu, "taps": run.taps},
                **{name: _rounded(getattr(run, name)) for name in figures},
                **{"status": run.status, "trips": run.trips, "pauses": run.pauses},
            }
            for place, run in enumerate(self.runs, 1)
        ]


def check_ranking(target_db: float | None, rank_by: str) -> None:
    if target_db is not None and not 0 < target_db < math.inf:
        raise InputError(f"The target is {target_db} dB. Give an attenuation above 0.")
    if rank_by not in RANKINGS:
        raise InputError(f"There is no ranking by {rank_by!r}. Use {' or '.join(RANKINGS)}.")


def rank(
    runs: Sequence[ComparedRun], target_db: float | None, rank_by: str
) -> tuple[tuple[ComparedRun, ...], float]:
    """The runs in order with their convergence times, and the target that they share.

    A target of its own for each run would reward the ones that get nowhere quickly.
    """
    if target_db is None:
        sound = [run for run in runs if not run.trips] or runs
        best = max(run.attenuation_db for run in sound)
        target_db = max(_LEAST_TARGET_DB, round(_TARGET_SHARE * best, 1))

    def place(run: ComparedRun) -> tuple[float, ...]:
        time = math.inf if run.convergence_time is None else round(run.convergence_time, 1)
        merits = time, -run.attenuation_db
        return run.trips > 0, *(merits if rank_by == "time" else merits[::-1])

    timed = [replace(run, convergence_time=run.time_to(target_db)) for run in runs]
    return tuple(sorted(timed, key=place)), target_db


def table_rows(comparison: Comparison) -> list[tuple[str, ...]]:
    """The cells under ``COLUMNS``."""
    return [
        (
            *(str(place), run.algorithm, str(run.dag), f"{run.mu:.3g}", str(run.taps)),
            "never" if run.convergence_time is None else f"{run.convergence_time:.1f} s",
            f"{run.attenuation_db:z.1f} dB",
            "-" if run.limit_db is None else f"{run.limit_db:z.1f} dB",
            run.status + (f" {run.trips or run.pauses}x" if run.status != "ok" else ""),
        )
        for place, run in enumerate(comparison.runs, 1)
    ]


def table_notes(comparison: Comparison) -> list[str]:
    seconds = comparison.duration - comparison.open_loop
    notes = [
        f"Converged: the time to reach {comparison.target_db:g} dB, in {seconds:g} s of control.",
        "Final: the attenuation over the last 3 s. Limit: that of the best fixed filter.",
    ]
    if "mu" not in comparison.options and "preset" not in comparison.options:
        notes.append("Each step size was chosen to suit its DAG. Give --mu to hold it fixed.")
    if any(run.trips for run in comparison.runs):
        notes.append("Tripped: the guard silenced the speaker. Those runs rank last.")
    if comparison.unfinished:
        notes.append(f"Stopped early, with {comparison.unfinished} more to run.")
    return notes


def _curve(run: ComparedRun) -> dict[str, list[float]]:
    return {"time": run.times.tolist(), "attenuation_db": run.attenuation_curve.round(2).tolist()}


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(float(value), 3)
