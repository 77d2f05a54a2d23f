"""The kinds of file that rtanc writes: how each is named, and how an existing one is known."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from rtanc.core.types import FileName
from rtanc.errors import InputError
from rtanc.files.reading import decode_start, open_input

#: Enough for the marks below. A PDF and a hand-edited YAML file may have theirs at the end.
_END_BYTES = 1 << 16
_YAML_SUFFIXES = (".yaml", ".yml", ".json")
#: Extensions that promise a format. Any other, such as .txt or .bak, promises nothing.
_PROMISES = re.compile(
    r"\.(ya?ml|json|toml|ini|xml|html?|md|csv|tsv|xlsx?|ods|docx?|pdf|png|svg|jpe?g|gif|webp"
    r"|mat|np[yz]|h5|hdf5|pkl|parquet|lvm|tdms|uff|frd|pir|py|m|c|h|zip|gz|tar|xz|bz2"
    r"|wav|flac|ogg|oga|opus|mp[34]|m4a|aac|aif[cf]?|au|caf|w64|wma|raw|pcm)"
)


@dataclass(frozen=True)
class Kind:
    """``recognises`` is given the file, and the text at its start and its end."""

    name: str
    suffixes: tuple[str, ...]
    recognises: Callable[[Path, str], object]

    def check_name(self, path: FileName) -> None:
        """Refuse an extension that promises another format."""
        suffix = Path(path).suffix.lower()
        if suffix not in self.suffixes and _PROMISES.fullmatch(suffix):
            *others, last = self.suffixes
            raise InputError(
                f"{path} would hold {self.name}, which is not what {suffix} means. "
                f"End the name in {', '.join(others)}{' or ' * bool(others)}{last}."
            )

    def describes(self, path: FileName) -> bool:
        """Whether an existing file is of this kind, whatever its name."""
        try:
            return bool(self.recognises(Path(path), _ends(Path(path))))
        except InputError:
            return False


def _ends(path: Path) -> str:
    with open_input(path) as stream:
        start = stream.read(_END_BYTES)
        stream.seek(max(len(start), path.stat().st_size - _END_BYTES))
        return decode_start(start + stream.read(_END_BYTES))


def _format_of(text: str) -> str | None:
    found = re.search(r"""(?im)^[^#\n]{0,200}?\bformat["']?\s*:\s*["']?rtanc-(\w+)/""", text)
    return found and found[1].lower()


def _is_rig(path: Path, text: str) -> bool:
    """A rig file may leave its format out. It is then known by its options."""
    from rtanc.files.config import has_rig_options

    return _format_of(text) == "rig" or (_format_of(text) is None and has_rig_options(path))


def _is_export(path: Path, text: str) -> bool:
    from rtanc.files import limits
    from rtanc.files.readers.detect import read_contents

    is_binary = text.startswith(("MATLAB", "PK", "RIFF"))
    return is_binary and bool(read_contents(path, 4 * limits.TAPS).about)


def _is_recording(path: Path, _: str) -> bool:
    from rtanc.files.recording import is_recording

    return is_recording(path)


def _has_columns(text: str, *names: str) -> bool:
    return set(names) <= set(re.split(r"""[,;\t"]""", text.partition("\n")[0].strip()))


MODEL = Kind("a model", _YAML_SUFFIXES, lambda _, text: _format_of(text) == "model")
DUCT = Kind("a duct's geometry", _YAML_SUFFIXES, lambda _, text: _format_of(text) == "duct")
CONTROLLER = Kind(
    "a saved controller", _YAML_SUFFIXES, lambda _, text: _format_of(text) == "controller"
)
RIG = Kind("a rig's options", _YAML_SUFFIXES, _is_rig)
EXPORT = Kind("an exported model", (".mat", ".npz", ".wav"), _is_export)
RECORDING = Kind("a WAV recording by rtanc", (".wav",), _is_recording)
REPORT = Kind("an HTML report by rtanc", (".html", ".htm"), lambda _, text: "<title>rtanc:" in text)
FIGURE = Kind(
    "a figure",
    (".png", ".svg", ".pdf"),
    lambda _, text: re.match(r".?PNG|%PDF|<\?xml", text) and "Matplotlib v" in text,
)
RANKING = Kind(
    "a comparison's table", (".csv",), lambda _, text: _has_columns(text, "algorithm", "dag", "mu")
)
LOG = Kind("a run's log", (".csv",), lambda _, text: _has_columns(text, "state", "attenuation_db"))

_KINDS = (RECORDING, REPORT, FIGURE, RANKING, LOG, MODEL, DUCT, CONTROLLER, RIG)


def kind_of(path: FileName) -> Kind | None:
    """What an existing file is, for a message."""
    return next((kind for kind in _KINDS if kind.describes(path)), None)
