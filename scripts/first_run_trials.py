"""The figures in docs/rig.md for `rtanc run` with no model.

Usage: python scripts/first_run_trials.py [--ducts N] [TRIAL ...]

`ducts` and `faults` are simulated on seeded ducts, with a fan and moving air. `short` is a duct
that latency limits, and `wide` has two of each channel. `live`, `live-faults`, `live-short` and
`live-wide` run the command on the virtual duct, and need a quiet machine.
"""

import argparse
import logging
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import soundfile
from trials.best_fixed import held_out_limit_db
from trials.live_rig import Run, answer, identify, run, start
from trials.rigs import random_duct, random_wide_duct, wide_noise

import rtanc
from rtanc.backends.base import Backend
from rtanc.backends.duct import ActingDuct, load_plant
from rtanc.backends.simulated import SimulatedBackend
from rtanc.duct.noise import LoopedNoise
from rtanc.workflows.cancellation.job import ControlJob
from rtanc.workflows.cancellation.rate import control_at_best_rate

_SOON_SECONDS, _SOON_DB = 25.0, 30.0
_LATER_SECONDS, _COMPARED_SECONDS = 120.0, 10.0
_FAULTS = ("swap-microphones", "unplug-reference", "unplug-error", "unplug-speaker", "clip")
_IN_SERVICE = rtanc.Duct(
    rate=48_000,
    length=4.9,
    reference_position=0.45,
    speaker_position=3.7,
    error_position=4.4,
    latency_ms=3.7,
    flow=10,
    turbulence_db=-45,
)
_WIDE_FILE = Path(__file__).parents[1] / "models" / "duct-wide.yaml"
#: At the control rate, with the converters' delay in its latency.
_WIDE_EXAMPLE = replace(cast(rtanc.Duct, load_plant(_WIDE_FILE)), rate=2500, latency_ms=5.1)
_MOST_WIDE_DUCTS = 3
_SHORT = rtanc.Duct(rate=48_000, length=3, speaker_position=2, error_position=2.6, latency_ms=4)


@dataclass(frozen=True)
class FirstRun:
    """The true attenuation over the second up to each of ``times``, counted from the start."""

    times: np.ndarray
    curve_db: np.ndarray
    outcome: str

    def over(self, first: float, last: float) -> float:
        span = self.curve_db[(self.times > first) & (self.times <= last)]
        return float(-10 * np.log10(np.mean(10 ** (-span / 10)))) if len(span) else np.nan

    def figures(self, identified_db: float) -> dict[str, float]:
        later = self.over(_LATER_SECONDS - _COMPARED_SECONDS, _LATER_SECONDS)
        reached = self.times[self.curve_db > _SOON_DB]
        return {
            f"seconds to {_SOON_DB:g} dB": reached[0] if len(reached) else np.inf,
            f"dB at {_SOON_SECONDS:g} s": self.over(_SOON_SECONDS - 1, _SOON_SECONDS),
            f"dB at {_LATER_SECONDS:g} s": later,
            "less a full identification's": later - identified_db,
            "loudest second, dB": -self.curve_db.min(),
        }


def moving_air(seed: int) -> rtanc.Duct:
    flow = np.random.default_rng([seed, 11]).uniform(3, 12)
    return replace(random_duct(seed), flow=flow, turbulence_db=-45)


def simulated(
    duct: rtanc.Duct, noise: Any, seconds: float, duration: float | None = None, **conditions: Any
) -> FirstRun:
    """What `run` does with no model, on the simulated backend.

    It stops ``seconds`` after the start, or ``duration`` after the measuring.
    """
    acting, switches = ActingDuct(duct, noise, **conditions), rtanc.Switches()
    opened: list[Backend] = []
    readings = []

    def open_rig(rate: int | None) -> Backend:
        opened.append(SimulatedBackend(acting, rate))
        opened[-1].start_meter()
        return opened[-1]

    def watch(status: rtanc.Status) -> None:
        now = sum(each.engine.ticks_passed / each.control_rate for each in opened)
        readings.append((now, status.attenuation_db))
        switches.stop = now >= seconds

    job = ControlJob(
        settings=rtanc.ControlSettings(),
        duration=duration,
        record=None,
        options={},
        watch=watch,
        switches=switches,
    )
    try:
        result = control_at_best_rate(job, open_rig, None, None)
        outcome = f"{result.state} at {result.model.rate:g} Hz"
    except rtanc.RigError as error:
        outcome = str(error).split(". ")[0].partition(":")[0].partition(" in ")[0]
    times, curve = np.transpose(readings)
    return FirstRun(times, curve, outcome)


def live(seconds: float, *flags: str, **conditions: Any) -> tuple[FirstRun, Run]:
    """Times count from the command, and so include Python's start and the device's opening."""
    with rtanc.VirtualDuct(**conditions) as duct:
        began = time.monotonic()
        process = start("run", "--device", duct.device, "--duration", seconds, *flags)
        while process.poll() is None and not duct.readings():
            time.sleep(0.02)
        connected_at = time.monotonic() - began
        said, last = answer(process), duct.final_reading()
        visits = duct.readings()
    # At a faster control rate the device is opened a second time.
    starts = connected_at + np.cumsum([0, *(visit.seconds for visit in visits[:-1])])
    times = np.concatenate([at + np.array(v.times) for at, v in zip(starts, visits, strict=True)])
    curve = np.concatenate([visit.curve_db for visit in visits])
    worst = min(visit.worst_second_db for visit in visits)
    whole = Run(said, last)
    return FirstRun(np.r_[0, times], np.r_[worst, curve], whole.outcome), whole


