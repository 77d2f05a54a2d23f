"""The paths from one speaker to every microphone, measured until they are good enough."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby

import numpy as np

from rtanc.control.measuring.background import CLIPPED_SHARE
from rtanc.control.measuring.channels import clipped_share, kind_of, signal_of, spoken
from rtanc.control.measuring.probe import Probe
from rtanc.core.types import Array, Progress
from rtanc.fitting.drift import Drift
from rtanc.fitting.fir import FirFit, fit_fir, refit_alike
from rtanc.fitting.paths import PathFit, describe_fit
from rtanc.fitting.screening import Glimpse, delayed, find_spoiled, glimpse, shift_between
from rtanc.fitting.stepwise_drift import Blocks, steadied
from rtanc.fitting.stretch import Stretch
from rtanc.kernel.ticks import Flag

STRETCH_SECONDS = 2.0
_LONGEST_RESPONSE_SECONDS = 1.6384  # 4096 taps at 2500 Hz
#: A speaker that cannot be heard by now will not give a usable model later.
_PATIENCE_SECONDS = 4.0


def control_band(rate: float) -> tuple[float, float]:
    """From the lowest that a speaker gives to the highest that the converters pass."""
    return min(20.0, rate / 50), min(800.0, 0.32 * rate)


@dataclass(frozen=True)
class Goal:
    """Measuring ends when the relative error is ``error``, or after ``seconds`` at the latest.

    From ``hurry_seconds`` on, ``hurried_error`` will do. It takes ``least_stretches``: two, so that
    one can show the other to be spoiled.
    """

    error: float
    seconds: float
    hurry_seconds: float = math.inf
    hurried_error: float = 0.0
    least_stretches: int = 2

    def error_at(self, seconds: float) -> float:
        return self.hurried_error if seconds >= self.hurry_seconds else self.error

    def seconds_for(self, error: float, seconds: float) -> float:
        """The time in all, given the error after ``seconds``. It falls as the root of the time."""
        unhurried = seconds * (error / self.error) ** 2
        hurried = seconds * (error / (self.hurried_error or self.error)) ** 2
        return min(self.seconds, unhurried, max(self.hurry_seconds, hurried))


@dataclass(frozen=True, eq=False)
class _Span:
    start: int
    stop: int
    glimpses: dict[str, Glimpse]
    is_broken: bool


@dataclass(eq=False)
class SpeakerMeasurement:
    """``firs`` and ``fits`` are by microphone, and empty if no stretch could be used.

    So are ``noises``: what each heard beside the probe, in the longest run of usable stretches.
    """

    firs: dict[str, FirFit] = field(default_factory=dict)
    fits: dict[str, PathFit] = field(default_factory=dict)
    noises: dict[str, Array] = field(default_factory=dict)
    level_db: float = 0.0
    safe_level_db: float = 0.0
    kept: int = 0
    spoiled: int = 0
    moves: int = 0
    xruns: int = 0
    #: The last stretch that was used, by microphone.
    glimpses: dict[str, Glimpse] = field(default_factory=dict)
    #: Samples by which the round trip has grown since. ``fits`` allow for it, and ``firs`` do not.
    shift: float = 0.0
    #: What was taken out of each microphone's stretches.
    drifts: dict[str, Drift] = field(default_factory=dict)

    @property
    def heard_by(self) -> list[str]:
        return [mic for mic, fir in self.firs.items() if fir.responds]

    @property
    def is_heard(self) -> bool:
        return "error" in map(kind_of, self.heard_by)

    @property
    def relative_error(self) -> float:
        fits = [self.fits[mic] for mic in strongest(self.fits)]
        return max((fit.relative_error for fit in fits if fit.is_measured), default=1.0)


def strongest(fits: Mapping[str, PathFit]) -> list[str]:
    """The error and then the reference microphone that hear the speaker best.

    A measurement is judged by these, since a weak path beside a strong one matters little.
    """
    ranked = sorted(fits, key=lambda mic: (fits[mic].is_measured, fits[mic].fit))
    return [mic for _, mic in sorted({kind_of(mic): mic for mic in ranked}.items())]


def measure_speaker(
    probe: Probe, names: dict[str, str], goal: Goal, progress: Progress
) -> SpeakerMeasurement:
    """Play until the goal is met. ``names`` gives the path to each microphone."""
    task = f"Measuring {spoken(probe.speaker)}"
    progress(task, 0.0)
    probe.ramp()
    spans: list[_Span] = []
    wanted, done = float(goal.least_stretches), 0.0  # stretches, and the share of the work
    expected = min(goal.seconds, goal.hurry_seconds)
    while True:
        spans.append(_play_stretch(probe))
        if len(spans) == 1:
            probe.check_control_rate()
        seconds = probe.length / probe.rate
        done = max(done, min(0.99, seconds / expected))
        progress(task, done)
        if probe.noise_has_changed and goal.seconds - seconds > 4 * STRETCH_SECONDS:
            probe.start_again()
            spans, wanted = [], 2.0
            continue
        is_last = len(spans) >= goal.least_stretches and seconds + STRETCH_SECONDS > goal.seconds
        is_due = len(spans) > 1 and 0 <= seconds - goal.hurry_seconds < STRETCH_SECONDS
        kept = _usable(spans)
        if len(kept) < wanted and not (is_last or is_due):
            continue
        result = _fit(probe, kept, names)
        result.spoiled = len(spans) - len(kept)
        shortfall = result.relative_error / goal.error_at(seconds)
        is_hopeless = not result.is_heard and len(kept) * STRETCH_SECONDS >= _PATIENCE_SECONDS
        if is_last or is_hopeless or (result.is_heard and shortfall <= 1):
            probe.finish()
            return result
        expected = goal.seconds_for(result.relative_error, seconds)
        wanted = len(kept) * min(1.1 * shortfall**2, 4 if result.is_heard else 2)


def shift_since(measurement: SpeakerMeasurement, probe: Probe) -> float:
    """Play one more stretch, and say by how many samples the round trip has grown."""
    probe.ramp()
    glimpses = _play_stretch(probe).glimpses
    probe.finish()
    microphone = strongest(measurement.fits)[0]
    shift = shift_between(glimpses[microphone], measurement.glimpses[microphone])
    return round(shift / probe.frame) * probe.frame


def _play_stretch(probe: Probe) -> _Span:
    start = probe.length
    probe.play(STRETCH_SECONDS)
    fresh = probe.ticks[start:]
    taps = round(STRETCH_SECONDS * probe.rate) // 4
    recent = probe.ticks[max(0, start - taps) :]
    glimpses = {
        microphone: glimpse(
            Stretch(probe.played(recent), signal_of(recent, microphone), len(recent) - len(fresh)),
            whitener,
            taps,
        )
        for microphone, whitener in probe.background.whiteners.items()
    }
    is_clipped = any(clipped_share(fresh, mic) > CLIPPED_SHARE for mic in glimpses)
    is_broken = is_clipped or bool(fresh.flags & (Flag.GAP | Flag.NOT_FINITE))
    return _Span(start, probe.length, glimpses, is_broken)


def _usable(spans: list[_Span]) -> list[_Span]:
    whole = [span for span in spans if not span.is_broken]
    if not whole:
        return []
    spoiled = [find_spoiled([span.glimpses[mic] for span in whole]) for mic in whole[0].glimpses]
    return [span for span, *marks in zip(whole, *spoiled, strict=True) if not any(marks)]


def _fit(
    probe: Probe,
    kept: list[_Span],
    names: dict[str, str],
) -> SpeakerMeasurement:
    """Fit all usable stretches, each lined up with the round trip of the latest."""
    ticks, frame = probe.ticks, probe.frame
    result = SpeakerMeasurement(
        level_db=probe.level_db, safe_level_db=probe.safe_level_db, kept=len(kept)
    )
    result.xruns = int(ticks.where(Flag.XRUN).sum())
    if not kept:
        return result
    result.glimpses = latest = kept[-1].glimpses
    clock = max(probe.background.of_kind("error"), key=lambda mic: latest[mic].clarity)
    shifts = [round(shift_between(span.glimpses[clock], latest[clock]) / frame) for span in kept]
    result.moves = len(list(groupby(shifts))) - 1
    runs: list[tuple[int, int, int]] = []
    for span, shift in zip(kept, shifts, strict=True):
        is_joined = runs and runs[-1][1:] == (span.start, shift)
        runs.append((runs.pop()[0] if is_joined else span.start, span.stop, shift))
    # The speaker was silent before the probe began, so its history is known however far back.
    history = max(4096, round(_LONGEST_RESPONSE_SECONDS * probe.rate))
    played = np.pad(probe.played(ticks), (history, 0))
    lined_up = {shift: delayed(played, shift * frame) for shift in set(shifts)}
    times = np.array([span.start for span in kept], dtype=float)
    blocks = Blocks([span.stop - span.start for span in kept], times, np.array(shifts) * frame)
    firs, longest = [], {}
    for microphone, name in names.items():
        heard = np.pad(signal_of(ticks, microphone), (history, 0))
        stretches = [
            Stretch(lined_up[shift][start : stop + history], heard[start : stop + history], history)
            for start, stop, shift in runs
        ]
        # Feedback at lag 0 would be an algebraic loop.
        earliest = int(kind_of(name) == "reverse")
        whitener = probe.background.whiteners[microphone]
        fit = partial(fit_fir, earliest=earliest, longest=history, whitener=whitener)
        steady, drift = steadied(stretches, fir := fit(stretches), blocks)
        firs.append(fit(steady) if drift.is_corrected else fir)
        longest[microphone], result.drifts[microphone] = max(steady, key=len), drift
    for microphone, fir in zip(names, refit_alike(*firs), strict=True):
        result.firs[microphone] = fir
        result.noises[microphone] = longest[microphone].residual(fir.path)
        result.fits[microphone] = describe_fit(fir, probe.rate, control_band(probe.rate))
    return result
