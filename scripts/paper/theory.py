"""The paper's analysis: its table of DAGs, the SPR and PR contours, and the linear transient."""

import math

import numpy as np

import rtanc
from paper.section import Section, shown
from rtanc.dag.analysis import settling_samples
from rtanc.dag.gain import NAMED_DAGS

#: The paper's columns "H_PAA is PR" and "H_DAG is SPR".
PAPER = {
    "none": ("Y", "Y"),
    "momentum": ("N", "Y"),
    "ipd": ("N", "Y"),
    "ip": ("Y", "Y"),
    "arima2": ("N", "Y"),
}
TRANSIENTS = (
    ("none", 0.01, "about 600"),
    ("0.99,0,0.75", 0.01, "about 70"),
    ("none", 0.1, "similar to the DAG"),
    ("none", 0.0796, "-"),
)
LEMMA_TRIALS = 10_000


def lemma_accepts(c1: float, c2: float, d1: float) -> bool:
    """The appendix's SPR lemma, as printed."""
    low, high = -1 - c2, 1 + c2
    if c2 > 0:
        root = math.sqrt(2 * (c2 - c2**2) * (1 - d1**2))
        if 2 * (d1 - c2) < root < 2 * (d1 + c2):
            high = d1 - 3 * d1 * c2 + 2 * root
        if 2 * (d1 - c2) < -root < 2 * (d1 + c2):
            low = d1 - 3 * d1 * c2 - 2 * root
    return low < c1 < high


def write(section: Section) -> None:
    rows = []
    for name, (paa_pr, spr) in PAPER.items():
        check = rtanc.check_dag(name)
        gain = np.abs(rtanc.dag_response(name, np.linspace(0, 0.5, 20_001)))
        rows.append(
            [
                name,
                f"{'NY'[check.paa_pr]} ({paa_pr})",
                f"{'NY'[check.spr]} ({spr})",
                f"{check.static_gain:g}",
                f"{check.spr_margin_deg:.1f}",
                f"{np.trapezoid(np.log(gain), dx=np.pi / 20_000):z.6f} (0)",
            ]
        )
    header = ["DAG", "H_PAA is PR", "H_DAG is SPR", "static gain", "SPR margin, degrees"]
    section.table([*header, "log-gain integral, by quadrature"], rows)
    section.figure(rtanc.plot_dag_bode(NAMED_DAGS, rate=2500), "bode", "The five DAGs")

    trials = np.random.default_rng(0).uniform(-1, 1, (LEMMA_TRIALS, 3)) * [2, 1, 1]
    wrong = sum(lemma_accepts(*trial) != rtanc.Dag.parse(trial).is_spr() for trial in trials)
    section.text(
        f"The appendix's SPR lemma, as printed, is wrong on {wrong / LEMMA_TRIALS:.1%} of "
        f"{LEMMA_TRIALS:,} random sets with |c1| < 2, |c2| < 1 and |d'1| < 1."
    )
    regions = rtanc.plot_dag_regions(NAMED_DAGS, d1=0.5)
    section.figure(regions, "regions", "The SPR and PR regions", key=True)

    section.text(
        "The linearised transient is how an error in one weight dies away. Here g is the step size "
        "times the power of the filter's input."
    )
    section.table(
        ["DAG", "g", "samples until the linearised error stays under 0.25%"],
        [
            [dag, gain, f"{shown(settling_samples(rtanc.dag_transient(dag, gain=gain)))} ({paper})"]
            for dag, gain, paper in TRANSIENTS
        ],
    )
    transient = rtanc.plot_dag_transient(["none", "0.99,0,0.75"])
    section.figure(transient, "transient", "The linearised transient")
