"""A plant with its noise, its microphones' hiss and its faults: what both duct backends play."""

import copy
import logging
import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtanc.core.model import AcousticPath, Model, convolve
from rtanc.core.types import Array, FileName
from rtanc.duct.faults import Fault
from rtanc.duct.geometry import Duct
from rtanc.duct.noise import BandNoise, LoopedNoise, Noise
from rtanc.errors import InputError
from rtanc.files.audio import read_audio
from rtanc.files.model_file import load_model
from rtanc.kernel.duct import Condition, DuctCore
from rtanc.kernel.engine import Engine

log = logging.getLogger(__name__)

#: RMS of the built-in noise at the louder microphone: 28 dB below full scale.
BUILTIN_LEVEL = 0.04
DEFAULT_SNR = 50.0
_LONGEST_SHIFT = 0.25  # seconds
_BANG_DECAY = 0.015  # seconds

PlantSource = Model | Duct | FileName | None
NoiseSource = Noise | FileName | None


def load_plant(plant: PlantSource) -> Model:
    """The model of a plant, of a geometry or in a file. None is the built-in duct."""
    plant = Duct() if plant is None else plant
    if isinstance(plant, Duct):
        return plant.model()
    return plant if isinstance(plant, Model) else load_model(plant)


class ActingDuct:
    """``noise`` is an audio file, or None or "builtin" for the paper's noise.

    With ``fan_on`` false the source is silent, but the microphones hiss as they would beside it.
    Faults are timed from ``restart``; before it only those with no start time act.
    """

    def __init__(
        self,
        plant: Model,
        noise: NoiseSource = None,
        *,
        snr: float = DEFAULT_SNR,
        seed: int = 0,
        faults: Iterable[Fault | str] = (),
        fan_on: bool = True,
    ) -> None:
        if not snr > -100:
            raise InputError(f"The signal-to-noise ratio is {snr} dB. Give -100 or more.")
        if seed < 0:
            raise InputError(f"The seed is {seed}. Give a whole number, 0 or more.")
        self.plant = plant = _causal(plant)
        self.rate, self.fan_on = plant.rate, fan_on
        self._random = np.random.default_rng([seed, 1])
        self._noise, self._levels = _noise_and_levels(plant, noise, seed)
        self._hiss = self._levels[1:] * 10 ** (-snr / 20)
        self._come_to_rest()
        for fault in faults:
            self.inject(Fault.parse(fault))

    def _come_to_rest(self) -> None:
        plant = self.plant
        # The cable holds the delay that both paths share, so that a fault can shorten it.
        spare = [plant.require("secondary", "a plant").onset]
        spare += [plant.reverse.onset - 1] if plant.reverse else []
        self._latency = min(spare)
        paths: dict[str, Any] = {
            name: path.delayed(-self._latency) if name in ("secondary", "reverse") else path
            for name, path in plant.paths.items()
        }
        room = self._latency + math.ceil(_LONGEST_SHIFT * self.rate)
        self._core = self._make_core(Model(plant.rate, **paths), room)
        self._core.set_condition(Condition(self._latency))
        self._faults: list[Fault] = []
        self._acting: list[Fault] = []
        self._frame: int | None = None

    @property
    def time(self) -> float:
        """Seconds since ``restart``."""
        return -math.inf if self._frame is None else self._frame / self.rate

    def with_fan_off(self) -> "ActingDuct":
        """The same rig on another day: no noise, no faults, and hiss of its own."""
        quiet = copy.copy(self)
        quiet.fan_on, quiet._random = False, self._random.spawn(1)[0]
        quiet._come_to_rest()
        return quiet

    def restart(self) -> None:
        """Start the faults' clock, and play a recorded noise from its beginning."""
        self._frame = 0
        self._noise.rewind()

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

    def _make_core(self, plant: Model, max_latency: int) -> DuctCore:
        return DuctCore(plant, max_latency)

    def _frames_of(self, seconds: float) -> float:
        return round(seconds * self.rate) if math.isfinite(seconds) else seconds

    def _spans(self, frames: int) -> Iterator[tuple[int, Array]]:
        """Cut a block where faults begin and end, and set the electronics for each piece."""
        done = 0
        while done < frames:
            now = -math.inf if self._frame is None else self._frame
            spans = [(self._frames_of(f.start), self._frames_of(f.end), f) for f in self._faults]
            edges = [edge - now for span in spans for edge in span[:2] if edge > now]
            count = int(min([frames - done, *edges]))
            acting = [fault for start, end, fault in spans if start <= now < end]
            if acting != self._acting:
                self._acting = acting
                self._core.set_condition(self._condition())
            yield done, self._ambience(count)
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

    def _ambience(self, frames: int) -> Array:
        ambience = np.empty((frames, 3))
        ambience[:, 0] = self._noise.take(frames) if self.fan_on else 0.0
        hiss = self._random.standard_normal((frames, 2))
        for microphone, level in enumerate(self._hiss):
            np.multiply(hiss[:, microphone], level, out=ambience[:, 1 + microphone])
        for fault in self._acting:
            if fault.kind == "noise-level":
                ambience[:, 0] *= fault.gain
            elif fault.kind == "offset":
                ambience[:, 1:] += fault.gain * self._levels[1:]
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
            ambience[:, column] += math.sqrt(2) * fault.gain * self._levels[column] * thud


def _causal(plant: Model) -> Model:
    plant.require("primary", "a plant to simulate")
    if plant.reverse is None or not plant.reverse.b.any():
        return replace(plant, reverse=None)
    if plant.reverse.onset == 0:
        log.warning("The plant's reverse path answers at lag 0, so it is played one sample late.")
        return replace(plant, reverse=plant.reverse.delayed(1))
    return plant


def _noise_and_levels(plant: Model, source: NoiseSource, seed: int) -> tuple[Noise, Array]:
    """The noise, and its RMS at the source, the reference and the error microphone."""
    if source is None or source == "builtin":
        builtin = BandNoise(plant.rate, seed)
        levels = _levels(plant, builtin)
        builtin.gain = BUILTIN_LEVEL / levels[1:].max()
        return builtin, builtin.gain * levels
    if not isinstance(source, Noise):
        name, source = os.fspath(source), LoopedNoise.from_audio(*read_audio(source), plant.rate)
        if not source.specimen().any():
            raise InputError(f"{name} is silent once mixed to mono. Give a recording of noise.")
    return source, _levels(plant, source)


def _levels(plant: Model, noise: Noise) -> Array:
    signal, levels = noise.specimen(), []
    for path in None, plant.source, plant.primary:
        response = (path or AcousticPath([1.0])).impulse_response(-60)
        heard = convolve(signal, response)
        levels.append(math.sqrt(heard @ heard / len(signal)))
    return np.array(levels)
