"""The exported names, their members and their arguments."""

import inspect
import re
from collections.abc import Callable, Iterator
from functools import cache
from inspect import Parameter
from typing import Any

import rtanc

#: Programs receive these and never make them, so their constructors are private.
_RESULTS = {
    *("Calibration", "ComparedRun", "Comparison", "ControlResult", "DagCheck", "Device", "Event"),
    *("DuctReading", "FilterEstimate", "FilterResult", "Finding", "Identification", "Limit"),
    *("PathFit", "Status", "Verdict"),
}


def python_facts() -> Iterator[str]:
    for name in rtanc.__all__:
        thing = getattr(rtanc, name)
        yield f"{name}: is exported"
        if not inspect.isclass(thing):
            yield from _arguments(name, thing)
            continue
        lineage = [each for each in thing.__mro__ if each.__module__.startswith("rtanc")]
        yield from (f"{name}: is a {each.__name__}" for each in thing.__mro__[1:-1])
        if name not in _RESULTS and not issubclass(thing, Exception):
            yield from _arguments(name, thing)
        for member in sorted({member for each in lineage for member in _members(each)}):
            yield f"{name}: has {member}"
            if callable(method := getattr(thing, member, None)):
                yield from _arguments(f"{name}.{member}", method)


@cache
def _assigned_to_self(kind: type) -> list[str]:
    return re.findall(r"\bself\.(\w+)(?=[^=\n(]*[^=!<>\n] ?= )", inspect.getsource(kind))


def _members(kind: type) -> set[str]:
    names = {*vars(kind), *inspect.get_annotations(kind), *_assigned_to_self(kind)}
    return {name for name in names if name[0] != "_" or name in ("__enter__", "__exit__")}


def _arguments(name: str, function: Callable[..., Any]) -> Iterator[str]:
    yield f"{name}: is callable"
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters):
        if parameter.kind in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD):
            yield f"{name}: takes any {parameter.kind.description} arguments"
            continue
        if parameter.kind != Parameter.POSITIONAL_ONLY:
            yield f"{name}: takes {parameter.name} by name"
        if parameter.kind != Parameter.KEYWORD_ONLY:
            yield f"{name}: takes {parameter.name} in place {place + 1}"
        if parameter.default is Parameter.empty:
            yield f"{name}: needs {parameter.name}"
