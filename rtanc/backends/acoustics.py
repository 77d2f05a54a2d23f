"""Keeps the kernel's duct in step with a plant whose paths may change."""

import bisect
import math
from dataclasses import replace

from rtanc.core.model import AcousticPath, Model
from rtanc.duct.geometry import Duct
from rtanc.duct.plane_waves import INTERPOLATION_REACH
from rtanc.duct.stages import Stage, corners, stage_frames
from rtanc.kernel.duct import DuctCore, Loudspeaker

LOOP = ("secondary", "reverse")
_RETURN_SECONDS = 0.05  # to glide back to the start, when the clock does


def shared_delay(paths: dict[str, AcousticPath]) -> int:
    """The frames by which the speaker's paths could come sooner, and still close a loop."""
    return min(paths[name].onset - (name == "reverse") for name in LOOP if name in paths)


def extreme_paths(plant: Model | Duct) -> list[dict[str, AcousticPath]]:
    """A plant's paths at the start, and at each end of each change."""
    if isinstance(plant, Model):
        return [plant.paths]
    return [plant.at(time).paths() for time in corners(plant)]


def spare_delay(plant: Model | Duct) -> int:
    """The least ``shared_delay`` that the plant ever has."""
    delays = [shared_delay(paths) for paths in extreme_paths(plant)]
    # Where two changes overlap, the least may lie between their ends.
    return max(0, min(delays) - (len(delays) > 1))


class Acoustics:
    """The paths of a plant, less the ``latency`` that they share, which the core's cable holds."""

    def __init__(self, plant: Model | Duct, latency: int, longest_cable: int) -> None:
        self._plant, self._latency = plant, latency
        self._frames = stage_frames(plant) if isinstance(plant, Duct) else [0]
        self._stages: dict[int, DuctCore] = {}
        self._index = 0
        reach = 0
        if len(self._frames) > 1:
            paths = [path for each in extreme_paths(plant) for path in each.values()]
            longest = max(max(path.delay + len(path.b), len(path.a)) for path in paths)
            reach = math.ceil(1.1 * longest) + 2 * INTERPOLATION_REACH
        self.core = self._core_at(0, longest_cable, reach)

    def follow(self, frame: float) -> float:
        """Set the core on its way from this frame of the run. Returns the frames until next due."""
        if len(self._frames) == 1:
            return math.inf
        index = bisect.bisect_right(self._frames, frame)
        if index < self._index:
            back = round(_RETURN_SECONDS * self._plant.rate)
            self.core.glide(self._stage(self._index), self._stage(0), back)
        elif index > self._index and index < len(self._frames):
            first, last = self._stage(index - 1), self._stage(index)
            self.core.glide(first, last, self._frames[index] - int(frame))
        self._index = min(index, len(self._frames) - 1)
        return self._frames[index] - frame if index < len(self._frames) else math.inf

    def _stage(self, index: int) -> DuctCore:
        if index not in self._stages:
            self._stages = {key: core for key, core in self._stages.items() if key == index - 1}
            self._stages[index] = self._core_at(self._frames[index])
        return self._stages[index]

    def _core_at(self, frame: int, longest_cable: int = 0, reach: int = 0) -> DuctCore:
        plant = self._plant
        if isinstance(plant, Duct):
            stage = Stage.of(plant.at(frame / plant.rate))
        else:
            stage = Stage(plant.paths, Loudspeaker())
        loop = {n: path.delayed(-self._latency) for n, path in stage.paths.items() if n in LOOP}
        stage = replace(stage, paths=stage.paths | loop)
        return DuctCore(stage.paths, longest_cable, stage.loudspeaker, reach)
