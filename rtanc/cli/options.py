"""Options that several commands share, and the library objects they make."""

from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeVar

import click

from rtanc.cli.values import Channels, Noise
from rtanc.core.wiring import DEFAULT_OUTPUT_LIMIT, Wiring
from rtanc.duct.faults import FAULT_KINDS

if TYPE_CHECKING:
    from rtanc.control.settings import ControlSettings

Command = TypeVar("Command", bound=Callable[..., Any])
FILE = click.Path(dir_okay=False)


def group(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


engine_options = group(
    click.option("--control-rate", type=int, metavar="HZ", help="[default: 2500]"),
    click.option(
        "--output-limit",
        type=float,
        default=DEFAULT_OUTPUT_LIMIT,
        show_default=True,
        help="The largest sample sent to the speaker.",
    ),
)

device_options = group(
    click.option("--device", metavar="NAME", help="Part of a name, or a number, from `devices`."),
    click.option(
        "--device-rate", type=int, metavar="HZ", help="[default: 48000 on ALSA, else its own]"
    ),
    click.option("--period", type=int, metavar="FRAMES", help="The frames in one callback."),
    click.option("--latency", type=float, metavar="MS", help="Buffering to ask for, each way."),
    click.option(
        "--reference-channel",
        type=Channels(),
        help="The input of each reference microphone, which is near the noise. [default: 1]",
    ),
    click.option(
        "--error-channel",
        type=Channels(),
        help="The input of each error microphone, where it is to be quiet. [default: 2]",
    ),
    click.option(
        "--control-channel",
        type=Channels(),
        help="The output of each speaker that cancels the noise. [default: 1]",
    ),
)

plant_options = group(
    click.option("--plant", type=FILE, help="A model or duct file to simulate."),
    click.option(
        "--noise", type=Noise(dir_okay=False), metavar="AUDIO", help="A recording of noise, or fan."
    ),
    click.option(
        "--snr", type=float, default=50.0, metavar="DB", help="Of each microphone. [default: 50]"
    ),
    click.option("--seed", type=int, default=0, metavar="N", help="Repeats a run. [default: 0]"),
)

fault_option = click.option(
    "--fault",
    type=str.lower,
    multiple=True,
    metavar="KIND[=VALUE][@START[:END]]",
    help=f"Act out a fault, such as shift=2@10. Kinds: {', '.join(FAULT_KINDS)}.",
)

control_options = group(
    click.option("--preset", type=click.Choice(["paper"]), help="The paper's controller, only."),
    click.option("--algorithm", type=click.Choice(["lms", "nlms", "plms"]), help="[default: nlms]"),
    click.option(
        "--dag", metavar="NAME|C1,C2,D1", help="none, momentum, ipd, ip, arima2. [default: arima2]"
    ),
    click.option("--mu", type=float, metavar="X", help="Step size. [default: measured]"),
    click.option("--taps", type=int, metavar="N", help="1 to 4096. [default: measured]"),
    click.option("--norm-floor", type=float, metavar="X", help="NLMS's delta. [default: measured]"),
    click.option("--leakage", type=float, metavar="X", help="Share of the weights lost a sample."),
    click.option("--shortcut", is_flag=True, help="Take the output from w, not its prediction."),
    click.option("--force", is_flag=True, help="Accept a DAG that is not SPR."),
    click.option(
        "--solver/--no-solver", default=None, help="Solve for the filter beside DAG-VSLMS."
    ),
    click.option("--align/--no-align", default=True, help="Check the rig with a quiet probe."),
    click.option(
        "--track/--no-track",
        default=None,
        help="Follow a changing duct, and measure it again when needed. "
        "[default: on, except with --preset or --no-align]",
    ),
    click.option("--open-loop", type=float, metavar="S", help="Seconds before control comes on."),
    click.option(
        "--duration", type=float, metavar="S", help="Seconds of audio, open loop included."
    ),
    click.option("--record", type=FILE, metavar="WAV", help="Reference, error and control."),
    click.option("--load-controller", type=FILE, help="Start from a saved controller."),
    click.option("--save-controller", type=FILE, help="Save the converged controller."),
    click.option(
        "--save-model",
        type=FILE,
        help="Write the model as it was last known to be good. It may be the file of --model.",
    ),
)


def take_settings(options: dict[str, Any]) -> "ControlSettings":
    """Remove the control options from a command's keyword arguments."""
    from rtanc.control.settings import ControlSettings

    taken = {field.name: options.pop(field.name, None) for field in fields(ControlSettings)}
    return ControlSettings(**{name: value for name, value in taken.items() if value is not None})


def take_wiring(options: dict[str, Any]) -> Wiring | None:
    """Remove the channel options from a command's keyword arguments. None if none was given."""
    taken = {field.name: options.pop(f"{field.name}_channel", None) for field in fields(Wiring)}
    given = {name: value for name, value in taken.items() if value is not None}
    return Wiring(**given) if given else None
