"""``rtanc identify``: measure a rig's paths, and save them as a model."""

import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from rtanc.cli import options as shared
from rtanc.cli.config import config_option
from rtanc.cli.help_sections import SectionedCommand
from rtanc.cli.output import emit, json_option, log_lines, progress
from rtanc.cli.report import check_output_option, report_option, reporting, take_output
from rtanc.cli.values import Channels
from rtanc.errors import InputError, RigError

if TYPE_CHECKING:
    from rtanc.fitting.paths import PathFit
    from rtanc.fitting.verdict import Verdict
    from rtanc.workflows.calibration.result import Calibration
    from rtanc.workflows.identification.result import Identification

_PATHS = ("secondary", "reverse", "primary", "source")
_RECORDINGS = ("excitation", "response", "path", "rate")
_FORM = ("structure", "order", "delay")
_DEVICE_ONLY = (
    *("device_rate", "period", "latency"),
    *("reference_channel", "error_channel", "control_channel"),
)
_PLANT_ONLY = ("noise", "snr", "fault")


class _PerPath(click.ParamType):
    name = "N[,N...]"

    def convert(self, value: Any, param: Any, ctx: Any) -> int | dict[str, int]:
        texts = str(value).split(",")
        if len(texts) > len(_PATHS) or not all(text.strip().isdecimal() for text in texts):
            self.fail(f"{value!r} is not a whole number, or one for each path as in 33,27.")
        numbers = [int(text) for text in texts]
        return numbers[0] if len(numbers) == 1 else dict(zip(_PATHS, numbers, strict=False))


measurement_options = shared.group(
    shared.device_options,
    click.option(
        "--noise-channel",
        type=Channels(),
        help="The output of each speaker that stands in for the noise, if the rig has any.",
    ),
    shared.engine_options,
    shared.feedback_option,
    shared.plant_options,
    shared.fault_option,
    click.option(
        "--level",
        type=float,
        metavar="DBFS",
        help="The loudest that the test signal may be, as RMS.",
    ),
)


@click.command(cls=SectionedCommand, short_help="Measure a duct, and save its model.")
@click.option("--out", type=shared.FILE, required=True, help="The model file to write.")
@measurement_options
@click.option(
    "--signal",
    type=click.Choice(["prbs", "multisine", "sweep"]),
    default="prbs",
    help="The kind of test signal. [default: prbs]",
)
@click.option(
    "--louder",
    type=float,
    metavar="DB",
    help="How much louder than its noise the duct may be made. [default: 4.3]",
)
@click.option(
    "--time-limit",
    type=float,
    metavar="S",
    help="The longest to measure each speaker for. [default: 50]",
)
@click.option("--excitation", metavar="SRC", help="A recording of what was played.")
@click.option("--response", metavar="SRC", help="A recording of what the microphone heard.")
@click.option(
    "--path",
    type=click.Choice(_PATHS),
    default="secondary",
    help="Which path the recordings are of. [default: secondary]",
)
@click.option(
    "--rate", type=float, metavar="HZ", help="The sample rate of recordings that do not give it."
)
@click.option(
    "--structure",
    type=click.Choice(["fir", "iir"]),
    help="The form of the model's filters. [default: fir, or iir with --order]",
)
@click.option(
    "--order",
    type=_PerPath(),
    help="The filters' order. A list gives the secondary, reverse, primary and source paths in "
    "turn. [default: what fits best]",
)
@click.option(
    "--delay",
    type=_PerPath(),
    help="The paths' delay in samples, listed likewise. [default: what fits best]",
)
@report_option
@config_option
@json_option
def identify(out: str, as_json: bool, **options: Any) -> None:
    """Measure how sound travels from the speaker to each microphone, and save that as a model.

    The noise may stay on. The test signal is shaped like it, sets its own level, and stops when the
    model is good enough. `rtanc run` can also measure by itself, so this command is optional.

    Measure on a sound card with --device, on a simulated duct with --plant, or from recordings with
    --excitation and --response. A simulated duct is silent unless you give --noise.

    \b
        rtanc identify --device USB --out model.yaml
    """
    from rtanc.files.stored_paths import save_measured_model

    check_output_option("out")
    report = take_output(options)
    _check_paths_kept(out, options)
    result = _measure(options)
    is_failed = result.verdict.grade == "failed"
    lines = _describe(result)
    if not is_failed:
        with log_lines():
            saved, written = save_measured_model(result.model, out)
        out = out if written == Path(out) else str(written)
        kept = [name for name in saved.paths if name not in result.model.paths]
        lines.append(
            f"Saved {out}" + (f", keeping its {' and '.join(kept)} path." if kept else ".")
        )
    conclude("measurement", result, lines, out, report, as_json)


