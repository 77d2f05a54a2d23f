"""Simulate a day of heating, cooling and changes of fan speed. Needs Linux or macOS.

The day must end as quiet as it began, in flat memory and in under a quarter of a core.
Usage: python scripts/soak.py [HOURS]. Exits with 1 if a target is missed.
"""

import resource
import sys
import time
from collections import Counter

import numpy as np

import rtanc

_MEGABYTE = 1e6 if sys.platform == "darwin" else 1e3  # in the units of ru_maxrss
_STILL = {"temperature": 20.0, "flow": 4.0, "fan_speed": 1.0}
_EVERY, _CALM_ENDS = 1200.0, 600.0  # seconds: from one change to the next, and at each end


def day(seconds: float) -> rtanc.Duct:
    """Every 20 minutes the air goes to another temperature, and the fan to another speed."""
    draw, changes = np.random.default_rng(0).uniform, []
    times = np.arange(_CALM_ENDS, seconds - _CALM_ENDS - 300, _EVERY)
    for at in times[:-1].tolist():
        speed = draw(0.7, 1.2)
        changes.append({"at": at, "over": draw(90, 600), "temperature": draw(5, 48)})
        changes.append(
            {"at": at + 660, "over": draw(20, 60), "fan_speed": speed, "flow": 8 * speed}
        )
    changes.append({"at": float(times[-1]), "over": 300.0, **_STILL})
    return rtanc.Duct(changes=changes, **_STILL)


def main(hours: float = 24.0) -> int:
    memory: dict[int, float] = {}

    def note(task: str, done: float) -> None:
        if task == "Controlling":
            memory[int(10 * done)] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _MEGABYTE

    began = time.process_time()
    result = rtanc.simulate(day(3600 * hours), noise="fan", duration=3600 * hours, progress=note)
    share = (time.process_time() - began) / result.duration

    def attenuation(start: float, end: float) -> float:
        span = (result.times > start) & (result.times <= end)
        return 10 * np.log10(result.uncontrolled_power[span].sum() / result.error_power[span].sum())

    first, last = attenuation(60, 360), attenuation(result.duration - 300, result.duration)
    growth, curve = max(memory.values()) - memory[0], result.attenuation_curve[result.times > 60]
    print(f"The first five minutes: {first:.1f} dB. The last five: {last:.1f} dB.")
    print(f"Spans of {np.diff(result.times)[-2]:g} s: lowest {curve.min():.1f} dB, ", end="")
    print(f"1 in 100 under {np.quantile(curve, 0.01):.1f} dB, median {np.median(curve):.1f} dB.")
    print(f"Peak memory: {memory[0]:.0f} MB in the first tenth, {growth:.1f} MB more by the end.")
    print(f"Guard: {result.trips} trips, {result.pauses} pauses.")
    print(f"Events: {dict(Counter(event.kind for event in result.events))}.")
    print(f"Supervisor, engine and duct, at {len(result.weights)} taps: {share:.2%} of a core.")
    return not (last > first - 1 and growth < 0.1 * memory[0] and share < 0.25)


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:])))
