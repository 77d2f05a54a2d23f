"""The levels and the delays in a survey."""

from dataclasses import replace

import numpy as np

from rtanc.control.measuring.channels import clipped_share, kind_of, place_of, signal_of
from rtanc.control.measuring.checks import DISTORTION_BACK_OFF_DB
from rtanc.control.measuring.speaker import control_band
from rtanc.core.wiring import Wiring
from rtanc.kernel.engine import converters_seconds
from rtanc.signals.metrics import decibels
from rtanc.signals.spectra import power_spectrum, smoothed
from rtanc.workflows.calibration.result import Microphone, Timing
from rtanc.workflows.calibration.survey import Survey

_PASCAL_DB_SPL = 94.0
_SILENCE_DBFS = -200.0


def microphone_of(
    heard: Survey, name: str, wiring: Wiring, sensitivity: float | None
) -> Microphone:
    signal, overall = signal_of(heard.background.ticks, name), heard.background.overall
    # The floor shows between the noise's bands, and in what the other microphones do not share.
    low, high = control_band(heard.rate)
    power = power_spectrum([signal], len(overall.frequencies))
    inside = (overall.frequencies >= low) & (overall.frequencies <= high)
    between = np.quantile(smoothed(power, 8)[inside], 0.2)
    # Several microphones' coherence reads low near a cross mode, which would swamp a mean.
    average = np.median if len(heard.background.pairs) > 1 else np.mean
    floor = min(between, average(power * (1 - overall.coherence)))
    level, peak, floor_dbfs = (
        max(_SILENCE_DBFS, decibels(float(p))) for p in (signal.var(), np.max(signal**2), floor)
    )
    arrival = heard.arrivals("control").get(name)
    inputs = wiring.references if kind_of(name) == "reference" else wiring.errors
    return Microphone(
        channel=inputs[place_of(name)],
        level_dbfs=level,
        peak_dbfs=min(0.0, peak),
        noise_floor_dbfs=floor_dbfs,
        clipped_share=clipped_share(heard.background.ticks, name),
        level_db_spl=_as_spl(level, sensitivity),
        noise_floor_db_spl=_as_spl(floor_dbfs, sensitivity),
        polarity=arrival.sign if arrival else None,
    )


def timing_of(heard: Survey, device_rate: float, fastest_rate: float) -> Timing:
    """With several microphones, that of the pair with the least time in hand."""
    delays = {mic: 1000 * arrival.seconds for mic, arrival in heard.arrivals("control").items()}
    leads = {pair: 1000 * seconds for pair, seconds in heard.leads().items()}
    rig = Timing(
        converters_ms=1000 * converters_seconds(heard.rate, device_rate),
        least_converters_ms=1000 * converters_seconds(fastest_rate, device_rate),
        has_reference=heard.channels.references > 0,
    )
    timings = [
        replace(
            rig,
            loop_delay_ms=delays.get(error),
            reverse_delay_ms=delays.get(reference),
            lead_ms=leads.get((reference, error)),
        )
        for error in heard.background.of_kind("error")
        for reference in heard.background.of_kind("reference") or [""]
    ]

    def time_in_hand(timing: Timing) -> tuple[float, float]:
        margin = np.inf if timing.margin_ms is None else timing.margin_ms
        return margin, (timing.reverse_delay_ms or 0) - (timing.loop_delay_ms or 0)

    return min(timings, key=time_in_hand)


def safe_level_of(heard: Survey, distorts: bool) -> float | None:
    """In dBFS, and safe for every control speaker."""
    speakers = [each for each in heard.of_kind("control").values() if each.heard_by]
    levels = [
        each.level_db - DISTORTION_BACK_OFF_DB if distorts else each.safe_level_db
        for each in speakers
    ]
    return round(min(levels), 1) if levels else None


def _as_spl(dbfs: float, sensitivity: float | None) -> float | None:
    return None if sensitivity is None else dbfs - sensitivity + _PASCAL_DB_SPL
