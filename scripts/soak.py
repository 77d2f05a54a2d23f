"""Simulate hours of control, and check that attenuation and memory hold. Needs Linux or macOS.

Usage: python scripts/soak.py [HOURS]. Exits with 1 if a target is missed.
"""

import resource
import sys
import time

import numpy as np

import rtanc

_MEGABYTE = 1e6 if sys.platform == "darwin" else 1e3  # in the units of ru_maxrss


def main(hours: float = 8.0) -> int:
    memory: dict[int, float] = {}

    def watch(status: rtanc.Status) -> None:
        tenth = int(10 * status.time / (3600 * hours))
        memory[tenth] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _MEGABYTE

    began = time.process_time()
    result = rtanc.simulate(duration=3600 * hours, watch=watch)
    share = (time.process_time() - began) / result.duration

    def attenuation(start: float, end: float) -> float:
        span = (result.times > start) & (result.times <= end)
        return 10 * np.log10(result.uncontrolled_power[span].sum() / result.error_power[span].sum())

    first, last = attenuation(8, 60), attenuation(result.duration - 60, result.duration)
    growth = max(memory.values()) - memory[0]
    print(f"First minute, once on: {first:.2f} dB. Last minute: {last:.2f} dB.")
    print(f"Lowest span after the first minute: {result.attenuation_curve[60:].min():.1f} dB.")
    print(f"Peak memory: {memory[0]:.0f} MB in the first tenth, {growth:.1f} MB more by the end.")
    print(f"Guard: {result.trips} trips, {result.pauses} pauses.")
    print(f"Supervisor, engine and duct, at {len(result.weights)} taps: {share:.2%} of a core.")
    return not (abs(last - first) < 1 and growth < 0.1 * memory[0] and share < 0.1)


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:])))
