"""Whole commands, each in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from trials.rigs import random_wide_duct

import rtanc
from speed.measure import Row

SECONDS, WIDE_SECONDS = 315, 60
_ROOT = Path(__file__).resolve().parents[2]
_HEAVY = {"scipy", "matplotlib"}
# Bytecode is cached, as it is once a package is installed.
_ENVIRONMENT = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
# A child's peak memory starts from its parent's, so a bare interpreter stands between.
_METER = """import resource, subprocess, sys
subprocess.run(sys.argv[2:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
open(sys.argv[1], "w").write(f"{usage.ru_utime + usage.ru_stime} {usage.ru_maxrss}")"""


class Run(NamedTuple):
    cpu: float
    wall: float
    megabytes: float
    attenuation_db: float


def experiment(rounds: int, plant: Path | None) -> Iterator[Row]:
    cases: dict[str, list[str]] = {"built-in duct, identified first": []}
    if plant:
        cases[f"{plant.name}, known"] = [f"--{key}={plant.resolve()}" for key in ("plant", "model")]
    for name, flags in cases.items():
        flags.append("--preset=paper")
        runs = [_simulate(SECONDS, flags) for _ in range(max(2, rounds // 2))]
        best, long = min(runs), _simulate(10 * SECONDS, flags)
        wall = min(run.wall for run in runs)
        detail = f"{best.cpu:.2f} s of CPU, {wall:.2f} s of wall time; {best.attenuation_db:.1f} dB"
        yield Row(f"315 s, {name}", SECONDS / best.cpu, "times real time", (">=", 200), detail)
        memory = max(run.megabytes for run in runs)
        yield Row("  its peak memory", memory, "MB", ("<=", 200))
        detail = f"{long.megabytes:.1f} MB; {10 * SECONDS / long.cpu:.0f} times real time"
        # Identical runs differ by about a hundredth.
        yield Row(
            "  ten times longer", long.megabytes / memory, "times the memory", ("<=", 1.01), detail
        )


def wide_duct(rounds: int) -> Iterator[Row]:
    """With the defaults, so the supervisor checks, solves and tracks throughout."""
    with tempfile.TemporaryDirectory() as folder:
        plant = Path(folder, "wide.json")
        rtanc.save_model(random_wide_duct(0, channels=4).model(), plant)
        flags = [f"--plant={plant}", f"--model={plant}", "--taps=512"]
        best = min(_simulate(WIDE_SECONDS, flags) for _ in range(max(1, rounds // 7)))
    detail = f"{best.cpu:.1f} s of CPU; {best.attenuation_db:.1f} dB"
    name = f"{WIDE_SECONDS} s, 4 x 4 x 4 at 512 taps"
    yield Row(name, WIDE_SECONDS / best.cpu, "times real time", (">=", 3), detail)
    yield Row("  its peak memory", best.megabytes, "MB", ("<=", 500))


def help_imports() -> Iterator[Row]:
    log = _python("-X", "importtime", "-m", "rtanc", "--help").stderr
    packages = {line.split("|")[-1].strip().split(".")[0] for line in log.splitlines()}
    if "click" not in packages:
        raise SystemExit("Python did not list its imports.")
    heavy = sorted(packages & _HEAVY)
    yield Row("rtanc --help", len(heavy), "SciPy or plotting imports", ("<=", 0), " ".join(heavy))


def _simulate(seconds: int, flags: list[str]) -> Run:
    command = ["-m", "rtanc", "simulate", f"--duration={seconds}", "--json"]
    with tempfile.TemporaryDirectory() as folder:
        usage, start = Path(folder, "usage"), time.perf_counter()
        done = _python("-S", "-c", _METER, str(usage), sys.executable, *command, *flags)
        wall = time.perf_counter() - start
        cpu, peak = map(float, usage.read_text().split())
    attenuation = json.loads(done.stdout)["attenuation_db"]
    if not attenuation > 1:
        raise SystemExit(f"The simulation did not converge: {attenuation:.1f} dB.")
    return Run(cpu, wall, peak * (1 if sys.platform == "darwin" else 1024) / 1e6, attenuation)


def _python(*arguments: str) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=_ROOT, env=_ENVIRONMENT, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done
