from dataclasses import replace

import pytest

from rtanc.control.status import Event, Level, idle_status
from rtanc.signals.bands import Band


@pytest.fixture
def status():
    """A status of a rig with two error microphones and no reference, with these changes."""
    usual = replace(
        idle_status("controlling"),
        time=1.0,
        attenuation_db=12.5,
        attenuation_dba=7.25,
        in_band_attenuation_db=30.0,
        device="USB card",
        levels=(Level("error", 1, -50.0), Level("error", 2, -52.0), Level("control", 1, -20.0)),
        bands=(Band(31.5, -60.0, -50.0), Band(125.0, -30.0, -61.0)),
        events=(Event(0.5, "started", "Control is on."),),
        health={"callback_load": 0.02},
    )
    return lambda **changes: replace(usual, **changes)
