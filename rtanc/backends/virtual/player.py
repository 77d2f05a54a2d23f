"""The process behind a ``VirtualDuct``: its JACK server, and the client that plays the plant.

Requests and answers are pickled over standard input and output. When the input ends, because the
owner has finished or died, the server is ended too.
"""

import gc
import logging
import math
import os
import pickle
import select
import signal
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rtanc.backends.signals import interrupt, on_termination
from rtanc.backends.virtual.acoustics import PeriodicDuct
from rtanc.backends.virtual.faults import ServerFault
from rtanc.backends.virtual.meter import DuctReading, Visit
from rtanc.backends.virtual.ports import input_names, microphone_order, output_names
from rtanc.backends.virtual.server import JackServer, one_client_at_a_time
from rtanc.core.types import Array, FileName
from rtanc.duct.faults import Fault
from rtanc.errors import DeviceError, RtancError
from rtanc.files.recording import Recording

log = logging.getLogger(__name__)

DEVICE_NAME = "virtual-duct"
_POLL_SECONDS = 0.05
# ALSA's plugin reconnects after each xrun, which is no new visit.
_ABSENCE_SECONDS = 0.2
_SIGNALS = {"freeze-server": "SIGSTOP", "end-server": "SIGTERM", "kill-server": "SIGKILL"}


class Player:
    """``faults`` are acted out for each program that connects, timed from when it does."""

    def __init__(
        self,
        server: JackServer,
        duct: PeriodicDuct,
        faults: list[Fault | ServerFault],
        record: FileName | None,
    ) -> None:
        self._server, self._duct, self._faults = server, duct, faults
        for fault in faults:
            if isinstance(fault, Fault):
                duct.withdraw([duct.schedule(fault)])  # refuse an impossible one now
        width = duct.columns.width
        self._recording = Recording(record, round(duct.rate), width) if record else None
        self._lock = threading.Lock()  # over the duct's clock and faults
        self._played: deque[tuple[Visit | None, Array]] = deque()
        self._visit: Visit | None = None
        self._visits: deque[Visit] = deque(maxlen=100)
        self._visit_faults: list[Fault] = []
        self._server_faults: list[ServerFault] = []
        self._last_seen, self._thaw_at = 0.0, math.inf
        self._failure: Exception | None = None

        self._client = client = server.connect(DEVICE_NAME)
        self._speakers = [client.inports.register(name) for name in output_names(duct.channels)]
        self._microphones = [client.outports.register(name) for name in input_names(duct.channels)]
        self._order = microphone_order(duct.channels)
        self._block = np.zeros((client.blocksize, len(self._speakers)), np.float32)
        client.set_process_callback(self._process)
        client.activate()

    def inject(self, fault: Fault | ServerFault) -> None:
        with self._lock:
            self._schedule(fault)

    def clear(self) -> None:
        with self._lock:
            self._duct.withdraw()
            self._server_faults = []
        self._server.send(signal.SIGCONT)

    def switch_fan(self, on: bool) -> None:
        self._duct.fan_on = on

    def state(self) -> tuple[float, bool, list[DuctReading]]:
        """Seconds played, whether the server runs, and a reading for each visit."""
        return self._duct.time, self._server.is_running, [v.reading() for v in list(self._visits)]

    def tend(self) -> None:
        """The work that is too slow for the audio thread."""
        if self._failure:
            raise DeviceError(f"The virtual duct failed: {self._failure!r}. Start it again.")
        if not self._server.is_running and self._visit:
            self._visit.connected, self._visit = False, None
        while self._played:
            visit, blocks = self._played[0][0], []
            while self._played and self._played[0][0] is visit:
                blocks.append(self._played.popleft()[1])
            truth = np.vstack(blocks)
            if visit:
                visit.add(truth)
            self._record(truth)
        for fault in [f for f in self._server_faults if f.start <= self._duct.time]:
            self._server_faults.remove(fault)
            self._server.send(getattr(signal, _SIGNALS[fault.kind]))
            self._thaw_at = time.monotonic() + fault.end - fault.start  # no frames pass meanwhile
        if time.monotonic() >= self._thaw_at:
            self._thaw_at = math.inf
            self._server.send(signal.SIGCONT)

    def close(self) -> None:
        def leave() -> None:
            with one_client_at_a_time():
                self._client.close()

        self._server.send(signal.SIGCONT)
        if self._server.is_running:
            (leaving := threading.Thread(target=leave, daemon=True)).start()
            leaving.join(3)
        if self._recording:
            self._recording.close()

    def _record(self, truth: Array) -> None:
        try:
            if self._recording:
                self._recording.write(truth)
        except OSError as error:
            log.warning("The duct's recording ends here: %s.", error.strerror)
            self._recording = None

    def _schedule(self, fault: Fault | ServerFault) -> list[Fault]:
        if isinstance(fault, Fault):
            return [self._duct.schedule(fault)]
        now = self._duct.time
        self._server_faults.append(replace(fault, start=now + fault.start, end=now + fault.end))
        return []

    def _process(self, frames: int) -> None:
        try:
            for channel, port in enumerate(self._speakers):
                self._block[:, channel] = port.get_array()
            with self._lock:
                self._follow_visitor()
                inputs, truth = self._duct.respond(self._block)
            for channel, port in zip(self._order, self._microphones, strict=True):
                port.get_array()[:] = inputs[:, channel]
            self._played.append((self._visit, truth))
        except Exception as error:
            self._failure = error

    def _follow_visitor(self) -> None:
        if self._microphones[0].number_of_connections or self._speakers[0].number_of_connections:
            self._last_seen = self._duct.time
            if self._visit is None:
                self._visit = Visit(self._duct.rate, self._duct.columns)
                self._visits.append(self._visit)
                self._duct.begin_changes()
                self._visit_faults = [f for fault in self._faults for f in self._schedule(fault)]
        elif self._visit and self._duct.time - self._last_seen > _ABSENCE_SECONDS:
            self._visit.connected, self._visit = False, None
            self._duct.withdraw(self._visit_faults)
            self._duct.end_changes()
            self._server_faults = []


def _serve(requests: Any, answers: Any) -> None:
    def answer(value: object) -> None:
        pickle.dump(value, answers)
        answers.flush()

    server = player = None
    try:
        name, rate, period = pickle.load(requests)
        server = JackServer(name, rate, period)
        answer(server.name)
        duct_options, faults, record = pickle.load(requests)
        duct = PeriodicDuct(period=period, **duct_options)
        _favour_audio()
        player = Player(server, duct, faults, record)
        answer(None)
        while True:
            is_asked = select.select([requests], [], [], _POLL_SECONDS)[0]
            player.tend()
            if is_asked:
                method, *arguments = pickle.load(requests)
                try:
                    answer(getattr(player, method)(*arguments))
                except RtancError as error:
                    answer(error)
    except RtancError as error:
        answer(error)
    finally:
        with on_termination(lambda: None, take_over=True):
            if player:
                player.close()
            if server:
                server.close()


def _favour_audio() -> None:
    """The audio thread needs the GIL, so no thread that holds it may be kept waiting."""
    gc.freeze()
    sys.setswitchinterval(0.0005)
    if sys.platform == "linux":
        with suppress(OSError):
            for thread in threading.enumerate():
                os.sched_setscheduler(thread.native_id or 0, os.SCHED_FIFO, os.sched_param(1))


def main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # libraries print
    with suppress(EOFError, BrokenPipeError, KeyboardInterrupt), on_termination(interrupt):
        _serve(sys.stdin.buffer, answers)
    os._exit(0)  # JACK's library may hang at exit once its server has gone
