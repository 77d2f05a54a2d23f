"""Run seeded random faults in simulation, and report the loudest second and the false trips.

Usage: python scripts/fault_trials.py [COUNT [FIRST_SEED]] [--knocks].
Exits with 1 if a target is missed.
"""

import logging
import sys

from trials.fault_cases import HARMLESS, KINDS, UNSTOPPABLE, Outcome, run_case

MOST_DB = 6.0


def _trips(outcome: Outcome) -> int:
    """Every time that control was given up: by the guard, by a check or at the start."""
    events = outcome.result.events if outcome.result else ()
    return bool(outcome.refusal) + sum(event.kind in ("tripped", "moved") for event in events)


def main(count: int = 440, first_seed: int = 0, *, knocks: bool) -> int:
    logging.disable()
    outcomes, missed = [], 0
    for seed in range(first_seed, first_seed + count):
        outcome, _ = run_case(seed, knocks=knocks)
        outcomes.append(outcome)
        false_trip = outcome.kind in HARMLESS and _trips(outcome)
        if false_trip or (outcome.loudest_db > MOST_DB and outcome.kind not in UNSTOPPABLE):
            missed += 1
            print(f"MISSED {outcome.case}: {outcome.loudest_db:+.1f} dB, {_trips(outcome)} trips")
    print("kind               runs  loudest second  refused  stopped  controlling at the end")
    for kind in KINDS:
        runs = [outcome for outcome in outcomes if outcome.kind == kind]
        results = [run.result for run in runs if run.result]
        print(
            f"{kind:18} {len(runs):4} {max((run.loudest_db for run in runs), default=0):+12.1f} dB "
            f"{len(runs) - len(results):8} {sum(bool(r.result and _trips(r)) for r in runs):8} "
            f"{sum(result.state == 'controlling' for result in results):8}"
        )
    return bool(missed)


if __name__ == "__main__":
    numbers = [int(word) for word in sys.argv[1:] if word != "--knocks"]
    sys.exit(main(*numbers, knocks="--knocks" in sys.argv))
