"""Keeps the kernel's duct in step with a plant whose paths may change."""

import bisect
import math
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor

from rtanc.core.model import PATH_NAMES, Model, PathMatrix
from rtanc.duct.geometry import Duct
from rtanc.duct.stages import extremes, stage_at, stage_frames
from rtanc.kernel.duct import DuctCore, best_block

LOOP = ("secondary", "reverse")
_RETURN_SECONDS = 0.05  # to glide back to the start, when the clock does
_STAGES_AHEAD = 8

Paths = Mapping[str, PathMatrix]


def extreme_paths(plant: Model | Duct) -> list[Paths]:
    """Sets of paths, among which are the quickest that a plant ever has, and the longest."""
    if isinstance(plant, Model):
        return [{name: plant.matrix(name) for name in PATH_NAMES}]
    return [each.paths() for each in extremes(plant)]


def shared_delay(sets: list[Paths], step: float = 1) -> int:
    """The frames by which the speakers' paths could all come sooner, and still close a loop.

    ``step`` is the number of frames in a sample of the paths.
    """
    return min(
        math.floor(paths[name].onset * step) - (name == "reverse")
        for paths in sets
        for name in LOOP
        if not paths[name].is_silent
    )


def loop_delayed(paths: Paths, frames: int) -> Paths:
    """With the speakers' paths this many frames later."""
    return {
        name: matrix.map(lambda path: path.delayed(frames) if path.b.any() else None)
        if name in LOOP
        else matrix
        for name, matrix in paths.items()
    }


class Acoustics:
    """``core`` has a plant's paths less the ``latency`` that they share, which its cable holds.

    The cable can be ``slack`` frames longer than that.
    """

    def __init__(self, plant: Model | Duct, slack: int) -> None:
        self._plant = plant
        self._frames = stage_frames(plant) if isinstance(plant, Duct) else [0]
        self._stages: dict[Duct, Future[DuctCore]] = {}
        self._steady_ducts: dict[int, Duct] = {}
        self._worker: ThreadPoolExecutor | None = None
        self._index = 0  # of the stage that the core is at, or on its way to

        sets = extreme_paths(plant)
        self.latency, self._block = shared_delay(sets), best_block(sets[0].values(), plant.rate)
        paths = [path for each in sets for m in each.values() for path in m.entries.values()]
        reach = max(max(path.delay + len(path.b), len(path.a)) for path in paths)
        first = plant.paths() if isinstance(plant, Duct) else sets[0]
        self.core = DuctCore(
            loop_delayed(first, -self.latency),
            self.latency + slack,
            plant.loudspeaker if isinstance(plant, Duct) else None,
            block=self._block,
            glide_reach=reach + 1 if len(self._frames) > 1 else 0,
        )

    def work_ahead(self) -> None:
        """From now on a thread computes the stages before they are due, for real time's sake."""
        if len(self._frames) > 1:
            self._worker = ThreadPoolExecutor(1)
            for stage in self._prepare(0).values():
                stage.result()

    def follow(self, frame: float) -> float:
        """Set the core on its way from this frame of the run. Returns the frames until next due."""
        passed = bisect.bisect_right(self._frames, frame)
        index = min(passed, len(self._frames) - 1)
        if index > self._index:
            self._glide(index - 1, index, self._frames[index] - int(frame))
        elif index < self._index:
            self._glide(self._index, 0, round(_RETURN_SECONDS * self._plant.rate))
        return self._frames[passed] - frame if passed < len(self._frames) else math.inf

    def _glide(self, start: int, end: int, frames: int) -> None:
        self.core.glide(self._stage(start).result(), self._stage(end).result(), frames)
        self._index, self._stages = end, self._prepare(end)

    def _prepare(self, index: int) -> dict[Duct, Future[DuctCore]]:
        """The stages worth keeping. A virtual duct's clock may start again at any moment."""
        wanted = [index]
        if self._worker:
            wanted += [*range(index, index + _STAGES_AHEAD), *range(_STAGES_AHEAD)]
        self._steady_ducts = {i: self._steady(i) for i in wanted if i < len(self._frames)}
        return {duct: self._stage(i) for i, duct in self._steady_ducts.items()}

    def _steady(self, index: int) -> Duct:
        assert isinstance(self._plant, Duct)
        return self._steady_ducts.get(index) or stage_at(self._plant, self._frames[index])

    def _stage(self, index: int) -> Future[DuctCore]:
        duct = self._steady(index)
        if duct not in self._stages and self._worker:
            self._stages[duct] = self._worker.submit(self._core_of, duct)
        elif duct not in self._stages:
            self._stages[duct] = Future()
            self._stages[duct].set_result(self._core_of(duct))
        return self._stages[duct]

    def _core_of(self, duct: Duct) -> DuctCore:
        paths = loop_delayed(duct.paths(), -self.latency)
        return DuctCore(paths, 0, duct.loudspeaker, block=self._block)
