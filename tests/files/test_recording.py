import os
import signal

import numpy as np
import pytest
import soundfile
from scipy.io import wavfile

from rtanc.errors import InputError
from rtanc.files.audio import read_audio
from rtanc.files.recording import Recording

FRAMES = np.random.default_rng(0).normal(size=(1000, 3)).astype(np.float32)


def test_the_file_is_whole_before_it_is_closed(tmp_path):
    with Recording(tmp_path / "r.wav", 48000, 3) as recording:
        for end in (400, 1000):
            recording.write(FRAMES[recording.frames : end])
            rate, samples = wavfile.read(recording.path)
            assert rate == 48000 and np.array_equal(samples, FRAMES[:end])
            assert np.array_equal(read_audio(recording.path)[0], FRAMES[:end])


def test_a_full_disk_keeps_whole_frames_and_writing_can_resume(tmp_path):
    resource = pytest.importorskip("resource")
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    with Recording(tmp_path / "r.wav", 48000, 3) as recording:
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
        try:
            with pytest.raises(OSError):
                recording.write(FRAMES)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            signal.signal(signal.SIGXFSZ, handler)
        assert 400 < recording.frames < 420
        assert np.array_equal(wavfile.read(recording.path)[1], FRAMES[: recording.frames])
        recording.write(FRAMES[recording.frames :])
    assert np.array_equal(wavfile.read(recording.path)[1], FRAMES)


@pytest.mark.skipif(os.name != "posix", reason="needs a sparse file")
def test_past_4_gb_it_becomes_rf64(tmp_path):
    with Recording(tmp_path / "r.wav", 48000, 3) as recording:
        recording.frames = skipped = 2**32 // 12 - 1500  # leaves a hole, so no disk is used
        recording.write(FRAMES)
        assert soundfile.info(recording.path).format == "WAV"
        recording.write(FRAMES)
    assert soundfile.info(recording.path).format == "RF64"
    assert np.array_equal(soundfile.read(recording.path, start=skipped + 1000)[0], FRAMES)
    assert np.array_equal(wavfile.read(recording.path, mmap=True)[1][skipped + 1000 :], FRAMES)
    recording.path.unlink()


@pytest.mark.parametrize(
    ("frames", "message"), [(FRAMES[:0], "no samples"), (FRAMES * np.inf, "not finite")]
)
def test_unusable_audio_is_named(tmp_path, frames, message):
    soundfile.write(tmp_path / "a.wav", frames, 8000, "FLOAT")
    with pytest.raises(InputError, match=message):
        read_audio(tmp_path / "a.wav")


def test_cut_and_foreign_audio(tmp_path, caplog):
    file = tmp_path / "a.wav"
    soundfile.write(file, FRAMES, 8000, "FLOAT")
    file.write_bytes(file.read_bytes()[:-1200])
    assert len(read_audio(file)[0]) == 900 and "cut short" in caplog.text
    file.write_text("not sound")
    with pytest.raises(InputError, match="cannot be read as audio"):
        read_audio(file)
