"""The virtual duct's inputs and outputs.

References and errors take turns, so that channel 1 of each kind is where a rig with one of each
expects it.
"""

from rtanc.core.model import Channels
from rtanc.core.wiring import Wiring


def microphone_order(channels: Channels) -> list[int]:
    """For each input, its place among the references and then the errors."""
    numbers = [*range(channels.references), *range(channels.errors)]
    return sorted(range(len(numbers)), key=numbers.__getitem__)


def input_names(channels: Channels) -> list[str]:
    names = _numbered("reference", channels.references) + _numbered("error", channels.errors)
    return [names[place] for place in microphone_order(channels)]


def output_names(channels: Channels) -> list[str]:
    return _numbered("control", channels.speakers) + _numbered("noise", channels.sources)


def wiring_of(channels: Channels) -> Wiring:
    """Without the noise speakers, which follow the control speakers."""
    order = microphone_order(channels)
    inputs = [order.index(place) + 1 for place in range(len(order))]
    references, errors = inputs[: channels.references], inputs[channels.references :]
    return Wiring(reference=references, error=errors, control=range(1, channels.speakers + 1))


def _numbered(kind: str, count: int) -> list[str]:
    return [kind, *(f"{kind}-{number}" for number in range(2, count + 1))]
