"""What values a duct's keys may have."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from rtanc.duct.changes import FAINTEST_DB, WIDEST_CONE_LIMIT, Change
from rtanc.errors import InputError

DIMENSIONS = {
    "rate": (100.0, 192_000.0),
    "length": (0.1, 100.0),
    "width": (0.02, 3.0),
    "source_reflection": (-0.99, 0.99),
    "outlet_reflection": (-0.99, 0.99),
    "loss_db_per_m": (0.0, 20.0),
    "reflection_cutoff": (10.0, 1e6),
    "speaker_cutoff": (1.0, 1000.0),
    "speaker_gain": (1e-6, 1e3),
    "latency_ms": (0.0, 200.0),
    "speed_of_sound": (100.0, 2000.0),
}
#: These can change during a run.
CONDITIONS = {
    "flow": (-50.0, 50.0),
    "temperature": (-50.0, 500.0),
    "temperature_drop": (-100.0, 100.0),
    "damper": (-0.99, 0.99),
    "turbulence_db": (FAINTEST_DB, 40.0),
    "gust_db": (FAINTEST_DB, 40.0),
    "distortion": (0.0, 0.3),
    "cone_limit": (1e-4, WIDEST_CONE_LIMIT),
    "fan_speed": (0.0, 2.0),
}
_MAY_END = ("turbulence_db", "gust_db", "cone_limit")
_LATEST_CHANGE = 1e8  # seconds
#: Each one doubles the number of arrivals in a path.
MOST_SECTION_CHANGES = 6
SECTION_KEYS = ("position", "area_ratio")
_AREA_RATIOS = (0.1, 10.0)


def check_range(name: str, value: Any, limits: tuple[float, float]) -> None:
    low, high = limits
    if not low <= (math.nan if value is None else value) <= high:
        raise InputError(f"{name} is {value}. Give a value from {low:g} to {high:g}.")


def check_change(name: str, change: Change) -> None:
    if "at" not in change:
        raise InputError(f"There is no time in {name}. Add the second when it begins, as `at: 10`.")
    if not change.keys() - {"at", "over"}:
        raise InputError(f"Nothing changes in {name}. Add a new value, such as `flow: 10`.")
    for key, value in change.items():
        if key in ("at", "over"):
            check_range(f"`{key}` in {name}", value, (0.0, _LATEST_CHANGE))
        elif key not in CONDITIONS:
            raise InputError(
                f"{key} cannot change during a run, as {name} asks. Use {', '.join(CONDITIONS)}."
            )
        elif not (value is None and key in _MAY_END):
            check_range(f"{key} in {name}", value, CONDITIONS[key])


def check_section_changes(changes: Sequence[Mapping[str, Any]], length: float) -> None:
    if len(changes) > MOST_SECTION_CHANGES:
        raise InputError(
            f"section_changes has {len(changes)} entries. Give up to {MOST_SECTION_CHANGES}, "
            "and leave out the slightest."
        )
    for number, change in enumerate(changes, 1):
        name = f"section change {number}"
        if not isinstance(change, Mapping) or set(change) != set(SECTION_KEYS):
            raise InputError(
                f"Give {name} a position and an area_ratio, and nothing else, as in "
                "`{position: 2.0, area_ratio: 0.6}`."
            )
        check_range(f"position in {name}", change["position"], (0.0, length))
        check_range(f"area_ratio in {name}", change["area_ratio"], _AREA_RATIOS)
