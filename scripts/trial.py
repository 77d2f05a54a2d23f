"""Runs the long trials behind the manual's figures. The cases are in trials/table.py."""

import sys
from pathlib import Path

import click
from trials import runner
from trials.figures import Case
from trials.scoring import MOST_WORSE_DB, Scorer
from trials.table import GROUPS, USUAL_GROUPS


def chosen_cases(names: tuple[str, ...]) -> list[Case]:
    known = {case.name: [case] for cases in GROUPS.values() for case in cases} | GROUPS
    if unknown := [name for name in names if name not in known]:
        raise click.UsageError(f"There is no case or group {unknown[0]}. --list shows them.")
    return list(dict.fromkeys(case for name in names for case in known[name]))


def _list(cases: list[Case]) -> None:
    for group, members in GROUPS.items():
        if shown := [case for case in members if case in cases]:
            print(group)
        for case in shown:
            print(f"  {case.name:24}{case.seeds or '':>4}  {case.summary}")


def _earlier(files: tuple[Path, ...]) -> list[runner.Outcome]:
    outcomes = []
    for file in files:
        try:
            outcomes += runner.load(file)
        except (ValueError, TypeError, KeyError):
            raise click.UsageError(f"{file} is not a file that --json wrote.") from None
    return outcomes


@click.command()
@click.argument("names", nargs=-1, metavar="[NAME|GROUP]...")
@click.option("--seeds", type=click.IntRange(1), help="How many seeds. Each case has a default.")
@click.option("--first-seed", type=click.IntRange(0), default=0, help="The first of them.")
@click.option(
    "--json",
    "json_file",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Keep the figures in this file, which is written after every run.",
)
@click.option(
    "--against",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    multiple=True,
    help=f"Mark what is over {MOST_WORSE_DB:g} dB worse than in this --json file. Repeatable.",
)
@click.option("--jobs", type=click.IntRange(1), default=1, help="Runs at once. Use 1 when live.")
@click.option("--verbose", is_flag=True, help="Print each run's seconds and events.")
@click.option("--list", "lists", is_flag=True, help="Show the groups, cases and default seeds.")
def main(
    names: tuple[str, ...],
    *,
    seeds: int | None,
    first_seed: int,
    json_file: Path | None,
    against: tuple[Path, ...],
    jobs: int,
    verbose: bool,
    lists: bool,
) -> None:
    """Run the named cases and groups, or else all but the live ones and the soak.

    The exit status is 1 if a target is missed, a run is refused or raises, or a figure is worse.
    """
    if lists:
        return _list(chosen_cases(names or tuple(GROUPS)))
    if json_file and not json_file.parent.is_dir():
        raise click.UsageError(f"There is no folder {json_file.parent} for --json.")
    runs = [
        (case, seed)
        for case in chosen_cases(names or USUAL_GROUPS)
        for seed in (range(first_seed, first_seed + (seeds or case.seeds)) if case.seeds else [0])
    ]
    scorer, outcomes = Scorer(_earlier(against)), []
    for outcome in runner.run_all(runs, jobs, verbose):
        outcomes.append(outcome)
        print(scorer.line(outcome), flush=True)
        if json_file:
            runner.save(outcomes, json_file)
    summary, is_well = scorer.summary(outcomes)
    print(f"\n{summary}")
    sys.exit(not is_well)


if __name__ == "__main__":
    main()
