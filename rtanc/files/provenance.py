"""Whether a model or a controller is a real rig's, which no simulation may replace."""

import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from rtanc.core.types import FileName
from rtanc.files.outputs import has_content, is_overwriting

log = logging.getLogger(__name__)

#: The key that says so outright, in a model's origin and in a controller's file.
SIMULATED = "simulated"
#: The devices that the simulated backend and the virtual duct give as their own.
_SIMULATED_DEVICES = ("simulated duct", "virtual-duct", "alsa-duct")


def is_simulated(origin: Mapping[str, Any]) -> bool:
    """Of a model's origin or a backend's description. What gives no sign counts as real."""
    if SIMULATED in origin:
        return origin[SIMULATED] is True
    if "imported_from" in origin:
        return False
    if "device" in origin:
        return origin["device"] in _SIMULATED_DEVICES
    return "computed_from" in origin


def place_for_simulation(path: FileName, what: str, is_real: Callable[[Path], bool]) -> Path:
    """``path``, or a name beside it if it holds a real rig's ``what``."""
    target = Path(path)
    while not is_overwriting() and has_content(target) and is_real(target):
        target = target.with_stem(f"{target.stem}-simulated")
    if target != Path(path):
        log.warning(
            "%s was left as it is, since its %s is not known to come from a simulation. The "
            "simulated one is in %s. To replace it all the same, add --overwrite.",
            path,
            what,
            target,
        )
    return target
