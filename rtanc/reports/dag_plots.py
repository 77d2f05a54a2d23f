"""Figures of DAGs: Bode plots, the admissible regions and the linearised transient."""

from collections.abc import Iterable, Sequence
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rtanc.dag.analysis import dag_regions, dag_response, dag_transient, settling_samples
from rtanc.dag.gain import Dag, DagLike
from rtanc.errors import InputError
from rtanc.reports.style import COLOURS, GREY, figure

_MOST_PANELS = 12


def plot_dag_bode(dags: Iterable[DagLike], *, rate: float | None = None) -> Figure:
    """Gain and phase of each H_DAG, against Hz if ``rate`` is given."""
    if rate is not None and not 0 < rate < np.inf:
        raise InputError(f"rate is {rate}. Give the sample rate in Hz, above 0.")
    frequencies = np.geomspace(5e-4, 0.5, 4000)
    shown = frequencies * (rate or 1)
    with figure(rows=2, share_x=True, height=4.4) as (page, (gain, phase)):
        for dag in _parsed(dags):
            response = dag_response(dag, frequencies)
            gain.semilogx(shown, 20 * np.log10(np.maximum(abs(response), 1e-4)), label=_label(dag))
            phase.semilogx(shown, np.angle(response, deg=True))
        for limit in (-90, 90):
            phase.axhline(limit, color=GREY, linestyle="--", linewidth=0.8)
        phase.text(shown[40], 86, "SPR limit", color=GREY, va="top", fontsize=8)
        gain.set(ylabel="Gain (dB)")
        phase.set(ylabel="Phase (degrees)")
        phase.set(xlabel="Frequency (Hz)" if rate else "Frequency / sample rate")
        page.legend(loc="outside upper center", ncols=3)
    return page


def plot_dag_regions(dags: Iterable[DagLike] = (), *, d1: float | Sequence[float] = ()) -> Figure:
    """Where H_DAG is SPR and H_PAA is PR in the c1-c2 plane, with ``dags`` marked.

    There is a panel for each ``d1`` and for each d'1 of the DAGs; with neither, one for 0.5.
    """
    marks = _parsed(dags, required=False)
    poles = sorted({*map(float, np.ravel(d1)), *((*dag.d, 0.0)[0] for dag in marks)}) or [0.5]
    if len(poles) > _MOST_PANELS:
        raise InputError(f"There are {len(poles)} values of d'1. Give at most {_MOST_PANELS}.")
    for dag in marks:
        if len(dag.c) > 2 or len(dag.d) > 1:
            raise InputError(
                f"The DAG {dag} is of too high an order for the c1-c2 plane. Give C1,C2,D1."
            )
    columns = min(len(poles), 3)
    rows = -(-len(poles) // columns)
    c1, c2 = np.meshgrid(np.linspace(-2.2, 2.2, 661), np.linspace(-1.15, 1.15, 461))
    height = 3.8 if len(poles) == 1 else 0.8 + 2.1 * rows
    with figure(rows, columns, height=height, share_y=True) as (page, panels):
        for panel, pole in zip(panels, poles, strict=False):
            for field, colour in zip(dag_regions(c1, c2, pole), COLOURS, strict=False):
                if field.max() > 0:
                    panel.contourf(c1, c2, field, [0, np.inf], colors=[colour], alpha=0.25)
                    panel.contour(c1, c2, field, [0], colors=[colour], linewidths=1.1)
            here = [dag for dag in marks if (*dag.d, 0.0)[0] == pole]
            for dag, rise in zip(sorted(here, key=lambda dag: dag.c), cycle((5, -11))):
                point = (*dag.c, 0.0, 0.0)[0], (*dag.c, 0.0, 0.0)[1]
                panel.plot(*point, "o", color="black")
                panel.annotate(
                    str(dag), point, (0, rise), textcoords="offset points", ha="center", size=8
                )
            panel.set(title=f"$d'_1$ = {pole:g}", xlabel="$c_1$")
        for panel in panels[::columns]:
            panel.set(ylabel="$c_2$")
        for panel in panels[len(poles) :]:
            panel.remove()
        names = (r"$H_\mathrm{DAG}$ is SPR", r"$H_\mathrm{PAA}$ is PR")
        keys = [
            Patch(facecolor=(colour, 0.25), edgecolor=colour, label=name)
            for name, colour in zip(names, COLOURS, strict=False)
        ]
        page.legend(handles=keys, loc="outside upper center", ncols=2)
    return page


def plot_dag_transient(
    dags: Iterable[DagLike], *, gain: float = 0.01, samples: int | None = None
) -> Figure:
    """Each DAG's linearised transient, and dashed, a plain step times the DAG's static gain."""
    parsed = _parsed(dags)
    if samples is None:
        times = [settling_samples(dag_transient(dag, gain=gain)) or 100 for dag in parsed]
        samples = max(10, round(1.1 * max(times)))
    with figure(height=3.3) as (page, (axes,)):
        for dag in parsed:
            error = np.clip(dag_transient(dag, gain=gain, samples=samples), -2, 2)
            (line,) = axes.plot(np.r_[1, error], label=_label(dag))
            if dag != Dag() and 0 < dag.static_gain < np.inf:
                plain = dag_transient(Dag(), gain=gain * dag.static_gain, samples=samples)
                axes.plot(np.r_[1, plain], "--", color=line.get_color(), linewidth=0.8)
        axes.plot([], "--", color=GREY, linewidth=0.8, label="no DAG, g times the static gain")
        axes.set(xlabel="Samples", ylabel="Parameter error", title=f"g = {gain:g}")
        axes.legend(loc="upper right")
    return page


def _parsed(dags: Iterable[DagLike], required: bool = True) -> list[Dag]:
    parsed = [Dag.parse(dag) for dag in ([dags] if isinstance(dags, Dag | str) else dags)]
    if required and not parsed:
        raise InputError("There is no DAG to plot. Give at least one.")
    return parsed


def _label(dag: Dag) -> str:
    text = str(dag)
    return text if len(text) <= 32 else f"{text[:29]}..."