def flat_noise(folder: Path) -> Path:
    """60 to 500 Hz."""
    lines = np.fft.rfft(np.random.default_rng(0).standard_normal(48_000 * 60))
    lines[: 60 * 60] = lines[500 * 60 :] = 0
    noise = np.fft.irfft(lines)
    soundfile.write(folder / "flat.wav", 0.03 * noise / noise.std(), 48_000, "FLOAT")
    return folder / "flat.wav"


def show(title: str, trials: list[dict[str, float]]) -> None:
    print(f"\n{title:<40}{'least':>8}{'median':>8}{'most':>8}")
    for name in trials[0]:
        values = sorted(trial[name] for trial in trials)
        spread = values[0], values[len(values) // 2], values[-1]
        print(f"  {name:<38}" + "".join(f"{value:8.1f}" for value in spread), flush=True)


def try_ducts(seeds: range, _: Path) -> None:
    trials = []
    for seed in seeds:
        duct = moving_air(seed)
        full = rtanc.simulate(duct, noise="fan", seed=seed, duration=20)
        first_run = simulated(duct, "fan", _LATER_SECONDS, seed=seed)
        trials.append(first_run.figures(full.attenuation_db))
        print(seed, *(f"{value:.1f}" for value in trials[-1].values()), file=sys.stderr)
    show(f"{len(seeds)} simulated ducts", trials)


def try_faults(seeds: range, _: Path) -> None:
    for fault in (*_FAULTS, None):
        conditions = {"faults": [fault]} if fault else {"fan_on": False}
        runs = [simulated(moving_air(s), "fan", 20, seed=s, **conditions) for s in seeds]
        outcomes = [each.outcome for each in runs]
        counts = "; ".join(f"{outcomes.count(each)} x {each}" for each in sorted(set(outcomes)))
        loudest = f" Loudest second {max(-each.curve_db.min() for each in runs):+.1f} dB."
        print(f"{fault or 'fan off'}: {counts}.{loudest * bool(fault)}", flush=True)


def try_short(_: range, folder: Path) -> None:
    _show_short("simulated", simulated(_SHORT, flat_noise(folder), 45))


def try_wide(seeds: range, _: Path) -> None:
    for duct in [_WIDE_EXAMPLE, *map(random_wide_duct, seeds[:_MOST_WIDE_DUCTS])]:
        sources = wide_noise(120)
        first_run = simulated(duct, [*map(LoopedNoise, sources)], np.inf, duration=_SOON_SECONDS)
        _show_wide("simulated", first_run, held_out_limit_db(duct.model(), sources[:, :150_000]))


def try_live(_: range, folder: Path) -> None:
    conditions: dict[str, Any] = {"plant": _IN_SERVICE, "noise": "fan"}
    model = identify(folder / "model.yaml", **conditions)
    full = run(model, "--duration", 20, **conditions).measured.attenuation_db
    first_run, whole = live(_LATER_SECONDS - 10, **conditions)
    show(f"live: {whole.outcome}", [first_run.figures(full)])


def try_live_faults(_: range, __: Path) -> None:
    for fault in (*_FAULTS, None):
        conditions: dict[str, Any] = {"faults": [fault]} if fault else {"fan_on": False}
        first_run, whole = live(7, plant=_IN_SERVICE, noise="fan", **conditions)
        loudest = f" Loudest second {-first_run.curve_db.min():+.1f} dB." * bool(fault)
        print(f"{fault or 'fan off'}: {whole.outcome}.{loudest}", flush=True)


def try_live_short(_: range, folder: Path) -> None:
    _show_short("live", live(30, plant=_SHORT, noise=flat_noise(folder))[0])


def try_live_wide(_: range, folder: Path) -> None:
    duct, sources = replace(_WIDE_EXAMPLE, rate=48_000, latency_ms=3.7), wide_noise(60, 48_000)
    soundfile.write(folder / "wide.wav", sources.T, 48_000, "FLOAT")
    channels = "--reference-channel", "1,3", "--error-channel", "2,4", "--control-channel", "1,2"
    first_run = live(_SOON_SECONDS, *channels, plant=duct, noise=folder / "wide.wav")[0]
    _show_wide("live", first_run, held_out_limit_db(duct.model(), sources, delay=1.4e-3))


def _show_wide(title: str, first_run: FirstRun, limit_db: float) -> None:
    end = first_run.times[-1] - 1  # before the fade-out
    print(
        f"wide duct, {title}: {first_run.outcome}; {first_run.over(end - 3, end):.1f} dB at "
        f"{end:.0f} s, limit {limit_db:.1f} dB; loudest second {-first_run.curve_db.min():+.1f} dB",
        flush=True,
    )


def _show_short(title: str, first_run: FirstRun) -> None:
    curve = ", ".join(f"{first_run.over(at - 2, at):.1f} dB at {at} s" for at in (25, 35, 45))
    print(f"short duct, {title}: {first_run.outcome}; {curve}", flush=True)


TRIALS = {
    "ducts": try_ducts,
    "faults": try_faults,
    "short": try_short,
    "wide": try_wide,
    "live": try_live,
    "live-faults": try_live_faults,
    "live-short": try_live_short,
    "live-wide": try_live_wide,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="*", default=list(TRIALS), metavar="TRIAL")
    parser.add_argument("--ducts", type=int, default=20, help="how many seeded ducts")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        for name in given.trials:
            TRIALS[name](range(given.ducts), Path(scratch))
