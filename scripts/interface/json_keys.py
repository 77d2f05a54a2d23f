"""The keys that each command prints with --json, and the kinds of their values."""

import io
import json
import shlex
import subprocess
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import rtanc
from rtanc.cli.main import main

#: They run in a copy of tests/released/files.
COMMANDS = {
    "simulate": "simulate --plant duct.yaml --model model.yaml --duration 6 --seed 1",
    "identify": "identify --plant duct.yaml --out new.yaml",
    "identify a take": "identify --excitation take.wav:1 --response take.wav:2 --out n.yaml",
    "calibrate": "calibrate --plant duct.yaml --out new-rig.yaml",
    "compare": "compare --plant duct.yaml --model model.yaml --dag none --duration 5 --jobs 1",
    "model show": "model show model.yaml",
    "model import": "model import export.npz --out imported.yaml",
    "model export": "model export model.yaml --out new.npz",
    "dag check": "dag check arima2",
    "dag design": "dag design --speed-up 5",
    "dag plot": "dag plot transient arima2 --out dag.svg",
    "failure": "model show absent.yaml",
}
_CAPTURED: dict[str, Any] = {"stdout": subprocess.PIPE, "text": True, "timeout": 240}
_KINDS = {bool: "true or false", int: "a number", float: "a number", str: "text"}


def json_facts(name: str) -> Iterator[str]:
    printed, arguments = io.StringIO(), ["rtanc", *shlex.split(COMMANDS[name]), "--json"]
    if name == "failure":  # a process prints one object at most, and this one has printed others
        printed.write(subprocess.run([sys.executable, "-m", *arguments], **_CAPTURED).stdout)
    else:
        with patch.object(sys, "argv", arguments), redirect_stdout(printed), suppress(SystemExit):
            main()
    return _keys(f"{name}: ", json.loads(printed.getvalue()))


def live_json_facts() -> Iterator[str]:
    """Of the commands that need a device."""
    program = [sys.executable, "-m", "rtanc"]
    run = "run --device virtual-duct --model plant.yaml --no-align --duration 5 --json > run.json"
    script = f'"$@" devices --json > devices.json && "$@" {run}'
    rtanc.save_model(rtanc.VirtualDuct().plant, "plant.yaml")
    command = [*program, "virtual-duct", "--json", "--", "sh", "-c", script, "sh", *program]
    done = subprocess.run(command, check=True, **_CAPTURED)
    yield from _keys("virtual-duct: ", json.loads(done.stdout))
    for name in "devices", "run":
        yield from _keys(f"{name}: ", json.loads(Path(f"{name}.json").read_text("utf-8")))


def _keys(place: str, value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{place}.{key}"
            yield from _keys(f"{place}.{key}", inner)
    elif isinstance(value, list):
        yield f"{place} is a list"
        for inner in value:
            yield from _keys(f"{place}[]", inner)
    elif value is not None:
        yield f"{place} is {_KINDS[type(value)]}"
