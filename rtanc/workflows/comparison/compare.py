"""Run a grid of controllers on one simulated duct, with the same noise, and rank them."""

import logging
import math
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rtanc.backends.duct import DEFAULT_SNR, ActingDuct, NoiseSource, PlantSource, load_plant
from rtanc.backends.simulated import SimulatedBackend
from rtanc.control.loop_model import loop_model, own_control_rate
from rtanc.control.settings import ControlSettings
from rtanc.control.solving.signals import DesignSignals
from rtanc.core.model import Model
from rtanc.core.types import FileName, Progress, no_progress
from rtanc.core.wiring import DEFAULT_OUTPUT_LIMIT
from rtanc.dag.gain import NAMED_DAGS, Dag, DagLike
from rtanc.duct.faults import Fault
from rtanc.errors import InputError
from rtanc.signals.metrics import HORIZON
from rtanc.workflows.cancellation.job import file_name, open_model
from rtanc.workflows.cancellation.simulate import simulate
from rtanc.workflows.comparison.result import ComparedRun, Comparison, check_ranking, rank
from rtanc.workflows.comparison.workers import spread, worker_count
from rtanc.workflows.identification.identify import measure_model

log = logging.getLogger(__name__)

_DEFAULT_CONTROL_SECONDS = 30.0
_LEVEL_SECONDS = 12.0


def compare(
    plant: PlantSource = None,
    *,
    algorithms: Iterable[str] = (),
    dags: Iterable[DagLike] = (),
    mus: Iterable[float | None] = (),
    taps: Iterable[int | None] = (),
    match_steps: bool = False,
    target_db: float | None = None,
    rank_by: str = "time",
    model: Model | FileName | None = None,
    noise: NoiseSource = None,
    snr: float = DEFAULT_SNR,
    seed: int = 0,
    faults: Iterable[Fault | str] = (),
    settings: ControlSettings | None = None,
    duration: float | None = None,
    control_rate: int | None = None,
    output_limit: float = DEFAULT_OUTPUT_LIMIT,
    jobs: int | None = None,
    progress: Progress = no_progress,
) -> Comparison:
    """``simulate`` every combination of ``algorithms``, ``dags``, step sizes ``mus`` and ``taps``.

    An empty list or None leaves that choice to ``settings``, where the solver is off unless set.
    With no DAG in either, the five named ones run. With ``match_steps`` the step sizes are NLMS's,
    and LMS and PLMS get the equivalent at this signal level. ``rank_by`` is "time" to reach
    ``target_db``, or "attenuation". The runs share ``jobs`` processes, by default one a core.
    Ctrl-C returns those that have finished.
    """
    settings, acted = settings or ControlSettings(), [Fault.parse(fault) for fault in faults]
    axes: dict[str, list[Any]] = {
        "algorithm": _axis(algorithms, settings.algorithm),
        "dag": _dag_axis(dags, settings.dag),
        "mu": _axis(mus, settings.mu),
        "taps": _axis(taps, settings.taps),
    }
    grid, duration = _grid(settings, axes, match_steps), _duration(settings, duration)
    check_ranking(target_db, rank_by)
    jobs = worker_count(jobs)
    shared: dict[str, Any] = {"snr": snr, "seed": seed, "duration": duration}
    shared |= {"control_rate": control_rate, "output_limit": output_limit}
    options = {
        **{"plant": file_name(plant), "model": file_name(model), "noise": file_name(noise)},
        **shared,
        "fault": [str(fault) for fault in acted] or None,
        **settings.given(),
        **{name: _flags(values) for name, values in axes.items()},
        **{"match_steps": match_steps or None, "target": target_db, "rank_by": rank_by},
    }

    known = None if model is None else open_model(model)
    loaded = load_plant(plant)
    duct = ActingDuct(loaded, noise, snr=snr, seed=seed, faults=acted, seconds=duration)
    rate = own_control_rate(known) if control_rate is None else control_rate
    if known is None:
        quiet = SimulatedBackend(duct.with_fan_off(), rate, output_limit)
        with threadpool_limits(1), quiet:
            known = measure_model(quiet, progress=progress).model
    if match_steps:
        power = _regressor_power(SimulatedBackend(duct, rate, output_limit), known)
        grid = [_matched(each, power) for each in grid]

    shared |= {"plant": loaded, "model": known, "noise": noise, "faults": acted}
    runs = _run_all(grid, shared, jobs, progress)
    ranked, target_db = rank(runs, target_db, rank_by)
    return Comparison(
        runs=ranked,
        target_db=target_db,
        rank_by=rank_by,
        unfinished=len(grid) - len(runs),
        duration=duration,
        open_loop=settings.value("open_loop"),
        model=known,
        options={name: value for name, value in options.items() if value is not None},
    )


