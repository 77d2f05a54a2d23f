"""Finding and opening devices, and what is said when that cannot be done."""

import json
import sys

import pytest

pytestmark = pytest.mark.live

OPEN = """
import json, logging, sys
from rtanc.backends.live import LiveBackend
logging.basicConfig()
with LiveBackend(sys.argv[1]) as backend:
    backend.read(100)
    print(json.dumps(backend.health()))
"""
DROP_PRIVILEGES = """
import ctypes, resource
resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0))
resource.setrlimit(resource.RLIMIT_MEMLOCK, (65536, 65536))
version_3, no_capabilities = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
assert ctypes.CDLL(None).capset(version_3, no_capabilities) == 0
"""
TWO_DEVICES = """
import jack
other = jack.Client("loudspeaker")
other.inports.register("left")
other.activate()
"""


def test_the_duct_hosts_a_command_and_takes_its_status(virtual_duct, rtanc_cli):
    hosted = rtanc_cli("virtual-duct", "--rate", 44100, "--", "rtanc", "devices", "--json")
    assert hosted.returncode == 0, hosted.stderr
    found = {device["name"]: device for device in json.loads(hosted.stdout)["devices"]}
    assert [found["virtual-duct"][key] for key in ("inputs", "outputs", "rate")] == [2, 2, 44100]

    failed = rtanc_cli("virtual-duct", "--json", "--", sys.executable, "-c", "exit(3)")
    assert failed.returncode == json.loads(failed.stdout)["exit_status"] == 3


def test_bad_requests_are_refused_before_any_sound(known_duct, rtanc_cli):
    duct = known_duct()
    for flags, remedy in [
        (("--device", "no such card"), "'virtual-duct'"),
        (("--device", duct.device, "--device-rate", 44100), "--device-rate to 48000"),
        (("--device", duct.device, "--error-channel", 3), "has 2 inputs"),
    ]:
        refused = rtanc_cli("run", "--model", "model.yaml", *flags)
        assert refused.returncode == 2
        assert remedy in refused.stderr
    assert not duct.readings()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems schedule audio themselves")
def test_refused_privileges_and_two_clocks_are_warned_of(virtual_duct, python_process):
    virtual_duct()
    process = python_process("-c", DROP_PRIVILEGES + TWO_DEVICES + OPEN, "virtual,loudspeaker")
    output, log = process.communicate(timeout=120)

    assert process.returncode == 0, log
    health = json.loads(output)
    assert health["realtime"] == health["locked_memory"] == "refused"
    for warning in "scheduling was refused", "memory was refused", "are different devices":
        assert warning in log
