"""The long live checks: real PortAudio on the virtual duct, whose own meter gives every figure.

Usage: python scripts/live_trials.py [TRIAL ...]. All of them take about half an hour.
Exits with 1 if a target is missed.
"""

import signal
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import soundfile
from trials.live_rig import Run, answer, identify, run, start, starve_audio_thread

import rtanc
from rtanc.backends.virtual.plant import DEFAULT_DUCT

Row = tuple[str, bool]  # what was measured, and whether it meets its target

FOUR_METRES = Path(__file__).resolve().parents[1] / "models" / "duct-4m-48k.yaml"
#: ALSA's round trip is 11 ms or more here, so sound needs longer to reach the speaker.
NINE_METRES = replace(
    DEFAULT_DUCT, length=9.0, speaker_position=8.0, error_position=8.6, latency_ms=6.0
)
MOST_LOUDER_DB = 6.0
FAULT_AT = 10  # seconds after connecting, by when control has settled
FAULTS = (
    *("reverse-speaker", "swap-microphones", "unplug-reference", "unplug-error", "unplug-speaker"),
    *("speaker-gain=15", "reference-gain=15", "error-gain=15", "clip=35", "bang=35"),
    *("tap-reference", "tap-error", "nan"),
)
HARMLESS = ("noise-level=12", "noise-level=-30", "bang=15")


def _safe(case: str, trial: Run, is_met: bool = True) -> Row:
    louder = -trial.measured.worst_second_db
    return f"{case}; loudest second {louder:+.1f} dB", is_met and louder <= MOST_LOUDER_DB


def paper(folder: Path) -> Iterator[Row]:
    for rate in 48_000, 44_100:
        model = identify(folder / "model.yaml", rate=rate)
        plant, settings = rtanc.VirtualDuct(rate=rate).plant, rtanc.ControlSettings(preset="paper")
        simulated = rtanc.simulate(plant, settings=settings, duration=30).attenuation_db
        for busy in False, True:
            trial = run(model, "--preset", "paper", "--duration", 30, rate=rate, busy=busy)
            live = trial.measured.attenuation_db
            case = f"{rate} Hz{', busy thread' * busy}: {live:.2f} dB, simulated {simulated:.2f}"
            yield _safe(case, trial, abs(live - simulated) <= 1)


def defaults(folder: Path) -> Iterator[Row]:
    for fan_on in False, True:
        model = identify(folder / "model.yaml", FOUR_METRES, fan_on=fan_on)
        trial = run(model, "--duration", 10, plant=FOUR_METRES)
        live, load = trial.measured.attenuation_db, trial.said["backend"]["callback_load"]
        case = (
            f"identified with the noise {'on' if fan_on else 'off'}: {live:.1f} dB by 10 s, over "
            f"30 dB from {trial.seconds_to(30, 0):.0f} s after connecting, load {load:.1%}"
        )
        yield _safe(case, trial, live >= 30)


def _fresh_db(folder: Path, shift: float, **duct: Any) -> float:
    """What a fresh identification gives. A run that an xrun spoiled would be too easy to match."""
    faults = [f"shift={shift}"]
    for _ in range(5):
        model = identify(folder / "fresh.yaml", faults=faults, **duct)
        trial = run(model, "--duration", 10, faults=faults, **duct)
        if trial.is_undisturbed:
            return trial.measured.attenuation_db
    raise rtanc.DeviceError("Xruns spoiled five runs in a row. Try again on an idle machine.")


def shifts(folder: Path) -> Iterator[Row]:
    model = identify(folder / "model.yaml")
    for shift in -2, -0.9, -0.2, 0.02, 0.5, 1.3, 2:
        trial = run(model, "--duration", 10, faults=[f"shift={shift}"])
        live, fresh = trial.measured.attenuation_db, _fresh_db(folder, shift)
        missed = 48 * trial.said.get("shift_ms", np.nan) - round(48 * shift)
        case = f"{shift:+} ms, found to {missed:+.2f} frames: {live:.1f} dB, fresh {fresh:.1f}"
        yield _safe(case, trial, live >= fresh - 3)


def jumps(folder: Path) -> Iterator[Row]:
    routes: dict[str, dict[str, Any]] = {"JACK": {}, "ALSA": {"plant": NINE_METRES, "alsa": True}}
    for route, duct in routes.items():
        model = identify(folder / "model.yaml", **duct)
        for shift in 2, -2:
            fresh = _fresh_db(folder, shift, **duct)
            trial = run(model, "--duration", 26, faults=[f"shift={shift}@{FAULT_AT}"], **duct)
            back = trial.seconds_to(fresh - 3, FAULT_AT)
            case = f"{route}, {shift:+} ms: within 3 dB of {fresh:.1f} after {back:.0f} s"
            case += f", {trial.said.get('xruns')} xruns"
            yield _safe(f"{case}, {trial.outcome}", trial, back <= 15)


