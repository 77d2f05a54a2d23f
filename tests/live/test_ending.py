"""However a run ends, the speaker is left quiet and the recording opens."""

import json
import resource
import signal
import time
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
    """A duct, and a process that has been recording and driving its speaker for a while."""
    duct = known_duct(record=tmp_path / "duct.wav")
    process, recording = rtanc_process(*RUN, *QUICKLY), tmp_path / "run.wav"
    enough = 1.25 * RATE * FRAME_BYTES
    wait_until(lambda: recording.exists() and recording.stat().st_size > enough, process)
    return duct, process


def sounding(path):
    """The control channel, from its first sound to its last."""
    return np.trim_zeros(soundfile.read(path)[0][:, 2])


@pytest.mark.parametrize("fault", ["end-server", "freeze-server"])
def test_a_lost_device_ends_the_program(controlling, tmp_path, fault):
    duct, process = controlling
    duct.inject(fault)
    lost_at = time.monotonic()
    output, log = process.communicate(timeout=60)

    assert time.monotonic() - lost_at < 5
    assert process.returncode == 1
    assert "virtual-duct stopped answering" in log
    assert "Traceback" not in log
    assert json.loads(output)["exit_status"] == 1
    recorded, played = sounding(tmp_path / "run.wav"), sounding(tmp_path / "duct.wav")
    assert len(recorded) == pytest.approx(len(played), abs=0.05 * RATE)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda n: n.name)
def test_a_signal_fades_out_and_closes_the_recording(controlling, tmp_path, number):
    duct, process = controlling
    for _ in range(2):  # an impatient user
        process.send_signal(number)
        time.sleep(0.1)
    output, log = process.communicate(timeout=60)

    assert process.returncode == 0, log
    assert json.loads(output)["backend"]["dropped_frames"] == 0
    duct.final_reading()
    recorded, played = sounding(tmp_path / "run.wav"), sounding(tmp_path / "duct.wav")
    common = min(len(recorded), len(played))
    np.testing.assert_array_equal(recorded[:common], played[:common])
    peak = abs(played).max()
    assert abs(played[common - 100 :]).max() < 1e-4 * peak
    # A cut would fall from full level to nothing within the converter's few milliseconds.
    last_over = [np.flatnonzero(abs(played) > share * peak)[-1] for share in (0.2, 0.005)]
    assert last_over[1] - last_over[0] > 0.005 * RATE


def test_sigkill_leaves_all_but_the_last_second(controlling, tmp_path):
    duct, process = controlling
    process.kill()
    process.wait()

    duct.final_reading()
    recorded, played = sounding(tmp_path / "run.wav"), sounding(tmp_path / "duct.wav")
    assert len(recorded) > max(RATE / 2, len(played) - RATE)
    np.testing.assert_array_equal(recorded, played[: len(recorded)])


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux")
def test_a_full_disk_costs_only_the_recording_and_the_log(known_duct, rtanc_process, tmp_path):
    duct, room = known_duct(), RATE * FRAME_BYTES
    with Path("/dev/full").open("w") as full:
        process = rtanc_process(
            *RUN,
            *QUICKLY,
            *("--duration", 4),
            stderr=full,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        )
    output, _ = process.communicate(timeout=120)

    assert process.returncode == 0
    kept, health = soundfile.info(tmp_path / "run.wav").frames, json.loads(output)["backend"]
    assert kept > 0.99 * RATE
    assert kept + health["dropped_frames"] == 4 * RATE
    assert health["recording_error"]
    assert max(duct.final_reading().curve_db) > 30
