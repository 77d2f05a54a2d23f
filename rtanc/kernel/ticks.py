"""What the engine reports at the control rate."""

from collections.abc import Sequence
from enum import IntFlag
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from rtanc.core.model import CHANNEL_NOUNS, Channels
from rtanc.core.types import Array
from rtanc.core.wiring import MAX_CHANNELS
from rtanc.kernel.native import lib

_NO_REFERENCE = "no_reference"  # the silent value that keeps a reference microphone's place
_FIRST_CHANNEL_FLAGS = {
    "references": lib.RTANC_AT_REFERENCE,
    "errors": lib.RTANC_AT_ERROR,
    "speakers": lib.RTANC_AT_SPEAKER,
}


@cache
def tick_layout(channels: Channels) -> np.dtype[np.void]:
    """An ``rtanc_tick`` with a value for each channel. ``sources`` counts the noise speakers."""
    counts = {
        "reference" if channels.references else _NO_REFERENCE: channels.references,
        "error": channels.errors,
        "control": channels.speakers,
        "probe": channels.speakers,
        "noise_speaker": channels.sources,
        "anti_noise": channels.errors,
        "gain": 1,
    }
    signals = [(name, np.float64, (count,) if count > 1 else ()) for name, count in counts.items()]
    return np.dtype([*signals, ("flags", np.uint64, ())])


TICK = tick_layout(Channels())


class Flag(IntFlag):
    REFERENCE_CLIPPED = lib.RTANC_REFERENCE_CLIPPED
    ERROR_CLIPPED = lib.RTANC_ERROR_CLIPPED
    CLIPPED = REFERENCE_CLIPPED | ERROR_CLIPPED
    XRUN = lib.RTANC_XRUN
    LIMITED = lib.RTANC_LIMITED
    CONE_LIMITED = lib.RTANC_CONE_LIMITED
    MARKED = lib.RTANC_MARKED
    GAP = lib.RTANC_GAP
    DUCKED = lib.RTANC_DUCKED
    NOT_FINITE = lib.RTANC_NOT_FINITE
    TRIPPED_HOWL = lib.RTANC_TRIPPED_HOWL
    TRIPPED_DIVERGENCE = lib.RTANC_TRIPPED_DIVERGENCE
    TRIPPED_CLIPPING = lib.RTANC_TRIPPED_CLIPPING
    TRIPPED_NOT_FINITE = lib.RTANC_TRIPPED_NOT_FINITE
    TRIPPED = TRIPPED_HOWL | TRIPPED_DIVERGENCE | TRIPPED_CLIPPING | TRIPPED_NOT_FINITE


class Ticks:
    """A stretch of control-rate signals, oldest first. ``rtanc_tick`` describes each of them.

    A plural name holds all the channels, shaped (channels, time). A singular one is the first
    channel. With no reference microphone, ``references`` has no rows and ``reference`` is silent.
    """

    def __init__(self, rows: NDArray[np.void] | None = None) -> None:
        self.rows = np.zeros(0, TICK) if rows is None else rows
        signals = [self.rows[name] for name in self.rows.dtype.names or ()][:-2]
        shaped: list[Array] = [each.T if each.ndim == 2 else each[None] for each in signals]
        references, self.errors, self.controls, self.probes = shaped[:4]
        self.noise_speakers, self.anti_noises = shaped[4:]
        has_references = _NO_REFERENCE not in (self.rows.dtype.names or ())
        self.references = references if has_references else references[:0]
        self.reference: Array = references[0]
        self.error: Array = self.errors[0]
        self.control: Array = self.controls[0]
        self.probe: Array = self.probes[0]
        self.noise_speaker: Array = self.noise_speakers[0]
        self.anti_noise: Array = self.anti_noises[0]
        self.gain: Array = self.rows["gain"]

    @staticmethod
    def join(stretches: Sequence["Ticks"]) -> "Ticks":
        filled = [stretch.rows for stretch in stretches if len(stretch)]
        if not filled:
            return stretches[0] if stretches else Ticks()
        # As plain bytes, since NumPy copies records field by field.
        return Ticks(np.concatenate([rows.view(np.uint8) for rows in filled]).view(filled[0].dtype))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, span: slice) -> "Ticks":
        return Ticks(self.rows[span])

    @cached_property
    def flags(self) -> Flag:
        """Every flag that any tick raised."""
        return Flag(int(np.bitwise_or.reduce(self.rows["flags"])))

    def named_channels(self) -> list[str]:
        """Those that clipped, were not finite, or are where the guard found trouble.

        A name is such as "error microphone 2". The only one of its kind is never named.
        """
        return [
            f"{CHANNEL_NOUNS[kind]} {place + 1}"
            for kind, first in _FIRST_CHANNEL_FLAGS.items()
            for place in range(MAX_CHANNELS)
            if int(self.flags) & first << place
        ]

    def where_named(self, kind: str, place: int) -> NDArray[np.bool_]:
        """The ticks that name this one of several "references", "errors" or "speakers"."""
        return self.where(Flag(_FIRST_CHANNEL_FLAGS[kind] << place))

    def where(self, flag: Flag) -> NDArray[np.bool_]:
        return self.rows["flags"] & np.uint64(flag) != 0