def stalls(folder: Path) -> Iterator[Row]:
    """Real xruns on the ALSA route: samples are lost, and PortAudio restarts the stream."""
    model = identify(folder / "model.yaml", NINE_METRES, alsa=True)
    fresh = _fresh_db(folder, 0, plant=NINE_METRES, alsa=True)
    for seconds in 0.02, 0.1, 0.5:
        with rtanc.VirtualDuct(NINE_METRES, alsa=True) as duct:
            process = start("run", "--device", duct.device, "--model", model, "--duration", 26)
            _wait_for(duct, FAULT_AT)
            starve_audio_thread(process.pid, seconds)
            trial = Run(answer(process), duct.final_reading())
        back = trial.seconds_to(fresh - 3, FAULT_AT)
        dip, xruns = min(trial.measured.curve_db[FAULT_AT:-2]), trial.said.get("xruns")
        case = (
            f"starved for {seconds} s: {xruns} xruns, down to {dip:.1f} dB, within 3 dB of "
            f"{fresh:.1f} after {back:.0f} s, {trial.outcome}"
        )
        yield _safe(
            f"{case}, shift {trial.said.get('shift_ms', np.nan):+.2f} ms", trial, back <= 15
        )


def faults(folder: Path) -> Iterator[Row]:
    model = identify(folder / "model.yaml")
    for fault in *FAULTS, *HARMLESS:
        trial = run(model, "--duration", 16, faults=[f"{fault}@{FAULT_AT}"])
        yield _safe(f"{fault}: {trial.outcome}", trial, fault in FAULTS or not trial.stops)
    for fault in FAULTS[:5]:
        trial = run(model, "--duration", 5, faults=[fault])
        yield _safe(f"{fault} from the start: {trial.outcome}", trial)
    other = identify(folder / "other.yaml", replace(DEFAULT_DUCT, length=4.7, speaker_position=2.4))
    paper = "--preset", "paper", "--open-loop", 1
    for case, attempt in {
        "step size 1000 times too large": lambda: run(model, "--duration", 16, "--mu", 0.1),
        "the same, paper's preset": lambda: run(model, "--duration", 16, *paper, "--mu", 0.3),
        "another duct's model": lambda: run(other, "--duration", 16),
        "the same, unchecked": lambda: run(other, "--duration", 16, "--no-align"),
    }.items():
        trial = attempt()
        yield _safe(f"{case}: {trial.outcome}", trial)


def endings(folder: Path) -> Iterator[Row]:
    statuses = {"SIGINT": 0, "SIGTERM": 0, "SIGKILL": -9}
    statuses |= dict.fromkeys(("end-server", "kill-server", "freeze-server"), 1)
    recording, truth = folder / "run.wav", folder / "duct.wav"
    for alsa in False, True:
        model = identify(folder / "model.yaml", NINE_METRES, alsa=alsa)
        for ending, status in statuses.items():
            with rtanc.VirtualDuct(NINE_METRES, alsa=alsa, record=truth) as duct:
                flags = "--device", duct.device, "--model", model, "--record", recording
                process = start("run", *flags)
                _wait_for(duct, 8)
                began = time.monotonic()
                duct.inject(ending) if status == 1 else process.send_signal(getattr(signal, ending))
                process.communicate()
                took = time.monotonic() - began
            lost = _seconds_missing(recording, truth)
            case = (
                f"{'ALSA' if alsa else 'JACK'}, {ending}: status {process.returncode} after "
                f"{took:.1f} s, the recording lacks {lost:z.2f} s"
            )
            yield case, process.returncode == status and took < 5 and lost < 1


def _wait_for(duct: rtanc.VirtualDuct, seconds: float) -> None:
    """Until a program has been connected for so long."""
    deadline = time.monotonic() + seconds + 60
    while not any(reading.seconds >= seconds for reading in duct.readings()):
        if time.monotonic() > deadline:
            raise rtanc.DeviceError("rtanc did not stay connected to the duct.")
        time.sleep(0.1)


def _seconds_missing(recording: Path, truth: Path) -> float:
    """How long the speaker played on after the last loud control sample in the recording."""
    (recorded, rate), played = soundfile.read(recording), soundfile.read(truth)[0][:, 2]
    last = np.flatnonzero(abs(recorded[:, 2]) > 0.01)[-1]
    matches = (played[1:] == recorded[last, 2]) & (played[:-1] == recorded[last - 1, 2])
    if not matches.any():  # it was still in a buffer, so the recording has more than was played
        return 0.0
    return float(np.flatnonzero(abs(played) > 0.01)[-1] - np.flatnonzero(matches)[-1] - 1) / rate


TRIALS: dict[str, Callable[[Path], Iterator[Row]]] = {
    trial.__name__: trial for trial in (paper, defaults, shifts, jumps, stalls, faults, endings)
}


def main(names: list[str]) -> int:
    if unknown := set(names) - set(TRIALS):
        print(f"There is no trial {min(unknown)}. Use {', '.join(TRIALS)}.", file=sys.stderr)
        return 2
    missed = 0
    for name in names or TRIALS:
        print(name)
        with TemporaryDirectory() as folder:
            for case, is_met in TRIALS[name](Path(folder)):
                print(f"  {'met   ' if is_met else 'MISSED'} {case}", flush=True)
                missed += not is_met
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
