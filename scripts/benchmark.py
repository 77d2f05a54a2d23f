"""Time rtanc beside its peers, in one run. The exit status is 1 if a target is missed."""

import json
import sys
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path

import click
from speed import callback, process
from speed.measure import Row, processor

PARTS = (
    "nlms",
    "step",
    "wide-step",
    "callback",
    "large-callback",
    "scaling",
    "experiment",
    "wide-duct",
    "help",
)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option("--rounds", type=click.IntRange(1), default=15, help="Keep the best of this many.")
@click.option(
    "--plant",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Also time the experiment on this plant file, with exact models.",
)
@click.option(
    "--cmsis",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Also time CMSIS-DSP built for this processor, from this copy of its source.",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def main(
    parts: tuple[str, ...], rounds: int, plant: Path | None, cmsis: Path | None, as_json: bool
) -> None:
    """Time rtanc beside its peers: every part, or those named."""
    if sys.platform == "win32":
        raise click.UsageError("Windows counts CPU time too coarsely. Use Linux or macOS.")
    rows = []
    click.echo(f"Processor: {processor()}", err=as_json)
    for part in parts or PARTS:
        for row in _measure(part, rounds, plant, cmsis):
            rows.append(row)
            click.echo(_line(row), err=as_json)
    if as_json:
        listed = [{**asdict(row), "met": row.met} for row in rows]
        click.echo(json.dumps({"processor": processor(), "rows": listed}))
    sys.exit(any(row.met is False for row in rows))


def _measure(part: str, rounds: int, plant: Path | None, cmsis: Path | None) -> Iterator[Row]:
    alone: dict[str, Callable[[int], Iterator[Row]]] = {
        "callback": callback.tail_latency,
        "large-callback": callback.medians,
        "scaling": callback.scaling,
        "experiment": lambda rounds: process.experiment(rounds, plant),
        "wide-duct": process.wide_duct,
        "help": lambda _: process.help_imports(),
    }
    if part in alone:
        return alone[part](rounds)
    try:
        from speed import multichannel, nlms, peers
    except ModuleNotFoundError as error:
        raise click.UsageError(f"{error}. Run: pip install -e '.[benchmark]'") from None
    if part == "nlms":
        return nlms.nlms(rounds, cmsis)
    return (peers if part == "step" else multichannel).whole_step(rounds)


def _line(row: Row) -> str:
    value = f"{row.value:.0f}" if row.value >= 100 else f"{row.value:.3g}"
    verdict = (
        "{} ({} {:g})".format("met" if row.met else "MISSED", *row.target) if row.target else ""
    )
    return f"{row.measure:<48} {value:>6} {row.unit:<35} {verdict:<16} {row.detail}".rstrip()


if __name__ == "__main__":
    main()
