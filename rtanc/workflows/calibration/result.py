"""What a calibration gives, and the rig file that it saves."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from rtanc.backends.devices import is_by_number
from rtanc.core.types import FileName
from rtanc.core.wiring import Wiring
from rtanc.errors import RigError
from rtanc.files.rig_writer import update_rig_file
from rtanc.fitting.paths import PathFit
from rtanc.fitting.timing import MicrophonePair
from rtanc.fitting.verdict import Verdict
from rtanc.workflows.calibration.forecast import Forecast
from rtanc.workflows.calibration.periods import PeriodTrial

CM_PER_MS = 34.3
#: A margin to build for: it covers the speaker's own lag, and a round trip that moves.
COMFORTABLE_MS = 1.0
#: Options that belong to one measurement, not to the rig.
_NOT_SAVED = ("noise", "snr", "seed", "fault")
_EXPECTED = (
    *("attenuation_db", "attenuation_dba", "in_band_attenuation_db"),
    *("tones_db", "broadband_db", "tone_frequencies"),
)


@dataclass(frozen=True, kw_only=True)
class Microphone:
    """Levels are with the speakers silent, below half the control rate. RMS 1 is 0 dBFS.

    The noise floor is what is left without the duct's noise. ``polarity`` is -1 when the control
    speaker's sound arrives inverted, and None when it does not arrive.
    """

    channel: int
    level_dbfs: float
    peak_dbfs: float
    noise_floor_dbfs: float
    clipped_share: float
    level_db_spl: float | None
    noise_floor_db_spl: float | None
    polarity: int | None


@dataclass(frozen=True)
class Timing:
    """In ms; None where it could not be measured.

    ``loop_delay_ms`` and ``reverse_delay_ms`` run from the controller's output, through the
    electronics and the duct, to the error and the reference microphone. ``lead_ms`` is how much
    sooner the noise passes the reference microphone than the error microphone.
    """

    loop_delay_ms: float | None = None
    reverse_delay_ms: float | None = None
    lead_ms: float | None = None
    #: Of the rate converters as they were, and at the fastest control rate that a run may choose.
    converters_ms: float = 0.0
    least_converters_ms: float = 0.0
    has_reference: bool = True

    @property
    def margin_ms(self) -> float | None:
        """The causality margin. Broadband noise cancels fully only when it is positive."""
        if self.lead_ms is None or self.loop_delay_ms is None:
            return None
        return self.lead_ms - self.loop_delay_ms

    @property
    def margin_cm(self) -> float | None:
        return None if self.margin_ms is None else CM_PER_MS * self.margin_ms

    @property
    def electronics_ms(self) -> float | None:
        """The interface and the converters, if the speaker lies between the microphones."""
        if self.lead_ms is None or self.loop_delay_ms is None or self.reverse_delay_ms is None:
            return None
        return max(0.0, (self.loop_delay_ms + self.reverse_delay_ms - self.lead_ms) / 2)

    @property
    def flight_ms(self) -> float:
        """From the speaker to the error microphone; 0 if that is not known."""
        if self.electronics_ms is None or self.loop_delay_ms is None:
            return 0.0
        return self.loop_delay_ms - self.electronics_ms

    @property
    def round_trip_ms(self) -> float | None:
        """The sound card's own. It errs long by the flight, where that is not known."""
        if self.loop_delay_ms is None:
            return None
        return max(0.0, self.loop_delay_ms - self.flight_ms - self.converters_ms)

    @property
    def duct_needed_m(self) -> float | None:
        """From the reference microphone to the speaker, for a comfortable margin."""
        if self.round_trip_ms is None or not self.has_reference:
            return None
        return CM_PER_MS * (self.round_trip_ms + self.least_converters_ms + COMFORTABLE_MS) / 100


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    """Everything is named by the role that was found: ``wiring`` has swapped inputs put right.

    With several of a kind, names are numbered, as in "error 2" and "secondary 2,1". ``noise`` holds
    the spectra and coherence of the two kinds of microphone, and ``fits`` the paths that were
    heard, from a short measurement. ``safe_level_dbfs`` is the loudest excitation (RMS) that
    overloads nothing. ``options`` repeat the calibration, under the command's long option names.
    ``periods`` are the sound card's settings that were tried.
    """

    rate: float
    wiring: Wiring
    microphones: Mapping[str, Microphone]
    noise: MicrophonePair
    fits: Mapping[str, PathFit]
    safe_level_dbfs: float | None
    timing: Timing
    forecast: Forecast | None
    verdict: Verdict
    origin: Mapping[str, Any]
    options: Mapping[str, Any]
    periods: tuple[PeriodTrial, ...] = ()

    @property
    def coherence(self) -> float | None:
        """The share of the noise that the reference microphones explain, if there are any."""
        return self.noise.mean_coherence if self.wiring.references else None

    def to_dict(self) -> dict[str, Any]:
        """The figures and the verdict, as plain data."""
        delays = (
            *("loop_delay_ms", "reverse_delay_ms", "lead_ms", "electronics_ms", "round_trip_ms"),
            *("margin_ms", "margin_cm", "duct_needed_m"),
        )
        expected = dict.fromkeys(_EXPECTED)
        if self.forecast:
            expected = {name: getattr(self.forecast, name) for name in expected}
        bands = self.forecast.bands if self.forecast else ()
        limit = self.forecast.limit if self.forecast else None
        figures = {
            "microphones": {name: asdict(each) for name, each in self.microphones.items()},
            "safe_level_dbfs": self.safe_level_dbfs,
            **{name: getattr(self.timing, name) for name in delays},
            "expected": expected
            | {name: limit and getattr(limit, name) for name in ("limited_by", "remedy", "gain_db")}
            | {"bands": [_rounded(asdict(band)) for band in bands]},
        }
        return {
            **self.origin,
            **_rounded(figures),
            "periods": [trial.to_dict() for trial in self.periods],
            "coherence": self.coherence and round(self.coherence, 6),
            "verdict": self.verdict.grade,
            "findings": [vars(finding) for finding in self.verdict.findings],
        }

    def save(self, file: FileName) -> None:
        """Write a rig file, or update one and keep its other options and its comments.

        A failed calibration writes nothing, and raises RigError.
        """
        if self.verdict.grade == "failed":
            raise RigError(f"The calibration failed. {self.verdict.faults}")
        settings = {key: value for key, value in self.options.items() if key not in _NOT_SAVED}
        if is_by_number(settings.get("device")):  # numbers change as devices come and go
            settings["device"] = self.origin["device"]
        if "device" in settings:
            settings["device_rate"] = self.origin["device_rate"]
        for role, channels in asdict(self.wiring).items():
            if channels:
                settings[f"{role}_channel"] = channels if type(channels) is int else list(channels)
        if not self.wiring.references:
            settings.pop("reference_channel", None)
            settings["feedback_only"] = True
        settings["identify"] = {"level": self.safe_level_dbfs}
        notes = self.to_dict()
        del notes["expected"]["bands"], notes["expected"]["remedy"]
        del notes["periods"]
        notes["findings"] = [finding.code for finding in self.verdict.findings]
        update_rig_file(file, settings, notes)


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            key: item if key == "clipped_share" else _rounded(item) for key, item in value.items()
        }
    return round(value, 2) if isinstance(value, float) else value
