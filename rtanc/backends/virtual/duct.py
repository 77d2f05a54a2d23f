"""A duct that programs can open as a sound card, on a JACK server of its own."""

import os
import pickle
import re
import subprocess
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from typing import Any, Self

from rtanc.backends.duct import DEFAULT_SNR, NoiseSource, PlantSource
from rtanc.backends.virtual.alsa import ALSA_DEVICE_NAME, ALSA_PERIOD, alsa_environment
from rtanc.backends.virtual.faults import parse_fault
from rtanc.backends.virtual.meter import DuctReading
from rtanc.backends.virtual.plant import fit_plant
from rtanc.backends.virtual.player import DEVICE_NAME
from rtanc.backends.virtual.ports import wiring_of
from rtanc.backends.virtual.server import client_environment
from rtanc.core.types import FileName
from rtanc.duct.faults import Fault
from rtanc.errors import DeviceError, InputError, RtancError

_PLAYER = "from rtanc.backends.virtual.player import main; main()"


class VirtualDuct:
    """Plays a plant in real time, in another process, from entering ``with`` to leaving it.

    Meanwhile ``environment`` is set, so this process and its children find the device named
    ``device``: reference and error microphones on inputs 1 and 2, control and noise speakers on
    outputs 1 and 2. With more channels, ``wiring`` says which is which. The attribute ``plant`` is
    the loop as a program first finds it, at ``rate``.

    ``faults`` and a duct's changes are acted out for each program that connects, timed from when it
    does. Beside the simulated duct's faults there are ``freeze-server``, ``end-server`` and
    ``kill-server``. ``record`` gets references, errors, controls, and the errors without control.
    With ``alsa``, ``device`` is reached through ALSA, which adds a latency that ``plant`` does not
    show.
    """

    def __init__(
        self,
        plant: PlantSource = None,
        *,
        noise: NoiseSource = None,
        snr: float = DEFAULT_SNR,
        seed: int = 0,
        fan_on: bool = True,
        rate: int | None = None,
        period: int | None = None,
        name: str | None = None,
        alsa: bool = False,
        faults: Iterable[Fault | str] = (),
        record: FileName | None = None,
    ) -> None:
        if sys.platform == "win32":
            raise DeviceError(
                "The virtual duct needs Linux or macOS. Use WSL, or `rtanc simulate`."
            )
        if name is not None and not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,31}", name):
            raise InputError(f"{name!r} cannot name a server. Use up to 32 letters, digits and -.")
        if alsa and sys.platform != "linux":
            raise InputError("Only Linux has ALSA. Leave out --alsa.")
        if alsa and (period := period or ALSA_PERIOD) < ALSA_PERIOD:
            raise InputError(f"ALSA needs a period of {ALSA_PERIOD} or more. Leave out --period.")
        self.device = ALSA_DEVICE_NAME if alsa else DEVICE_NAME
        self._files = ExitStack()
        self._faults = [parse_fault(fault) for fault in faults]
        fitted = fit_plant(plant, rate, period)
        self.plant, self.rate, self.period = fitted.loop, round(fitted.loop.rate), fitted.period
        self.wiring = wiring_of(self.plant.channels)
        #: How much longer the loop is than the plant's, for want of delay to hide the period in.
        self.extra_latency_ms = 1000 * fitted.extra_frames / self.rate
        self.environment: dict[str, str] = {}
        self._duct = {"noise": noise, "snr": snr, "seed": seed, "fan_on": fan_on, **fitted.to_act}
        self._name, self._record = name, record
        self._player: subprocess.Popen[bytes] | None = None
        self._turn = threading.Lock()
        self._outer_environment: dict[str, str | None] = {}
        self._last_state: tuple[float, bool, list[DuctReading]] = 0.0, False, []

    def __enter__(self) -> Self:
        self._player = subprocess.Popen(
            [sys.executable, "-P", "-c", _PLAYER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C must leave time for a controller to fade out
        )
        try:
            self.environment = client_environment(self._ask(self._name, self.rate, self.period))
            self._ask(self._duct, self._faults, self._record)
            if self.device == ALSA_DEVICE_NAME:
                self.environment |= self._files.enter_context(alsa_environment(self.plant.channels))
        except BaseException:
            self._end_player()
            raise
        self._outer_environment = {key: os.environ.get(key) for key in self.environment}
        os.environ.update(self.environment)
        return self

    def __exit__(self, *failure: object) -> None:
        for key, value in self._outer_environment.items():
            os.environ.pop(key, None)
            os.environ.update({} if value is None else {key: value})
        try:
            with suppress(DeviceError):
                self._last_state = self.seconds, False, self.readings()
        finally:
            self._end_player()

    @property
    def seconds(self) -> float:
        """How much has been played."""
        return self._state()[0]

    @property
    def is_running(self) -> bool:
        """False once the server has ended."""
        return self._state()[1]

    def readings(self) -> list[DuctReading]:
        """One for each program that has connected (the last 100), oldest first."""
        return self._state()[2]

    def final_reading(self) -> DuctReading:
        """The reading for a program that has just closed the device."""
        deadline = time.monotonic() + 3
        while (readings := self.readings()) and readings[-1].connected:
            if time.monotonic() > deadline:
                break
            time.sleep(0.05)
        if not readings:
            raise DeviceError(f"No program has used the duct. Open the device {self.device} first.")
        return readings[-1]

    def inject(self, fault: Fault | str) -> None:
        """Act out a fault whose times count from now. It outlasts the connected program."""
        self._ask("inject", parse_fault(fault))

    def clear(self) -> None:
        """End the faults that act or are due, and thaw a frozen server."""
        self._ask("clear")

    def switch_fan(self, on: bool) -> None:
        self._ask("switch_fan", on)

    def _state(self) -> tuple[float, bool, list[DuctReading]]:
        return self._ask("state") if self._player else self._last_state

    def _ask(self, *request: object) -> Any:
        player = self._player
        if not (player and player.stdin and player.stdout):
            raise DeviceError("The virtual duct is not running. Use it in a `with` block.")
        try:
            with self._turn:
                player.stdin.write(pickle.dumps(request))
                player.stdin.flush()
                answer = pickle.load(player.stdout)
        except (EOFError, BrokenPipeError):
            raise DeviceError("The virtual duct's process has ended. Start it again.") from None
        except KeyboardInterrupt:
            self._end_player()  # its answer would be taken for the next one
            raise
        if isinstance(answer, RtancError):
            raise answer
        return answer

    def _end_player(self) -> None:
        self._files.close()
        player, self._player = self._player, None
        if player:
            try:
                player.communicate(timeout=15)
            except subprocess.TimeoutExpired:
                player.kill()
                player.communicate()
