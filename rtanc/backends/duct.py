"""A plant with its noise, its microphones' hiss and its faults: what both duct backends play."""

import copy
import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtanc.backends.acoustics import Acoustics, spare_delay
from rtanc.backends.ambience import Ambience
from rtanc.backends.ambience import NoiseSource as NoiseSource
from rtanc.core.model import AcousticPath, Model
from rtanc.core.types import Array, FileName
from rtanc.duct.above_band import Bypass
from rtanc.duct.faults import Fault
from rtanc.duct.geometry import Duct
from rtanc.errors import InputError
from rtanc.files.model_file import load_duct_or_model
from rtanc.kernel.duct import Condition
from rtanc.kernel.engine import Engine

log = logging.getLogger(__name__)

DEFAULT_SNR = 50.0
_LONGEST_SHIFT = 0.25  # seconds
_BANG_DECAY = 0.015  # seconds

PlantSource = Model | Duct | FileName | None


def load_plant(plant: PlantSource) -> Model | Duct:
    """A plant, which may be in a file. None is the built-in duct."""
    plant = Duct() if plant is None else plant
    return plant if isinstance(plant, Model | Duct) else load_duct_or_model(plant)


class ActingDuct:
    """``noise`` is an audio file, "fan", or None or "builtin" for the paper's noise.

    With ``fan_on`` false the source is silent, but the microphones hiss as they would beside it.
    Faults and a duct's changes are timed from ``restart``; before it only faults with no start
    time act. ``loop_delay`` is added to the round trip, in frames.
    """

    def __init__(
        self,
        plant: Model | Duct,
        noise: NoiseSource = None,
        *,
        snr: float = DEFAULT_SNR,
        seed: int = 0,
        faults: Iterable[Fault | str] = (),
        fan_on: bool = True,
        loop_delay: int = 0,
    ) -> None:
        if not snr > -100:
            raise InputError(f"The signal-to-noise ratio is {snr} dB. Give -100 or more.")
        if seed < 0:
            raise InputError(f"The seed is {seed}. Give a whole number, 0 or more.")
        #: The paths at the start of a run.
        self.plant = _causal(plant.model() if isinstance(plant, Duct) else plant)
        self.plant.require("secondary", "a plant")
        self.rate, self.fan_on = plant.rate, fan_on
        self._changing = plant if isinstance(plant, Duct) else self.plant
        self._loop_delay = loop_delay
        conditions = plant if isinstance(plant, Duct) else Duct()
        self._ambience = Ambience(self.plant, conditions, noise, snr, seed)
        self._come_to_rest()
        for fault in faults:
            self.inject(Fault.parse(fault))

    def _come_to_rest(self) -> None:
        # The cable holds the delay that both paths share, so that a fault can shorten it.
        shared = spare_delay(self._changing)
        self._latency = shared + self._loop_delay
        room = self._latency + math.ceil(_LONGEST_SHIFT * self.rate)
        self._acoustics = Acoustics(self._changing, shared, room)
        self._core = self._make_core(shared, room)
        self._core.set_condition(Condition(self._latency))
        self._changes_begin: float = math.inf  # the frame from which they count
        self._faults: list[Fault] = []
        self._acting: list[Fault] = []
        self._frame: int | None = None

    @property
    def time(self) -> float:
        """Seconds since ``restart``."""
        return -math.inf if self._frame is None else self._frame / self.rate

    @property
    def noise_gain(self) -> float:
        """By which the source is louder now than it was given."""
        return self.fan_on * math.prod(f.gain for f in self._acting if f.kind == "noise-level")

    def bypass(self) -> Bypass | None:
        """For the truth's columns, if the noise has a part that the plant cannot carry."""
        if self._ambience.noise.above is None:
            return None
        source, primary = self.plant.source or AcousticPath([1.0]), self.plant.primary
        return Bypass(
            self._ambience.noise.above, round(self.rate), [[source], [primary], [None], [primary]]
        )

    def with_fan_off(self) -> "ActingDuct":
        """The same rig on another day: no noise, no faults, and hiss of its own."""
        quiet = copy.copy(self)
        quiet.fan_on, quiet._ambience = False, copy.copy(self._ambience)
        quiet._ambience.random = self._ambience.random.spawn(1)[0]
        quiet._come_to_rest()
        return quiet

    def restart(self) -> None:
        """Start the clock of faults and changes, and play a recorded noise from its beginning."""
        self._frame = self._changes_begin = 0
        self._ambience.noise.rewind()

    def inject(self, fault: Fault) -> None:
        if fault.kind == "shift" and self._latency + self._frames_of(fault.amount / 1000) < 0:
            raise InputError(
                f"The round trip cannot get {-fault.amount:g} ms shorter: this plant has only "
                f"{1000 * self._latency / self.rate:.2f} ms to lose. Use a smaller shift."
            )
        self._faults = [*self._faults, fault]

    def run(self, engine: Engine, frames: int) -> Array:
        """Close the loop around an engine. Returns the truth, as ``kernel.duct`` lays it out."""
        truths = [self._core.run(engine, ambience) for _, ambience in self._spans(frames)]
        return truths[0] if len(truths) == 1 else np.vstack([np.zeros((0, 4)), *truths])

    def respond(self, speakers: NDArray[np.float32]) -> tuple[NDArray[np.float32], Array]:
        """The microphone inputs for these speaker outputs, and the truth."""
        answers = [
            self._core.respond(speakers[start : start + len(ambience)], ambience)
            for start, ambience in self._spans(len(speakers))
        ]
        return np.vstack([inputs for inputs, _ in answers]), np.vstack([t for _, t in answers])

    def _make_core(self, shared_delay: int, max_latency: int) -> Any:
        return self._acoustics.core

    def _frames_of(self, seconds: float) -> float:
        return round(seconds * self.rate) if math.isfinite(seconds) else seconds

    def _spans(self, frames: int) -> Iterator[tuple[int, Array]]:
        """Cut a block where faults and glides begin and end, and set up each piece."""
        done = 0
        while done < frames:
            now = -math.inf if self._frame is None else self._frame
            spans = [(self._frames_of(f.start), self._frames_of(f.end), f) for f in self._faults]
            edges = [edge - now for span in spans for edge in span[:2] if edge > now]
            run_frame = now - self._changes_begin
            edges.append(self._acoustics.follow(run_frame))
            count = int(min([frames - done, *edges]))
            acting = [fault for start, end, fault in spans if start <= now < end]
            if acting != self._acting:
                self._acting = acting
                self._core.set_condition(self._condition())
            yield done, self._sounds(count, run_frame)
            done += count
            if self._frame is not None:
                self._frame += count

    def _condition(self) -> Condition:
        gains = dict.fromkeys(("speaker", "reference", "error"), 1.0)
        latency, swapped = self._latency, False
        for fault in self._acting:
            match fault.kind.split("-"):
                case ["shift"]:
                    latency += int(self._frames_of(fault.amount / 1000))
                case ["swap", _]:
                    swapped = not swapped
                case ["reverse", part]:
                    gains[part] *= -1
                case ["unplug", part]:
                    gains[part] = 0.0
                case [part, "gain"]:
                    gains[part] *= fault.gain
                case ["clip"]:
                    gains["reference"] *= fault.gain
                    gains["error"] *= fault.gain
        speaker, reference, error = gains.values()
        return Condition(max(0, latency), speaker, reference, error, swapped=swapped)

    def _sounds(self, frames: int, run_frame: float) -> Array:
        ambience = self._ambience.take(frames, run_frame, self.fan_on)
        for fault in self._acting:
            if fault.kind == "noise-level":
                ambience[:, 0] *= fault.gain
            elif fault.kind == "offset":
                ambience[:, 1:] += fault.gain * self._ambience.levels[1:]
            elif self._frame is not None:
                self._add_transient(fault, self._frame, ambience)
        return ambience

    def _add_transient(self, fault: Fault, frame: int, ambience: Array) -> None:
        since = frame - max(0, self._frames_of(fault.start))
        column = {"bang": 0, "tap-reference": 1, "tap-error": 2}.get(fault.kind)
        if fault.kind == "nan" and since == 0:
            ambience[0, 1:] = np.nan
        elif column is not None and since < 30 * _BANG_DECAY * self.rate:
            t = (since + np.arange(len(ambience))) / self.rate
            # A thud that falls through the band where the controller works.
            thud = np.exp(-t / _BANG_DECAY) * np.sin(2 * np.pi * (60 * t - 3 * np.expm1(-100 * t)))
            level = self._ambience.levels[column]
            ambience[:, column] += math.sqrt(2) * fault.gain * level * thud


def _causal(plant: Model) -> Model:
    plant.require("primary", "a plant to simulate")
    if plant.reverse is None or not plant.reverse.b.any():
        return replace(plant, reverse=None)
    if plant.reverse.onset == 0:
        log.warning("The plant's reverse path answers at lag 0, so it is played one sample late.")
        return replace(plant, reverse=plant.reverse.delayed(1))
    return plant
