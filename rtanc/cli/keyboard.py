"""Single key presses from a terminal, without waiting for them."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

#: Returns what has been typed since the last call.
Keyboard = Callable[[], str]


def is_in_foreground(descriptor: int) -> bool:
    """Whether it is a terminal, and one that this program may take over."""
    if not os.isatty(descriptor):
        return False
    if sys.platform == "win32":
        return True
    try:
        return os.tcgetpgrp(descriptor) == os.getpgrp()
    except OSError:  # it is nobody's controlling terminal, so there are no jobs to respect
        return True


if sys.platform == "win32":
    import msvcrt

    @contextmanager
    def keyboard() -> Iterator[Keyboard]:
        yield _typed

    def _typed() -> str:
        key = msvcrt.getwch() if msvcrt.kbhit() else ""
        if key in ("\x00", "\xe0"):  # a special key's scan code follows, and Page Down's is Q
            msvcrt.getwch()
            return ""
        return key

else:
    import select
    import termios

    @contextmanager
    def keyboard() -> Iterator[Keyboard]:
        """Ctrl-Z and Ctrl-S are off meanwhile: one would cut the sound, the other the view."""
        usual, modes = termios.tcgetattr(0), termios.tcgetattr(0)
        input_modes, local_modes, characters = 0, 3, 6
        modes[input_modes] &= ~termios.IXON
        modes[local_modes] &= ~(termios.ICANON | termios.ECHO)
        modes[characters][termios.VMIN], modes[characters][termios.VTIME] = 1, 0
        modes[characters][termios.VSUSP] = os.fpathconf(0, "PC_VDISABLE")
        termios.tcsetattr(0, termios.TCSANOW, modes)
        try:
            yield _typed
        finally:
            with suppress(termios.error):  # the terminal may have been closed
                termios.tcsetattr(0, termios.TCSAFLUSH, usual)

    def _typed() -> str:
        with suppress(OSError):
            if select.select([0], [], [], 0)[0]:
                return os.read(0, 256).decode(errors="ignore")
        return ""
