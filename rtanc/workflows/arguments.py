"""A rig file's options, as the arguments of a workflow."""

import re
from collections.abc import Callable
from dataclasses import fields
from inspect import signature
from types import NoneType
from typing import Any, get_args

import click

from rtanc.control.settings import ControlSettings
from rtanc.core.model import PATH_NAMES
from rtanc.core.types import FileName
from rtanc.core.wiring import Wiring
from rtanc.errors import InputError
from rtanc.files.config import read_rig_file
from rtanc.files.keys import refuse_unknown, shown
from rtanc.files.reading import naming
from rtanc.workflows.calibration.calibrate import calibrate
from rtanc.workflows.cancellation.run import run
from rtanc.workflows.cancellation.simulate import simulate
from rtanc.workflows.identification.identify import identify

_WORKFLOWS: dict[str, Callable[..., Any]] = {
    each.__name__: each for each in (calibrate, identify, run, simulate)
}
_RENAMED = {"latency": "latency_ms", "fault": "faults"}
_NEGATED = {"no_align": "align", "no_solver": "solver", "no_track": "track"}
_WORDS = ("algorithm", "preset", "signal", "structure")
_CHANNELS = {f"{field.name}_channel": field.name for field in fields(Wiring)}
_SETTINGS = [field.name for field in fields(ControlSettings)]
_NOT_IN_FILES = {"settings", "wiring", "watch", "switches", "progress", *_RENAMED.values()}
#: Options of the command line, of comparisons and of recordings.
_OF_OTHERS = (
    *("out", "report", "json", "status_every", "csv", "match_steps", "target", "rank_by", "jobs"),
    *("log", "serve"),
    *("excitation", "response", "path", "rate", "unattended"),
)
#: The command line's own parsers, so that a file means the same to both.
_PARSERS: dict[Any, tuple[click.ParamType, str]] = {
    bool: (click.BOOL, "true or false"),
    int: (click.INT, "a whole number"),
    float: (click.FLOAT, "a number, with a decimal point and no unit"),
    str: (click.STRING, "a name"),
}


def load_config(path: FileName, command: str = "run") -> dict[str, Any]:
    """Keyword arguments for ``calibrate``, ``identify``, ``run`` or ``simulate``, from a rig file.

    Options that the function lacks, such as ``out`` and ``report``, are left out.
    """
    if command not in _WORKFLOWS:
        raise InputError(f"The command is {command!r}. Give one of {', '.join(_WORKFLOWS)}.")
    rig, takes = read_rig_file(path), signature(_WORKFLOWS[command]).parameters
    given = rig.located(command)
    with naming(path):
        refuse_unknown([*rig.shared, *given], _known_keys())
        given = {key: _parsed(key, value, _kind(key, command)) for key, value in given.items()}
        given |= {name: not given[key] for key, name in _NEGATED.items() if key in given}
        arguments = {_RENAMED.get(key, key): _converted(key, value) for key, value in given.items()}
        if "device" in arguments and "device" in takes:
            arguments.pop("plant", None)  # it is there for `simulate`
        channels = {name: arguments[key] for key, name in _CHANNELS.items() if key in given}
        if arguments.get("feedback_only"):
            channels["reference"] = []
        arguments["wiring"] = Wiring(**channels)
        if "settings" in takes:
            chosen = {name: arguments[name] for name in _SETTINGS if name in arguments}
            arguments["settings"] = ControlSettings(**chosen)
    return {name: value for name, value in arguments.items() if name in takes}


def _known_keys() -> set[str]:
    taken = {name for each in _WORKFLOWS.values() for name in signature(each).parameters}
    return (taken - _NOT_IN_FILES).union(_RENAMED, _NEGATED, _CHANNELS, _SETTINGS, _OF_OTHERS)


def _kind(key: str, command: str) -> Any:
    """The one type, None aside, that a key's parameter takes. None if it takes several."""
    name = (_RENAMED | _NEGATED).get(key, key)
    owner = ControlSettings if name in _SETTINGS else _WORKFLOWS[command]
    if (parameter := signature(owner).parameters.get(name)) is None:
        return None
    kinds = set(get_args(parameter.annotation) or [parameter.annotation]) - {NoneType}
    return kinds.pop() if len(kinds) == 1 else None


def _parsed(key: str, value: Any, kind: Any) -> Any:
    if kind not in _PARSERS:
        return value
    parser, wanted = _PARSERS[kind]
    try:
        return parser(str(value))
    except click.BadParameter:
        raise InputError(f"{key} is {shown(value)}. Give {wanted}.") from None


def _converted(key: str, value: Any) -> Any:
    if key in _WORDS:
        return str(value).lower()
    if key in _CHANNELS:
        return _whole_numbers(key, value, "a channel's number, or a list of them")
    if key == "fault":
        return [str(fault).lower() for fault in (value if isinstance(value, list) else [value])]
    if key in ("order", "delay") and isinstance(value, list | str):
        numbers = _whole_numbers(key, value, "a whole number, or one for each path")
        return dict(zip(PATH_NAMES, numbers, strict=False)) if numbers[1:] else numbers[0]
    return value


def _whole_numbers(key: str, value: Any, wanted: str) -> list[int]:
    """From a list, or from text with commas."""
    items = value if isinstance(value, list) else str(value).split(",")
    if not items or not all(re.fullmatch(r"\+?\d{1,9}", str(item).strip()) for item in items):
        raise InputError(f"{key} is {shown(value)}. Give {wanted}.")
    return [int(item) for item in items]
