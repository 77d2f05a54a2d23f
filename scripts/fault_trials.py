"""Run seeded random faults in simulation, and report the loudest second and the false trips."""

import logging
import sys

import click
from trials.fault_cases import HARMLESS, KINDS, LAYOUTS, UNSTOPPABLE, Outcome, applies, run_case

MOST_DB = 6.0


@click.command()
@click.argument("count", type=int, default=440)
@click.argument("first_seed", type=int, default=0)
@click.option("--knocks", is_flag=True, help="Make the noise come in knocks, 0.4 s apart.")
@click.option("--layout", type=click.Choice(LAYOUTS), default="single", help="The rig's channels.")
@click.option("--ducts", type=click.IntRange(4), default=24, help="How many ducts to draw from.")
@click.option("--duration", type=float, default=20.0, help="Seconds of each run.")
def main(
    count: int, first_seed: int, *, knocks: bool, layout: str, ducts: int, duration: float
) -> None:
    """Run COUNT seeds. The exit status is 1 if a second is too loud, or a harmless run trips."""
    logging.disable()
    outcomes, missed = [], 0
    for seed in range(first_seed, first_seed + count):
        if not applies(list(KINDS)[seed % len(KINDS)], layout):
            continue
        outcome, _ = run_case(seed, ducts, duration, knocks, layout)
        outcomes.append(outcome)
        false_trip = outcome.kind in HARMLESS and _trips(outcome)
        if false_trip or (outcome.loudest_db > MOST_DB and outcome.kind not in UNSTOPPABLE):
            missed += 1
            print(f"MISSED {outcome.case}: {outcome.loudest_db:+.1f} dB, {_trips(outcome)} trips")
    _print_table(outcomes)
    sys.exit(bool(missed))


def _trips(outcome: Outcome) -> int:
    """Every time that control was given up: by the guard, by a check or at the start."""
    events = outcome.result.events if outcome.result else ()
    return bool(outcome.refusal) + sum(event.kind in ("tripped", "moved") for event in events)


def _print_table(outcomes: list[Outcome]) -> None:
    print("kind               runs  loudest second  refused  stopped  controlling at the end")
    for kind in KINDS:
        if not (runs := [outcome for outcome in outcomes if outcome.kind == kind]):
            continue
        results = [run.result for run in runs if run.result]
        print(
            f"{kind:18} {len(runs):4} {max(run.loudest_db for run in runs):+12.1f} dB "
            f"{len(runs) - len(results):8} {sum(bool(r.result and _trips(r)) for r in runs):8} "
            f"{sum(result.state == 'controlling' for result in results):8}"
        )


if __name__ == "__main__":
    main()
