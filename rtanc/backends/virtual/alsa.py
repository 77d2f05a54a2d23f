"""Offers the duct through ALSA's JACK plugin: PortAudio then runs the code that it uses for a USB
interface, whose round trip is longer and moves after an xrun."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from rtanc.backends.virtual.player import DEVICE_NAME

ALSA_DEVICE_NAME = "alsa-duct"
#: With shorter periods the plugin cannot give the buffer that PortAudio tries it with.
ALSA_PERIOD = 256
# PortAudio 19.6 fails an assertion unless some PCM is unusable.
_CONFIGURATION = """
pcm.{name} {{
    type jack
    name "rtanc-alsa-{owner}"
    playback_ports {{ 0 "{client}:control" 1 "{client}:noise" }}
    capture_ports {{ 0 "{client}:reference" 1 "{client}:error" }}
}}
pcm.unusable {{ type hw card 31 }}
"""


@contextmanager
def alsa_environment() -> Iterator[dict[str, str]]:
    """Programs that have it see no other ALSA device."""
    with TemporaryDirectory(prefix="rtanc-") as folder:
        path = Path(folder, "asound.conf")
        names = {"name": ALSA_DEVICE_NAME, "client": DEVICE_NAME, "owner": os.getpid()}
        path.write_text(_CONFIGURATION.format(**names))
        yield {"ALSA_CONFIG_PATH": str(path)}
