"""The faults of an audio server, which only the virtual duct can act out."""

import math
from dataclasses import dataclass

from rtanc.duct.faults import Fault

SERVER_FAULT_KINDS = ("freeze-server", "end-server", "kill-server")


@dataclass(frozen=True)
class ServerFault:
    kind: str
    start: float
    end: float = math.inf


def parse_fault(text: str | Fault) -> Fault | ServerFault:
    """``Fault.parse``, with the server's kinds as well."""
    kind, at, times = str(text).strip().partition("@")
    if kind not in SERVER_FAULT_KINDS:
        return Fault.parse(text)
    timing = Fault.parse(f"nan{at}{times}")
    return ServerFault(kind, max(0.0, timing.start), timing.end)
