"""The live view and its keys, on a pseudo-terminal."""

import fcntl
import json
import os
import pty
import select
import termios

import pytest

pytestmark = pytest.mark.live


def test_keys_steer_the_run_and_the_terminal_is_given_back(
    known_duct, rtanc_process, wait_until, monkeypatch
):
    duct = known_duct()
    monkeypatch.setenv("TERM", "xterm")
    keys, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (30, 100))
    modes, screen = termios.tcgetattr(terminal), bytearray()
    process = rtanc_process(
        *("run", "--device", duct.device, "--model", "model.yaml", "--no-align", "--json"),
        stdin=terminal,
        stderr=terminal,
        start_new_session=True,
        preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
    )

    def shows(text):
        while select.select([keys], [], [], 0)[0]:
            screen.extend(os.read(keys, 65536))
        return text.encode() in screen

    def press(key, expected):
        screen.clear()
        os.write(keys, key.encode())
        wait_until(lambda: shows(expected), process)

    press("", "controlling")
    rows = "Attenuation", "dB(A)", "dBFS", "Callback load", "xrun", "Alignment", "armed"
    wait_until(lambda: all(map(shows, rows)), process)
    press("f", "adaptation frozen")
    press(" ", "Control is switched off.")
    wait_until(lambda: shows("silent"), process)
    press(" ", "Control is on.")
    os.write(keys, b"q")
    wait_until(lambda: shows("\x1b[?25h"))  # the cursor is back
    output, _ = process.communicate(timeout=60)

    assert process.returncode == 0
    assert [event["kind"] for event in json.loads(output)["events"]].count("switched") == 2
    assert termios.tcgetattr(terminal) == modes
    os.close(keys)
    os.close(terminal)
