import logging
import os
from dataclasses import replace
from pathlib import Path

import pytest
from rich.console import Console

from rtanc import Switches
from rtanc.cli.run_display import show_run
from rtanc.cli.run_view import status_line, status_panel
from rtanc.control.states import RunState
from rtanc.control.status import Level, idle_status
from rtanc.signals.bands import Band


def test_a_line_is_not_lost_while_a_library_hides_standard_error(capfd):
    usual = os.dup(2)
    with Path(os.devnull).open("w") as nothing, show_run(Switches(), 0):
        os.dup2(nothing.fileno(), 2)
        logging.getLogger("rtanc").warning("Mind the fan.")
    os.dup2(usual, 2)
    os.close(usual)
    assert "Warning: Mind the fan." in capfd.readouterr().err


@pytest.mark.parametrize("state", RunState)
def test_the_view_and_the_line_show_each_channel_and_a_louder_band(state):
    status = replace(
        idle_status(state),
        attenuation_dba=2.5,
        levels=(Level("error", 1, -40), Level("error", 2, -50), Level("control", 1, -200)),
        bands=(Band(31.5, -60, -50),),
    )
    console = Console(width=80, record=True)
    console.print(status_panel(status, [], width=80, keys=True, plain=True))
    for text in console.export_text().lower(), status_line(status).lower():
        assert all(part in text for part in (state, "2.5 db(a)", "error #2", "31.5 hz"))
        assert "reference" not in text
