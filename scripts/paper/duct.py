"""The duct experiment, on a simulated duct: the paper gives neither its paths nor its size."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
from matplotlib.figure import Figure

import rtanc
from paper.section import Section, shown
from rtanc.control.settings import PRESETS
from rtanc.dag.gain import NAMED_DAGS
from rtanc.reports.compare_page import draw_attenuation
from rtanc.reports.control_plots import plot_final_spectra
from rtanc.reports.style import GREY, figure

OPEN_LOOP, MU = PRESETS["paper"]["open_loop"], PRESETS["paper"]["mu"]
DURATION, TRANSIENT, CLAIMED_FACTOR = 300.0, 20.0, 25
#: What is tried, as multiples of NLMS's step: for LMS at equal level, and for NLMS with no DAG.
TUNINGS = (1.0, 1.2, 1.4, 1.7, 2.0, 2.8)
FACTORS = (0.5, 1, 2, 3, 5, 10, 15, 20, 25, 30, 40)
#: The step size times the static gain, for a filter long enough to tell them apart.
EFFECTIVE_STEPS, LONG_FILTER = (0.005, 0.01, 0.02, 0.04, 0.08), 256

Compare: TypeAlias = Callable[..., rtanc.Comparison]
Runs: TypeAlias = Mapping[tuple[str, str], rtanc.ComparedRun]


def write(section: Section, plant: str | None, jobs: int | None) -> None:
    paper = rtanc.ControlSettings(preset="paper")
    brief = partial(rtanc.compare, plant, settings=paper, duration=OPEN_LOOP + TRANSIENT, jobs=jobs)
    sweep = brief(dags=["none"], mus=[MU * factor for factor in FACTORS])
    brief = partial(brief, model=sweep.model)
    by_step = sorted(sweep.runs, key=lambda run: run.mu)
    plain = by_step[FACTORS.index(1)]
    steps = {"lms": _tuned(brief, "lms", plain), "nlms": MU, "plms": _tuned(brief, "plms", plain)}
    runs = {
        (algorithm, str(run.dag)): run
        for algorithm, mu in steps.items()
        for run in brief(algorithms=[algorithm], mus=[mu], duration=DURATION).runs
    }
    (larger,) = brief(dags=["none"], mus=[CLAIMED_FACTOR * MU], duration=DURATION).runs

    section.text(
        f"The plant is {plant or 'the built-in computed duct'}, which is identified first. As in "
        "the paper, the noise is from 70 to 170 Hz, the filter has 60 taps, and control comes on "
        f"after {OPEN_LOOP:g} s. NLMS has mu {MU:g}. LMS has {steps['lms']:g} and PLMS has "
        f"{steps['plms']:g}, which make them do as well as NLMS when there is no DAG. At the "
        f"paper's signal level, those two are 0.2 and 0.22. {_limit(larger)}The paper gives "
        "curves, but no figures."
    )
    _write_table(section, runs, by_step)
    section.figure(_plot_grid(runs), "duct", "Attenuation over time", key=True)
    spectra = {f"NLMS, {dag}": runs["nlms", dag].spectra for dag in ("none", "arima2")}
    page = plot_final_spectra({name: each for name, each in spectra.items() if each}, (40, 400))
    section.figure(page, "duct-spectra", f"Spectra at {DURATION:g} s", key=True)
    _write_claim(section, runs, by_step, larger)
    _write_larger_steps(section, brief)


def early_db(run: rtanc.ComparedRun) -> float:
    """The mean attenuation over the first seconds of control."""
    early = (run.times > OPEN_LOOP) & (run.times <= OPEN_LOOP + TRANSIENT)
    return float(run.attenuation_curve[early].mean())


def _tuned(brief: Compare, algorithm: str, nlms: rtanc.ComparedRun) -> float:
    mus = [MU * tuning for tuning in TUNINGS]
    tried = brief(algorithms=[algorithm], dags=["none"], mus=mus, match_steps=True).runs
    return min(tried, key=lambda run: abs(early_db(run) - early_db(nlms))).mu


def _limit(run: rtanc.ComparedRun) -> str:
    return f"The best fixed 60-tap filter gives {run.limit_db:.1f} dB. " if run.limit_db else ""


def _equal_factor(run: rtanc.ComparedRun, sweep: Sequence[rtanc.ComparedRun]) -> str:
    """The multiple of NLMS's step that does as well with no DAG.

    Both hear the same noise, so this is far steadier than a ratio of convergence times.
    """
    levels, level = np.maximum.accumulate([early_db(each) for each in sweep]), early_db(run)
    if not levels[0] <= level <= levels[-1]:
        return f"under {FACTORS[0]}" if level < levels[0] else f"over {FACTORS[-1]}"
    return f"{np.exp(np.interp(level, levels, np.log(FACTORS))):.1f}"


def _write_table(section: Section, runs: Runs, sweep: Sequence[rtanc.ComparedRun]) -> None:
    target = round(0.8 * max(run.attenuation_db for run in runs.values()), 1)
    algorithms = list(dict.fromkeys(algorithm for algorithm, _ in runs))
    rows = []
    for name, dag in sorted(NAMED_DAGS.items(), key=lambda item: item[1].static_gain):
        own = [runs[algorithm, name] for algorithm in algorithms]
        factors = [_equal_factor(run, sweep) for run in own]
        times = [shown(run.time_to(target)) for run in own]
        cells = (" / ".join(each) for each in (factors, times, map(_final, own)))
        rows.append([name, f"{dag.static_gain:g}", *cells])
    section.text(
        f"Each cell is for {' / '.join(algorithms).upper()}. The speed-up is the multiple of "
        f"NLMS's step that, with no DAG, gives the same mean attenuation over {TRANSIENT:g} s."
    )
    header = ["speed-up", f"seconds to reach {target} dB", f"dB at {DURATION:g} s"]
    section.table(["DAG", "static gain", *header], rows)


def _final(run: rtanc.ComparedRun) -> str:
    return "tripped" if run.trips else f"{run.attenuation_db:.1f}"


def _write_claim(
    section: Section, runs: Runs, sweep: Sequence[rtanc.ComparedRun], larger: rtanc.ComparedRun
) -> None:
    arima2 = runs["nlms", "arima2"]
    equal = _equal_factor(arima2, sweep)
    gap = (larger.attenuation_curve - arima2.attenuation_curve)[arima2.times > OPEN_LOOP]
    section.text(
        f"Over its first {TRANSIENT:g} s, NLMS with arima2 equals a plain step {equal} times "
        f"larger ({CLAIMED_FACTOR}); its static gain is {arima2.dag.static_gain:g}. Over the whole "
        f"run, a plain step {CLAIMED_FACTOR} times larger differs from it by "
        f"{np.sqrt(np.mean(gap**2)):.2f} dB RMS."
    )
    with figure() as (page, (axes,)):
        draw_attenuation(axes, runs["nlms", "none"], label=f"none, mu {MU:g}")
        draw_attenuation(axes, arima2, label=f"arima2, mu {MU:g}")
        draw_attenuation(axes, larger, label=f"none, mu {larger.mu:g}", color="black", ls=":")
        axes.set(xlabel="Time (s)", ylabel="Attenuation (dB)", xlim=(0, 120))
        axes.legend(loc="lower right")
    section.figure(page, "duct-larger-step", "ARIMA2 beside a larger plain step")


def _write_larger_steps(section: Section, brief: Compare) -> None:
    rows = []
    for name in ("none", "ipd", "momentum", "arima2"):
        mus = [step / NAMED_DAGS[name].static_gain for step in EFFECTIVE_STEPS]
        runs = brief(dags=[name], mus=mus, taps=[LONG_FILTER]).runs
        rows.append([name, *map(_final, sorted(runs, key=lambda run: run.mu))])
    section.text(
        f"The next table gives the attenuation in dB after {TRANSIENT:g} s of NLMS with "
        f"{LONG_FILTER} taps. Each column is one value of mu times the static gain. Tripped means "
        "that the guard had to silence the speaker."
    )
    section.table(["DAG", *(f"{step:g}" for step in EFFECTIVE_STEPS)], rows)


def _plot_grid(runs: Runs) -> Figure:
    algorithms = list(dict.fromkeys(algorithm for algorithm, _ in runs))
    with figure(len(algorithms), share_x=True, share_y=True, height=5.2) as (page, panels):
        for axes, algorithm in zip(panels, algorithms, strict=True):
            for name in NAMED_DAGS:
                draw_attenuation(axes, runs[algorithm, name], label=name, lw=0.9)
            axes.axvspan(0, OPEN_LOOP, color=GREY, alpha=0.1, lw=0)
            axes.set(title=f"{algorithm.upper()}, mu {runs[algorithm, 'none'].mu:g}")
        panels[-1].set(xlabel="Time (s)")
        page.supylabel("Attenuation (dB)", size=9)
        page.legend(handles=panels[0].get_lines(), loc="outside upper center", ncols=5)
    return page
