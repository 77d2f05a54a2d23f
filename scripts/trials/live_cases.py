"""What only a sound card shows: real PortAudio on the virtual duct, which does the measuring."""

import signal
import time
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

import rtanc
from rtanc.backends.virtual.plant import DEFAULT_DUCT
from trials import page_clients
from trials.figures import Figure, Figures, at_least, at_most, holds, in_a_folder
from trials.heard import MOST_LOUDER_DB
from trials.live_rig import Run, answer, identify, run, start, starve_audio_thread, wait_for
from trials.rigs import MODELS

_FOUR_METRES = MODELS / "duct-4m-48k.yaml"
#: ALSA's round trip is 11 ms or more here, so sound needs longer to reach the speaker.
_NINE_METRES = replace(
    DEFAULT_DUCT, length=9.0, speaker_position=8.0, error_position=8.6, latency_ms=6.0
)
_FAULT_AT = 10  # seconds after connecting, by when control has settled
_NEAR_DB, _BACK_WITHIN = 3.0, 15.0  # of a fresh identification's figure; seconds after a fault
_FAULTS = (
    *("reverse-speaker", "swap-microphones", "unplug-reference", "unplug-error", "unplug-speaker"),
    *("speaker-gain=15", "reference-gain=15", "error-gain=15", "clip=35", "bang=35"),
    *("tap-reference", "tap-error", "nan"),
)
_HARMLESS = ("noise-level=12", "noise-level=-30", "bang=15")
#: The seconds that each of 20 clients of the status page waits between its requests.
_PAGE_LOADS = {"no client": None, "20 clients, each second": 1.0, "20 clients, no pause": 0.0}


@in_a_folder
def paper(folder: Path) -> Figures:
    for rate in 48_000, 44_100:
        model = identify(folder / "model.yaml", rate=rate)
        plant, settings = rtanc.VirtualDuct(rate=rate).plant, rtanc.ControlSettings(preset="paper")
        simulated = rtanc.simulate(plant, settings=settings, duration=30).attenuation_db
        for busy in False, True:
            trial = run(model, "--preset", "paper", "--duration", 30, rate=rate, busy=busy)
            name, live = f"{rate} Hz{', busy thread' * busy}", trial.measured.attenuation_db
            yield at_least(name, live)
            yield at_most(f"{name}: off the simulation by", abs(live - simulated), 1)
            yield _loudest(name, trial)


@in_a_folder
def defaults(folder: Path) -> Figures:
    for name, fan_on in ("identified in silence", False), ("identified in noise", True):
        model = identify(folder / "model.yaml", _FOUR_METRES, fan_on=fan_on)
        trial = run(model, "--duration", 10, plant=_FOUR_METRES)
        yield at_least(name, trial.measured.attenuation_db, 30)
        yield at_most(f"{name}: time to 30 dB", trial.seconds_to(30, 0), None, "s")
        yield at_most(f"{name}: callback", 100 * trial.said["backend"]["callback_load"], None, "%")
        yield _loudest(name, trial)


@in_a_folder
def shifts(folder: Path) -> Figures:
    model = identify(folder / "model.yaml")
    for shift in -2, -0.9, -0.2, 0.02, 0.5, 1.3, 2:
        name, trial = f"{shift:+} ms", run(model, "--duration", 10, faults=[f"shift={shift}"])
        yield at_least(name, trial.measured.attenuation_db, _fresh_db(folder, shift) - _NEAR_DB)
        missed = 48 * trial.said.get("shift_ms", np.nan) - round(48 * shift)
        yield at_most(f"{name}: found to", abs(missed), None, "frames")
        yield _loudest(name, trial)


@in_a_folder
def jumps(folder: Path) -> Figures:
    routes: dict[str, dict[str, Any]] = {"JACK": {}, "ALSA": {"plant": _NINE_METRES, "alsa": True}}
    for route, duct in routes.items():
        model = identify(folder / "model.yaml", **duct)
        for shift in 2, -2:
            trial = run(model, "--duration", 26, faults=[f"shift={shift}@{_FAULT_AT}"], **duct)
            yield from _recovery(f"{route}, {shift:+} ms", trial, _fresh_db(folder, shift, **duct))


@in_a_folder
def stalls(folder: Path) -> Figures:
    """Real xruns on the ALSA route: samples are lost, and PortAudio restarts the stream."""
    model = identify(folder / "model.yaml", _NINE_METRES, alsa=True)
    fresh = _fresh_db(folder, 0, plant=_NINE_METRES, alsa=True)
    for seconds in 0.02, 0.1, 0.5:
        with rtanc.VirtualDuct(_NINE_METRES, alsa=True) as duct:
            process = start("run", "--device", duct.device, "--model", model, "--duration", 26)
            wait_for(duct, process, _FAULT_AT)
            starve_audio_thread(process.pid, seconds)
            trial = Run(answer(process), duct.final_reading())
        yield from _recovery(f"starved for {seconds} s", trial, fresh)


