"""Measures how the round trip differs from the model's, and whether the model still fits."""

import logging
import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rtanc.control.loop_model import shifted, shifted_path
from rtanc.control.matching import REACH, SIGNIFICANT, Echo, Match
from rtanc.control.probe import Prober, steady_power
from rtanc.control.tap import Tap
from rtanc.core.model import AcousticPath, Model
from rtanc.errors import RigError
from rtanc.kernel.ticks import Flag, Ticks
from rtanc.signals.spectra import power_spectrum, shared_power

log = logging.getLogger(__name__)

GAIN_TOLERANCE_DB = 3.0
_PROBE_BELOW_DB = 6.0
_MOST_UNEXPLAINED = 0.2
_MOST_DISAGREEMENT = 2.5e-4  # seconds, between the two microphones
_ECHO_SECONDS = 0.12
_AGAIN = "If that is intended, run `rtanc identify` again."


@dataclass(frozen=True)
class Alignment:
    """``model`` is the corrected loop. Times are in samples at the control rate.

    ``reverse_misfit`` is the reverse path's error as a share of its size, and ``stray_feedback``
    the gain of a reverse path that the model lacks.
    """

    model: Model
    shift: float = 0.0
    shift_error: float = 0.0
    reverse_misfit: float = 0.0
    stray_feedback: float = 0.0
    measured: bool = False


def align(tap: Tap, prober: Prober, model: Model, correct_gains: bool) -> Alignment:
    """Probe with control off. Takes under 4.5 s of audio. Raises RigError on a mismatch."""
    secondary, reach = model.require("secondary", "a controller"), round(REACH * model.rate)
    quiet = tap.read(0.4)
    _check_inputs(quiet)
    level = prober.level(secondary, steady_power(quiet.error), _PROBE_BELOW_DB)
    heard = prober.sound(secondary, level, 1.85, quiet)
    frames_per_sample = tap.engine.device_rate / model.rate
    if Echo(heard.probe, heard.error).match(secondary, reach).heard:
        with suppress(RigError):  # a refusal takes two hearings
            return _judge(heard, model, frames_per_sample, correct_gains)
        quiet = tap.read(0.2)
        level = prober.level(secondary, steady_power(quiet.error), _PROBE_BELOW_DB)
    else:
        # The noise rose, or the error microphone is dead. A louder probe tells the causes apart.
        quiet, path = heard[-len(quiet) :], model.reverse or secondary
        by_error = prober.level(secondary, steady_power(quiet.error), _PROBE_BELOW_DB)
        by_reference = prober.level(path, steady_power(quiet.reference), _PROBE_BELOW_DB)
        level = min(max(by_error, by_reference), 300 * level)
    heard = prober.sound(secondary, level, 1.4, quiet)
    return _judge(heard, model, frames_per_sample, correct_gains)


def _check_inputs(ticks: Ticks) -> None:
    if ticks.where(Flag.NOT_FINITE).mean() > 0.01:
        raise RigError("The inputs are not finite numbers. Check the audio driver.")
    for name, signal, clipped in (
        ("reference", ticks.reference, Flag.REFERENCE_CLIPPED),
        ("error", ticks.error, Flag.ERROR_CLIPPED),
    ):
        if ticks.where(clipped).mean() > 0.05:
            raise RigError(
                f"The {name} microphone is clipping (RMS {signal.std():.2g} of full scale). "
                "Turn the noise down, or turn the input's gain down and identify the rig again."
            )


def _judge(heard: Ticks, model: Model, frames_per_sample: float, correct_gains: bool) -> Alignment:
    _check_inputs(heard)
    reach = round(REACH * model.rate)
    echoes = {
        "secondary": Echo(heard.probe, heard.error),
        "reverse": Echo(heard.probe, heard.reference),
    }
    matches = {name: echoes[name].match(path, reach) for name, path in model.paths.items()}
    found = {name: match for name, match in matches.items() if match.heard}
    misfits = {name: _misfit(echoes[name], model, name, match) for name, match in found.items()}
    wrong = _complaint(model, matches, misfits)
    if wrong:
        raise RigError(_swap_complaint(model, echoes, matches) or wrong)
    if not found:
        log.warning("The probe was lost in the noise, so the model is used unchecked.")
        return Alignment(model)

    weights = [match.lag_error**-2 for match in found.values()]
    lag = np.average([match.lag for match in found.values()], weights=weights)
    shift = round(lag * frames_per_sample) / frames_per_sample
    paths = shifted(model, shift).paths
    for name, match in found.items():
        if correct_gains and name in paths and abs(match.gain - 1) > 0.02 + 4 * match.gain_error:
            paths[name] = paths[name].scaled(match.gain)

    stray = 0.0
    if model.reverse is None:
        _check_reference(heard)
        lags = _echo_lags(model, paths["secondary"])
        stray = math.sqrt(echoes["reverse"].unexplained(None, lags))
        if stray:
            log.warning(
                "The reference microphone hears the speaker, but the model has no reverse path. "
                "Control is held back to stay stable. Run `rtanc identify` to measure it."
            )
    return Alignment(
        Model(model.rate, paths["secondary"], paths.get("reverse")),
        shift,
        shift_error=sum(weights) ** -0.5,
        reverse_misfit=math.sqrt(misfits.get("reverse", 0.0)),
        stray_feedback=stray,
        measured=True,
    )


