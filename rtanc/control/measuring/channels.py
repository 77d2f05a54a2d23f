"""Names for a rig's microphones, speakers and paths.

A microphone is "reference" or "error", and a speaker is "control" or "noise". Where there are
several of a kind they are numbered from 1, as in "error 2". A path among several has its row and
its column, as in "secondary 2,1".
"""

import numpy as np

from rtanc.core.model import PATH_AXES, Channels
from rtanc.core.types import Array
from rtanc.kernel.ticks import Flag, Ticks

MICROPHONES = {"reference": Flag.REFERENCE_CLIPPED, "error": Flag.ERROR_CLIPPED}
PATHS_FROM = {
    "control": {"error": "secondary", "reference": "reverse"},
    "noise": {"error": "primary", "reference": "source"},
}
_COUNTED_BY = {
    "reference": "references",
    "error": "errors",
    "control": "speakers",
    "noise": "sources",
}


def names_of(kind: str, channels: Channels) -> list[str]:
    return _numbered(kind, getattr(channels, _COUNTED_BY[kind]))


def kind_of(name: str) -> str:
    return name.partition(" ")[0]


def place_of(name: str) -> int:
    """A channel's place among its kind, from 0."""
    return int(name.partition(" ")[2] or 1) - 1


def entry_of(path: str) -> tuple[int, int]:
    """A path's row and column, from 0."""
    row, column = (path.partition(" ")[2] or "1,1").split(",")
    return int(row) - 1, int(column) - 1


def spoken(name: str) -> str:
    """Such as "the error microphone", "error microphone 2" or "control speaker 1"."""
    kind, _, number = name.partition(" ")
    noun = f"{kind} {'microphone' if kind in MICROPHONES else 'speaker'}"
    return f"{noun} {number}" if number else f"the {noun}"


def flag_of(name: str) -> str:
    """The option that says which of the interface's channels this is."""
    kind, _, number = name.partition(" ")
    return f"entry {number} of --{kind}-channel" if number else f"--{kind}-channel"


def paths_from(speaker: str, channels: Channels) -> dict[str, str]:
    """The name of the path to each microphone."""
    names = {}
    for kind, path in PATHS_FROM[kind_of(speaker)].items():
        shape = [getattr(channels, axis) for axis in PATH_AXES[path]]
        for row, microphone in enumerate(names_of(kind, channels), 1):
            entry = "" if shape == [1, 1] else f" {row},{place_of(speaker) + 1}"
            names[microphone] = path + entry
    return names


def microphones_in(ticks: Ticks) -> list[str]:
    return _numbered("reference", len(ticks.references)) + _numbered("error", len(ticks.errors))


def signal_of(ticks: Ticks, name: str) -> Array:
    """What a microphone heard, or the test signal that a speaker played."""
    signals = {
        "reference": ticks.references,
        "error": ticks.errors,
        "control": ticks.probes,
        "noise": ticks.noise_speakers,
    }
    return signals[kind_of(name)][place_of(name)]


def clipped_share(ticks: Ticks, microphone: str) -> float:
    kind = kind_of(microphone)
    is_clipped = ticks.where(MICROPHONES[kind])
    if microphone != kind:
        is_clipped &= ticks.where_named(_COUNTED_BY[kind], place_of(microphone))
    return float(np.mean(is_clipped))


def _numbered(kind: str, count: int) -> list[str]:
    return [kind] if count == 1 else [f"{kind} {number}" for number in range(1, count + 1)]
