"""What Linux says of its sound cards. PortAudio's list leaves out whatever it could not open."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

PROC, DEVICE_FILES = Path("/proc"), Path("/dev/snd")
_CARD_LINE = re.compile(r"^ *(\d+) \[.*?\]: .*? - (.*)$", re.MULTILINE)
_RELEASE = (
    "For PipeWire or PulseAudio, set the card's profile to off: `pactl list cards short` gives "
    "its name for `pactl set-card-profile NAME off`."
)
#: For when Linux does not say who has the card.
MAY_BE_HELD = f"ALSA hides the inputs or outputs that another program holds. {_RELEASE}"


@dataclass(frozen=True)
class Card:
    number: int
    name: str

    @property
    def _folder(self) -> Path:
        return PROC / "asound" / f"card{self.number}"

    def names(self) -> list[str]:
        """Its devices, named as PortAudio would list them."""
        names = []
        for info in sorted(self._folder.glob("pcm*/info")):
            stream = _field(info, "name").removeprefix(self.name).strip() or "-"
            names.append(f"{self.name}: {stream} (hw:{self.number},{_field(info, 'device')})")
        return names

    def obstacle(self) -> str | None:
        """Why this program cannot open the card, and the remedy. None if nothing shows."""
        owners = {_field(status, "owner_pid") for status in self._folder.glob("pcm*/sub*/status")}
        for owner in sorted(owners - {""}):
            program = _text(PROC / owner / "comm").strip() or "another program"
            return f"{self.name} is held by {program} (process {owner}). Make it let go. {_RELEASE}"
        files = list(DEVICE_FILES.glob(f"pcmC{self.number}D*"))
        if not all(os.access(file, os.R_OK | os.W_OK) for file in files):
            return f"This user may not open {self.name}. Join the audio group, and log in again."
        return None

    def periods_in_use(self) -> set[int]:
        """In frames, of the streams that are open."""
        sizes = (_field(file, "period_size") for file in self._folder.glob("pcm*/sub*/hw_params"))
        return {int(size) for size in sizes if size.isdigit()}

    def has_implicit_feedback(self) -> bool:
        """Whether a USB card paces its playback by its capture."""
        streams = self._folder.glob("stream*")
        return any("Implicit Feedback Mode: Yes" in _text(stream) for stream in streams)


def cards() -> list[Card]:
    """Those that are plugged in now."""
    lines = _CARD_LINE.findall(_text(PROC / "asound" / "cards"))
    return [Card(int(number), name.strip()) for number, name in lines]


def _field(file: Path, name: str) -> str:
    found = re.search(rf"^{name} *: (.*)$", _text(file), re.MULTILINE)
    return found[1].strip() if found else ""


def _text(file: Path) -> str:
    try:
        return file.read_text("utf-8", "replace")
    except OSError:
        return ""
