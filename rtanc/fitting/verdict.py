"""What a measurement is worth, in words."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from rtanc.fitting.drift import NEGLIGIBLE_ERROR, Drift
from rtanc.fitting.paths import PathFit

#: Errors up to this leave a controller nearly all of its stability margin.
_GOOD_ERROR = 0.03
#: A rig's own noise errs both of its paths alike, and most of that drops out of the controller.
GOOD_RANDOM_ERROR = 0.06
#: Three standard errors of this size could turn the phase by 90 degrees.
_USELESS_ERROR = 1 / 3
#: No one model stands for a path that changes by this share during its take.
_UNSTEADY_ERROR = 0.1
_ENDS = {
    "secondary": ("control speaker", "error microphone"),
    "reverse": ("control speaker", "reference microphone"),
    "primary": ("noise speaker", "error microphone"),
    "source": ("noise speaker", "reference microphone"),
}


@dataclass(frozen=True)
class Finding:
    """``code`` is for scripts. ``message`` gives the cause and then what to change."""

    code: str
    severity: Literal["note", "warning", "fault"]
    message: str

    def __str__(self) -> str:
        return f"{self.severity.capitalize()}: {self.message}"


@dataclass(frozen=True)
class Verdict:
    """The findings, the gravest first."""

    findings: tuple[Finding, ...] = ()

    @classmethod
    def of(cls, findings: Iterable[Finding]) -> "Verdict":
        order = ("fault", "warning", "note")
        return cls(tuple(sorted(findings, key=lambda finding: order.index(finding.severity))))

    @property
    def grade(self) -> Literal["good", "fair", "failed"]:
        severities = {finding.severity for finding in self.findings}
        return "failed" if "fault" in severities else "fair" if "warning" in severities else "good"

    @property
    def codes(self) -> set[str]:
        return {finding.code for finding in self.findings}

    @property
    def faults(self) -> str:
        return " ".join(each.message for each in self.findings if each.severity == "fault")


def judge_paths(fits: Mapping[str, PathFit], *, is_recording: bool = False) -> list[Finding]:
    """What is wrong with each path. In a live rig, having no acoustic feedback is not."""
    findings = []
    for name, fit in fits.items():
        speaker, microphone = _ENDS[name]
        is_ill_formed = fit.relative_error > 2 * fit.measurement_error
        good_error = _GOOD_ERROR if is_recording or is_ill_formed else GOOD_RANDOM_ERROR
        if not fit.is_measured and is_recording:
            message = (
                "The response does not follow the excitation. Check that --excitation and "
                "--response are the right way round, were recorded together, and are well above "
                "the noise. An impulse response goes through `rtanc model import` instead."
            )
            findings.append(Finding("no-response", "fault", message))
        elif not fit.is_measured and name == "reverse":
            if not fits["secondary"].is_measured:
                continue
            message = (
                f"The {microphone} does not hear the {speaker}, so the model has no reverse path. "
                "If nothing stands between them, check that microphone."
            )
            findings.append(Finding("no-reverse-path", "note", message))
        elif not fit.is_measured:
            message = (
                f"The {microphone} does not hear the {speaker} above the noise. Check the "
                "amplifier, the leads and the channels; `rtanc calibrate` tests each of them."
            )
            findings.append(Finding("no-response", "fault", message))
        elif name == "secondary" and not is_recording and fit.measurement_error > _USELESS_ERROR:
            message = (
                f"The {speaker} is too weak against the noise: where the noise is, its path is "
                f"known only to {fit.measurement_error:.0%}. Turn the amplifier up, or measure "
                "with the noise off."
            )
            findings.append(Finding("too-noisy", "fault", message))
        elif fit.relative_error > good_error:
            remedy = "Raise --time-limit or --louder, or measure with the noise off."
            if is_recording:
                remedy = "Record for longer, louder, or with the noise off."
            if is_ill_formed:
                remedy = (
                    f"The data allow {fit.measurement_error:.2%}: give a higher --order, "
                    "or leave the choice to validation."
                )
            message = f"The {name} path is known only to {fit.relative_error:.1%}. {remedy}"
            findings.append(Finding("uncertain", "warning", message))
    return findings


def judge_recorded_drift(drift: Drift, change: float) -> list[Finding]:
    """``drift`` was taken out of a recording, and the path still varies by the share ``change``."""
    if change > _GOOD_ERROR:
        message = (
            f"The path changed by {change:.0%} during the take, in a way that cannot be taken "
            "out. Samples were lost, a clock or a gain drifted unevenly, or something moved. "
            "Record both signals on one interface with automatic gain control off, or cut the "
            "take to a steady part."
        )
        if change > _UNSTEADY_ERROR:
            return [Finding("path-changed", "fault", message)]
        return [Finding("path-changed", "warning", message), *judge_recorded_drift(drift, 0.0)]
    return _name_drift(drift, delay_at="the start of the take", gain_at="the take as a whole")


def judge_live_drift(drifts: Iterable[Drift]) -> list[Finding]:
    """Each kind is named once, with the figures of the microphone that drifted most."""
    drifts = list(drifts)
    if any(drift.is_broken for drift in drifts):
        message = (
            "The speaker's sound came and went, or changed its sign, during the measurement. "
            "Check the amplifier and look for a loose lead, and then measure again."
        )
        return [Finding("path-changed", "fault", message)]
    worst = {
        finding.code: finding
        for drift in sorted(drifts, key=lambda drift: drift.error)
        for finding in _name_drift(drift, delay_at="the end of the take", gain_at="its end")
    }
    return list(worst.values())


def _name_drift(drift: Drift, *, delay_at: str, gain_at: str) -> list[Finding]:
    """Names a drift that was taken out. The last two say which delay and gain the model has."""
    clock = (
        f"Clock drift: the response ran {1e6 * abs(drift.skew):.3g} ppm "
        f"{'slow' if drift.skew > 0 else 'fast'} against the excitation, and its delay moved by "
        f"{drift.delay_samples:.3g} samples. That was corrected, and the model has the delay of "
        f"{delay_at}. Control needs a steady delay, so play and record on one interface. If "
        "you did, let the duct's temperature settle."
    )
    gain = (
        f"Gain drift: the response {'rose' if drift.gain_db > 0 else 'fell'} by "
        f"{abs(drift.gain_db):.2g} dB during the take. That was corrected, and the model has the "
        f"gain of {gain_at}. Turn off any automatic gain control, let the amplifier and the "
        "speaker warm up, and leave the knobs alone."
    )
    found = ("clock-drift", drift.delay_error, clock), ("gain-drift", drift.gain_error, gain)
    return [
        Finding(code, "warning" if error > _GOOD_ERROR else "note", message)
        for code, error, message in found
        if error >= NEGLIGIBLE_ERROR
    ]
