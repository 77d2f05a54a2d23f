"""``rtanc calibrate``: check a rig, say what it can achieve, and save its options."""

import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from rtanc.cli import options as shared
from rtanc.cli.config import config_option
from rtanc.cli.help_sections import SectionedCommand
from rtanc.cli.identify import conclude, describe_findings, measurement_options, take_rig
from rtanc.cli.output import json_option, progress
from rtanc.cli.report import check_output_option, report_option, take_output

if TYPE_CHECKING:
    from rtanc.workflows.calibration.forecast import Forecast
    from rtanc.workflows.calibration.periods import PeriodTrial
    from rtanc.workflows.calibration.result import Calibration, Microphone

_POLARITIES = {1: "normal", -1: "inverted", None: "-"}
_WHERE = "from the reference microphone to the speaker"


@click.command(cls=SectionedCommand, short_help="Check a rig, and say what attenuation to expect.")
@measurement_options
@click.option(
    "--reference-sensitivity",
    type=float,
    metavar="DBFS",
    help="The level that 94 dB SPL gives on a reference input, to report levels in dB SPL.",
)
@click.option(
    "--error-sensitivity", type=float, metavar="DBFS", help="The same, for an error input."
)
@click.option(
    "--out",
    type=shared.FILE,
    default="rig.yaml",
    help="The rig file to write or update. [default: rig.yaml]",
)
@report_option
@config_option
@json_option
def calibrate(out: str, as_json: bool, **options: Any) -> None:
    """Check the wiring, levels and timing, and say what attenuation to expect.

    Start the noise first. calibrate finds the shortest period that the sound card sustains,
    listens to the duct, and plays a test signal that rises from quiet to loud. It saves the options
    in a rig file, for `run --config`. With --plant it rehearses on a simulated duct.

    \b
        rtanc calibrate --device USB
    """
    from rtanc.files.rig_writer import check_rig_target
    from rtanc.workflows.calibration.calibrate import calibrate as measure

    check_output_option("out", may_share="config")
    page = take_output(options)
    arguments = take_rig(options)
    check_rig_target(out, is_rehearsal="plant" in arguments)
    with progress() as report:
        result = measure(**arguments, progress=report)
        is_failed = result.verdict.grade == "failed"
        if not is_failed:
            result.save(out)
    lines = _describe(result)
    if not is_failed:
        command = "simulate" if "plant" in arguments else "run"
        lines.append(f"Saved {out}. Next: rtanc {command} --config {shlex.quote(out)}")
    conclude("calibration", result, lines, out, page, as_json)


def _describe(result: "Calibration") -> list[str]:
    lines = _periods(result.periods)
    lines += ["microphone   input  level dBFS  peak dBFS  floor dBFS  clipped  polarity"]
    lines += [_row(name, microphone) for name, microphone in result.microphones.items()]
    timing = result.timing
    margin = f"{{:+.1f}} ms, or {timing.margin_cm or 0:+.0f} cm of duct"
    bound = " at most," if timing.electronics_ms is None else ""
    figures = [
        ("Safe excitation", result.safe_level_dbfs, "{:.0f} dBFS"),
        ("Loop delay", timing.loop_delay_ms, "{:.2f} ms, from the output to the error microphone"),
        ("Electronics", timing.electronics_ms, "{:.1f} ms of that"),
        ("Round trip", timing.round_trip_ms, f"{{:.1f}} ms{bound} through the sound card alone"),
        ("Coherence", result.coherence, "{:.5f} between the microphones"),
        ("Acoustic lead", timing.lead_ms, "{:.1f} ms, from the reference to the error microphone"),
        ("Causality margin", timing.margin_ms, margin),
        ("Duct needed", timing.duct_needed_m, f"{{:.1f}} m{bound} {_WHERE}"),
        ("Expect", result.forecast and _expectation(result.forecast), "{}"),
    ]
    lines.append("")
    lines += [f"{name + ':':<18}{form.format(x)}" for name, x, form in figures if x is not None]
    return [*lines, "", *describe_findings(result.verdict), f"Verdict: {result.verdict.grade}."]


def _periods(trials: "Sequence[PeriodTrial]") -> list[str]:
    if not trials:
        return []
    lines = ["period  latency ms  round trip ms  xruns"]
    for trial in trials:
        delay = "-" if trial.round_trip_ms is None else f"{trial.round_trip_ms:.2f}"
        lines.append(
            f"{trial.buffering.period:6d} {trial.buffering.latency_ms:11.3f} {delay:>14}  "
            f"{trial.outcome}"
        )
    return [*lines, ""]


def _row(name: str, microphone: "Microphone") -> str:
    row = (
        f"{name:<11} {microphone.channel:6d} {microphone.level_dbfs:11.1f} "
        f"{microphone.peak_dbfs:10.1f} {microphone.noise_floor_dbfs:11.1f} "
        f"{microphone.clipped_share:8.1%}  {_POLARITIES[microphone.polarity]:<8}"
    )
    if microphone.level_db_spl is None:
        return row.rstrip()
    return f"{row}  {microphone.level_db_spl:.1f} dB SPL, floor {microphone.noise_floor_db_spl:.1f}"


def _expectation(forecast: "Forecast") -> str:
    text = (
        f"{_about(forecast.attenuation_db)} in all, or {_about(forecast.attenuation_dba)}(A)\n"
        f"{'In band:':<18}{_about(forecast.in_band_attenuation_db)} below "
        f"{forecast.band_edge_hz:.0f} Hz; {_about(forecast.tones_db)} on tones there"
    )
    if forecast.broadband_db is None:
        return f"{text}. This noise has no broadband part"
    return f"{text}\n{'Between tones:':<18}{_about(forecast.broadband_db)} on broadband noise"


def _about(decibels: float) -> str:
    """Past 40 dB, things that a calibration cannot see decide the figure."""
    return "over 40 dB" if decibels > 40 else f"{decibels:z.0f} dB"
