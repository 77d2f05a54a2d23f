"""``rtanc virtual-duct``."""

import math
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from rtanc.backends.signals import on_termination
from rtanc.cli.options import FILE, fault_option, plant_options
from rtanc.cli.output import emit, json_option, log_lines
from rtanc.cli.report import check_output_option, overwrite_option
from rtanc.errors import DeviceError, InputError, RtancError

if TYPE_CHECKING:
    from rtanc.backends.virtual.duct import VirtualDuct
    from rtanc.backends.virtual.meter import DuctReading

_POLL_SECONDS = 0.25
_REPORT_SECONDS = 5


@click.command(
    "virtual-duct",
    short_help="Play a duct as a sound card, to rehearse on.",
    context_settings={"allow_interspersed_args": False},
)
@plant_options
@click.option("--fan/--no-fan", "fan_on", default=True, help="Whether the noise runs.")
@click.option("--rate", type=int, metavar="HZ", help="Of the device. [default: 48000]")
@click.option("--period", type=int, metavar="FRAMES", help="Of the server. [default: 128, or less]")
@click.option("--name", metavar="NAME", help="Of the JACK server. [default: rtanc-1, rtanc-2, ...]")
@click.option("--alsa", is_flag=True, help="Also offer it through ALSA, as alsa-duct.")
@fault_option
@click.option("--record", type=FILE, metavar="WAV", help="Reference, error, control, uncontrolled.")
@click.option("--duration", type=float, metavar="S", help="End after this many seconds of audio.")
@overwrite_option
@json_option
@click.argument("command", nargs=-1, type=click.UNPROCESSED)
def virtual_duct(
    command: tuple[str, ...],
    fault: tuple[str, ...],
    duration: float | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Play a duct as an audio device, to rehearse on without hardware.

    It runs until Ctrl-C, or for as long as COMMAND, whose exit status it takes:

    \b
        rtanc virtual-duct -- rtanc identify --device virtual-duct --out model.yaml

    The times of a --fault and of a duct's changes count from when a program connects. There are
    three more kinds of fault here: freeze-server, end-server and kill-server. Without COMMAND,
    type a fault to act it out at once.
    """
    from rtanc.backends.virtual.duct import VirtualDuct

    if duration is not None and not duration > 0:
        raise InputError(f"The duration is {duration:g} s. Give a time above 0.")
    check_output_option("record")
    stop, status = threading.Event(), 0
    with log_lines(), on_termination(stop.set), VirtualDuct(faults=fault, **options) as duct:
        if command:
            status = _host(duct, command, duration or math.inf, stop, as_json)
        else:
            click.echo(_instructions(duct), err=True)
            threading.Thread(target=_obey_typing, args=(duct, stop), daemon=True).start()
            _watch(duct, duration or math.inf, stop)
    readings = duct.readings()
    data = {
        "device": duct.device,
        "environment": duct.environment,
        "rate": duct.rate,
        "period": duct.period,
        "extra_latency_ms": duct.extra_latency_ms,
        "seconds": duct.seconds,
        "attenuation_db": readings[-1].attenuation_db if readings else None,
        "worst_second_db": min((r.worst_second_db for r in readings), default=None),
        "readings": [asdict(reading) for reading in readings],
        "exit_status": status,
    }
    text = _summary(readings[-1]) if readings else "No program used the duct."
    if command and not as_json:
        click.echo(text, err=True)  # standard output is the command's
    else:
        emit(as_json, data, text)
    sys.exit(status)


def _instructions(duct: "VirtualDuct") -> str:
    exports = " ".join(f"{key}={value}" for key, value in duct.environment.items())
    device, wiring = f"--device {duct.device}", duct.wiring
    if duct.plant.channels[:3] != (1, 1, 1):
        roles = {"reference": wiring.references, "error": wiring.errors, "control": wiring.controls}
        for role, channels in roles.items():
            device += f" --{role}-channel {','.join(map(str, channels))}"
    return (
        f"The virtual duct is playing at {duct.rate} Hz, {duct.period} frames a period. "
        "In another terminal:\n\n"
        f"    export {exports}\n"
        f"    rtanc identify {device} --out model.yaml\n"
        f"    rtanc run {device} --model model.yaml\n\n"
        "Here, type a fault (such as shift=2 or bang), clear, fan on, fan off or quit."
    )


def _summary(reading: "DuctReading") -> str:
    def change(attenuation_db: float) -> str:
        return f"{abs(attenuation_db):.1f} dB {'louder' if attenuation_db < 0 else 'quieter'}"

    if not reading.speaker_peak:
        return f"The control speaker was silent for {reading.seconds:.1f} s."
    return (
        f"The duct's own meter: {change(reading.attenuation_db)} with the speaker at the end of "
        f"{reading.seconds:.1f} s, and {change(reading.worst_second_db)} in the worst second."
    )


def _watch(duct: "VirtualDuct", duration: float, stop: threading.Event) -> None:
    due, was_connected = 0.0, False
    while not stop.wait(_POLL_SECONDS) and (now := duct.seconds) < duration:
        if not duct.is_running:
            raise DeviceError("The virtual duct's server has ended. Start the duct again.")
        for reading in duct.readings()[-1:]:
            if reading.connected and not was_connected:
                click.echo("A program has connected.", err=True)
                due = now + _REPORT_SECONDS
            elif reading.connected and now >= due:
                due += _REPORT_SECONDS
                click.echo(f"{reading.seconds:6.0f} s {reading.attenuation_db:6.1f} dB", err=True)
            elif was_connected and not reading.connected:
                click.echo(f"The program has left. {_summary(reading)}", err=True)
            was_connected = reading.connected


def _host(
    duct: "VirtualDuct",
    command: tuple[str, ...],
    duration: float,
    stop: threading.Event,
    quiet: bool,
) -> int:
    """Run the command to its end, and return its status as a shell would."""
    if command[0] == "rtanc":  # this very installation, whether or not it is on the PATH
        command = (sys.executable, "-m", "rtanc", *command[1:])
    try:
        child = subprocess.Popen(command, stdout=2 if quiet else None)
    except OSError as error:
        raise InputError(f"Cannot run {command[0]}: {error.strerror}. Check its name.") from None
    try:
        while child.poll() is None and not stop.wait(_POLL_SECONDS) and duct.seconds < duration:
            pass
        with suppress(subprocess.TimeoutExpired):
            child.wait(1 if stop.is_set() else 0)  # Ctrl-C has reached it already
    finally:
        child.terminate()
        status = child.wait()
    if duct.readings():
        duct.final_reading()
    return status if status >= 0 else 128 - status


def _obey_typing(duct: "VirtualDuct", stop: threading.Event) -> None:
    for line in _typed_lines():
        try:
            match line.split():
                case []:
                    continue
                case ["quit" | "q"]:
                    return stop.set()
                case ["clear"]:
                    duct.clear()
                case ["fan", "on" | "off" as state]:
                    duct.switch_fan(state == "on")
                case _:
                    duct.inject(line)
            click.echo(f"Done: {line.strip()}", err=True)
        except RtancError as error:
            click.echo(f"Error: {error}", err=True)


def _typed_lines() -> Iterator[str]:
    # Unbuffered, since Python aborts at exit if a thread is waiting in sys.stdin. And reading
    # must fail rather than suspend a background job.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTTIN])
    with suppress(OSError), os.fdopen(0, "rb", buffering=0, closefd=False) as keyboard:
        yield from (line.decode(errors="replace") for line in keyboard)
