"""``rtanc dag``: check, design and plot dynamic adaptation gains."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from rtanc.cli.output import emit, json_option
from rtanc.cli.report import overwrite_option

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rtanc.dag.gain import Dag

# Lets a DAG such as -0.5,0.4,0.7 through, which would otherwise be read as an option.
_NEGATIVE_ARGUMENTS = {"ignore_unknown_options": True}
_dags_argument = click.argument("dags", metavar="[DAG]...", nargs=-1)


def _out_option(command: Callable[..., Any]) -> Callable[..., Any]:
    return click.option(
        "--out",
        required=True,
        metavar="FILE",
        callback=_checked_figure,
        help="The figure to write: .png, .svg or .pdf.",
    )(overwrite_option(command))


def _checked_figure(_: click.Context, __: click.Parameter, out: str) -> str:
    from rtanc.files import kinds
    from rtanc.files.outputs import check_output

    check_output(out, {}, kinds.FIGURE)
    return out


@click.group()
def dag() -> None:
    """Check, design and plot dynamic adaptation gains.

    A DAG is a name (none, momentum, ipd, ip, arima2), C1,C2,D1, or C1,C2,.../D1,D2,... for any
    order.
    """


@dag.command(context_settings=_NEGATIVE_ARGUMENTS)
@click.argument("text", metavar="DAG")
@json_option
def check(text: str, as_json: bool) -> None:
    """Decide exactly whether H_DAG is SPR and H_PAA is PR.

    DAG is a name (none, momentum, ipd, ip, arima2), C1,C2,D1, or C1,C2,.../D1,D2,...
    """
    from rtanc.dag.gain import Dag

    _show(Dag.parse(text), as_json)


@dag.command()
@click.option("--speed-up", type=float, required=True, help="The static gain wanted.")
@click.option(
    "--margin", default=5.0, show_default=True, help="Degrees to keep from the SPR limit of 90."
)
@click.option("--paa-pr", is_flag=True, help="Make H_PAA PR too. The speed-up must be under 2.")
@json_option
def design(speed_up: float, margin: float, paa_pr: bool, as_json: bool) -> None:
    """Propose coefficients for a wanted speed-up."""
    from rtanc.dag.design import design_dag

    _show(design_dag(speed_up, margin_deg=margin, paa_pr=paa_pr), as_json)


@dag.group()
def plot() -> None:
    """Draw Bode plots, the SPR and PR regions, or the linearised transient."""


@plot.command(context_settings=_NEGATIVE_ARGUMENTS)
@_dags_argument
@click.option("--rate", type=float, metavar="HZ", help="Show frequencies in Hz at this rate.")
@_out_option
@json_option
def bode(dags: tuple[str, ...], rate: float | None, out: str, as_json: bool) -> None:
    """Gain and phase of each DAG, or of the five named ones."""
    from rtanc.dag.gain import NAMED_DAGS
    from rtanc.reports.dag_plots import plot_dag_bode

    _save(plot_dag_bode(dags or NAMED_DAGS, rate=rate), out, as_json)


@plot.command(context_settings=_NEGATIVE_ARGUMENTS)
@_dags_argument
@click.option(
    "--d1",
    "poles",
    type=float,
    multiple=True,
    help="A panel for this d'1; repeat for more. Default: those of the DAGs, or 0.5.",
)
@_out_option
@json_option
def regions(dags: tuple[str, ...], poles: tuple[float, ...], out: str, as_json: bool) -> None:
    """Where in the c1-c2 plane H_DAG is SPR and H_PAA is PR, with each DAG marked."""
    from rtanc.reports.dag_plots import plot_dag_regions

    _save(plot_dag_regions(dags, d1=poles), out, as_json)


@plot.command(context_settings=_NEGATIVE_ARGUMENTS)
@_dags_argument
@click.option(
    "--gain",
    default=0.01,
    show_default=True,
    help="Loop gain g of the linearised transient: the step size times the regressor's power.",
)
@click.option("--samples", type=int, help="How many to draw. Default: until all have settled.")
@_out_option
@json_option
def transient(
    dags: tuple[str, ...], gain: float, samples: int | None, out: str, as_json: bool
) -> None:
    """The linearised adaptation transient of each DAG, or of the five named ones."""
    from rtanc.dag.gain import NAMED_DAGS
    from rtanc.reports.dag_plots import plot_dag_transient

    _save(plot_dag_transient(dags or NAMED_DAGS, gain=gain, samples=samples), out, as_json)


def _show(chosen: "Dag", as_json: bool) -> None:
    from rtanc.dag.analysis import check_dag

    result = check_dag(chosen)
    spr = "yes: small step sizes are stable" if result.spr else "no: adaptation may diverge"
    paa_pr = "yes: PLMS is stable at any step size" if result.paa_pr else "no: keep the step small"
    margin = f"{result.spr_margin_deg:.2f} degrees" if result.stable else "none: it is unstable"
    rows = {
        "DAG": str(chosen),
        "c": ", ".join(map(str, chosen.c)) or "0",
        "d'": ", ".join(map(str, chosen.d)) or "0",
        "H_DAG is SPR": spr,
        "H_PAA is PR": paa_pr,
        "Static gain": f"{result.static_gain:.4g}",
        "SPR margin": margin,
        "Lowest real part": f"{result.min_real_part:.4g}",
        "Lag at 0 Hz": f"{result.lag_samples:.3g} samples",
        "Log-gain integral": f"{result.log_gain_integral:.4g}",
    }
    data = vars(result) | {"dag": str(chosen), "c": chosen.c, "d": chosen.d}
    emit(as_json, data, "\n".join(f"{name:<19}{value}" for name, value in rows.items()))


def _save(page: "Figure", out: str, as_json: bool) -> None:
    from rtanc.reports.style import save

    save(page, out)
    emit(as_json, {"out": out}, f"Wrote {out}")