def _check_reference(heard: Ticks) -> None:
    """With no reverse path to probe, it must at least hear a noise that the other one does."""
    before_probe = heard.error[: max(64, int(np.argmax(heard.probe != 0)))]
    spectrum = power_spectrum([before_probe], 33)[1:20]
    is_noisy = spectrum.max() > 30 * spectrum.min()  # hiss is white
    is_faint = heard.reference.var() < 1e-3 * heard.error.var()
    if is_noisy and is_faint and shared_power([heard.reference], [heard.error]) < 0.2:
        raise RigError(
            "The reference microphone is silent: it does not hear the noise. "
            "Check its cable, its phantom power and --reference-channel."
        )


def _echo_lags(model: Model, path: AcousticPath) -> int:
    """Enough lags to hold the direct sound and the first echoes."""
    peak = int(np.argmax(abs(path.impulse_response(-30))))
    return min(peak + round(_ECHO_SECONDS * model.rate), round(0.4 * model.rate))


def _misfit(echo: Echo, model: Model, name: str, match: Match) -> float:
    # A model with no converters is not band-limited, so a fraction of a sample would distort it.
    nearest = round(match.lag)
    lag = nearest if abs(match.lag - nearest) < 3 * match.lag_error else match.lag
    path = shifted_path(model.paths[name], lag).scaled(match.gain)
    return echo.unexplained(path, _echo_lags(model, path))


def gain_has_changed(match: Match) -> bool:
    tolerance, doubt = 10 ** (GAIN_TOLERANCE_DB / 20), 4 * match.gain_error
    return not 1 / tolerance - doubt < match.gain < tolerance + doubt


def _complaint(model: Model, matches: dict[str, Match], misfits: dict[str, float]) -> str | None:
    """The first thing that is wrong, the most basic first."""
    microphones = {"secondary": "error", "reverse": "reference"}
    missing = [microphones[name] for name, m in matches.items() if m.audible and not m.heard]
    if missing and not misfits:
        return (
            "No microphone hears the control speaker: the speaker or the inputs are silent. "
            "Check the amplifier, the cables, phantom power and the channel options."
        )
    if missing:
        return (
            f"The {missing[0]} microphone is silent: it does not hear the control speaker. "
            f"Check its cable, its phantom power and --{missing[0]}-channel."
        )
    found = {name: matches[name] for name in misfits}
    lags = [match.lag for match in found.values()] or [0.0]
    doubt = SIGNIFICANT * sum(match.lag_error for match in found.values())
    apart = max(lags) - min(lags) > _MOST_DISAGREEMENT * model.rate + doubt
    if apart or max(misfits.values(), default=0.0) > _MOST_UNEXPLAINED:
        return (
            "The duct does not answer as the model says: the model is of another duct, or a "
            "microphone or the speaker has moved. Run `rtanc identify` again."
        )
    inverted = [microphones[name] for name, match in found.items() if match.gain < 0]
    if inverted:
        part = "speaker's leads" if len(inverted) == len(found) else f"{inverted[0]} microphone"
        return f"The polarity is reversed since identification. Check the {part}. {_AGAIN}"
    changes = [
        f"{20 * math.log10(match.gain):+.1f} dB at the {microphones[name]} microphone"
        for name, match in found.items()
        if gain_has_changed(match)
    ]
    if changes:
        return (
            f"The gain has changed since identification: {' and '.join(changes)}. "
            f"Set the amplifier and the inputs as they were. {_AGAIN}"
        )
    return None


def _swap_complaint(model: Model, echoes: dict[str, Echo], matches: dict[str, Match]) -> str | None:
    """Swapped, if each path fits the other microphone, and far better than its own."""
    other = {"secondary": "reverse", "reverse": "secondary"}
    crossed = {}
    for name, path in model.paths.items():
        crossed[name] = match = echoes[other[name]].match(path, round(REACH * model.rate))
        if not match.heard or _misfit(echoes[other[name]], model, name, match) > _MOST_UNEXPLAINED:
            return None
    lags = [match.lag for match in crossed.values()]
    if model.reverse is None and matches["secondary"].heard:
        return None
    if max(lags) - min(lags) > 2 * _MOST_DISAGREEMENT * model.rate:
        return None
    return (
        "The microphones are swapped: each input answers as the other did. "
        "Swap the cables, or --reference-channel and --error-channel."
    )
