"""Live tests drive real PortAudio through a virtual duct. Each has a private server.

Open the device only in subprocesses (``rtanc_cli``, ``rtanc_process``, ``python_process``): they
inherit the duct's environment, and PortAudio cannot outlive a lost server.
"""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import rtanc

ROOT = Path(__file__).resolve().parents[2]
ALSA_PLUGIN = "alsa-lib/libasound_module_pcm_jack.so"


def _has_alsa_plugin():
    return any(any(Path("/usr").glob(f"{folder}/{ALSA_PLUGIN}")) for folder in ("lib*", "lib/*"))


@pytest.fixture
def virtual_duct():
    """Call it with VirtualDuct's arguments. The duct plays until the test ends."""
    with ExitStack() as ducts:

        def start(*plant, **options):
            if options.get("alsa") and not _has_alsa_plugin():
                pytest.skip("the ALSA route needs `sudo apt-get install libasound2-plugins`")
            return ducts.enter_context(rtanc.VirtualDuct(*plant, **options))

        yield start


@pytest.fixture(scope="session")
def default_model():
    return rtanc.identify(plant=rtanc.VirtualDuct().plant).model


@pytest.fixture
def known_duct(virtual_duct, default_model, tmp_path):
    """The same, for the default plant, whose model is then model.yaml in the scratch folder."""
    rtanc.save_model(default_model, tmp_path / "model.yaml")
    return virtual_duct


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
