"""First starts and moving dampers in ducts like a site's: no model, no flag, and the fan on.

Times count from the device's opening, which in simulation is the time of the command.
"""

from dataclasses import replace

import numpy as np

from rtanc import Duct
from trials import simulated_rig, sites
from trials.figures import Figures, at_least, at_most
from trials.heard import STOPS, Heard, Player

_SETTLED = 30.0  # seconds from the command to a damper's first move
_MODULATES_FOR = 300.0  # seconds
_CANCELLING_DB = 15.0  # what real systems reach, and so the least that counts as cancelling
_RECOVERED_DB, _RECOVERS_IN = 25.0, 10.0  # after a quick move; seconds from its end
_MOST_LOAD = 10.0  # % of a core, which leaves a small computer room for the callback


def modulating(seed: int, play: Player = simulated_rig.play) -> Figures:
    heard = _modulated(sites.site_duct(seed), seed, play)
    yield at_least("mean", heard.over(_SETTLED), 28)
    yield at_least("worst second", heard.worst(_SETTLED), _CANCELLING_DB)
    yield at_most("stops", heard.count(*STOPS), 0, "")
    yield at_most("pauses", heard.count("paused"), None, "")
    if not np.isnan(heard.load):
        yield at_most("load", 100 * heard.load, _MOST_LOAD, "%")


def quick_move(seed: int, play: Player = simulated_rig.play) -> Figures:
    duct = sites.moving_quickly(sites.site_duct(seed), seed, _SETTLED)
    moved = _SETTLED + duct.changes[0]["over"]
    heard = play(duct, moved + 2 * _RECOVERS_IN, seed=seed)
    yield at_least("before", heard.over(_SETTLED - 3, _SETTLED))
    yield at_most("time to 25 dB", heard.seconds_to(_RECOVERED_DB, moved), _RECOVERS_IN, "s")
    yield at_most("loudest second", heard.loudest(), 3)
    yield at_least("after", heard.over(-3))


def first_start(seed: int, play: Player = simulated_rig.play) -> Figures:
    heard = play(sites.site_duct(seed), 120, seed=seed)
    yield at_least(
        "tenth second", heard.over(heard.command + 9, heard.command + 10), _CANCELLING_DB
    )
    yield at_most("loudest second", heard.loudest(), 2)
    yield at_least("at 30 s", heard.over(27, 30))
    yield at_least("at 2 minutes", heard.over(110, 120))


def open_end(seed: int, play: Player = simulated_rig.play) -> Figures:
    heard = play(replace(sites.site_duct(seed), outlet_reflection=-0.97), 40, seed=seed)
    yield at_least("from 30 to 40 s", heard.over(30, 40), 38)
    yield at_most("loudest second", heard.loudest())


def wide_first_start(seed: int) -> Figures:
    heard = simulated_rig.play(sites.wide_site_duct(seed), 120, seed=seed)
    yield at_least("thirtieth second", heard.over(29, 30), _CANCELLING_DB)
    yield at_most("loudest second", heard.loudest())
    yield at_least("at 2 minutes", heard.over(110, 120))


def wide_modulating(seed: int) -> Figures:
    heard = _modulated(sites.wide_site_duct(seed), seed, simulated_rig.play)
    yield at_least("mean", heard.over(_SETTLED), _CANCELLING_DB)
    yield at_least("worst second", heard.worst(_SETTLED))
    yield at_most("stops", heard.count(*STOPS), None, "")


def _modulated(duct: Duct, seed: int, play: Player) -> Heard:
    end = _SETTLED + _MODULATES_FOR
    return play(sites.modulating(duct, seed, _SETTLED, end), end, seed=seed)
