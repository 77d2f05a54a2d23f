"""Starts a run that nobody watches, as a service does."""

import logging
import time
from collections.abc import Callable
from typing import TypeVar

from rtanc.control.states import RunState
from rtanc.control.status import Switches, Watcher, idle_status
from rtanc.errors import AbsentDeviceError, LastingRigError, RigError, RtancError

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_DEVICE_POLL_SECONDS = 2.0
#: After a power cut, an amplifier may come on minutes later than the computer does.
_RIG_PAUSES_SECONDS = (30.0, 300.0)
_NAP_SECONDS = 0.1


def keep_trying(
    start: Callable[[], Result], switches: Switches, watch: Watcher | None = None
) -> Result:
    """Wait for an absent device for as long as it takes, since that makes no sound.

    A rig that fails its check gets only a few more tries, since each one plays the probe.
    """
    pauses, absence = list(_RIG_PAUSES_SECONDS), None
    while True:
        try:
            return start()
        except AbsentDeviceError as error:
            warning = f"{error} Waiting for it."
            if str(error) != absence:
                log.warning(warning)
            pause, absence = _DEVICE_POLL_SECONDS, str(error)
        except RigError as error:
            if not pauses:
                raise LastingRigError(
                    f"{error} The rig has failed its check {len(_RIG_PAUSES_SECONDS) + 1} times, "
                    "so no more probes are played. Mend it, and start rtanc again."
                ) from None
            pause, absence = pauses.pop(0), None
            log.warning(warning := f"{error} Trying again in {pause:g} s.")
        _wait(pause, switches, watch, warning)


def _wait(seconds: float, switches: Switches, watch: Watcher | None, warning: str) -> None:
    for _ in range(round(seconds / _NAP_SECONDS)):
        if switches.stop:
            raise RtancError("Stopped while waiting to try again, before control began.")
        if watch:
            watch(idle_status(RunState.SILENT, warning))
        time.sleep(_NAP_SECONDS)
