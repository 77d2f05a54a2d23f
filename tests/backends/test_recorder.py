"""A disk that stalls costs frames, which are counted, and never holds up the engine."""

import os
import threading

import numpy as np
import pytest
import soundfile

from rtanc.backends.frame_feed import FrameFeed
from rtanc.backends.recorder import Recorder
from rtanc.kernel.engine import Engine

RATE = 8000


def recording_engine(seconds):
    engine = Engine(RATE, RATE, 0.9, recording_seconds=seconds)
    engine.mark(record=True)
    return engine


def microphones(seconds):
    return np.random.default_rng(0).uniform(-0.5, 0.5, (seconds * RATE, 2)).astype(np.float32)


def test_the_file_holds_exactly_the_frames_asked_for(tmp_path):
    engine, inputs = recording_engine(4), microphones(3)
    recorder = Recorder(FrameFeed(engine).queue(4), tmp_path / "run.wav", 12345)
    engine.process(inputs)
    recorder.close()
    recorded, _ = soundfile.read(tmp_path / "run.wav", dtype="float32")
    np.testing.assert_array_equal(recorded[:, :2], inputs[:12345])
    assert recorder.dropped_frames == 0


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@pytest.mark.parametrize("recovers", [True, False])
def test_a_stalled_disk_is_reported(tmp_path, caplog, recovers):
    os.mkfifo(pipe := tmp_path / "slow.wav")
    disk = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    os.set_blocking(disk, True)
    engine, received = recording_engine(2), bytearray()
    recorder = Recorder(FrameFeed(engine).queue(2), pipe, None)
    header = len(os.read(disk, 1000))
    assert header < 100

    def drain():
        for piece in iter(lambda: os.read(disk, 65536), b""):
            received.extend(piece)
        os.close(disk)

    engine.process(microphones(20))
    assert recorder.dropped_frames > 10 * RATE  # while the run goes on
    reader = threading.Thread(target=drain)
    for step in (reader.start, recorder.close)[:: 1 if recovers else -1]:
        step()
    dropped = recorder.dropped_frames
    reader.join()

    unfinished_write = 0 if recovers else RATE // 4
    assert 0 <= len(received) // 12 + dropped - 20 * RATE <= unfinished_write
    assert f"lacks {dropped} frames" in caplog.text
