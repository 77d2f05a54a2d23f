"""Real-time active noise control for ducts.

The names in ``__all__`` are the whole public API. They load on first use, so that
``import rtanc`` and ``rtanc --help`` stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtanc.core.dag import Dag as Dag
    from rtanc.core.model import AcousticPath as AcousticPath
    from rtanc.core.model import Model as Model
    from rtanc.errors import DeviceError as DeviceError
    from rtanc.errors import InputError as InputError
    from rtanc.errors import RigError as RigError
    from rtanc.errors import RtancError as RtancError

_HOMES = {
    "AcousticPath": "core.model",
    "Model": "core.model",
    "Dag": "core.dag",
    "DeviceError": "errors",
    "InputError": "errors",
    "RigError": "errors",
    "RtancError": "errors",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rtanc' has no attribute {name!r}")
    return getattr(import_module(f"rtanc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
