"""One running PortAudio stream: starting it, waiting on it, and saying why it stopped."""

import time
from collections.abc import Callable

from rtanc.backends.buffering import LONGEST_LATENCY_MS, Buffering
from rtanc.backends.devices import alsa_card, is_alsa_card
from rtanc.backends.interface import Interface
from rtanc.backends.portaudio import Callback
from rtanc.errors import BufferingError, DeviceError
from rtanc.kernel.engine import Engine

#: A device that makes no callback for this long has stopped.
LOST_SECONDS = 2.5
_LONGEST_NAP = 0.05


class Stream:
    def __init__(self, interface: Interface, engine: Engine, buffering: Buffering) -> None:
        self.buffering, self.callback = buffering, Callback(engine)
        self.reported_latency_ms: float | None = None
        self.is_as_asked = True
        self._interface, self._rate = interface, engine.device_rate
        self._failure: DeviceError | None = None

    def start(self) -> None:
        """Returns after the first callback."""
        interface, driver = self._interface, self._interface.driver
        latencies = interface.latencies(self.buffering, self._rate)
        try:
            claimed = interface.portaudio.open(
                interface.route, self.callback, self.buffering.period, latencies
            )
            # On JACK, PortAudio reports a figure that it never set.
            if driver.sets_period and 0 < 1000 * claimed < 10 * LONGEST_LATENCY_MS:
                self.reported_latency_ms = round(1000 * claimed, 2)
            # A callback that is later than both buffers last has surely lost samples.
            longest_gap = 0.0 if driver.flags_xruns else claimed
            self.is_as_asked = driver.has_granted(self.buffering, self._rate, claimed)
            # The size of a step in the round trip is judged by the period.
            round_trip = driver.reports_round_trip and self.is_as_asked
            self.callback.watch(round_trip=round_trip, longest_gap_seconds=longest_gap)
            interface.portaudio.start()
        except BufferingError as refusal:
            self._failure = refusal
            raise
        self.wait(lambda: 0.0 if self.callback.counters.callbacks else 0.005, LOST_SECONDS)

    def play_for(self, seconds: float) -> None:
        end = self.callback.counters.frames + seconds * self._rate
        self.wait(lambda: (end - self.callback.counters.frames) / self._rate)

    def wait(self, seconds_left: Callable[[], float], patience: float = 0.2) -> None:
        """Sleep until no seconds are left, unless the stream stops first."""
        # Count naps as well as the clock: this process may itself have been suspended.
        waited = 0.0
        while (seconds := seconds_left()) > 0:
            idle_seconds = self.callback.counters.idle_seconds
            if not self._failure and waited >= patience and idle_seconds > LOST_SECONDS:
                self._failure = self._diagnose()
            if self._failure:
                raise self._failure
            is_idle = idle_seconds > _LONGEST_NAP
            nap = _LONGEST_NAP if is_idle else min(max(seconds, 0.001), _LONGEST_NAP)
            time.sleep(nap)
            waited = waited + nap if is_idle else 0.0

    def mute(self) -> None:
        """For good, before PortAudio closes the stream."""
        self._failure = DeviceError("The stream is closed. Open the device again.")
        self.callback.mute()

    def _diagnose(self) -> DeviceError:
        """PortAudio on ALSA makes no callback while one xrun follows another, though its thread
        runs on. Behind a plugin a frozen server looks the same, so only a set period is blamed."""
        interface, device = self._interface, self._interface.source
        is_card = is_alsa_card(device)
        may_starve = alsa_card(device) if is_card else self.buffering.period
        if device.api == "ALSA" and may_starve and interface.portaudio.is_active():
            return BufferingError(
                f"The audio device {interface.name} stopped answering, though it is still "
                f"connected: with {self.buffering}, one xrun follows another"
                f"{'' if is_card else ', or its server froze'}. Give a longer --period, or let "
                "`rtanc calibrate` find one."
            )
        interface.portaudio.abandon()
        return DeviceError(
            f"The audio device {interface.name} stopped answering: it was unplugged, or its "
            "server ended or froze. Check it, and start again."
        )
