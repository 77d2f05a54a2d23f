"""Asks the system to keep the audio thread on time. Each request answers granted, refused,
unavailable, or "system" where the platform's audio driver sees to it."""

import ctypes
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

GRANTED, REFUSED, UNAVAILABLE, SYSTEM = "granted", "refused", "unavailable", "system"
#: Not audio.conf: Debian's jackd2 renames that file, and so disables it, when it is configured.
LIMITS_FILE = "/etc/security/limits.d/rtanc.conf"
_PRIORITY = 70  # above threaded interrupts at 50, below the kernel's own at 99
_MCL_CURRENT, _MCL_FUTURE, _MCL_ONFAULT = 1, 2, 4
_TURN_SECONDS = 1e-4


def ask_for_scheduling(thread: int) -> str:
    """Have the thread with this Linux id run ahead of ordinary programs."""
    if sys.platform != "linux":
        return SYSTEM
    import resource

    allowed = resource.getrlimit(resource.RLIMIT_RTPRIO)[0]
    try:
        if os.sched_getparam(thread).sched_priority == 0:  # else an audio server has seen to it
            priority = allowed if 0 < allowed < _PRIORITY else _PRIORITY
            os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(priority))
    except OSError as error:
        log.warning(
            "Real-time scheduling was refused (%s), so a busy computer may cause xruns. Put "
            "`@audio - rtprio 95` in %s, or LimitRTPRIO=95 in a service.",
            error.strerror,
            LIMITS_FILE,
        )
        return REFUSED
    return GRANTED


def lock_memory() -> str:
    """Keep the pages in use from being swapped out."""
    if sys.platform != "linux":
        return UNAVAILABLE
    import resource

    flags = _MCL_CURRENT | _MCL_ONFAULT
    # Under any limit, locking future memory would make some later allocation fail.
    if resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] == resource.RLIM_INFINITY:
        flags |= _MCL_FUTURE
    if ctypes.CDLL(None, use_errno=True).mlockall(flags) == 0:
        return GRANTED
    log.warning(
        "Locking memory was refused (%s), so swapping may cause xruns. Put "
        "`@audio - memlock unlimited` in %s, or LimitMEMLOCK=infinity in a service.",
        os.strerror(ctypes.get_errno()),
        LIMITS_FILE,
    )
    return REFUSED


def unlock_memory() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).munlockall()


@contextmanager
def short_turns() -> Iterator[None]:
    """The supervisor lets go of the GIL at each call into C, and beside a busy Python thread it
    would wait 5 ms to have it back."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(min(usual, _TURN_SECONDS))
    try:
        yield
    finally:
        sys.setswitchinterval(usual)
