"""Noise is cancelled through real PortAudio, as the virtual duct itself measures it."""

import json

import numpy as np
import pytest
import soundfile

import rtanc

pytestmark = pytest.mark.live

RUN = ("run", "--device", "virtual-duct", "--model", "model.yaml", "--json")
BESIDE_A_BUSY_THREAD = """
import threading
from rtanc.cli.main import main
threading.Thread(target=lambda: sum(1 for _ in iter(int, 1)), daemon=True).start()
main()
"""


def finished(process):
    output, log = process.communicate(timeout=180)
    assert process.returncode == 0, log
    return json.loads(output), log


@pytest.fixture
def repeating_noise(tmp_path):
    """The paper's band, alike in every second, so it matters not when a run happens to start."""
    time, tones = np.arange(2000) / 1000, np.arange(70, 171, 2)
    phases = 2 * np.pi * np.random.default_rng(0).random(len(tones))
    noise = sum(np.sin(2 * np.pi * hz * time + at) for hz, at in zip(tones, phases, strict=True))
    soundfile.write(tmp_path / "noise.wav", 0.1 * noise / noise.std(), 1000, "FLOAT")
    return tmp_path / "noise.wav"


@pytest.mark.parametrize(("rate", "busy"), [(48000, True), (44100, False)])
def test_the_papers_controller_matches_the_simulation(
    known_duct, rtanc_cli, python_process, repeating_noise, tmp_path, rate, busy
):
    duct = known_duct(rate=rate, noise=repeating_noise, fan_on=False)
    if rate != 48000:  # the known model is not of this rate, so here identify is tested too
        identified = rtanc_cli("identify", "--device", duct.device, "--out", "model.yaml")
        assert identified.returncode == 0, identified.stderr
    duct.switch_fan(True)

    program = ("-c", BESIDE_A_BUSY_THREAD) if busy else ("-m", "rtanc")
    flags = ("--preset", "paper", "--open-loop", 0, "--duration", 6, "--record", "run.wav")
    process = python_process(*program, *RUN, *flags)
    settings = rtanc.ControlSettings(preset="paper", open_loop=0)
    simulated = rtanc.simulate(
        duct.plant,
        model=tmp_path / "model.yaml",
        noise=repeating_noise,
        settings=settings,
        duration=6,
    )
    result, _ = finished(process)

    assert simulated.attenuation_db > 2
    assert duct.final_reading().attenuation_db == pytest.approx(simulated.attenuation_db, abs=1)
    assert result["attenuation_db"] == pytest.approx(simulated.attenuation_db, abs=1)
    assert (result["trips"], result["backend"]["dropped_ticks"]) == (0, 0)
    recording = soundfile.info(tmp_path / "run.wav")
    assert (recording.samplerate, recording.channels, recording.frames) == (rate, 3, 6 * rate)


def test_a_round_trip_that_has_moved_and_then_jumps_is_followed(
    known_duct, rtanc_process, wait_until
):
    duct = known_duct(faults=["shift=-1.5"])
    process = rtanc_process(*RUN, "--status-every", 1)

    def curve():
        return [db for reading in duct.readings() for db in reading.curve_db]

    def has_dipped_and_recovered():
        since = curve()[before:]
        return min(since, default=40) < 20 and since[-1] > 40

    wait_until(lambda: max(curve(), default=0) > 40, process)
    before = len(curve())
    duct.inject("shift=2")
    wait_until(has_dipped_and_recovered, process)
    process.terminate()
    result, log = finished(process)

    assert "differs by -72 frames" in log
    assert result["shift_ms"] == pytest.approx(0.5, abs=1 / 48)
    assert duct.final_reading().worst_second_db > -6
    assert " s: controlling; attenuation " in log
    assert "\x1b" not in log


def test_on_alsa_the_control_signal_reaches_only_its_own_speaker(
    virtual_duct, python_process, tmp_path
):
    script = """
import numpy as np
from rtanc.backends.live import LiveBackend
with LiveBackend("alsa-duct") as backend:
    assert backend.describe()["api"] == "ALSA"
    backend.measure(0.1 * np.sin(np.arange(2500) * 0.3), tail=250)
"""
    duct = virtual_duct(alsa=True, fan_on=False, record=tmp_path / "duct.wav")
    process = python_process("-c", script)
    _, log = process.communicate(timeout=120)
    assert process.returncode == 0, log
    assert duct.final_reading().speaker_peak > 0.09
    _, error, _, without_control = np.abs(soundfile.read(tmp_path / "duct.wav")[0]).max(axis=0)
    assert without_control < error / 10
