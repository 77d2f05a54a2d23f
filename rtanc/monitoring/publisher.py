"""``--serve``: starts the server, and hands it each status.

The server is another process, so that no number of clients can keep Python's lock from the
supervisor, and no fault in it can stop control.
"""

import json
import logging
import os
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from datetime import datetime
from ipaddress import ip_address
from pathlib import Path
from typing import Any

from rtanc.control.states import RunState
from rtanc.control.status import Status, idle_status
from rtanc.errors import InputError, RtancError
from rtanc.monitoring.address import Address
from rtanc.monitoring.pacing import AlarmHold
from rtanc.monitoring.wording import meaning_of, printable
from rtanc.signals.bands import louder_bands

log = logging.getLogger(__name__)

_MOST_WAITING_STATUSES = 120  # as many as the supervisor can fall behind by
_RESTART_SECONDS = 5.0


class Publisher:
    """A context, which raises InputError if the port cannot be had. ``watch`` never waits."""

    _server: "subprocess.Popen[bytes]"

    def __init__(self, address: Address) -> None:
        self.address, self._alarms = address, AlarmHold()
        self._statuses: deque[Status] = deque(maxlen=_MOST_WAITING_STATUSES)
        self._wake, self._closed = threading.Event(), threading.Event()
        self._starting = threading.Lock()
        self._thread = threading.Thread(target=self._keep_sending, name="rtanc-serve", daemon=True)

    def __enter__(self) -> "Publisher":
        bound = self._start(idle_status(RunState.CHECKING))
        reach = "" if ip_address(bound).is_loopback else " Anyone on its network can read it."
        log.info(f"The status page is at http://{self.address}/.{reach}")
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._wake.set()
        with self._starting:
            self._server.kill()  # it holds nothing, and this frees a write that is stuck
        self._thread.join()
        self._stop()

    def watch(self, status: Status) -> None:
        self._statuses.append(self._alarms.held(status))
        self._wake.set()

    def _keep_sending(self) -> None:
        while self._wake.wait() and not self._closed.is_set():
            self._wake.clear()
            while self._statuses:
                status = self._statuses.popleft()
                try:
                    self._send(status)
                except OSError:
                    self._restart(status)
            if self._closed.is_set():
                return

    def _restart(self, status: Status) -> None:
        if self._closed.is_set():
            return
        log.warning("The status page's server has stopped. Control goes on, and restarts it.")
        self._stop()
        while not self._closed.wait(_RESTART_SECONDS):
            with self._starting, suppress(RtancError, OSError):
                if not self._closed.is_set():
                    self._start(status)
                return

    def _start(self, status: Status) -> str:
        """Returns the IP address that the server is bound to."""
        place = self.address.host, str(self.address.port)
        folders = os.pathsep.join(str(Path(folder).absolute()) for folder in sys.path)
        self._server = server = subprocess.Popen(
            [sys.executable, "-P", "-m", "rtanc.monitoring.server", *place],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"PYTHONPATH": folders},
        )
        try:
            with suppress(OSError):  # its output says why
                self._send(status)
            host, port = _listening_address(server)
        except BaseException:
            self._stop()
            raise
        self.address = Address(self.address.host, port)
        return host

    def _send(self, status: Status) -> None:
        assert self._server.stdin
        self._server.stdin.write(json.dumps(status_document(status), default=str).encode() + b"\n")
        self._server.stdin.flush()

    def _stop(self) -> None:
        self._server.kill()
        with suppress(OSError), self._server:
            pass  # leaving closes its pipes
        self._server.wait()


def _listening_address(server: "subprocess.Popen[bytes]") -> tuple[str, int]:
    assert server.stdout
    line = b""
    with server.stdout:
        for line in server.stdout:
            if line.startswith(b"{"):
                answer = json.loads(line)
                if "error" in answer:
                    raise InputError(answer["error"])
                return tuple(answer["address"])
    cause = line.decode(errors="replace").strip() or "it gave no reason"
    raise RtancError(f"The status page's server did not start: {cause}. Install rtanc again.")


def status_document(status: Status) -> dict[str, Any]:
    """What ``/status.json`` holds, apart from its age."""
    tone, sentence = meaning_of(status.state)
    return vars(status) | {
        "timestamp": datetime.now().astimezone().isoformat(timespec="milliseconds"),
        "device": printable(status.device),
        "state_meaning": sentence,
        "state_tone": tone,
        "health": dict(status.health),
        "levels": [vars(level) for level in status.levels],
        "bands": [vars(band) for band in status.bands],
        "louder_bands_hz": [band.centre_hz for band in louder_bands(status.bands)],
        "events": [vars(event) for event in status.events],
    }
