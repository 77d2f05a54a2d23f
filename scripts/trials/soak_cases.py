"""Hours of heating, cooling and changes of fan speed, in simulation. Needs Linux or macOS."""

import sys
import time

import numpy as np

import rtanc
from trials.figures import Figures, at_least, at_most
from trials.heard import STOPS
from trials.simulated_rig import simulate

_MEGABYTE = 1e6 if sys.platform == "darwin" else 1e3  # in the units of ru_maxrss
_STILL = {"temperature": 20.0, "flow": 4.0, "fan_speed": 1.0}
_EVERY, _CALM_ENDS = 1200.0, 600.0  # seconds: from one change to the next, and at each end


def _day(seconds: float, seed: int) -> rtanc.Duct:
    """Every 20 minutes the air goes to another temperature, and the fan to another speed."""
    draw, changes = np.random.default_rng(seed).uniform, []
    times = np.arange(_CALM_ENDS, seconds - _CALM_ENDS - 300, _EVERY)
    for at in times[:-1].tolist():
        speed = draw(0.7, 1.2)
        changes.append({"at": at, "over": draw(90, 600), "temperature": draw(5, 48)})
        changes.append(
            {"at": at + 660, "over": draw(20, 60), "fan_speed": speed, "flow": 8 * speed}
        )
    changes.append({"at": float(times[-1]), "over": 300.0, **_STILL})
    return rtanc.Duct(changes=changes, **_STILL)


def soak(seed: int, hours: float) -> Figures:
    """Memory is the process's peak, so an earlier case in the same process can hide its growth."""
    import resource

    memory: dict[int, float] = {}

    def note(task: str, done: float) -> None:
        if task == "Controlling":
            memory[int(10 * done)] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _MEGABYTE

    began, seconds = time.process_time(), 3600 * hours
    result = simulate(_day(seconds, seed), noise="fan", seed=seed, duration=seconds, progress=note)
    load = (time.process_time() - began) / seconds

    def attenuation(start: float, end: float) -> float:
        span = (result.times > start) & (result.times <= end)
        return 10 * np.log10(result.uncontrolled_power[span].sum() / result.error_power[span].sum())

    first, curve = attenuation(60, 360), result.attenuation_curve[result.times > 60]
    yield at_least("first five minutes", first)
    yield at_least("last five minutes", attenuation(seconds - 300, seconds), first - 1)
    for name, share in ("lowest span", 0), ("1 span in 100", 0.01), ("median span", 0.5):
        yield at_least(name, np.quantile(curve, share))
    yield at_most("memory in the first tenth", memory[0], None, "MB")
    yield at_most("its growth", max(memory.values()) - memory[0], 0.1 * memory[0], "MB")
    yield at_most("stops", sum(event.kind in STOPS for event in result.events), None, "")
    yield at_most("trips", result.trips, None, "")
    yield at_most("pauses", result.pauses, None, "")
    yield at_most("load, with the engine and the duct", 100 * load, 25, "%")
