"""The ``rtanc`` command, and the one place where failures become messages and exit statuses."""

import json
import os
import sys
from typing import NoReturn

import click

from rtanc.cli.calibrate import calibrate
from rtanc.cli.compare import compare
from rtanc.cli.dag import dag
from rtanc.cli.devices import devices
from rtanc.cli.identify import identify
from rtanc.cli.model import model
from rtanc.cli.run import run
from rtanc.cli.simulate import simulate
from rtanc.cli.values import apply_value_rules
from rtanc.cli.virtual_duct import virtual_duct
from rtanc.errors import RtancError


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="rtanc")
def cli() -> None:
    """Real-time active noise control for ducts.

    A reference microphone hears the noise coming, and a speaker plays its opposite. An error
    microphone further on hears what is left. To begin:

    \b
        rtanc simulate            try it, with no hardware
        rtanc devices             find the name of your sound card
        rtanc run --device USB    measure your duct, and cancel its noise
    """


cli.add_command(calibrate)
cli.add_command(compare)
cli.add_command(dag)
cli.add_command(identify)
cli.add_command(devices)
cli.add_command(virtual_duct)
cli.add_command(model)
cli.add_command(run)
cli.add_command(simulate)
apply_value_rules(cli)


def main() -> None:
    try:
        sys.exit(cli.main(prog_name="rtanc", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        _exit(error.format_message(), error.exit_code)
    except click.Abort:
        _fail("Interrupted before the work was finished.", 1)
    except RtancError as error:
        _fail(str(error), error.exit_status)
    except OSError as error:
        _fail(f"{error}. Check the path, its permissions and the free space.", 1)
    except Exception as error:
        if os.environ.get("RTANC_DEBUG"):
            raise
        _fail(f"Internal error: {error!r}. Set RTANC_DEBUG=1 for a traceback to report.", 1)


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"Error: {message}", err=True)
    _exit(message, status)


def _exit(message: str, status: int) -> NoReturn:
    from rtanc.cli import output

    if "--json" in sys.argv[1:] and not output.json_was_printed():
        click.echo(json.dumps({"error": message, "exit_status": status}))
    sys.exit(status)
