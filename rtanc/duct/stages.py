"""A changing duct as a row of steady ones, close enough together to glide from each to the next."""

import math
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from rtanc.duct.geometry import Duct
from rtanc.duct.sections import areas

#: The most that a condition moves between stages. For the air it is 0.05% of a wave's speed: half
#: way through such a glide, an echo 50 ms late is wrong by -57 dB at 350 Hz.
_LARGEST_STEPS = {
    "flow": 0.17,
    "temperature": 0.3,
    "temperature_drop": 0.6,
    "damper": 0.02,
    "distortion": 0.01,
    "cone_limit": math.inf,
}
#: Seconds. The virtual duct must compute its stages as fast as it plays them.
_SHORTEST_GLIDE, _SHORTEST_WIDE_GLIDE = 0.02, 0.2


def stage_frames(duct: Duct) -> list[int]:
    """The frames of a run at which a stage stands, from 0 on."""
    courses = {key: duct.course(key) for key in _LARGEST_STEPS}
    corners = sorted({float(time) for course in courses.values() for time in course.times})
    shortest = _SHORTEST_WIDE_GLIDE if duct.width else _SHORTEST_GLIDE
    largest = _LARGEST_STEPS | {"flow": _LARGEST_STEPS["flow"] * min(areas(duct.section_changes))}
    times = [0.0]
    for start, end in pairwise(corners):
        steps = sum(np.ptp(courses[key].at([start, end])) / largest[key] for key in courses)
        count = max(1, math.ceil(min(steps, (end - start) / shortest)))
        times += list(np.linspace(start, end, count + 1)[1:])
    return sorted({math.ceil(round(time * duct.rate, 3)) for time in times})


def stage_at(duct: Duct, frame: int) -> Duct:
    """The steady duct there, without the conditions that leave its paths and speakers alone."""
    return replace(duct.at(frame / duct.rate), turbulence_db=None, gust_db=None, fan_speed=1.0)


def extremes(duct: Duct) -> list[Duct]:
    """Steady ducts, among which are the quickest paths that this one ever has, and the longest."""
    moving = {key: duct.course(key).amounts for key in ("flow", "temperature", "temperature_drop")}
    bounds = {key: (min(each), max(each)) for key, each in moving.items() if np.ptp(each)}
    damper = max(duct.course("damper").amounts, key=abs)
    corners: list[dict[str, Any]] = [
        dict(zip(bounds, corner, strict=True)) for corner in product(*bounds.values())
    ]
    return [replace(duct.at(0), damper=damper, **corner) for corner in corners]