def _check_paths_kept(out: str, options: dict[str, Any]) -> None:
    from rtanc.files.stored_paths import check_paths_kept

    if options["excitation"] is not None:
        check_paths_kept(out, [options["path"]], options["rate"], converters=False)
        return
    names = [*_PATHS] if options["noise_channel"] else ["secondary", "reverse"]
    is_live = options["device"] is not None
    check_paths_kept(out, names, options["control_rate"], converters=is_live or None)


def conclude(
    what: str,
    result: "Identification | Calibration",
    lines: list[str],
    out: str,
    report: str | None,
    as_json: bool,
) -> None:
    """Print the result even if its verdict is that it failed, and only then fail."""
    data, failure = {**result.to_dict(), "out": out}, None
    if result.verdict.grade == "failed":
        failure = RigError(f"The {what} failed, so {out} was not written. {result.verdict.faults}")
        data |= {"out": None, "error": str(failure), "exit_status": failure.exit_status}
    with reporting(result, report):
        emit(as_json, data, "\n".join(lines))
    if failure:
        raise failure


def take_rig(options: dict[str, Any]) -> dict[str, Any]:
    """The library's arguments for a measurement on a device or a plant."""
    if options["device"] is None:
        if options["plant"] is not None:
            _refuse_flags(_DEVICE_ONLY, "--plant")
    elif options["plant"] is None:
        _refuse_flags(_PLANT_ONLY, "--device")
    elif click.get_current_context().get_parameter_source("plant") is ParameterSource.DEFAULT_MAP:
        options["plant"] = None  # a rig file's plant is there for `simulate`
    options["latency_ms"] = options.pop("latency")
    wiring, faults = shared.take_wiring(options), options.pop("fault")
    given = {name: value for name, value in options.items() if value is not None}
    return given | {"wiring": wiring, "faults": faults}


def describe_findings(verdict: "Verdict") -> list[str]:
    return [textwrap.fill(str(each), 96, subsequent_indent="  ") for each in verdict.findings]


def _measure(options: dict[str, Any]) -> "Identification":
    if options["excitation"] is None and options["response"] is None:
        from rtanc.workflows.identification.identify import identify as measure

        _refuse_flags(_RECORDINGS, "--device or --plant")
        if options["rate"] is not None:
            click.echo(
                "Warning: The rig file's rate is for recordings, and is not used now. "
                "A sound card's is device-rate.",
                err=True,
            )
        arguments = take_rig({k: v for k, v in options.items() if k not in _RECORDINGS})
        with progress() as report:
            return measure(**arguments, progress=report)

    from rtanc.workflows.identification.recordings import identify_recordings

    if options["excitation"] is None or options["response"] is None:
        raise InputError("Recordings come in pairs. Give both --excitation and --response.")
    _refuse_flags(options.keys() - {*_RECORDINGS, *_FORM}, "--excitation")
    with progress() as report:
        return identify_recordings(**{k: options[k] for k in _RECORDINGS + _FORM}, progress=report)


def _refuse_flags(names: Iterable[str], beside: str) -> None:
    """A rig file may hold options for other uses, but a typed flag must not be ignored."""
    context = click.get_current_context()
    for name in sorted(names):
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{flag} has no meaning beside {beside}. Leave it out.")


def _describe(result: "Identification") -> list[str]:
    origin, lines = result.origin, []
    if "level_dbfs" in origin:
        lines.append(
            f"Measured for {origin['seconds']:.0f} s at {result.rate:g} Hz, "
            f"with {origin['signal']} at {origin['level_dbfs']:.0f} dBFS."
        )
    if "loop_delay_ms" in origin:
        lines.append(f"Loop delay: {origin['loop_delay_ms']:.2f} ms.")
    if measured := {name: fit for name, fit in result.fits.items() if fit.is_measured}:
        width = max(len("secondary"), *map(len, measured))
        heading = "model  order  delay       fit  coherence  uncertainty  SPR band"
        lines += ["", f"{'path':<{width}}  {heading}"]
        lines += [f"{name:<{width}}  {_row(fit)}" for name, fit in measured.items()]
        lines.append("")
    return [*lines, *describe_findings(result.verdict), f"Verdict: {result.verdict.grade}."]


def _row(fit: "PathFit") -> str:
    bands = fit.trusted_bands
    trusted = f"{bands[0][0]:.0f}-{bands[-1][1]:.0f} Hz" if bands else "none"
    if len(bands) > 1:
        low, high = max(bands, key=lambda band: band[1] - band[0])
        trusted = f"{low:.0f}-{high:.0f} Hz, and {len(bands) - 1} more within {trusted}"
    return (
        f"{fit.structure.upper():<5} {fit.order:6d} {fit.path.delay:6d} {fit.fit:9.3%}"
        f" {fit.mean_coherence:10.3f} {fit.relative_error:12.2%}  {trusted}"
    )
