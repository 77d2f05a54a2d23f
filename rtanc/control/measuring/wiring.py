"""Names a wiring fault from a measurement alone, with no model to compare it with."""

from rtanc.control.control_rate import noise_lead
from rtanc.control.measuring.background import MICROPHONES, Background
from rtanc.control.measuring.speaker import SpeakerMeasurement
from rtanc.fitting.timing import first_arrival
from rtanc.fitting.verdict import Finding

#: A difference between two arrivals that is no accident of measurement: 17 cm of duct.
_CLEARLY_SOONER_SECONDS = 5e-4
#: A microphone with under this share of the other's power is not just the less sensitive one.
_FAINT_SHARE = 0.01
_SWAP = "Swap the cables, or --reference-channel and --error-channel."


def check_microphones(background: Background) -> list[Finding]:
    """Before any sound: one microphone hears a noise, and the other only its own hiss."""
    deaf = [mic for mic in MICROPHONES if not background.hears_noise(mic)]
    if len(deaf) != 1 or background.is_shared:
        return []
    if background.power[deaf[0]] > _FAINT_SHARE * max(background.power.values()):
        return []
    return [_dead(deaf[0], "it does not hear the noise that the other microphone hears")]


def check_wiring(measurement: SpeakerMeasurement, background: Background) -> list[Finding]:
    """The most basic fault that the control speaker's sound shows, if any.

    What is only suspected is a warning.
    """
    heard_by = [mic for mic, fir in measurement.firs.items() if fir.responds]
    if not heard_by:
        advice = (
            "Both hear the noise, so the speaker is silent. Check the amplifier, its volume, the "
            "speaker's leads and --control-channel."
            if background.is_shared
            else "Either the speaker or both inputs are silent. Check the amplifier, its volume, "
            "the leads, phantom power and the channel options."
        )
        return [
            Finding("no-response", "fault", f"No microphone hears the control speaker. {advice}")
        ]
    if heard_by == ["reference"] and background.is_shared:
        reason = "both hear the noise, but only the reference input hears the speaker"
        return [_swapped(reason)]
    if len(heard_by) == 1:
        (deaf,) = MICROPHONES.keys() - heard_by
        if deaf == "error" or not background.hears_noise(deaf):
            return [_dead(deaf, "it does not hear the control speaker")]
    return _check_order(measurement, background.rate)


def _check_order(measurement: SpeakerMeasurement, rate: float) -> list[Finding]:
    noises = measurement.noises
    if (lead := noise_lead(noises["reference"], noises["error"], rate)) is not None:
        reason = f"the noise reaches the error input {-1000 * lead:.1f} ms before the reference"
        return [_swapped(reason)] if lead < -_CLEARLY_SOONER_SECONDS else []
    if not measurement.firs["reference"].responds:
        return []
    delays = {mic: first_arrival(fir.path, rate).seconds for mic, fir in measurement.firs.items()}
    if delays["reference"] > delays["error"] - _CLEARLY_SOONER_SECONDS:
        return []
    message = (
        "The microphones seem to be swapped: the speaker is nearer to the reference microphone "
        f"than to the error microphone. {_SWAP} If the rig is built that way, measure it with "
        "`rtanc identify`, and give that model to `run`."
    )
    return [Finding("swapped-microphones", "warning", message)]


def _swapped(reason: str) -> Finding:
    message = f"The microphones are swapped: {reason}. {_SWAP}"
    return Finding("swapped-microphones", "fault", message)


def _dead(microphone: str, reason: str) -> Finding:
    message = (
        f"The {microphone} microphone is silent: {reason}. "
        f"Check its cable, its phantom power, its gain and --{microphone}-channel."
    )
    return Finding(f"dead-{microphone}", "fault", message)
