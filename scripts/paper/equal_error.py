"""What the paper leaves open: does a DAG beat a larger plain step, at equal steady-state error?

Each problem is solved by NLMS over a sweep of step sizes, without a DAG and with one. That gives
a curve of convergence time against steady-state error for each, and the curves are compared.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import LogLocator
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

import rtanc
from paper.section import Section
from rtanc.core.types import Array
from rtanc.reports.style import figure

TAPS, RUNS, SAMPLES, STEADY_SAMPLES = 16, 12, 12_000, 60_000
NOISE_DB, CONVERGED_DB = -40, -25
#: ``ip`` is left out: its output is exactly that of a plain step 1.99 times larger.
DAGS = ("none", "ipd", "momentum", "arima2")
#: The step size times the static gain.
EFFECTIVE_STEPS = 2.0 ** np.arange(-5, 3.1, 0.5)
SMALL, LARGE = 2.0**-4, 2.0**-1


@dataclass
class Problem:
    """Rows are runs, and the last is the long one that starts converged."""

    name: str
    signals: list[Array]
    noises: list[Array]
    systems: list[Array]


def problems() -> Iterator[Problem]:
    rng = np.random.default_rng(0)
    lengths = [SAMPLES] * RUNS + [STEADY_SAMPLES]

    def coloured(pole: float) -> list[Array]:
        return [lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=n)) for n in lengths]

    def tones(*frequencies: float) -> list[Array]:
        turns = (
            np.outer(np.arange(n), frequencies) + rng.random(len(frequencies)) for n in lengths
        )
        return [np.sqrt(2 / len(frequencies)) * np.sin(2 * np.pi * t).sum(axis=1) for t in turns]

    systems = [rng.normal(0, TAPS**-0.5, TAPS) for _ in lengths]
    yield Problem("White input, white noise", coloured(0), coloured(0), systems)
    yield Problem("Low-pass input, white noise", coloured(0.9), coloured(0), systems)
    yield Problem("Two close tones, white noise", tones(0.1, 0.11), coloured(0), systems)
    yield Problem("One tone, noise a distant tone", tones(0.05), tones(0.25), systems)


def measure(problem: Problem, dag: str, effective_step: float) -> tuple[float, float]:
    """Samples to converge, and steady excess error in dB over the noise. NaN where it failed."""
    mu, level = effective_step / rtanc.Dag.parse(dag).static_gain, 10 ** (NOISE_DB / 20)
    excesses, powers = [], []
    for signal, noise, system in zip(problem.signals, problem.noises, problem.systems, strict=True):
        adaptive = rtanc.AdaptiveFilter(TAPS, mu=mu, dag=dag)
        clean = np.convolve(signal, system, "valid")
        adaptive.process(signal[: TAPS - 1], np.zeros(TAPS - 1))
        if len(signal) == STEADY_SAMPLES:
            adaptive.weights = system
        output = adaptive.process(signal[TAPS - 1 :], clean + level * noise[TAPS - 1 :]).output
        if not np.abs(output).max() < 1e3:
            return np.nan, np.nan
        excesses.append((output - clean) ** 2)
        powers.append(clean.var())
    learning = np.mean(excesses[:-1], axis=0) / np.mean(powers[:-1])
    smooth = sliding_window_view(learning, TAPS).mean(axis=1)
    time = np.flatnonzero(smooth > 10 ** (CONVERGED_DB / 10)).max(initial=0) + TAPS / 2
    steady = 10 * np.log10(excesses[-1][STEADY_SAMPLES // 4 :].mean() / level**2)
    return (time, steady) if time < SAMPLES / 2 else (np.nan, np.nan)


def quickest(curve: Array, error_db: float) -> float:
    """The shortest time on a curve of (time, error) rows with at most this error."""
    times, errors = curve[np.isfinite(curve[:, 0])].T
    if not len(times) or not error_db >= errors[0]:
        return np.nan
    best = np.minimum.accumulate(np.log(times))
    return float(np.exp(np.interp(error_db, np.maximum.accumulate(errors), best)))


def write(section: Section) -> None:
    section.text(
        f"NLMS identifies {TAPS} random taps under noise at {NOISE_DB} dB, over a sweep of step "
        f"sizes. The excess error is what it leaves beyond that noise, as the mean of {RUNS} runs. "
        f"A run has converged when the excess error stays {-CONVERGED_DB} dB down. Each entry is "
        "the plain algorithm's best time divided by the DAG's, so **above 1 the DAG wins**. In "
        "the first two columns, both must reach the steady-state excess error of a plain step of "
        f"{SMALL:g} and of {LARGE:g}. In the last, any steady-state error will do."
    )
    rows = []
    with figure(2, 2) as (page, panels):
        for axes, problem in zip(panels, problems(), strict=True):
            curves = {
                dag: np.array([measure(problem, dag, step) for step in EFFECTIVE_STEPS])
                for dag in DAGS
            }
            plain = curves["none"]
            errors = [*np.interp([SMALL, LARGE], EFFECTIVE_STEPS, plain[:, 1]), np.inf]
            for dag, curve in curves.items():
                axes.semilogy(curve[:, 1], curve[:, 0], ".-", label=dag)
                if dag != "none":
                    ratios = [quickest(plain, error) / quickest(curve, error) for error in errors]
                    cells = [f"{ratio:.2f}".replace("nan", "-") for ratio in ratios]
                    rows.append([problem.name, dag, *cells])
            axes.set(title=problem.name)
            axes.margins(x=0.04)
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter("")
        page.supxlabel("Steady-state excess error (dB over the noise)", size=9)
        page.supylabel("Samples to converge", size=9)
        page.legend(handles=panels[0].get_lines(), loc="outside upper center", ncols=4)
    section.table(["problem", "DAG", "small step", "large step", "quickest"], rows)
    section.figure(page, "equal-error", "Convergence time against steady-state error", key=True)
