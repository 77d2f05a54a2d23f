"""A changing duct as a row of steady ones, close enough together to glide from each to the next."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtanc.core.model import AcousticPath
from rtanc.duct.geometry import Duct
from rtanc.duct.loudspeaker import compression, high_pass
from rtanc.kernel.duct import Loudspeaker

#: The most that a condition moves between stages. For the air it is 0.05% of a wave's speed: half
#: way through such a glide, an echo 50 ms late is wrong by -57 dB at 350 Hz.
_LARGEST_STEPS = {
    "flow": 0.17,
    "temperature": 0.3,
    "temperature_drop": 0.6,
    "damper": math.inf,  # the paths' coefficients are linear in it
    "distortion": 0.01,
    "cone_limit": math.inf,
}
_SHORTEST_GLIDE = 0.02  # seconds


@dataclass(frozen=True)
class Stage:
    """The paths and the control speaker of a steady duct."""

    paths: dict[str, AcousticPath]
    loudspeaker: Loudspeaker

    @classmethod
    def of(cls, duct: Duct) -> "Stage":
        _, suspension = high_pass(duct.speaker_cutoff / duct.rate)
        stiffening = 1 / duct.cone_limit if duct.cone_limit else 0.0
        speaker = Loudspeaker(compression(duct.distortion), stiffening, tuple(suspension[1:]))
        return cls(duct.paths(), speaker)


def corners(duct: Duct) -> list[float]:
    """The times at which the paths or the speaker begin or cease to move, and 0."""
    return sorted({float(time) for key in _LARGEST_STEPS for time in duct.course(key).times})


def stage_frames(duct: Duct) -> list[int]:
    """The frames of a run at which a stage stands, from 0 on."""
    courses = {key: duct.course(key) for key in _LARGEST_STEPS}
    times = [0.0]
    for start, end in pairwise(corners(duct)):
        steps = sum(np.ptp(courses[key].at([start, end])) / _LARGEST_STEPS[key] for key in courses)
        count = max(1, math.ceil(min(steps, (end - start) / _SHORTEST_GLIDE)))
        times += list(np.linspace(start, end, count + 1)[1:])
    return sorted({math.ceil(round(time * duct.rate, 3)) for time in times})
