"""The paths from one speaker to both microphones, measured until they are good enough."""

from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from rtanc.core.spectra import whitening_filter
from rtanc.core.types import Array, Progress
from rtanc.fitting.fir import FirFit, fit_fir, refit_alike
from rtanc.fitting.paths import PathFit, describe_fit
from rtanc.fitting.screening import Glimpse, delayed, find_spoiled, glimpse, shift_between
from rtanc.fitting.stretch import Stretch
from rtanc.kernel.ticks import Flag
from rtanc.workflows.identification.probe import CLIPPED_SHARE, MICROPHONES, Probe, clipped_share

STRETCH_SECONDS = 2.0
#: A model is good enough at this relative error: 50 dB below the response.
_TARGET_ERROR = 0.003
_LONGEST_RESPONSE = 4096
#: A speaker that cannot be heard by now will not give a usable model later.
_PATIENCE_SECONDS = 8.0


def control_band(rate: float) -> tuple[float, float]:
    """From the lowest that a speaker gives to the highest that the converters pass."""
    return min(20.0, rate / 50), min(800.0, 0.32 * rate)


@dataclass(frozen=True, eq=False)
class _Span:
    start: int
    stop: int
    glimpses: dict[str, Glimpse]
    is_broken: bool


@dataclass(eq=False)
class SpeakerMeasurement:
    """``firs`` and ``fits`` are by microphone, and empty if no stretch could be used."""

    firs: dict[str, FirFit] = field(default_factory=dict)
    fits: dict[str, PathFit] = field(default_factory=dict)
    level_db: float = 0.0
    safe_level_db: float = 0.0
    kept: int = 0
    spoiled: int = 0
    moves: int = 0
    xruns: int = 0


def measure_speaker(
    probe: Probe,
    names: dict[str, str],
    seconds: float,
    progress: Progress,
    target: float = _TARGET_ERROR,
) -> SpeakerMeasurement:
    """Play until the relative error is ``target``, or for ``seconds``.

    ``names`` gives the path to each microphone.
    """
    task = f"Measuring the {' and '.join(names.values())} paths"
    whiteners = {mic: whitening_filter([getattr(probe.background, mic)]) for mic in MICROPHONES}
    progress(task, 0.0)
    probe.ramp()
    spans: list[_Span] = []
    wanted = 2.0
    while True:
        spans.append(_play_stretch(probe, whiteners))
        progress(task, min(1.0, probe.length / probe.rate / seconds))
        is_last = len(spans) > 1 and probe.length / probe.rate + STRETCH_SECONDS > seconds
        kept = _usable(spans)
        if len(kept) < wanted and not is_last:
            continue
        result = _fit(probe, kept, names, whiteners)
        result.spoiled = len(spans) - len(kept)
        error = max((f.relative_error for f in result.fits.values() if f.is_measured), default=1.0)
        is_heard = bool(result.firs) and result.firs["error"].responds
        if is_last or (is_heard and error <= target):
            return result
        if not is_heard and len(kept) * STRETCH_SECONDS >= _PATIENCE_SECONDS:
            return result
        wanted = len(kept) * min(1.1 * (error / target) ** 2, 4 if is_heard else 2)


def _play_stretch(probe: Probe, whiteners: dict[str, Array]) -> _Span:
    start, fresh = probe.length, probe.play(STRETCH_SECONDS)
    taps = round(STRETCH_SECONDS * probe.rate) // 4
    recent = probe.ticks[max(0, start - taps) :]
    glimpses = {
        microphone: glimpse(
            Stretch(probe.played(recent), getattr(recent, microphone), len(recent) - len(fresh)),
            whitener,
            taps,
        )
        for microphone, whitener in whiteners.items()
    }
    is_clipped = any(clipped_share(fresh, mic) > CLIPPED_SHARE for mic in MICROPHONES)
    is_broken = is_clipped or bool(fresh.flags & (Flag.GAP | Flag.NOT_FINITE))
    return _Span(start, probe.length, glimpses, is_broken)


def _usable(spans: list[_Span]) -> list[_Span]:
    whole = [span for span in spans if not span.is_broken]
    if not whole:
        return []
    spoiled = [find_spoiled([span.glimpses[mic] for span in whole]) for mic in MICROPHONES]
    return [span for span, *marks in zip(whole, *spoiled, strict=True) if not any(marks)]


def _fit(
    probe: Probe,
    kept: list[_Span],
    names: dict[str, str],
    whiteners: dict[str, Array],
) -> SpeakerMeasurement:
    """Fit all usable stretches, each lined up with the round trip of the latest."""
    ticks, frame = probe.ticks, probe.frame
    result = SpeakerMeasurement(
        level_db=probe.level_db, safe_level_db=probe.safe_level_db, kept=len(kept)
    )
    result.xruns = int(ticks.where(Flag.XRUN).sum())
    if not kept:
        return result
    anchor = kept[-1].glimpses["error"]
    shifts = [round(shift_between(span.glimpses["error"], anchor) / frame) for span in kept]
    result.moves = len(list(groupby(shifts))) - 1
    runs: list[tuple[int, int, int]] = []
    for span, shift in zip(kept, shifts, strict=True):
        is_joined = runs and runs[-1][1:] == (span.start, shift)
        runs.append((runs.pop()[0] if is_joined else span.start, span.stop, shift))
    # The speaker was silent before the probe began, so its history is known however far back.
    history = _LONGEST_RESPONSE
    played = np.pad(probe.played(ticks), (history, 0))
    lined_up = {shift: delayed(played, shift * frame) for shift in set(shifts)}
    firs = []
    for microphone, name in names.items():
        heard = np.pad(getattr(ticks, microphone), (history, 0))
        stretches = [
            Stretch(lined_up[shift][start : stop + history], heard[start : stop + history], history)
            for start, stop, shift in runs
        ]
        # Feedback at lag 0 would be an algebraic loop.
        earliest = int(name == "reverse")
        firs.append(
            fit_fir(stretches, earliest=earliest, longest=history, whitener=whiteners[microphone])
        )
    for microphone, fir in zip(names, refit_alike(*firs), strict=True):
        result.firs[microphone] = fir
        result.fits[microphone] = describe_fit(fir, probe.rate, control_band(probe.rate))
    return result