def _axis(values: Any, default: object) -> list[Any]:
    listed = list(values) if isinstance(values, Iterable) and type(values) is not str else [values]
    listed = [value.item() if isinstance(value, np.generic) else value for value in listed]
    return list(dict.fromkeys(default if value is None else value for value in listed)) or [default]


def _dag_axis(dags: Iterable[DagLike], default: "DagLike | None") -> list[Dag]:
    listed = [dags] if isinstance(dags, str | Dag) else list(dags)
    if not listed:
        listed = list(NAMED_DAGS) if default is None else [default]
    return list(dict.fromkeys(map(Dag.parse, listed)))


def _flags(values: list[Any]) -> list[Any] | None:
    if values == [None]:
        return None
    return [str(v) if isinstance(v, Dag) else "auto" if v is None else v for v in values]


def _grid(
    settings: ControlSettings, axes: Mapping[str, list[Any]], match_steps: bool
) -> list[ControlSettings]:
    """Making each one checks it, before any work."""
    if settings.load_controller or settings.save_controller:
        raise InputError("A comparison starts each run from zero. Leave out the saved controller.")
    settings = replace(settings, solver=bool(settings.solver))
    grid = [replace(settings, **dict(zip(axes, v, strict=True))) for v in product(*axes.values())]
    if match_steps and any(None in (each.value("mu"), each.value("taps")) for each in grid):
        raise InputError(
            "--match-steps converts given step sizes at given lengths. "
            "Give --mu and --taps, or --preset paper."
        )
    return grid


def _duration(settings: ControlSettings, duration: float | None) -> float:
    open_loop = float(settings.value("open_loop"))
    if duration is None:
        return open_loop + _DEFAULT_CONTROL_SECONDS
    if not open_loop + HORIZON <= duration < math.inf:
        raise InputError(
            f"The duration is {duration:g} s, and {open_loop:g} s of it is open loop. "
            f"Give at least {open_loop + HORIZON:g} s, to have {HORIZON:g} s of control to measure."
        )
    return duration


def _regressor_power(backend: SimulatedBackend, model: Model) -> float:
    """With control off."""
    loop = loop_model(model, backend.control_rate, backend.engine.has_converters)
    with backend:
        ticks = backend.read(round(_LEVEL_SECONDS * backend.control_rate))
    return float(np.mean(DesignSignals.from_ticks(ticks, loop).regressor ** 2)) + 1e-300


def _matched(settings: ControlSettings, power: float) -> ControlSettings:
    """The step size that equals NLMS's at the mean of r'r. PLMS's is LMS's, as both are small."""
    mu, taps = settings.value("mu"), settings.value("taps")
    if settings.value("algorithm") == "nlms" or mu is None or taps is None:
        return settings
    step = mu / (taps * power)
    return replace(settings, mu=float(f"{step:.3g}"))


def _run_all(
    grid: list[ControlSettings], shared: Mapping[str, Any], jobs: int, progress: Progress
) -> list[ComparedRun]:
    runs: dict[int, ComparedRun] = {}
    task = f"Running {len(grid)} controllers"
    progress(task, 0.0)
    try:
        with closing(spread([partial(_run, each, shared) for each in grid], jobs)) as finished:
            for index, run in finished:
                runs[index] = run
                progress(task, len(runs) / len(grid))
    except KeyboardInterrupt:
        if not runs:
            raise
        log.warning(f"Stopped with {len(runs)} of {len(grid)} runs finished.")
    return [runs[index] for index in sorted(runs)]


def _run(settings: ControlSettings, shared: Mapping[str, Any]) -> ComparedRun:
    return ComparedRun.of(simulate(settings=settings, **shared))
