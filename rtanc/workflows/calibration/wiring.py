"""Faults in a rig's wiring, each named with its channel."""

from collections.abc import Mapping

from rtanc.control.measuring.channels import flag_of, kind_of, place_of, spoken
from rtanc.core.wiring import Wiring
from rtanc.fitting.verdict import Finding
from rtanc.workflows.calibration.result import Microphone
from rtanc.workflows.calibration.survey import Survey

_ABOVE_HISS_DB = 15.0


def check_hearing(
    heard: Survey, microphones: Mapping[str, Microphone], wiring: Wiring
) -> list[Finding]:
    """A microphone works if it hears a speaker, or the same noise as another one.

    If none does either, those that hear more than their own hiss work.
    """
    noise, hearing = heard.stand_in or heard.background, heard.arrivals("control")
    sharing = [name for name in microphones if noise.shares_noise(name)]
    if len(noise.pairs) == 1 and heard.noise:
        sharing = list(microphones)
    working = {*hearing, *sharing} or {
        name
        for name, microphone in microphones.items()
        if microphone.level_dbfs > microphone.noise_floor_dbfs + _ABOVE_HISS_DB
    }
    if working and (dead := [name for name in microphones if name not in working]):
        return [_dead_microphone(name, microphones[name].channel) for name in dead]
    can_hear = bool(hearing or sharing or heard.noise)
    silent = [
        _silent_speaker(name, wiring.controls[place_of(name)], bool(each.heard_by), can_hear)
        for name, each in heard.of_kind("control").items()
        if not each.is_heard
    ]
    return silent or [
        Finding(
            "deaf-error",
            "fault",
            f"{spoken(name).capitalize()}, on input {microphone.channel}, hears the noise but no "
            f"control speaker. Move it downstream of the speakers, or check {flag_of(name)}.",
        )
        for name, microphone in microphones.items()
        if kind_of(name) == "error" and name not in hearing
    ]


def check_noise_speakers(heard: Survey) -> list[Finding]:
    dead = [
        Finding(
            "dead-noise-speaker",
            "fault",
            f"No microphone hears {spoken(name)}. Check its amplifier and leads, or leave out "
            f"{flag_of(name)}.",
        )
        for name, measurement in heard.of_kind("noise").items()
        if not measurement.heard_by
    ]
    if dead or heard.stand_in is None or heard.noise is None:
        return dead
    message = (
        "The duct was quiet, so the figures are for broadband noise from the noise speaker. "
        "Calibrate again with the real noise running."
    )
    return [Finding("stand-in-noise", "note", message)]


def corrected_swap(wiring: Wiring) -> Finding:
    message = (
        f"The microphones are swapped: the noise reaches input {wiring.reference} first, so that "
        f"is the reference, and input {wiring.error} is the error microphone. Use the rig file, "
        "which has them that way, or swap the leads and calibrate again."
    )
    return Finding("swapped-microphones", "warning", message)


def swap_among_several(reference: Microphone, error: Microphone) -> Finding:
    message = (
        f"The microphones are swapped: the noise reaches input {error.channel}, an error "
        f"microphone, before input {reference.channel}, a reference microphone. List the inputs "
        "nearest to the noise in --reference-channel, and the others in --error-channel."
    )
    return Finding("swapped-microphones", "fault", message)


def _dead_microphone(name: str, channel: int) -> Finding:
    message = (
        f"{spoken(name).capitalize()}, on input {channel}, is dead: it hears neither a speaker "
        "nor any noise that another microphone hears. Check its lead, its power, its gain and "
        f"{flag_of(name)}."
    )
    return Finding(f"dead-{kind_of(name)}", "fault", message)


def _silent_speaker(name: str, output: int, is_heard_upstream: bool, can_hear: bool) -> Finding:
    who = "No error microphone" if is_heard_upstream else "No microphone"
    cause = f"{who} hears {spoken(name)} on output {output}."
    if can_hear:
        remedy = (
            "The microphones work, since they hear other sound. Check the amplifier, its volume, "
            f"the speaker's leads and {flag_of(name)}."
        )
        return Finding("dead-speaker", "fault", f"{cause} {remedy}")
    remedy = (
        "No noise is heard either. Check the amplifier and the leads, the microphones' power, "
        "and the channel options."
    )
    return Finding("nothing-heard", "fault", f"{cause} {remedy}")
