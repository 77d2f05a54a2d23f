"""What each fault does to a rig's electronics, and to what its microphones pick up."""

import math
from collections.abc import Iterable

import numpy as np

from rtanc.core.model import CHANNEL_NOUNS, Channels
from rtanc.core.types import Array
from rtanc.duct.faults import Fault
from rtanc.errors import InputError
from rtanc.kernel.duct import Condition

_BANG_DECAY = 0.015  # seconds


def check_channel(fault: Fault, channels: Channels) -> None:
    if fault.part and fault.channel is not None:
        count = getattr(channels, fault.part)
        if not 1 <= fault.channel <= count:
            raise InputError(
                f"The fault {fault} names {CHANNEL_NOUNS[fault.part]} {fault.channel}, and this "
                f"plant has {count}. Channels count from 1."
            )


def electronics(
    faults: Iterable[Fault], channels: Channels, latency: int, rate: float
) -> Condition:
    """Under these faults, in a rig whose cable is otherwise ``latency`` frames long."""
    gains = {part: np.ones(count) for part, count in channels._asdict().items()}
    swapped = False
    for fault in faults:
        match fault.kind.split("-"):
            case ["shift"]:
                latency += round(fault.amount / 1000 * rate)
            case ["swap", _]:
                swapped = not swapped
            case ["clip"]:
                gains["references"] *= fault.gain
                gains["errors"] *= fault.gain
            case [("reverse" | "unplug") as action, _] | [_, "gain" as action] if fault.part:
                factor = {"reverse": -1.0, "unplug": 0.0, "gain": fault.gain}[action]
                gains[fault.part][_chosen(fault)] *= factor
    microphones = (*gains["references"], *gains["errors"])
    return Condition(max(0, latency), tuple(gains["speakers"]), microphones, swapped=swapped)


def add_sound(
    fault: Fault, ambience: Array, levels: Array, channels: Channels, since: float, rate: float
) -> None:
    """Change rows of ambience, which begin ``since`` frames into the fault.

    ``levels`` has the noise's RMS for each column.
    """
    sources, references, errors = np.split(
        np.arange(len(levels)), np.cumsum([channels.sources, channels.references])
    )
    microphones = np.r_[references, errors]
    struck = {"bang": sources, "tap-reference": references, "tap-error": errors}.get(fault.kind)
    if fault.kind == "noise-level":
        ambience[:, sources] *= fault.gain
    elif fault.kind == "offset":
        ambience[:, microphones] += fault.gain * levels[microphones]
    elif fault.kind == "nan" and since == 0:
        ambience[0, microphones] = np.nan
    elif struck is not None and 0 <= since < 30 * _BANG_DECAY * rate:
        t = (since + np.arange(len(ambience))) / rate
        # A thud that falls through the band where the controller works.
        thud = np.exp(-t / _BANG_DECAY) * np.sin(2 * np.pi * (60 * t - 3 * np.expm1(-100 * t)))
        for column in struck[_chosen(fault)]:
            ambience[:, column] += math.sqrt(2) * fault.gain * levels[column] * thud


def _chosen(fault: Fault) -> slice:
    return slice(None) if fault.channel is None else slice(fault.channel - 1, fault.channel)
