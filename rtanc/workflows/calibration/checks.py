"""What holds back a rig whose wiring is sound, and what to change."""

from collections.abc import Mapping

from rtanc.control.causes.limit import Cause
from rtanc.control.measuring.channels import kind_of, spoken
from rtanc.fitting.verdict import Finding
from rtanc.signals.bands import is_intrusive, louder_bands, louder_warnings
from rtanc.workflows.calibration.forecast import Forecast
from rtanc.workflows.calibration.result import CM_PER_MS, COMFORTABLE_MS, Microphone, Timing

_LOUD_PEAK_DBFS, _QUIET_LEVEL_DBFS = -6.0, -60.0
#: Past this error in the model, the stability margin starts to cost attenuation.
_COSTLY_ERROR = 0.05
_PLENTY_DB = 30.0


def check_levels(microphones: Mapping[str, Microphone], has_noise: bool) -> list[Finding]:
    findings = []
    for name, microphone in microphones.items():
        if microphone.peak_dbfs > _LOUD_PEAK_DBFS:
            message = (
                f"The noise peaks at {microphone.peak_dbfs:.0f} dBFS on {spoken(name)}, "
                f"close to clipping. Turn input {microphone.channel} down by "
                f"{microphone.peak_dbfs + 12:.0f} dB."
            )
            findings.append(Finding("near-clipping", "warning", message))
        elif has_noise and microphone.level_dbfs < _QUIET_LEVEL_DBFS:
            message = (
                f"The noise is only {microphone.level_dbfs:.0f} dBFS on {spoken(name)}. "
                f"Turn input {microphone.channel} up, to lift it above the interface's own noise."
            )
            findings.append(Finding("low-level", "note", message))
    return findings


def check_polarity(microphones: Mapping[str, Microphone]) -> list[Finding]:
    heard = [name for name, microphone in microphones.items() if microphone.polarity]
    inverted = [name for name in heard if microphones[name].polarity == -1]
    if not inverted:
        return []
    parts = {f"inverted-{kind_of(name)}": spoken(name).capitalize() for name in inverted}
    if inverted == heard:
        parts = {"inverted-speaker": "The speaker or its amplifier"}
    harmless = "The model will include that, so it does no harm unless the leads change later."
    return [
        Finding(code, "note", f"{part} inverts the signal. {harmless}")
        for code, part in parts.items()
    ]


def check_feedback(timing: Timing, has_noise: bool) -> list[Finding]:
    """For a rig with no reference microphone."""
    if not has_noise or timing.loop_delay_ms is None:
        message = (
            "The duct is quiet, so the attenuation is not known. Start the noise, and calibrate "
            "again."
        )
        return [Finding("no-noise", "warning", message)]
    message = (
        f"With no reference microphone, only noise that can be foretold {timing.loop_delay_ms:.1f} "
        "ms ahead is cancelled: tones, and narrow bands. To shorten that time, put the error "
        "microphone nearer to the speaker."
    )
    return [Finding("feedback-only", "note", message)]


def check_timing(timing: Timing, has_noise: bool, is_noise_wide: bool) -> list[Finding]:
    loop, reverse, lead = timing.loop_delay_ms, timing.reverse_delay_ms, timing.lead_ms
    if lead is None or loop is None:
        return _without_lead(timing, has_noise, is_noise_wide)
    findings = _check_margin(lead, loop)
    if reverse is not None and loop - reverse > 0.9 * lead > 0.5:
        message = (
            "The control speaker's sound passes the reference microphone first, as the noise "
            "does. Put the speaker between the microphones, or check that --control-channel is "
            "not the noise speaker's output."
        )
        findings.insert(0, Finding("speaker-upstream", "warning", message))
    return findings


def _check_margin(lead: float, loop: float) -> list[Finding]:
    missing = COMFORTABLE_MS - (lead - loop)
    remedy = (
        f"Put {CM_PER_MS * missing:.0f} cm more between the reference microphone and the speaker, "
        f"or cut the round trip by {missing:.1f} ms: try a shorter --period."
    )
    if lead < loop:
        message = (
            "The duct is too short for the latency: the anti-noise comes "
            f"{loop - lead:.1f} ms late, which is {CM_PER_MS * (loop - lead):.0f} cm of duct. "
            f"Tones still cancel, but broadband noise only as far as it can be predicted. {remedy}"
        )
        return [Finding("duct-too-short", "warning", message)]
    if missing > 0.1:
        return [Finding("tight-margin", "note", f"The causality margin is slim. {remedy}")]
    return []


def check_outlook(forecast: Forecast, timing: Timing, model_error: float) -> list[Finding]:
    """``model_error`` is what a full identification would leave, with the noise as it is."""
    findings, limit = [], forecast.limit
    if model_error > _COSTLY_ERROR:
        message = (
            "The speaker is weak against the noise, so a model measured now would be good to "
            f"only {model_error:.0%}, and the attenuation is hard to foretell. Turn the amplifier "
            "up and loud inputs down, raise any --level, or identify with the noise off."
        )
        findings.append(Finding("weak-speaker", "warning", message))
    if limit and forecast.attenuation_db < _PLENTY_DB and limit.limited_by != Cause.NOT_KNOWN:
        # A negative margin has its own warning.
        is_news = limit.limited_by != Cause.LATENCY or (timing.margin_ms or 0) >= 0
        is_poor = is_news and forecast.attenuation_db < 10
        message = str(limit).replace(", then identify again", "")
        findings.append(Finding("limited", "warning" if is_poor else "note", message))
    louder = louder_bands(forecast.bands)
    is_poor = forecast.attenuation_db < _PLENTY_DB and is_intrusive(louder, forecast.bands)
    for sentence in louder_warnings(louder):
        message = sentence.replace("makes", "will make")
        findings.append(Finding("louder-bands", "warning" if is_poor else "note", message))
    return findings


def _without_lead(timing: Timing, has_noise: bool, is_noise_wide: bool) -> list[Finding]:
    loop, reverse = timing.loop_delay_ms, timing.reverse_delay_ms
    if has_noise and is_noise_wide:
        message = (
            "Echoes hide the noise's direct sound, or the noise has several sources, so the "
            "causality margin is not known. The forecast does not depend on it. To measure it, "
            "put a noise speaker at the source and give --noise-channel."
        )
        findings = [Finding("no-lead", "note", message)]
    elif has_noise:
        message = (
            "The noise is too narrow in band to time, so the causality margin is not known. "
            "Steady tones need none. To measure it, wire a noise speaker and give --noise-channel."
        )
        findings = [Finding("no-lead", "note", message)]
    else:
        message = (
            "The microphones share no noise, so the margin and the attenuation are not known. "
            "Start the noise and calibrate again. If it is running, they hear mostly turbulence "
            "or their own hiss: shield them from the flow."
        )
        findings = [Finding("no-noise", "warning", message)]
    if loop is not None and reverse is not None:
        if reverse < loop:
            message = (
                "The speaker is nearer to the reference microphone than to the error microphone, "
                "so they may be swapped. The reference is the one nearer to the noise."
            )
            findings.append(Finding("maybe-swapped", "warning", message))
        elif reverse > 2 * loop:  # the electronics take no longer than the whole loop does
            message = (
                "By the speaker's delays alone, the causality margin is at least "
                f"{reverse - 2 * loop:.1f} ms, or {CM_PER_MS * (reverse - 2 * loop):.0f} cm."
            )
            findings.append(Finding("margin-bound", "note", message))
    return findings
