"""Identify one path from a recorded excitation and response."""

import os
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from rtanc.control.measuring.origin import timestamp
from rtanc.core.model import PATH_NAMES
from rtanc.core.types import Array, FileName, Progress, no_progress
from rtanc.errors import InputError
from rtanc.fitting.drift import fit_steadied
from rtanc.fitting.fir import FirFit, fit_fir
from rtanc.fitting.paths import describe_fit
from rtanc.fitting.stretch import Stretch
from rtanc.fitting.verdict import Finding, Verdict, judge_paths, judge_recorded_drift
from rtanc.signals.spectra import power_spectrum
from rtanc.workflows.identification.result import RECORDINGS, Identification, ModelForm

_FEWEST_SAMPLES, _MOST_SAMPLES = 200, 1 << 24
_LONGEST_RESPONSE = 1 << 16
_QUIET_START = 16
_FEWEST_LINES = 16  # of a spectrum, in which a tone fills four


def identify_recordings(
    excitation: FileName | ArrayLike,
    response: FileName | ArrayLike,
    *,
    path: str = "secondary",
    rate: float | None = None,
    structure: str | None = None,
    order: int | Mapping[str, int] | None = None,
    delay: int | Mapping[str, int] | None = None,
    progress: Progress = no_progress,
) -> Identification:
    """Fit the named path to two signals that start at the same instant, at their own rate.

    Each is an array, a file, or ``FILE:VARIABLE``. ``rate`` is needed when no file gives it.
    ``structure`` is ``"fir"`` or ``"iir"``; an ``order`` alone means an IIR model.
    A clock or a gain that drifts during the take is corrected, and named in the verdict.
    """
    if path not in PATH_NAMES:
        raise InputError(f"There is no {path!r} path. Give one of {', '.join(PATH_NAMES)}.")
    form, sources = (
        ModelForm(structure, order, delay),
        {"excitation": excitation, "response": response},
    )
    (played, heard), rate = _read(sources, rate)
    count = min(len(played), len(heard))
    findings = _clipping(heard) + _narrowness(played[:count])
    if len(played) != len(heard):
        message = (
            f"The excitation has {len(played):,} samples and the response {len(heard):,}. "
            f"The first {count:,} of each were used."
        )
        findings.append(Finding("lengths-differ", "note", message))
    progress("Fitting the model", 0.0)
    longest = min(_LONGEST_RESPONSE, count // 3)

    def fit(played: Array, heard: Array) -> FirFit:
        return fit_fir([_stretch(played, heard, longest)], earliest=0, longest=longest)

    fir, drift, change = fit_steadied(played[:count], heard[:count], fit, longest)
    findings += judge_recorded_drift(drift, change)
    if fir.responds and not fir.held_out:
        message = (
            "The excitation passes each frequency only once, so a drifting clock or gain would "
            "not show. If the two signals were on different devices, play the sweep several times."
        )
        findings.append(Finding("drift-not-checked", "note", message))
    fits = {path: describe_fit(fir, rate, None, **form.of(path))}
    progress("Fitting the model", 1.0)
    files = {key: os.fspath(s) for key, s in sources.items() if isinstance(s, str | os.PathLike)}
    return Identification(
        rate=rate,
        fits=fits,
        verdict=Verdict.of(findings + judge_paths(fits, is_recording=True)),
        origin={"method": RECORDINGS, "date": timestamp(), "files": {path: files}},
        options={**files, "path": path, "rate": rate, **form.options()},
    )


def _read(
    sources: Mapping[str, FileName | ArrayLike], rate: float | None
) -> tuple[list[Array], float]:
    from rtanc.files.model_file import check_rate
    from rtanc.files.sources import read_signal

    signals, rates = [], [] if rate is None else [check_rate(rate)]
    for what, source in sources.items():
        if isinstance(source, str | os.PathLike):
            source, own_rate = read_signal(source, rate, require_rate=False, longest=_MOST_SAMPLES)
            rates += [] if own_rate is None else [own_rate]
        signals.append(_checked(what, source))
    if not rates:
        raise InputError("The recordings do not give their sample rate. Give it with --rate.")
    if max(rates) > min(rates) * (1 + 1e-6):
        raise InputError(
            f"The excitation is at {rates[0]:g} Hz and the response at {rates[-1]:g} Hz. "
            "Give two recordings at one rate."
        )
    if np.ptp(signals[0][: len(signals[1])]) == 0:
        raise InputError("The excitation is constant. Give the signal that the speaker played.")
    if np.array_equal(signals[0], signals[1]):
        raise InputError(
            "The excitation and the response are the same signal. "
            "Name a variable or channel for each, as in FILE:1 and FILE:2."
        )
    return signals, rates[0]


def _checked(what: str, values: ArrayLike) -> Array:
    try:
        signal = np.squeeze(np.asarray(values)).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"The {what} is not real numbers. Give one for each sample.") from None
    if signal.ndim != 1:
        raise InputError(f"The {what} has shape {signal.shape}. Give one channel.")
    if not _FEWEST_SAMPLES <= len(signal) <= _MOST_SAMPLES:
        raise InputError(
            f"The {what} has {len(signal):,} samples. Give from {_FEWEST_SAMPLES} to "
            f"{_MOST_SAMPLES:,}, and at least ten times the length of the impulse response."
        )
    if not (is_usable := np.abs(signal) < 1e30).all():
        index = int(np.argmin(is_usable))
        raise InputError(f"Sample {index} of the {what} is {signal[index]}. Cut or repair it.")
    return signal


def _stretch(played: Array, heard: Array, longest: int) -> Stretch:
    """A recording that starts from rest has a known history, so its first samples count too."""
    rest = [np.median(signal[:_QUIET_START]) for signal in (played, heard)]
    if np.ptp(heard[:_QUIET_START]) > 0.05 * heard.std() or abs(rest[0]) > 0.05 * played.std():
        return Stretch(played - played.mean(), heard - heard.mean())
    return Stretch(np.pad(played, (longest, 0)), np.pad(heard - rest[1], (longest, 0)), longest)


def _narrowness(played: Array) -> list[Finding]:
    """Any model fits a few tones, and held-out data cannot show that it is wrong elsewhere."""
    power = np.sort(power_spectrum([played], len(played) // 8 + 1))[::-1]
    if power[:_FEWEST_LINES].sum() < 0.999 * power.sum():
        return []
    message = (
        "The excitation is only a tone or a few, which says nothing of other frequencies. "
        "Play noise, a PRBS or a sweep."
    )
    return [Finding("too-narrow", "fault", message)]


def _clipping(heard: Array) -> list[Finding]:
    """Whatever its full scale, a clipped recording piles up at its extremes."""
    levels, counts = np.unique(heard, return_counts=True)
    share = (counts[0] + counts[-1]) / len(heard)
    if len(levels) < 50 or share < 2e-3 or counts[[0, -1]].max() < 5 * counts[1:-1].mean() + 5:
        return []
    message = f"The response is clipped in {share:.1%} of its samples. Record it at a lower level."
    return [Finding("clipping", "fault" if share > 0.05 else "warning", message)]
