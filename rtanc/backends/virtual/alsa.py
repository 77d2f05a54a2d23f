"""Offers the duct through ALSA's JACK plugin: PortAudio then runs the code that it uses for a USB
interface, whose round trip is longer and moves after an xrun."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from rtanc.backends.virtual.player import DEVICE_NAME
from rtanc.backends.virtual.ports import input_names, output_names
from rtanc.core.model import Channels

ALSA_DEVICE_NAME = "alsa-duct"
#: With shorter periods the plugin cannot give the buffer that PortAudio tries it with.
ALSA_PERIOD = 256
# PortAudio 19.6 fails an assertion unless some PCM is unusable.
_CONFIGURATION = """
pcm.{name} {{
    type jack
    name "rtanc-alsa-{owner}"
    playback_ports {{ {outputs} }}
    capture_ports {{ {inputs} }}
}}
pcm.unusable {{ type hw card 31 }}
"""


@contextmanager
def alsa_environment(channels: Channels) -> Iterator[dict[str, str]]:
    """Programs that have it see no other ALSA device."""
    with TemporaryDirectory(prefix="rtanc-") as folder:
        path = Path(folder, "asound.conf")
        ports = {
            "inputs": _listed(input_names(channels)),
            "outputs": _listed(output_names(channels)),
        }
        path.write_text(_CONFIGURATION.format(name=ALSA_DEVICE_NAME, owner=os.getpid(), **ports))
        yield {"ALSA_CONFIG_PATH": str(path)}


def _listed(ports: list[str]) -> str:
    return " ".join(f'{index} "{DEVICE_NAME}:{port}"' for index, port in enumerate(ports))
