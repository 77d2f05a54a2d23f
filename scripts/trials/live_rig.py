"""Runs rtanc's commands as a user would, on a virtual duct that does the measuring."""

import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import soundfile

import rtanc
from rtanc.kernel.duct import Columns
from trials.heard import STOPS, Heard, events_in, trace

_LONGEST_START = 60.0  # seconds that a command may take to open the device
_POLL = 0.1  # seconds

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
    def stops(self) -> int:
        return sum(event["kind"] in STOPS for event in self.said.get("events", ()))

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
        trial = Run(said, duct.final_reading())
    seconds = zip(trial.measured.times, trial.measured.curve_db, strict=True)
    trace(f"A live run {said.get('error', '')}".strip(), seconds, events_in(said))
    return trial


def play(
    duct: rtanc.Duct,
    seconds: float,
    model: rtanc.Model | None = None,
    *,
    may_refuse: bool = False,
    noise: Any = "fan",
    **conditions: Any,
) -> Heard:
    """`rtanc run`, with no flag but the model and the channels, stopped by Ctrl-C.

    The duct's clock begins when the command opens the device.
    """
    with TemporaryDirectory() as folder:
        recording, model_file = Path(folder, "duct.wav"), Path(folder, "model.yaml")
        with rtanc.VirtualDuct(duct, noise=noise, record=recording, **conditions) as virtual:
            flags: list[object] = ["--device", virtual.device, *_channel_flags(virtual.wiring)]
            if model:
                rtanc.save_model(model, model_file)
                flags += ["--model", model_file]
            commanded = virtual.seconds
            with start("run", *flags) as process:
                try:
                    opened = wait_for(virtual, process, seconds)
                finally:
                    process.send_signal(signal.SIGINT)
                ended, said = virtual.seconds, answer(process)
        first, last = (round(at * virtual.rate) for at in (opened, min(ended, opened + seconds)))
        truth, rate = soundfile.read(recording, start=first, stop=last, dtype="float32")
    events = events_in(said, later=ended - opened - said.get("duration", 0))
    known = {"events": events, "refusal": said.get("error"), "command": commanded - opened}
    heard = Heard.of(truth, Columns.of(virtual.plant.channels), rate, **known)
    heard.trace(f"A live run with {said.get('xruns')} xruns")
    if heard.refusal and not may_refuse:
        raise rtanc.RigError(heard.refusal)
    return heard


def identified(duct: rtanc.Duct, seed: int = 0) -> rtanc.Model:
    with TemporaryDirectory() as folder:
        return rtanc.load_model(identify(Path(folder, "model.yaml"), duct, seed=seed))


def wait_for(duct: rtanc.VirtualDuct, process: "subprocess.Popen[str]", seconds: float) -> float:
    """Until so long after the command opened the device, or its end. Gives when it opened it."""
    opened, deadline = np.inf, time.monotonic() + seconds + _LONGEST_START
    while process.poll() is None and duct.seconds < opened + seconds + _POLL:
        if time.monotonic() > deadline:
            raise rtanc.DeviceError("rtanc did not stay connected to the duct.")
        # A reading lags the duct, so the earliest of these is the nearest.
        if duct.seconds < opened + 1 and (readings := duct.readings()):
            opened = min(opened, duct.seconds - readings[0].seconds)
        time.sleep(_POLL)
    if np.isinf(opened):
        raise rtanc.DeviceError(answer(process).get("error", "rtanc never opened the device."))
    return opened


def _channel_flags(wiring: rtanc.Wiring) -> list[str]:
    roles = {"reference": wiring.references, "error": wiring.errors, "control": wiring.controls}
    return [f"--{role}-channel={','.join(map(str, used))}" for role, used in roles.items()]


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
