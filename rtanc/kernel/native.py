"""The compiled extension, and the conventions that every wrapper shares."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtanc.core.model import AcousticPath, PathMatrix
from rtanc.core.types import Array
from rtanc.kernel._native import ffi as ffi
from rtanc.kernel._native import lib as lib


class NativeObject:
    """Owns the memory of one C object, made by its ``_size`` and ``_init`` functions."""

    def __init__(self, kind: str, config: dict[str, Any]) -> None:
        struct = ffi.new(f"rtanc_{kind}_config *", config)
        size = getattr(lib, f"rtanc_{kind}_size")(struct)
        if size == 0:
            raise ValueError(f"the kernel refused this {kind} configuration")
        self._memory = ffi.new("char[]", size)
        self.pointer = getattr(lib, f"rtanc_{kind}_init")(self._memory, struct)


def as_doubles(values: ArrayLike) -> Array:
    """Copies only what C could not read as it is."""
    return np.ascontiguousarray(values, dtype=np.float64)


def view(array: NDArray[Any] | None, item: str = "double") -> Any:
    """A C pointer into a contiguous array, which it keeps alive."""
    return ffi.NULL if array is None else ffi.from_buffer(f"{item}[]", array)


def path_config(path: AcousticPath | None) -> dict[str, Any]:
    if path is None:
        return {}
    return {
        "delay": path.delay,
        "b": view(path.b),
        "b_count": len(path.b),
        "a": view(path.a),
        "a_count": len(path.a),
    }


def matrix_config(matrix: PathMatrix) -> list[list[dict[str, Any]]]:
    return [[path_config(path) for path in row] for row in matrix]
