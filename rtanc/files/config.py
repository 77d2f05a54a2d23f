"""Rig files (``rtanc-rig/1``): the options of every command, in one YAML file."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rtanc.core.types import FileName
from rtanc.duct.noise import BUILTIN_NOISES
from rtanc.errors import InputError
from rtanc.files import keys
from rtanc.files.reading import naming
from rtanc.files.yaml_file import read_yaml

COMMANDS = ("simulate", "run", "identify", "calibrate", "compare")
FILE_KEYS = (
    *("model", "plant", "noise", "excitation", "response", "out", "record", "report"),
    *("load_controller", "save_controller", "save_model", "log"),
)
#: Enough of the options to know a rig file by, when it has no format line.
_TYPICAL_KEYS = {
    *COMMANDS,
    *FILE_KEYS,
    *("device", "device_rate", "control_rate", "latency", "level", "output_limit", "measured"),
    *("algorithm", "dag", "mu", "taps", "preset", "solver", "align", "track", "leakage"),
    *("duration", "open_loop", "seed", "snr", "fault", "signal", "order", "period"),
}
_LIST_KEYS = ("algorithm", "dag", "mu", "fault", "order", "delay")
_LARGEST_RIG_BYTES = 1 << 20

#: The commands that these keys reach from the top level. In the others they would mean something
#: else (a measurement's or a model's length, say) or overwrite another command's file.
_REACH = {
    "duration": ("simulate", "run", "compare"),
    "force": ("simulate", "run", "compare"),
    "taps": ("simulate", "run", "compare"),
    "noise": ("simulate", "compare", "calibrate"),
    "out": ("identify",),
    "record": ("simulate", "run"),
    "report": ("simulate", "run"),
}
#: What a run saves, and the option that may name the same file before it exists.
_KEPT_BETWEEN_RUNS = {"save_model": "model", "save_controller": "load_controller"}


@dataclass(frozen=True)
class RigFile:
    """A rig file as written, except that keys are in lower case, with underscores."""

    path: Path
    shared: Mapping[str, Any]
    sections: Mapping[str, Mapping[str, Any]]

    def settings(self, command: str) -> dict[str, Any]:
        """What applies to one command. An empty value in its section cancels a shared one."""
        shared = {k: v for k, v in self.shared.items() if command in _REACH.get(k, COMMANDS)}
        if command == "simulate" and "device" in self.settings("run"):
            shared = self._without_saving(shared)
        merged = shared | dict(self.sections.get(command, {}))
        return {key: value for key, value in merged.items() if value is not None}

    def _without_saving(self, shared: Mapping[str, Any]) -> dict[str, Any]:
        """A sound card's rig keeps its files to itself, also before its first run writes them."""
        options = dict(shared)
        for output, source in _KEPT_BETWEEN_RUNS.items():
            names = options.pop(output, None), options.get(source)
            if all(isinstance(name, str) for name in names):
                saved, read = (os.path.realpath(self.locate(source, str(name))) for name in names)
                if saved == read and not os.path.exists(read):  # noqa: PTH110 (it never raises)
                    del options[source]
        return options

    def locate(self, key: str, name: str) -> str:
        """A file that the rig file names, which is relative to the rig file's own folder."""
        if key == "noise" and name.lower() in BUILTIN_NOISES:
            return name.lower()
        path = Path(name).expanduser() if name.startswith(("~/", "~\\")) else name
        return str(self.path.parent / path)

    def located(self, command: str) -> dict[str, Any]:
        """The command's settings, with file names as ``locate`` gives them."""
        return {
            key: self.locate(key, value) if key in FILE_KEYS and isinstance(value, str) else value
            for key, value in self.settings(command).items()
        }


def read_rig_file(path: FileName) -> RigFile:
    data = read_yaml(path)
    with naming(path):
        data = _with_underscores(data)
        keys.check_format(data.pop("format", keys.RIG_FORMAT), keys.RIG_FORMAT)
        data.pop("measured", None)
        sections = {
            name: _with_underscores(keys.as_mapping(name, section))
            for name in COMMANDS
            if (section := data.pop(name, None)) is not None
        }
        if "rate" in data:
            raise InputError(
                "rate could mean three things. Write device-rate for the sound card's, "
                "control-rate for the controller's, or rate under `identify:` for recordings'."
            )
        return RigFile(Path(path), data, sections)


def has_rig_options(path: FileName) -> bool:
    """Whether a file with no format line is a rig file, and not data or notes."""
    if Path(path).stat().st_size > _LARGEST_RIG_BYTES:
        return False
    data = {option_name(key): value for key, value in read_yaml(path).items()}
    typical = [key for key in data if key in _TYPICAL_KEYS or key.endswith("_channel")]
    has_samples = any(
        isinstance(value, list) and key not in _LIST_KEYS and not key.endswith("_channel")
        for key, value in data.items()
    )
    return "format" not in data and not has_samples and 2 * len(typical) >= len(data) > 0


def option_name(key: str) -> str:
    name = keys.Text(re.sub(r"[-\s]", "_", key.removeprefix("--").strip().lower()))
    name.line = getattr(key, "line", 0)
    return name


def _with_underscores(options: Mapping[str, Any]) -> dict[str, Any]:
    renamed: dict[str, Any] = {}
    for key, value in options.items():
        name = option_name(key)
        if name in renamed:
            raise InputError(f"The key {keys.shown(name)} appears in two spellings. Keep one.")
        renamed[name] = value
    return renamed
