"""Live tests drive real PortAudio through a virtual duct. Each has a private server.

Open the device only in subprocesses (``rtanc_cli``, ``rtanc_process``, ``python_process``): they
inherit the duct's environment, and PortAudio cannot outlive a lost server.
"""

import ctypes.util
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from rtanc.backends.virtual.duct import VirtualDuct

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def virtual_duct():
    """Call it with VirtualDuct's arguments. The duct plays until the test ends."""
    if not (shutil.which("jackd") and ctypes.util.find_library("portaudio")):
        refuse = pytest.fail if os.environ.get("RTANC_REQUIRE_LIVE") else pytest.skip
        refuse("live tests need `apt-get install libportaudio2 jackd2`")
    with ExitStack() as ducts:
        yield lambda *plant, **options: ducts.enter_context(VirtualDuct(*plant, **options))


@pytest.fixture
def python_process(tmp_path):
    """Start Python with these arguments in the scratch folder, without waiting for it."""
    started = []

    def start(*arguments, **options):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(
            subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                cwd=tmp_path,
                env={**os.environ, "PYTHONPATH": str(ROOT)},
                text=True,
                **pipes | options,
            )
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def rtanc_process(python_process):
    return lambda *arguments, **options: python_process("-m", "rtanc", *arguments, **options)


@pytest.fixture
def wait_until():
    """Wait for a condition, such as a count of frames, while a process keeps running."""

    def wait(condition, process=None):
        deadline = time.monotonic() + 120
        while not condition():
            assert process is None or process.poll() is None, process.communicate()
            assert time.monotonic() < deadline
            time.sleep(0.05)

    return wait
