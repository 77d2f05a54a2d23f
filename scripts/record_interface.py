"""Record a release's interface, and a file of each of its formats, for tests/released.

    PYTHONPATH=RELEASE python scripts/record_interface.py

RELEASE is a checkout of that release with its kernel built. It needs the virtual duct.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from contextlib import chdir
from pathlib import Path

import numpy as np
import soundfile
from interface.flags import flag_facts
from interface.headers import header_facts
from interface.json_keys import COMMANDS, json_facts, live_json_facts
from interface.python_names import python_facts

import rtanc

HOME = Path(__file__).resolve().parent.parent / "tests" / "released"
_DUCT = """format: rtanc-duct/1
rate: 2500
length: 3.9
reference_position: 0.4
speaker_position: 3.1
error_position: 3.6
source_reflection: 0.3
outlet_reflection: -0.4
reflection_cutoff: 600
loss_db_per_m: 0.2
speaker_cutoff: 50
speaker_gain: 0.5
latency_ms: 1.2
speed_of_sound: 340
"""
_MAKERS = (
    "identify --plant duct.yaml --out model.yaml",
    "calibrate --plant duct.yaml --out rig.yaml",
    "simulate --plant duct.yaml --model model.yaml --duration 6 --save-controller controller.yaml",
    "model export duct.yaml --out duct-paths.npz",
    *(f"model export model.yaml --out export.{suffix}" for suffix in ("mat", "npz", "wav")),
)


def make_files() -> None:
    Path("duct.yaml").write_text(_DUCT, "utf-8")
    for command in _MAKERS:
        subprocess.run([sys.executable, "-m", "rtanc", *command.split()], check=True)
    excitation, hiss = np.random.default_rng(0).normal(0, 0.1, (2, 5000))
    response = rtanc.AcousticPath([0.4, 0.1], delay=3).filter(excitation) + 0.001 * hiss
    soundfile.write("take.wav", np.c_[excitation, response], 2500)


def write(name: str, facts: Iterable[str]) -> None:
    lines = "".join(f"{fact}\n" for fact in dict.fromkeys(facts))
    (HOME / "facts" / f"{name}.txt").write_text(lines, "utf-8")


def main() -> None:
    release = Path(rtanc.__file__).resolve().parent.parent
    os.environ["PYTHONPATH"] = str(release)
    write("python", python_facts())
    write("flags", flag_facts())
    write("headers", header_facts(release / "csrc" / "include"))
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        make_files()
        shutil.copytree(folder, HOME / "files", dirs_exist_ok=True)
        write("json", [fact for name in COMMANDS for fact in json_facts(name)])
        write("live-json", list(live_json_facts()))


if __name__ == "__main__":
    main()
