"""Runs rtanc's commands as a user would, on a virtual duct that does the measuring."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import rtanc

_PLAIN = ("-m", "rtanc")
_BESIDE_A_BUSY_THREAD = (
    "-c",
    "import threading; from rtanc.cli.main import main\n"
    "threading.Thread(target=lambda: sum(1 for _ in iter(int, 1)), daemon=True).start(); main()",
)


@dataclass(frozen=True)
class Run:
    """``said`` is the command's JSON, and ``measured`` the duct's own reading."""

    said: dict[str, Any]
    measured: rtanc.DuctReading

    @property
    def outcome(self) -> str:
        if "error" in self.said:
            return "refused: " + self.said["error"].split(". ")[0]
        return f"{self.stops} stops, ends {self.said['state']}"

    @property
    def stops(self) -> int:
        return sum(event["kind"] in ("tripped", "moved") for event in self.said["events"])

    @property
    def is_undisturbed(self) -> bool:
        """Whether the result, which is of the last seconds, is as good as the run ever was."""
        if "error" in self.said or self.stops:
            return False
        return self.measured.attenuation_db >= max(self.measured.curve_db) - 3

    def seconds_to(self, level_db: float, since: float) -> float:
        """From ``since`` to the end of the first second that reaches the level, as all later ones
        do. The last two are left out, since the fade-out is in one of them."""
        curve = list(zip(self.measured.times, self.measured.curve_db, strict=True))[:-2]
        last_below = max([since, *(time for time, db in curve if db < level_db)])
        return last_below + 1 - since if last_below < curve[-1][0] else float("inf")


def start(*arguments: object, busy: bool = False) -> "subprocess.Popen[str]":
    program = _BESIDE_A_BUSY_THREAD if busy else _PLAIN
    command = [sys.executable, *program, *map(str, arguments), "--json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)


def identify(model: Path, plant: Any = None, **duct_options: Any) -> Path:
    """With the noise off, unless ``fan_on``."""
    with rtanc.VirtualDuct(plant, **{"fan_on": False, **duct_options}) as duct:
        said = answer(start("identify", "--device", duct.device, "--out", model))
    if "error" in said:
        raise rtanc.RigError(said["error"])
    return model


def run(model: Path, *flags: object, busy: bool = False, **duct_options: Any) -> Run:
    with rtanc.VirtualDuct(**duct_options) as duct:
        said = answer(start("run", "--device", duct.device, "--model", model, *flags, busy=busy))
        return Run(said, duct.final_reading())


def starve_audio_thread(process: int, seconds: float) -> None:
    """Keeps the callback's thread off the processor, while the device runs on. Linux only, and it
    needs the right to real-time scheduling."""
    threads = [int(task.name) for task in Path(f"/proc/{process}/task").iterdir()]
    thread = max(threads, key=lambda number: os.sched_getparam(number).sched_priority)
    priority, cores = os.sched_getparam(thread), os.sched_getaffinity(0)
    for number, rank in (thread, 1), (0, 2):
        os.sched_setaffinity(number, {min(cores)})
        os.sched_setscheduler(number, os.SCHED_FIFO, os.sched_param(rank))
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        pass
    os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    os.sched_setscheduler(thread, os.SCHED_FIFO, priority)
    for number in thread, 0:
        os.sched_setaffinity(number, cores)


def answer(process: "subprocess.Popen[str]") -> Any:
    return json.loads(process.communicate()[0])
