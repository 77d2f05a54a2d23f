"""What each of PortAudio's drivers must be asked, to give its shortest round trip.

The facts come from PortAudio's sources (``src/hostapi``) and from Linux's ``sound/usb``.
"""

import re
from dataclasses import dataclass

from rtanc.backends.buffering import Buffering
from rtanc.backends.devices import Device, alsa_card, is_alsa_card

USUAL_RATES = (48_000, 44_100, 96_000, 192_000, 16_000, 8_000)
#: Frames at 48 kHz. Higher rates get periods that last as long.
_PERIODS = (16, 32, 64, 128, 256, 512)
_WASAPI_PERIODS = (0.003, 0.006, 0.01)  # seconds: from the usual shortest to the usual default
#: Linux's quirk table forces implicit feedback on these.
_IMPLICIT_FEEDBACK = re.compile(r"UMC(202|204|404)HD")


@dataclass(frozen=True)
class Driver:
    """A driver with no habits of its own, and the base of the others."""

    device: Device

    #: Whether the program sets the period. Else an audio server does.
    sets_period = True
    #: Whether the driver mixes and resamples unless it is asked for the device itself.
    has_direct_mode = False
    #: Whether a callback's time stamps count the frames in both buffers.
    reports_round_trip = False
    flags_xruns = True
    #: Whether a program that may not record gets silence and no error.
    mutes_forbidden_input = False

    def rates(self) -> tuple[int, ...]:
        """The device rates to try, best first. Any but its own may be reached by resampling."""
        return (self.device.rate, *USUAL_RATES)

    def ladder(self, rate: float) -> list[Buffering]:
        """The settings worth trying, shortest round trip first."""
        return [Buffering(period, 0.0) for period in _periods(rate)]

    def defaults(self, rate: float) -> list[Buffering]:
        """When the user gives none: the first of these that starts without an xrun."""
        return [Buffering()]

    def latency(self, buffering: Buffering, rate: float, low_seconds: float) -> float:
        """The seconds to suggest to PortAudio, whose own "low" latency is ``low_seconds``."""
        if buffering.latency_ms is not None:
            return buffering.latency_ms / 1000
        return 0.0 if buffering.period else low_seconds

    def has_granted(self, buffering: Buffering, rate: float, claimed_seconds: float) -> bool:
        """Whether a stream that claims this round trip has the period that was asked for."""
        return True

    def caveat(self) -> str | None:
        """What makes this device slower than it need be, and the remedy."""
        return None


class Alsa(Driver):
    """Left to itself, PortAudio makes the period a quarter of the latency, rounded up to a power
    of two, so it never gives a buffer of two periods. A fixed block size sets the period, as
    long as the latency is three blocks at most."""

    reports_round_trip = True

    def rates(self) -> tuple[int, ...]:
        return _whatever_it_reports(self.device)

    def ladder(self, rate: float) -> list[Buffering]:
        return [_periods_of(period, count, rate) for period in _periods(rate) for count in (2, 3)]

    def defaults(self, rate: float) -> list[Buffering]:
        if not is_alsa_card(self.device):
            return [Buffering()]
        # A third period rides out a late callback. Only a calibration shows that two are enough.
        periods = _periods(rate)[0 if self._has_implicit_feedback() else 1 :]
        return [_periods_of(period, 3, rate) for period in periods]

    def latency(self, buffering: Buffering, rate: float, low_seconds: float) -> float:
        seconds = super().latency(buffering, rate, low_seconds)
        if buffering.period is None:
            return seconds
        return (max(buffering.period, round(seconds * rate)) + 0.5) / rate  # PortAudio rounds down

    def has_granted(self, buffering: Buffering, rate: float, claimed_seconds: float) -> bool:
        # PortAudio takes the nearest that the card has, and cuts its periods into shorter blocks.
        if buffering.period is None:
            return True
        if (card := alsa_card(self.device)) and (periods := card.periods_in_use()):
            return buffering.period in periods
        asked_seconds = 2 * self.latency(buffering, rate, 0.0)
        return claimed_seconds < asked_seconds + buffering.period / rate

    def caveat(self) -> str | None:
        if not self._has_implicit_feedback():
            return None
        return (
            f"{self.device.name} uses implicit feedback, for which Linux turns low-latency "
            "playback off. That may add several periods to the round trip. Use the shortest "
            "period that `rtanc calibrate` finds sound, or another interface."
        )

    def _has_implicit_feedback(self) -> bool:
        card = alsa_card(self.device)
        is_listed = bool(_IMPLICIT_FEEDBACK.search(self.device.name))
        return is_listed or (card is not None and card.has_implicit_feedback())


class Jack(Driver):
    sets_period = False

    def ladder(self, rate: float) -> list[Buffering]:
        return []


class CoreAudio(Driver):
    has_direct_mode = True
    mutes_forbidden_input = True

    def defaults(self, rate: float) -> list[Buffering]:
        return self.ladder(rate)[1:]  # PortAudio's "low" latency is 64 frames


class Wasapi(Driver):
    """Shared mode is held to the default period, usually 10 ms. Exclusive mode is not."""

    has_direct_mode = True
    flags_xruns = False

    def defaults(self, rate: float) -> list[Buffering]:
        # With no block size, PortAudio keeps blocks of the default period even in exclusive mode.
        return [Buffering(round(seconds * rate), 0.0) for seconds in _WASAPI_PERIODS]


class Asio(Driver):
    flags_xruns = False  # PortAudio flags only a callback that overlaps the next

    def rates(self) -> tuple[int, ...]:
        return _whatever_it_reports(self.device)

    def latency(self, buffering: Buffering, rate: float, low_seconds: float) -> float:
        # "Low" is the control panel's buffer, in seconds at the reported rate. At a higher rate
        # those seconds are more frames, which a power-of-two driver rounds up to double.
        return super().latency(buffering, rate, low_seconds * self.device.rate / rate)


_DRIVERS = {"ALSA": Alsa, "JACK": Jack, "Core Audio": CoreAudio, "WASAPI": Wasapi, "ASIO": Asio}


def driver_of(device: Device) -> Driver:
    return next((kind for name, kind in _DRIVERS.items() if name in device.api), Driver)(device)


def _whatever_it_reports(device: Device) -> tuple[int, ...]:
    """ALSA and ASIO report 44100 Hz for any card that can run there, and set the card's rate."""
    return (USUAL_RATES[0], device.rate, *USUAL_RATES)


def _periods(rate: float) -> list[int]:
    return [period * max(1, round(rate / USUAL_RATES[0])) for period in _PERIODS]


def _periods_of(period: int, count: int, rate: float) -> Buffering:
    return Buffering(period, round(1000 * (count - 1) * period / rate, 3))
