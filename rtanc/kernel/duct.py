"""The simulated duct's acoustics and electronics."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtanc.core.model import AcousticPath, Model
from rtanc.core.types import Array
from rtanc.kernel.engine import Engine
from rtanc.kernel.native import NativeObject, as_doubles, ffi, lib, path_config, view

#: The columns of the truth that a duct returns.
REFERENCE, ERROR, CONTROL, UNCONTROLLED = range(4)


@dataclass(frozen=True)
class Condition:
    """An ``rtanc_duct_condition``."""

    latency: int = 0
    speaker_gain: float = 1.0
    reference_gain: float = 1.0
    error_gain: float = 1.0
    clip_level: float = 1.0
    swapped: bool = False


@dataclass(frozen=True)
class Loudspeaker:
    """An ``rtanc_loudspeaker``."""

    compression: float = 0.0
    inverse_limit: float = 0.0
    suspension: tuple[float, ...] = (0.0, 0.0)


class DuctCore(NativeObject):
    """``ambience`` has rows of (noise source, extra at the reference, extra at the error)."""

    def __init__(
        self,
        plant: Model | dict[str, AcousticPath],
        max_latency: int,
        loudspeaker: Loudspeaker | None = None,
        glide_reach: int = 0,
    ) -> None:
        paths = {"source": AcousticPath([1.0])} | (
            plant if isinstance(plant, dict) else plant.paths
        )
        config: dict[str, Any] = {name: path_config(path) for name, path in paths.items()}
        config |= {"loudspeaker": asdict(loudspeaker or Loudspeaker()), "glide_reach": glide_reach}
        super().__init__("duct", {**config, "max_latency": max_latency})

    def glide(self, first: "DuctCore", last: "DuctCore", frames: int) -> None:
        """Pass evenly from the paths and the speaker of one duct to those of another."""
        if not lib.rtanc_duct_glide(self.pointer, first.pointer, last.pointer, frames):
            raise ValueError("the paths to glide through are longer than glide_reach")
        self._glide = first, last  # the kernel reads their memory

    def set_condition(self, condition: Condition) -> None:
        struct = ffi.new("rtanc_duct_condition *", asdict(condition))
        lib.rtanc_duct_set_condition(self.pointer, struct)

    def run(self, engine: Engine, ambience: Array) -> Array:
        """Close the loop around an engine. Returns the truth."""
        inputs, truth = _ambience(ambience), np.empty((len(ambience), 4))
        lib.rtanc_duct_run(
            self.pointer, engine.pointer, inputs, view(truth, "rtanc_duct_frame"), len(truth)
        )
        return truth

    def respond(
        self, speakers: NDArray[np.float32], ambience: Array
    ) -> tuple[NDArray[np.float32], Array]:
        """The (reference, error) inputs for given (control, noise) outputs, and the truth."""
        speakers = np.ascontiguousarray(speakers, np.float32).reshape(len(ambience), 2)
        microphones, truth = np.empty_like(speakers), np.empty((len(ambience), 4))
        lib.rtanc_duct_respond(
            self.pointer,
            view(speakers, "float"),
            view(microphones, "float"),
            _ambience(ambience),
            view(truth, "rtanc_duct_frame"),
            len(truth),
        )
        return microphones, truth


def _ambience(rows: Array) -> Any:
    return view(as_doubles(rows).reshape(len(rows), 3), "rtanc_ambience")
