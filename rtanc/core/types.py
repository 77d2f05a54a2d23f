"""Type names shared across the package."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Array: TypeAlias = "NDArray[np.float64]"
Spectrum: TypeAlias = "NDArray[np.complex128]"
FileName: TypeAlias = str | os.PathLike[str]

#: Told what is being done, and how much of it is finished (0 to 1).
Progress: TypeAlias = Callable[[str, float], None]


def no_progress(task: str, fraction: float) -> None:
    """The default for callers that show nothing."""
