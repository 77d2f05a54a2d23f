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
    click.option(
        "--control-rate",
        type=int,
        metavar="HZ",
        help="How often the controller computes. It cancels up to about a third of this "
        "frequency. [default: 2500, or 8000 in a short duct]",
    ),
    click.option(
        "--output-limit",
        type=float,
        metavar="X",
        default=DEFAULT_OUTPUT_LIMIT,
        show_default=True,
        help="The largest sample sent to a speaker, where 1 is full scale.",
    ),
)

device_options = group(
    click.option(
        "--device",
        metavar="NAME",
        help="The sound card: part of its name, or its number, from `rtanc devices`.",
    ),
    click.option(
        "--device-rate",
        type=int,
        metavar="HZ",
        help="The card's sample rate. [default: 48000 on ALSA and ASIO, else its own]",
    ),
    click.option(
        "--period",
        type=int,
        metavar="FRAMES",
        help="How many samples the card hands over at a time. Fewer cancel more, until samples"
        " get lost. [default: the model's, or found by trial]",
    ),
    click.option(
        "--latency",
        type=float,
        metavar="MS",
        help="The buffering to ask the driver for, each way. [default: as for --period]",
    ),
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
    click.option(
        "--plant", type=FILE, help="The duct to simulate, as a model file or a duct file."
    ),
    click.option(
        "--noise",
        type=Noise(dir_okay=False),
        metavar="AUDIO",
        help="The noise in it: a recording, `fan`, or `builtin` for the paper's noise.",
    ),
    click.option(
        "--snr",
        type=float,
        default=50.0,
        metavar="DB",
        help="How far each microphone's hiss is below the noise. [default: 50]",
    ),
    click.option(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="The same seed gives the same run. [default: 0]",
    ),
)

feedback_option = click.option(
    "--feedback-only",
    is_flag=True,
    help="Use no reference microphone. Only tones and narrow bands of noise can then be cancelled.",
)

fault_option = click.option(
    "--fault",
    type=str.lower,
    multiple=True,
    metavar="KIND[=VALUE][@START[:END]]",
    help=f"Act out a fault, such as shift=2@10. Kinds: {', '.join(FAULT_KINDS)}.",
)

control_options = group(
    click.option(
        "--preset",
        type=click.Choice(["paper"]),
        help="Use the paper's controller and its settings, with only the safety measures added.",
    ),
    click.option(
        "--algorithm",
        type=click.Choice(["lms", "nlms", "plms"]),
        help="The rule that adapts the filter. [default: nlms]",
    ),
    click.option(
        "--dag",
        metavar="NAME|C1,C2,D1",
        help="The dynamic adaptation gain, which speeds that rule up: none, momentum, ipd, ip,"
        " arima2, or three coefficients. [default: arima2]",
    ),
    click.option("--mu", type=float, metavar="X", help="The step size of the adaptation."),
    click.option(
        "--taps", type=int, metavar="N", help="The filter's length, from 1 to 4096 samples."
    ),
    click.option(
        "--norm-floor",
        type=float,
        metavar="X",
        help="The power that NLMS adds before it divides by the signal's power.",
    ),
    click.option(
        "--leakage",
        type=float,
        metavar="X",
        help="The share of the filter that is forgotten at each sample. [default: 0]",
    ),
    click.option(
        "--shortcut",
        is_flag=True,
        help="Drive the speaker from the weights, and not from the DAG's prediction of them.",
    ),
    click.option(
        "--force",
        is_flag=True,
        help="Accept a DAG that is not strictly positive real, and so may diverge.",
    ),
    click.option(
        "--solver/--no-solver",
        default=None,
        help="Also solve for the best filter directly. [default: on, except with --preset]",
    ),
    click.option(
        "--align/--no-align",
        default=True,
        help="Check the rig against its model with a quiet test signal. [default: on]",
    ),
    click.option(
        "--track/--no-track",
        default=None,
        help="Follow a changing duct, and measure it again when needed. "
        "[default: on, except with --preset or --no-align]",
    ),
    click.option(
        "--open-loop",
        type=float,
        metavar="S",
        help="Seconds to listen before control comes on. [default: 1, or the preset's 15]",
    ),
    click.option(
        "--duration",
        type=float,
        metavar="S",
        help="End after this many seconds, which count from the end of the start-up checks.",
    ),
    click.option(
        "--record",
        type=FILE,
        metavar="WAV",
        help="Record the reference microphones, the error microphones and the speakers.",
    ),
    click.option(
        "--load-controller", type=FILE, help="Start from a filter that --save-controller wrote."
    ),
    click.option("--save-controller", type=FILE, help="Save the filter at the end."),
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
    if given and options.get("feedback_only"):
        given["reference"] = ()  # which frees its input for an error microphone
    return Wiring(**given) if given else None
