"""A plant with its noise, its microphones' hiss and its faults: what both duct backends play."""

import copy
import logging
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rtanc.core.model import Model
from rtanc.core.types import Array, FileName
from rtanc.duct.above_band import Bypass
from rtanc.duct.acoustics import Acoustics
from rtanc.duct.ambience import Ambience, Noises
from rtanc.duct.fault_effects import add_sound, check_channel, electronics
from rtanc.duct.faults import Fault
from rtanc.duct.geometry import Duct
from rtanc.duct.noise import BUILTIN_NOISES, Noise
from rtanc.errors import InputError
from rtanc.files.model_file import load_duct_or_model
from rtanc.files.noise_file import read_noises
from rtanc.kernel.duct import Columns, Condition
from rtanc.kernel.engine import Engine

log = logging.getLogger(__name__)

DEFAULT_SNR = 50.0
_LONGEST_SHIFT = 0.25  # seconds

PlantSource = Model | Duct | FileName | None
NoiseSource = Noise | Sequence[Noise] | FileName | None


def load_plant(plant: PlantSource) -> Model | Duct:
    """A plant, which may be in a file. None is the built-in duct."""
    plant = Duct() if plant is None else plant
    return plant if isinstance(plant, Model | Duct) else load_duct_or_model(plant)


class ActingDuct:
    """``noise`` is an audio file, "fan", or None or "builtin" for the paper's noise.

    With ``fan_on`` false the source is silent, but the microphones hiss as they would beside it.
    Faults and a duct's changes are timed from ``restart``; before it only faults with no start
    time act. ``loop_delay`` is added to the round trip, in frames. Of an audio file, no more is
    read than a run of ``seconds`` needs.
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
        seconds: float = math.inf,
    ) -> None:
        if not snr > -100:
            raise InputError(f"The signal-to-noise ratio is {snr} dB. Give -100 or more.")
        if seed < 0:
            raise InputError(f"The seed is {seed}. Give a whole number, 0 or more.")
        #: The paths at the start of a run.
        self.plant = _causal(plant.model() if isinstance(plant, Duct) else plant)
        self.channels = self.plant.channels
        self.columns = Columns.of(self.channels)
        self.rate, self.fan_on = plant.rate, fan_on
        self._changing = plant if isinstance(plant, Duct) else self.plant
        self._loop_delay = loop_delay
        conditions = plant if isinstance(plant, Duct) else Duct()
        noises = _opened(noise, self.plant, seconds)
        self._ambience = Ambience(self.plant, conditions, noises, snr, seed)
        self._come_to_rest()
        for fault in faults:
            self.inject(Fault.parse(fault))

    def _come_to_rest(self) -> None:
        # The cable holds the delay that both paths share, so that a fault can shorten it.
        slack = self._loop_delay + math.ceil(_LONGEST_SHIFT * self.rate)
        self._acoustics = Acoustics(self._changing, slack)
        self._core, self._latency = self._acoustics.core, self._acoustics.latency + self._loop_delay
        self._core.set_condition(Condition(self._latency))
        self._changes_begin: float = math.inf  # the frame from which they count
        self._faults: list[Fault] = []
        self._acting: list[Fault] = []
        self._frame: int | None = None

    @property
    def time(self) -> float:
        """Seconds since ``restart``."""
        return self._now / self.rate

    @property
    def _now(self) -> float:
        return -math.inf if self._frame is None else self._frame

    @property
    def noise_gain(self) -> float:
        """By which the source is louder now than it was given."""
        return self.fan_on * math.prod(f.gain for f in self._acting if f.kind == "noise-level")

    def bypass(self) -> Bypass | None:
        """For the truth's columns, if the noise has a part that the plant cannot carry."""
        if (above := self._ambience.above) is None:
            return None
        source, primary = self.plant.matrix("source"), self.plant.matrix("primary")
        speakers = [[None] * self.channels.sources] * self.channels.speakers
        return Bypass(above, round(self.rate), [*source, *primary, *speakers, *primary])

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
        for noise in self._ambience.noises:
            noise.rewind()

    def inject(self, fault: Fault) -> None:
        check_channel(fault, self.channels)
        if fault.kind == "shift" and self._latency + self._frames_of(fault.amount / 1000) < 0:
            raise InputError(
                f"The round trip cannot get {-fault.amount:g} ms shorter: this plant has only "
                f"{1000 * self._latency / self.rate:.2f} ms to lose. Use a smaller shift."
            )
        self._faults = [*self._faults, fault]

    def run(self, engine: Engine, frames: int) -> Array:
        """Close the loop around an engine. Returns the truth, as ``columns`` lays it out."""
        truths = [self._core.run(engine, *sounds) for _, sounds in self._spans(frames)]
        if len(truths) == 1:
            return truths[0]
        return np.vstack([np.zeros((0, self.columns.width)), *truths])

    def respond(self, speakers: NDArray[np.float32]) -> tuple[NDArray[np.float32], Array]:
        """The microphone inputs for these speaker outputs, and the truth."""
        answers = [
            self._core.respond(speakers[frames], *sounds)
            for frames, sounds in self._spans(len(speakers))
        ]
        return np.vstack([inputs for inputs, _ in answers]), np.vstack([t for _, t in answers])

    def _frames_of(self, seconds: float) -> float:
        return round(seconds * self.rate) if math.isfinite(seconds) else seconds

    def _spans(self, frames: int) -> Iterator[tuple[slice, tuple[Array, "Array | None"]]]:
        """Cut a block where faults and glides begin and end, and set up each piece."""
        done = 0
        while done < frames:
            now = self._now
            spans = [(self._frames_of(f.start), self._frames_of(f.end), f) for f in self._faults]
            edges = [edge - now for span in spans for edge in span[:2] if edge > now]
            run_frame = now - self._changes_begin
            edges.append(self._acoustics.follow(run_frame))
            count = int(min([frames - done, *edges]))
            acting = [fault for start, end, fault in spans if start <= now < end]
            if acting != self._acting:
                self._acting = acting
                self._core.set_condition(
                    electronics(acting, self.channels, self._latency, self.rate)
                )
            yield slice(done, done + count), self._sounds(count, run_frame)
            done += count
            if self._frame is not None:
                self._frame += count

    def _sounds(self, frames: int, run_frame: float) -> tuple[Array, "Array | None"]:
        """The ambience and the turbulence."""
        ambience = self._ambience.take(frames, run_frame, self.fan_on)
        for fault in self._acting:
            since = self._now - max(0, self._frames_of(fault.start))
            add_sound(fault, ambience, self._ambience.levels, self.channels, since, self.rate)
        return ambience, self._ambience.turbulence(frames, run_frame) if self.fan_on else None


def _opened(noise: NoiseSource, plant: Model, seconds: float) -> Noises:
    if noise is None or noise in BUILTIN_NOISES:
        return str(noise or "builtin")
    if isinstance(noise, str | os.PathLike):
        return read_noises(os.fspath(noise), plant.channels.sources, plant.rate, seconds)
    return [noise] if isinstance(noise, Noise) else noise


def _causal(plant: Model) -> Model:
    plant.require("primary", "a plant to simulate")
    plant.require("secondary", "a plant")
    reverse = plant.matrix("reverse")
    if reverse.is_silent or reverse.onset:
        return plant
    log.warning("The plant's reverse path answers at lag 0, so it is played one sample late.")
    return replace(plant, reverse=reverse.map(lambda path: path.delayed(1)))
