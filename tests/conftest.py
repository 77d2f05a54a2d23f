import ctypes.util
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def pytest_runtest_setup(item):
    if item.get_closest_marker("live") and not (
        shutil.which("jackd") and ctypes.util.find_library("portaudio")
    ):
        pytest.skip("live tests need `sudo apt-get install libportaudio2 jackd2`")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.get_closest_marker("live") and os.environ.get("RTANC_REQUIRE_LIVE"):
        report.outcome, report.longrepr = "failed", f"A live test must run. {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session")
def shared_data():
    """Published measurements, which are not part of the project."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("../shared/data is absent")
    return folder


@pytest.fixture
def rtanc_cli(tmp_path):
    """Run the command as a user would, in a scratch folder."""

    def run(*arguments, timeout=120, env=None):
        return subprocess.run(
            [sys.executable, "-m", "rtanc", *map(str, arguments)],
            cwd=tmp_path,
            env={**os.environ, "PYTHONPATH": str(ROOT), **(env or {})},
            capture_output=True,
            text=True,
            timeout=timeout,
        )

    return run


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
