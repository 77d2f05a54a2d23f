"""IIR and FIR identification of the paper's second-order system, without and with noise."""

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import lfilter, max_len_seq

import rtanc
from paper.section import Section, shown
from rtanc.core.types import Array
from rtanc.reports.style import GREY, figure

B, A, DELAY = [1.0, 0.5], [1.0, -1.5, 0.7], 2
FIR_TAPS = 30
TRUE_WEIGHTS = {
    "IIR": np.r_[A[1:], B],
    "FIR": np.asarray(lfilter(B, A, np.eye(FIR_TAPS)[0])),
}
DAGS = {
    "Gradient": "0,0,0",
    "Conjugate gradient": "0,0,0.5",
    "I+P+D": "0,0.99,0",
    "I+P": "0.9,0,0",
    "ARIMA2": "0.65,0,0.3",
}
COLUMNS = ("IIR J_D", "IIR J_e", "FIR J_D", "FIR J_e")
PAPER = np.array(
    [
        [91.23, 81.44, 589.1, 396.7],
        [66.95, 60.27, 350.3, 249.6],
        [68.86, 74.15, 351.7, 255.0],
        [69.71, 61.66, 356.8, 247.6],
        [64.45, 59.93, 340.9, 222.0],
    ]
)
REALISATIONS, SNR_DB = 100, 33


def prbs(bits: int = 8, taps: tuple[int, ...] = (3, 5, 6), phase: int = 0) -> Array:
    """The feedback bit of a register that starts full of ones, as +1 and -1.

    The paper names no sequence. Of all 16 polynomials and 255 phases, the default is the one that
    gives its IIR figures.
    """
    return np.roll(2.0 * max_len_seq(bits, taps=list(taps))[0] - 1, -bits - phase)


def identify(
    kind: str,
    excitation: Array,
    dag: str,
    *,
    shortcut: bool = True,
    mu: float = 0.02,
    noise: "Array | float" = 0.0,
    method: str = "equation-error",
) -> tuple[Array, Array]:
    """The squared parametric distance and squared a posteriori error, at each sample."""
    response = lfilter([0] * DELAY + B, A, excitation) + noise
    options: dict = {"mu": mu, "algorithm": "plms", "dag": dag, "shortcut": shortcut}
    options |= {"delay": DELAY, "history": True}
    if kind == "IIR":
        fit = rtanc.identify_iir(excitation, response, poles=2, zeros=1, method=method, **options)
        rows = [lfilter([0] * lag + [1], 1, response) for lag in (1, 2)]
        rows += [lfilter([0] * (DELAY + lag) + [1], 1, excitation) for lag in (0, 1)]
        norms = np.square(rows).sum(axis=0)
    else:
        fit = rtanc.identify_fir(excitation, response, taps=FIR_TAPS, **options)
        norms = lfilter([0] * DELAY + [1] * FIR_TAPS, 1, excitation**2)
    distance = np.square(fit.weight_history - TRUE_WEIGHTS[kind]).sum(axis=1)
    # The paper's formula, which under the shortcut leaves out the DAG's share of the update.
    error = fit.prior_error / (1 + mu * norms) if shortcut else fit.posterior_error
    return distance, error**2


def indicators(excitation: Array, shortcut: bool = True) -> Array:
    """Our version of ``PAPER``."""
    runs = [
        [identify(kind, excitation, dag, shortcut=shortcut) for kind in TRUE_WEIGHTS]
        for dag in DAGS.values()
    ]
    return np.sum(runs, axis=-1).reshape(PAPER.shape)


