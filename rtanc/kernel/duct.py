"""The simulated duct's acoustics and electronics."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtanc.core.model import PATH_NAMES, Channels, Model, PathMatrix
from rtanc.core.types import Array
from rtanc.core.wiring import MAX_CHANNELS
from rtanc.kernel.engine import Engine
from rtanc.kernel.native import NativeObject, as_doubles, ffi, lib, path_config, view

#: The columns of the truth that a duct with one channel of each kind returns.
REFERENCE, ERROR, CONTROL, UNCONTROLLED = range(4)
#: Past this many multiplications a second, FIR paths are worth applying by FFT.
_MOST_PRODUCTS = 2e7


class Columns(NamedTuple):
    """Where each kind of signal is in the truth that a duct returns."""

    references: slice
    errors: slice
    controls: slice
    uncontrolled: slice

    @classmethod
    def of(cls, channels: Channels) -> "Columns":
        counts = channels.references, channels.errors, channels.speakers, channels.errors
        return cls(*(slice(sum(counts[:i]), sum(counts[: i + 1])) for i in range(len(counts))))

    @property
    def width(self) -> int:
        return int(self.uncontrolled.stop)


@dataclass(frozen=True)
class Condition:
    """An ``rtanc_plant_condition``. The microphones are the references, then the errors."""

    latency: int = 0
    speaker_gains: tuple[float, ...] = (1.0,) * MAX_CHANNELS
    microphone_gains: tuple[float, ...] = (1.0,) * 2 * MAX_CHANNELS
    clip_level: float = 1.0
    swapped: bool = False


@dataclass(frozen=True)
class Loudspeaker:
    """An ``rtanc_loudspeaker``."""

    compression: float = 0.0
    inverse_limit: float = 0.0
    suspension: tuple[float, ...] = (0.0, 0.0)


def best_block(matrices: Iterable[PathMatrix], rate: float) -> int:
    """The block that makes these paths cheapest, or 0 if they are cheap without FFTs."""
    taps = [np.count_nonzero(p.b) for m in matrices for p in m.entries.values() if p.is_fir]
    if sum(taps) * rate <= _MOST_PRODUCTS:
        return 0
    # The first block's cost grows with its length, and that of the others shrinks.
    return min(max(32, 1 << round(math.log2(2 * math.sqrt(max(taps))))), 256)


class DuctCore(NativeObject):
    """``ambience`` has rows of the noise sources, then each microphone's own hiss.

    ``turbulence`` has rows of more sound at each microphone.
    """

    def __init__(
        self,
        plant: Model | Mapping[str, PathMatrix],
        max_latency: int,
        loudspeaker: Loudspeaker | None = None,
        *,
        block: int = 0,
        glide_reach: int = 0,
    ) -> None:
        secondary, reverse, primary, source = (
            plant.matrix(name) if isinstance(plant, Model) else plant[name] for name in PATH_NAMES
        )
        self.channels = Channels(*reverse.shape, *primary.shape)
        self._width = Columns.of(self.channels).width
        rows = [*zip(source, reverse, strict=True), *zip(primary, secondary, strict=True)]
        config = {
            "paths": [[path_config(path) for path in left + right] for left, right in rows],
            "loudspeaker": asdict(loudspeaker or Loudspeaker()),
            "max_latency": max_latency,
            "glide_reach": glide_reach,
            "block": block,
        }
        super().__init__("plant", self.channels._asdict() | config)

    def glide(self, first: "DuctCore", last: "DuctCore", frames: int) -> None:
        """Pass evenly from the paths and the speakers of one duct to those of another."""
        if not lib.rtanc_plant_glide(self.pointer, first.pointer, last.pointer, frames):
            raise ValueError("the ducts to glide through do not fit this one")
        self._glide = first, last  # the kernel reads their memory

    def set_condition(self, condition: Condition) -> None:
        struct = ffi.new("rtanc_plant_condition *", asdict(condition))
        lib.rtanc_plant_set_condition(self.pointer, struct)

    def run(self, engine: Engine, ambience: Array, turbulence: "Array | None" = None) -> Array:
        """Close the loop around an engine. Returns the truth."""
        signals = self._signals(ambience, turbulence)
        if not lib.rtanc_plant_run(self.pointer, engine.pointer, [signals.fields]):
            raise ValueError("the engine's channels are not the duct's")
        return signals.truth

    def respond(
        self, speakers: NDArray[np.float32], ambience: Array, turbulence: "Array | None" = None
    ) -> tuple[NDArray[np.float32], Array]:
        """The microphones' inputs for rows of controls and noise speakers, and the truth."""
        count, frames = self.channels, len(ambience)
        outputs = np.ascontiguousarray(speakers, np.float32)
        outputs = outputs.reshape(frames, count.speakers + count.sources)
        inputs = np.empty((frames, count.references + count.errors), np.float32)
        signals = self._signals(ambience, turbulence)
        lib.rtanc_plant_respond(
            self.pointer, view(outputs, "float"), view(inputs, "float"), [signals.fields]
        )
        return inputs, signals.truth

    def _signals(self, ambience: Array, turbulence: "Array | None") -> "_Signals":
        frames, microphones = len(ambience), self.channels.references + self.channels.errors
        ambience = as_doubles(ambience).reshape(frames, self.channels.sources + microphones)
        if turbulence is not None:
            turbulence = as_doubles(turbulence).reshape(frames, microphones)
        truth = np.empty((frames, self._width))
        return _Signals((view(ambience), view(turbulence), view(truth), frames), truth)


class _Signals(NamedTuple):
    fields: tuple[Any, ...]  # of an ``rtanc_plant_signals``
    truth: Array
