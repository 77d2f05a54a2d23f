"""Fits a plant to a JACK server: to its rate, and behind the one period that it adds to a loop."""

import logging
import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rtanc.backends.duct import PlantSource
from rtanc.core.model import AcousticPath, Model, convolve
from rtanc.core.types import Array
from rtanc.duct.acoustics import LOOP, extreme_paths, loop_delayed, shared_delay
from rtanc.duct.geometry import Duct
from rtanc.errors import InputError
from rtanc.files.model_file import load_duct_or_model

log = logging.getLogger(__name__)

#: The built-in duct behind a USB interface.
DEFAULT_DUCT = Duct(rate=48_000.0, latency_ms=4.0)
_PERIODS = tuple(1 << power for power in range(4, 13))
_FLOOR_DB = -80.0
_LONGEST_RESPONSE = 4.0  # seconds
# An interpolated response rings ahead of its onset. How far it may, in the plant's samples:
_LEAST_LEAD, _AMPLE_LEAD = 2, 8
_WIDEST_BAND = 0.6  # of the device's rate, so that the interpolator has a stop band


@dataclass(frozen=True)
class FittedPlant:
    """``loop`` is the plant as a program finds it, longer than was asked by ``extra_frames``."""

    loop: Model
    period: int
    extra_frames: int
    duct: Duct | None = None

    @property
    def to_act(self) -> dict[str, Any]:
        """The arguments of an ``ActingDuct`` that plays all of the loop but the server's period."""
        if self.duct is None:
            return {"plant": self.loop, "loop_delay": -self.period}
        return {"plant": self.duct, "loop_delay": self.extra_frames - self.period}


def fit_plant(source: PlantSource, rate: int | None, period: int | None) -> FittedPlant:
    source = DEFAULT_DUCT if source is None else source
    plant = source if isinstance(source, Model | Duct) else load_duct_or_model(source)
    if rate is None:
        rate = round(plant.rate if 44_100 <= plant.rate <= 192_000 else DEFAULT_DUCT.rate)
    if not (8000 <= rate <= 192_000 and rate == int(rate)):
        raise InputError(f"The rate is {rate} Hz. Give a whole number from 8000 to 192000.")
    if period is not None and period not in _PERIODS:
        raise InputError(f"The period is {period} frames. Give a power of two from 16 to 4096.")
    duct = None
    if isinstance(plant, Duct):
        duct = replace(plant, rate=float(rate))
        plant = duct.model()
    for name in "secondary", "primary":
        plant.require(name, "a virtual duct")

    step = rate / plant.rate
    least_lead = 0 if step == 1 else math.ceil(_LEAST_LEAD * max(step, 1))
    spare = shared_delay(extreme_paths(duct or plant), step) - least_lead
    if period is None:
        usual = max(size for size in _PERIODS if size <= 0.003 * rate)
        period = usual if usual <= spare else max(usual // 2, _PERIODS[0])
    extra = max(0, period - spare)
    if extra:
        log.warning(
            "The plant has too little delay to hide the server's period of %d frames, so the loop "
            "is %.2f ms longer than the plant's. A smaller --period shortens it.",
            period,
            1000 * extra / rate,
        )
    if step == 1:
        loop = Model(plant.rate, origin=plant.origin, **loop_delayed(plant.matrices, extra))
        return FittedPlant(loop, period, extra, duct)
    lead = min(least_lead + spare + extra - period, math.ceil(_AMPLE_LEAD * max(step, 1)))
    return FittedPlant(_at_rate(plant, rate, lead, extra), period, extra)


def _at_rate(plant: Model, rate: int, lead: int, extra: int) -> Model:
    """The noise's paths all come ``lead`` frames late together, which no microphone can tell."""
    kernel = _interpolator(min(plant.rate / rate, _WIDEST_BAND), lead)

    def resampled(path: AcousticPath, later: int) -> AcousticPath | None:
        if not path.b.any():
            return None
        response = path.impulse_response(_FLOOR_DB)[: round(_LONGEST_RESPONSE * plant.rate)]
        seconds = math.ceil(len(response) / plant.rate) + 1
        # Each sample as an impulse at its own instant: its spectrum, images and all.
        spectrum = np.fft.fft(response, round(seconds * plant.rate))
        impulses = np.fft.irfft(np.resize(spectrum, seconds * rate // 2 + 1), seconds * rate)
        start = math.floor(path.onset * rate / plant.rate)
        length = math.ceil(len(response) * rate / plant.rate) - start + len(kernel)
        # Impulses between frames ring both ways, so filter before cutting at the onset.
        margin = rate // 4
        smooth = convolve(np.roll(impulses, margin), kernel)[margin + start :][:length]
        return AcousticPath(smooth, delay=start + later)

    paths = {
        name: plant.matrix(name).map(partial(resampled, later=extra - lead if name in LOOP else 0))
        for name in {"source", *plant.paths}
    }
    return Model(float(rate), origin={}, **paths)


def _interpolator(band: float, lead: int) -> Array:
    """A least-squares low-pass that is a pure delay of ``lead`` frames in the lower two thirds of
    the plant's band, and stops its images. ``band`` is the plant's rate over the device's."""
    from scipy.linalg import solve_toeplitz

    length = lead + math.ceil(3 * _AMPLE_LEAD / band)
    size = 1 << (16 * length).bit_length()
    frequency = np.fft.rfftfreq(size) / band
    weight = np.interp(frequency, [0, 0.16, 0.32, 0.36, 0.64, 0.84], [1, 1, 1e-2, 1e-4, 1e-4, 1e-2])
    gain = np.interp(frequency, [0.35, 0.65], [1, 0])
    correlation = np.fft.irfft(weight)[:length]
    return solve_toeplitz(correlation, np.roll(np.fft.irfft(weight * gain), lead)[:length])