def write(section: Section) -> None:
    section.text(
        "PLMS runs with mu 0.02 on 255 samples of a PRBS. The PRBS is the feedback bit of a shift "
        "register for x^8 + x^6 + x^5 + x^3 + 1, which starts full of ones. Both models know the "
        "system's delay of 2 samples. The IIR model is fed the system's own past outputs, which "
        "is the equation-error method. Each table's last two rows say in what share of the PRBS's "
        "255 phases the paper's ranking holds."
    )
    spreads = {}
    for shortcut, form in (True, "With the shortcut"), (False, "Without the shortcut"):
        spreads[form] = spread = np.array([indicators(prbs(phase=p), shortcut) for p in range(255)])
        deviation = np.abs(spread[0] / PAPER - 1)
        section.text(
            f"{form}, the largest difference from the paper is {deviation[:, :2].max():.1%} "
            f"for IIR and {deviation[:, 2:].max():.1%} for FIR:"
        )
        rows = [
            [name, *(f"{a:.2f} ({b:g})" for a, b in zip(ours, paper, strict=True))]
            for name, ours, paper in zip(DAGS, spread[0], PAPER, strict=True)
        ]
        for label, share in (
            ("gradient worst", spread.argmax(axis=1) == 0),
            ("ARIMA2 best", spread.argmin(axis=1) == len(DAGS) - 1),
        ):
            rows.append([f"phases with {label}", *(f"{s:.0%}" for s in share.mean(axis=0))])
        section.table(["", *COLUMNS], rows)
    section.figure(_plot_curves(), "identification", "Identification with the shortcut")
    section.figure(
        _plot_spread(spreads), "phases", "The spread over all 255 phases of the PRBS", key=True
    )
    _write_output_error(section)
    _write_stochastic(section)
    section.figure(rtanc.plot_dag_bode(DAGS.values()), "identification-bode", "These DAGs")


def _write_output_error(section: Section) -> None:
    sums = [
        identify("IIR", prbs(), dag, shortcut=False, method="output-error")[0].sum()
        for dag in DAGS.values()
    ]
    section.text(
        "The output-error method feeds the IIR model its own past outputs instead. "
        f"J_D is then {min(sums):.0f} to {max(sums):.0f}."
    )


def _write_stochastic(section: Section) -> None:
    excitation = prbs(11, (9,))
    level = np.std(lfilter(B, A, excitation)) * 10 ** (-SNR_DB / 20)
    noises = np.random.default_rng(0).normal(0, level, (REALISATIONS, len(excitation)))
    section.text(
        f"In the stochastic case, the output has white noise {SNR_DB} dB below it. The IIR model "
        f"runs with mu 0.01 on 2047 samples of PRBS, and D^2 is the mean over {REALISATIONS} such "
        "noises. The paper gives only a plot."
    )
    rows = []
    with figure() as (page, (axes,)):
        for name, dag in DAGS.items():
            runs = [identify("IIR", excitation, dag, mu=0.01, noise=noise)[0] for noise in noises]
            distance = np.mean(runs, axis=0)
            axes.semilogy(distance, label=name)
            below = np.flatnonzero(distance < 0.04)
            first = below[0] if below.size else None
            rows.append([name, shown(first), f"{distance[-500:].mean():.4f}"])
        axes.set(xlabel="Samples", ylabel="$D^2$")
        axes.legend()
    section.table(["", "samples until D^2 falls from 4 to 0.04", "D^2 over the last 500"], rows)
    section.figure(page, "stochastic", "The squared parametric distance, with noise")


def _plot_curves() -> Figure:
    with figure(2, 2, share_x=True) as (page, panels):
        for kind, top, bottom in zip(TRUE_WEIGHTS, panels[:2], panels[2:], strict=True):
            for name, dag in DAGS.items():
                distance, error = identify(kind, prbs(), dag)
                top.semilogy(distance, label=name)
                bottom.plot(np.cumsum(error) / np.arange(1, len(error) + 1))
            top.set(title=kind, ylabel="$D^2$")
            bottom.set(xlabel="Samples", ylabel="Mean squared error so far")
        page.legend(handles=panels[0].get_lines(), loc="outside upper center", ncols=5)
    return page


def _plot_spread(spreads: dict[str, Array]) -> Figure:
    places = np.arange(len(DAGS))
    with figure(1, 4, height=2.8, share_y=True) as (page, panels):
        for column, axes in enumerate(panels):
            for offset, (form, spread) in zip((-0.17, 0.17), spreads.items(), strict=True):
                low, middle, high = np.percentile(spread[:, :, column], [0, 50, 100], axis=0)
                reach = [middle - low, high - middle]
                axes.errorbar(middle, places + offset, xerr=reach, fmt="o", label=form)
            axes.plot(PAPER[:, column], places, "|", color=GREY, ms=16, mew=1.8, label="Paper")
            axes.set(title=COLUMNS[column], xlim=(0, None))
        panels[0].set_yticks(places, list(DAGS))
        panels[0].invert_yaxis()
        page.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return page
