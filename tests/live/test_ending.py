"""However a run ends, the speaker is left quiet and the recording opens.

How soon it ends depends on the machine, so `scripts/trial.py live-endings` measures that.
"""

import json
import os
import resource
import signal
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile

pytestmark = pytest.mark.live

RATE, FRAME_BYTES = 48000, 12
RUN = ("run", "--device", "virtual-duct", "--model", "model.yaml", "--record", "run.wav")
QUICKLY = ("--no-align", "--open-loop", 0, "--json")


@pytest.fixture
def controlling(known_duct, rtanc_process, wait_until, tmp_path):
    """Gives a duct, and a process that has recorded its speaker's sound for a while."""

    def start(**options):
        duct = known_duct(record=tmp_path / "duct.wav")
        process = rtanc_process(*RUN, *QUICKLY, **options)
        wait_until(lambda: any(reading.speaker_peak > 0.01 for reading in duct.readings()), process)
        wait_until(lambda: len(sounding(tmp_path / "run.wav")) > RATE / 2, process)
        return duct, process

    return start


def full_pipe():
    """Its writer waits until it is read. It holds blanks, which JSON may start with."""
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writer, b" " * 512)
    os.set_blocking(writer, True)
    return os.fdopen(reader), os.fdopen(writer, "w")


def sounding(path):
    """The control channel, from its first sound to its last."""
    return np.trim_zeros(soundfile.read(path)[0][:, 2])


@pytest.mark.parametrize("fault", ["end-server", "freeze-server"])
def test_a_lost_device_ends_the_program(controlling, tmp_path, fault):
    duct, process = controlling()
    duct.inject(fault)
    output, log = process.communicate(timeout=60)

    assert process.returncode == 1
    assert "virtual-duct stopped answering" in log
    assert "Traceback" not in log
    assert json.loads(output)["exit_status"] == 1
    duct.readings()  # the duct writes all that it has played before it answers
    recorded, played = sounding(tmp_path / "run.wav"), sounding(tmp_path / "duct.wav")
    assert len(recorded) == pytest.approx(len(played), abs=0.05 * RATE)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda n: n.name)
def test_a_signal_fades_out_and_closes_the_recording(controlling, wait_until, tmp_path, number):
    def has_left_after_another_signal():  # an impatient user
        process.send_signal(number)
        return not duct.readings()[-1].connected

    reader, writer = full_pipe()  # so that no signal can come after the work is done
    with reader:
        with writer:
            duct, process = controlling(stdout=writer)
        wait_until(has_left_after_another_signal, process)
        output = reader.read()
    _, log = process.communicate(timeout=60)

    assert process.returncode == 0, log
    assert json.loads(output)["backend"]["dropped_frames"] == 0
    recorded, played = sounding(tmp_path / "run.wav"), sounding(tmp_path / "duct.wav")
    common = min(len(recorded), len(played))
    np.testing.assert_array_equal(recorded[:common], played[:common])
    peak = abs(played).max()
    assert abs(played[common - 100 :]).max() < 1e-4 * peak
    # A cut would fall from full level to nothing within the converter's few milliseconds.
    last_over = [np.flatnonzero(abs(played) > share * peak)[-1] for share in (0.2, 0.005)]
    assert last_over[1] - last_over[0] > 0.005 * RATE


def test_the_recording_keeps_up_and_outlives_sigkill(controlling, wait_until, tmp_path):
    def frames(name):
        return len(sounding(tmp_path / name))

    duct, process = controlling()
    wait_until(lambda: frames("duct.wav") - frames("run.wav") < RATE / 2, process)
    written = frames("run.wav")
    process.kill()
    process.wait()

    wait_until(lambda: not duct.readings()[-1].connected)
    recorded, played = sounding(tmp_path / "run.wav"), sounding(tmp_path / "duct.wav")
    assert len(recorded) >= written
    np.testing.assert_array_equal(recorded, played[: len(recorded)])


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux")
def test_a_full_disk_costs_only_the_recording_and_the_logs(
    known_duct, rtanc_process, wait_until, tmp_path
):
    duct, room = known_duct(), RATE * FRAME_BYTES
    with Path("/dev/full").open("w") as full:
        process = rtanc_process(
            *RUN,
            *QUICKLY,
            *("--log", full.name, "--status-every", 0.5),
            stderr=full,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        )
    wait_until(lambda: any(db > 30 for each in duct.readings() for db in each.curve_db), process)
    process.terminate()
    result = json.loads(process.communicate(timeout=120)[0])

    assert process.returncode == 0
    kept, health = soundfile.info(tmp_path / "run.wav").frames, result["backend"]
    assert kept > 0.99 * RATE
    assert kept + health["dropped_frames"] >= result["duration"] * RATE > kept
    assert health["recording_error"]
    assert any("Cannot write the log" in warning for warning in result["warnings"])