@in_a_folder
def faults(folder: Path) -> Figures:
    model = identify(folder / "model.yaml")
    for fault in *_FAULTS, *_HARMLESS:
        trial = run(model, "--duration", 16, faults=[f"{fault}@{_FAULT_AT}"])
        yield _loudest(fault, trial)
        stops = trial.stops + ("error" in trial.said)
        yield at_most(f"{fault}: stops or refusals", stops, 0 if fault in _HARMLESS else None, "")
    for fault in _FAULTS[:5]:
        yield _loudest(f"{fault} at the start", run(model, "--duration", 5, faults=[fault]))
    other = identify(folder / "other.yaml", replace(DEFAULT_DUCT, length=4.7, speaker_position=2.4))
    slips: dict[str, tuple[Any, ...]] = {
        "step size 1000 times too large": (model, "--mu", 0.1),
        "the same, paper's preset": (model, "--preset", "paper", "--open-loop", 1, "--mu", 0.3),
        "another duct's model": (other,),
        "the same, unchecked": (other, "--no-align"),
    }
    for name, arguments in slips.items():
        yield _loudest(name, run(*arguments, "--duration", 16))


@in_a_folder
def endings(folder: Path) -> Figures:
    statuses = {"SIGINT": 0, "SIGTERM": 0, "SIGKILL": -9}
    statuses |= dict.fromkeys(("end-server", "kill-server", "freeze-server"), 1)
    recording, truth = folder / "run.wav", folder / "duct.wav"
    for alsa in False, True:
        model = identify(folder / "model.yaml", _NINE_METRES, alsa=alsa)
        for ending, status in statuses.items():
            with rtanc.VirtualDuct(_NINE_METRES, alsa=alsa, record=truth) as duct:
                flags = "--device", duct.device, "--model", model, "--record", recording
                process = start("run", *flags)
                wait_for(duct, process, 8)
                began = time.monotonic()
                duct.inject(ending) if status == 1 else process.send_signal(getattr(signal, ending))
                process.communicate()
                took = time.monotonic() - began
            name = f"{'ALSA' if alsa else 'JACK'}, {ending}"
            yield holds(f"{name}: status {status}", process.returncode == status)
            yield at_most(f"{name}: ends in", took, 5, "s")
            yield at_most(f"{name}: unrecorded", _seconds_missing(recording, truth), 1, "s")


@in_a_folder
def page_load(folder: Path, rounds: int = 3, seconds: float = 20) -> Figures:
    """The loads take turns, so that whatever else the machine does falls on all of them."""
    totals = {name: [0, 0] for name in _PAGE_LOADS}
    with page_clients.serving(folder) as port:
        for name, pause in [*_PAGE_LOADS.items()] * rounds:
            before = page_clients.status(port)["xruns"]
            with nullcontext([0]) if pause is None else page_clients.crowd(port, pause) as answers:
                time.sleep(seconds)
            time.sleep(0.5)  # until a status has counted the last of them
            totals[name][0] += sum(answers)
            totals[name][1] += page_clients.status(port)["xruns"] - before
    for name, (requests, xruns) in totals.items():
        yield at_least(f"{name}: requests", requests, None, "")
        yield at_most(f"{name}: xruns", xruns, None, "")


def _loudest(name: str, trial: Run) -> Figure:
    return at_most(f"{name}: loudest second", -trial.measured.worst_second_db, MOST_LOUDER_DB)


def _recovery(name: str, trial: Run, fresh_db: float) -> Figures:
    back = trial.seconds_to(fresh_db - _NEAR_DB, _FAULT_AT)
    yield at_most(f"{name}: back after", back, _BACK_WITHIN, "s")
    yield at_most(f"{name}: xruns", trial.said.get("xruns", np.nan), None, "")
    yield _loudest(name, trial)


def _fresh_db(folder: Path, shift: float, **duct: Any) -> float:
    """What a fresh identification gives. A run that an xrun spoiled would be too easy to match."""
    faults = [f"shift={shift}"]
    for _ in range(5):
        model = identify(folder / "fresh.yaml", faults=faults, **duct)
        trial = run(model, "--duration", 10, faults=faults, **duct)
        if trial.is_undisturbed:
            return trial.measured.attenuation_db
    raise rtanc.DeviceError("Xruns spoiled five runs in a row. Try again on an idle machine.")


def _seconds_missing(recording: Path, truth: Path) -> float:
    """How long the speaker played on after the last loud control sample in the recording."""
    (recorded, rate), played = soundfile.read(recording), soundfile.read(truth)[0][:, 2]
    last = np.flatnonzero(abs(recorded[:, 2]) > 0.01)[-1]
    matches = (played[1:] == recorded[last, 2]) & (played[:-1] == recorded[last - 1, 2])
    if not matches.any():  # it was still in a buffer, so the recording has more than was played
        return 0.0
    return float(np.flatnonzero(abs(played) > 0.01)[-1] - np.flatnonzero(matches)[-1] - 1) / rate
