"""The audio interface that a stream goes through: its devices, its rate and its latency."""

import logging
from dataclasses import dataclass
from functools import cached_property

from rtanc.backends.buffering import Buffering
from rtanc.backends.devices import Device, choose, devices_of, is_one_interface
from rtanc.backends.drivers import Driver, driver_of
from rtanc.backends.portaudio import PortAudio, Route
from rtanc.core.wiring import Wiring
from rtanc.errors import InputError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Interface:
    """The devices that a stream goes through, and how many channels of each.

    With ``is_direct`` it bypasses the system's mixer and resampler.
    """

    portaudio: PortAudio
    source: Device
    sink: Device
    channels: tuple[int, int]
    is_direct: bool

    @property
    def name(self) -> str:
        return ",".join(dict.fromkeys((self.source.name, self.sink.name)))

    @cached_property
    def driver(self) -> Driver:
        return driver_of(self.source)

    @property
    def route(self) -> Route:
        direct_api = self.source.api if self.is_direct else None
        return Route((self.source.number, self.sink.number), self.channels, direct_api)

    def choose_rate(self, asked: float | None) -> float:
        """A device that takes no rate at all is busy or broken, which opening it will say."""

        def accepts(rate: float) -> bool:
            return self.portaudio.accepts(self.route, rate)

        rates = tuple(dict.fromkeys((*self.driver.rates(), self.sink.rate)))
        if asked is None:
            return next(filter(accepts, rates), self.source.rate)
        if not accepts(asked) and (others := sorted(filter(accepts, rates))):
            raise InputError(
                f"{self.name} does not run at {asked:g} Hz. Set --device-rate to "
                f"{' or '.join(map(str, others))}, or leave it out."
            )
        return asked

    def latencies(self, buffering: Buffering, rate: float) -> tuple[float, float]:
        """The seconds to suggest for the input and the output."""
        entries = self.portaudio.devices()
        low_input = entries[self.source.number]["default_low_input_latency"]
        low_output = entries[self.sink.number]["default_low_output_latency"]
        latency = self.driver.latency
        return latency(buffering, rate, low_input), latency(buffering, rate, low_output)


def find_interface(portaudio: PortAudio, device: str | int, wiring: Wiring) -> Interface:
    source, sink = choose(devices_of(portaudio), device, wiring)
    driver = driver_of(source)
    if not is_one_interface(source, sink):
        _warn_of_two_clocks(source, sink)
    if caveat := driver.caveat():
        log.warning(caveat)
    # Given an odd number of outputs, PortAudio on ALSA copies the last to the next one, where the
    # noise speaker may be.
    outputs = min(sink.outputs, wiring.outputs + wiring.outputs % 2)
    return Interface(portaudio, source, sink, (wiring.inputs, outputs), driver.has_direct_mode)


def warn_of_shared_mode(interface: Interface) -> None:
    log.warning(
        "%s refused exclusive mode. Shared mode has a period of about 10 ms, which leaves time to "
        "cancel tones only. In the device's properties in Windows, allow applications to take "
        "exclusive control, and close those that use it.",
        interface.name,
    )


def _warn_of_two_clocks(source: Device, sink: Device) -> None:
    log.warning(
        "Input %s and output %s are different devices. Unless they share a clock they drift "
        "apart, and cancellation fails. Use one interface for both.",
        source,
        sink,
    )
