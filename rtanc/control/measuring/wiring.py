"""Names a wiring fault from a measurement alone, with no model to compare it with."""

from collections.abc import Mapping
from itertools import product

from rtanc.control.control_rate import noise_lead
from rtanc.control.measuring.background import Background
from rtanc.control.measuring.channels import flag_of, kind_of, signal_of, spoken
from rtanc.control.measuring.speaker import SpeakerMeasurement
from rtanc.core.types import Array
from rtanc.fitting.timing import first_arrival
from rtanc.fitting.verdict import Finding

#: A difference between two arrivals that is no accident of measurement: 17 cm of duct.
_CLEARLY_SOONER_SECONDS = 5e-4
#: A microphone with under this share of another's power is not just the less sensitive one.
_FAINT_SHARE = 0.01

Measurements = Mapping[str, SpeakerMeasurement]


def check_microphones(background: Background) -> list[Finding]:
    """Before any sound: some microphones hear a noise, and others only their own hiss."""
    if background.is_quiet:
        return []
    faint = _FAINT_SHARE * max(background.power.values())
    other = "the other microphone" if len(background.microphones) == 2 else "another microphone"
    return [
        _dead(mic, f"it does not hear the noise that {other} hears")
        for mic in background.microphones
        if background.power[mic] <= faint
        and not (background.hears_noise(mic) or background.shares_noise(mic))
    ]


def check_wiring(speakers: Measurements, background: Background) -> list[Finding]:
    """The most basic faults that the control speakers' sound shows, if any.

    What is only suspected is a warning.
    """
    hearing = {mic for measurement in speakers.values() for mic in measurement.heard_by}
    if silent := [speaker for speaker, each in speakers.items() if not each.heard_by]:
        return [_unheard(speaker, background, bool(hearing)) for speaker in silent]
    references, errors = (background.of_kind(kind) for kind in ("reference", "error"))
    deaf = [mic for mic in background.microphones if mic not in hearing]
    for reference, error in product(references, errors):
        if error in deaf and reference in hearing and background.shares_noise(error):
            if len(references + errors) > 2:
                break  # any of the others may be the one that it changed places with
            reason = "both hear the noise, but only the reference input hears the speaker"
            return [_swapped(reference, error, reason)]
    source = "the control speaker" if len(speakers) == 1 else "any control speaker"
    dead = [
        _dead(mic, f"it does not hear {source}")
        for mic in deaf
        if kind_of(mic) == "error" or not background.hears_noise(mic)
    ]
    return dead or _check_order(speakers, list(product(references, errors)), background)


def _check_order(
    speakers: Measurements, pairs: list[tuple[str, str]], background: Background
) -> list[Finding]:
    """The noise reaches a reference microphone first, and a speaker's sound reaches it last."""
    noises, rate = next(iter(speakers.values())).noises, background.rate
    leads = {pair: _lead(pair, background, noises) for pair in pairs}
    timed = {pair: lead for pair, lead in leads.items() if lead is not None}
    if timed and (lead := min(timed.values())) < -_CLEARLY_SOONER_SECONDS:
        reason = f"the noise reaches the error input {-1000 * lead:.1f} ms before the reference"
        return [_swapped(*min(timed, key=timed.__getitem__), reason)]
    arrivals: dict[str, float] = {}
    for measurement in speakers.values():
        for mic in measurement.heard_by:
            seconds = first_arrival(measurement.firs[mic].path, rate).seconds
            arrivals[mic] = min(seconds, arrivals.get(mic, seconds))
    sooner = {
        (reference, error): arrivals[error] - arrivals[reference]
        for reference, error in pairs
        if (reference, error) not in timed and reference in arrivals
    }
    if max(sooner.values(), default=0.0) < _CLEARLY_SOONER_SECONDS:
        return []
    reference, error = max(sooner, key=sooner.__getitem__)
    message = (
        f"{_both(reference, error)} seem to be swapped: the speaker is nearer to "
        f"{spoken(reference)} than to {spoken(error)}. {_how_to_swap(reference, error)} If the "
        "rig is built that way, measure it with `rtanc identify`, and give that model to `run`."
    )
    return [Finding("swapped-microphones", "warning", message)]


def _lead(
    pair: tuple[str, str], background: Background, noises: Mapping[str, Array]
) -> float | None:
    """The noise's time from the first microphone to the second, if it can be timed.

    ``noises`` were heard beside the probe, and are longer than the background. But they hold the
    speaker's distortion, which travels the other way, and so can only show that all is well.
    """
    reference, error = pair
    if not background.hears_noise(error):
        return None
    alone = signal_of(background.ticks, reference), signal_of(background.ticks, error)
    if (lead := noise_lead(*alone, background.rate)) is not None:
        return lead
    lead = noise_lead(noises[reference], noises[error], background.rate)
    return lead if lead and lead > 0 else None


def _unheard(speaker: str, background: Background, others_are_heard: bool) -> Finding:
    remedy = f"Check the amplifier, its volume, the speaker's leads and {flag_of(speaker)}."
    if others_are_heard:
        advice = f"They hear the others, so this speaker is silent. {remedy}"
    elif all(map(background.hears_noise, background.microphones)):
        advice = f"The noise is heard, so the speaker is silent. {remedy}"
    else:
        advice = (
            "Either the speaker or the inputs are silent. Check the amplifier, its volume, "
            "the leads, phantom power and the channel options."
        )
    return Finding("no-response", "fault", f"No microphone hears {spoken(speaker)}. {advice}")


def _swapped(reference: str, error: str, reason: str) -> Finding:
    message = f"{_both(reference, error)} are swapped: {reason}. {_how_to_swap(reference, error)}"
    return Finding("swapped-microphones", "fault", message)


def _both(reference: str, error: str) -> str:
    if (reference, error) == ("reference", "error"):
        return "The microphones"
    return f"{spoken(reference).capitalize()} and {spoken(error)}"


def _how_to_swap(reference: str, error: str) -> str:
    return f"Swap the cables, or {flag_of(reference)} and {flag_of(error)}."


def _dead(microphone: str, reason: str) -> Finding:
    message = (
        f"{spoken(microphone).capitalize()} is silent: {reason}. "
        f"Check its cable, its phantom power, its gain and {flag_of(microphone)}."
    )
    return Finding(f"dead-{kind_of(microphone)}", "fault", message)
