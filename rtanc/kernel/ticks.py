"""What the engine reports at the control rate."""

from collections.abc import Sequence
from enum import IntFlag
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rtanc.core.types import Array
from rtanc.kernel.native import ffi, lib

TICK = np.dtype(
    [
        (name, np.float64 if member.type.cname == "double" else np.uint64)
        for name, member in ffi.typeof("rtanc_tick").fields
    ]
)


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
    """A stretch of control-rate signals, oldest first. ``rtanc_tick`` describes each of them."""

    def __init__(self, rows: NDArray[np.void] | None = None) -> None:
        self.rows = np.zeros(0, TICK) if rows is None else rows
        self.reference: Array = self.rows["reference"]
        self.error: Array = self.rows["error"]
        self.control: Array = self.rows["control"]
        self.probe: Array = self.rows["probe"]
        self.noise_speaker: Array = self.rows["noise_speaker"]
        self.anti_noise: Array = self.rows["anti_noise"]
        self.gain: Array = self.rows["gain"]

    @staticmethod
    def join(stretches: Sequence["Ticks"]) -> "Ticks":
        # As plain bytes, since NumPy copies records field by field.
        pieces = [stretch.rows.view(np.uint8) for stretch in stretches]
        return Ticks(np.concatenate(pieces).view(TICK)) if pieces else Ticks()

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, span: slice) -> "Ticks":
        return Ticks(self.rows[span])

    @cached_property
    def flags(self) -> Flag:
        """Every flag that any tick raised."""
        return Flag(int(np.bitwise_or.reduce(self.rows["flags"])))

    def where(self, flag: Flag) -> NDArray[np.bool_]:
        return self.rows["flags"] & np.uint64(flag) != 0
