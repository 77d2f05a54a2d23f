"""Plants one limit in each of many seeded rigs, and checks the cause and the gain that are named.

    python scripts/cause_trials.py [RIGS] [FIRST_SEED]

It ends with status 1 unless 95% of the causes are right, and 90% of the gains are about right.
"""

import logging
import sys

import numpy as np
from trials.planted_limits import CAUSES, gain_db, planted_rig

#: A gain is about right within this many dB, or this share of the promise if that is more.
_NEAR_DB, _NEAR_SHARE = 3.0, 0.15


def main(rigs: int = 100, first_seed: int = 0) -> int:
    logging.disable()
    right, misses, kept = 0, [], 0
    for seed in range(first_seed, first_seed + rigs):
        cause = CAUSES[seed % len(CAUSES)]
        rig = planted_rig(cause, seed)
        result = rig.run()
        limit = result.limit
        line = f"{seed:4} {cause:17}{result.attenuation_db:z6.1f} dB"
        if limit is None or limit.limited_by != cause:
            print(f"{line}  WRONG: {limit and limit.limited_by} ({result.state})", flush=True)
            continue
        right += 1
        if limit.gain_db is not None:
            gained = gain_db(result, rig.run(limit.amount or 0))
            misses.append(gained - limit.gain_db)
            is_kept = abs(misses[-1]) <= max(_NEAR_DB, _NEAR_SHARE * limit.gain_db)
            kept += is_kept
            line += f"  promised {limit.gain_db:4.1f}, gained {gained:4.1f}"
            line += "" if is_kept else "  OFF"
        print(line, flush=True)
    print(f"The cause was right in {right} of {rigs}.")
    print(
        f"The gain was about right in {kept} of the {len(misses)} that promised one. "
        f"The median miss was {np.median(np.abs(misses)):.1f} dB."
    )
    return int(right < 0.95 * rigs or kept < 0.9 * len(misses))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
