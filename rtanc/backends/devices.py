"""The audio devices that PortAudio offers, and which of them a user's words mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from rtanc.backends.portaudio import PortAudio
from rtanc.core.wiring import Wiring
from rtanc.errors import InputError

#: How ALSA's name for a card ends. The first number may change when the card is plugged in again.
_ALSA_CARD = re.compile(r"\(hw:\d+,(\d+)\)$")
#: Windows lists a device once for each of these. The quickest comes first.
_WINDOWS_APIS = ("ASIO", "WASAPI", "WDM-KS", "DirectSound", "MME")


@dataclass(frozen=True, kw_only=True)
class Device:
    """``rate`` is its default in Hz, and ``api`` the driver that it is reached through."""

    number: int
    name: str
    api: str
    inputs: int
    outputs: int
    rate: int

    def __str__(self) -> str:
        return f"{self.number} {self.name!r} ({self.api})"


def list_devices() -> list[Device]:
    """Every audio device that is there now."""
    with PortAudio() as portaudio:
        return devices_of(portaudio)


def devices_of(portaudio: PortAudio) -> list[Device]:
    return [
        Device(
            number=number,
            name=entry["name"],
            api=entry["hostapi"],
            inputs=entry["max_input_channels"],
            outputs=entry["max_output_channels"],
            rate=round(entry["default_samplerate"]),
        )
        for number, entry in enumerate(portaudio.devices())
    ]


def choose(devices: Sequence[Device], wanted: str | int, wiring: Wiring) -> tuple[Device, Device]:
    """The input and the output device: a name, a number, part of a name, or two as "IN,OUT"."""
    text = str(wanted).strip()
    # ALSA's names have commas of their own, so try the whole text first, then each cut.
    cuts = [(text[:at], text[at + 1 :]) for at, letter in enumerate(text) if letter == ","]
    for names in cuts if is_by_number(text) and cuts else ((text, text), *cuts):
        sources, sinks = (_matches(devices, name.strip()) for name in names)
        if sources and sinks:
            break
    else:
        known = "; ".join(map(str, devices)) or "none"
        raise InputError(
            f"There is no audio device {text!r}. Plug it in, or give one that `rtanc devices` "
            f"lists: {known}."
        )
    for api in _WINDOWS_APIS:
        inputs = [device for device in sources if device.api.endswith(api) and device.inputs]
        outputs = [device for device in sinks if device.api.endswith(api) and device.outputs]
        if inputs and outputs:
            sources, sinks = inputs, outputs
            break
    duplex = [device for device in sources if device.inputs and device.outputs]
    if duplex and names[0] == names[1]:
        sources = sinks = duplex
    source = _only([device for device in sources if device.inputs] or sources[:1], names[0])
    sink = _only([device for device in sinks if device.outputs] or sinks[:1], names[1])
    for device, kind, has, needs in (
        (source, "input", source.inputs, wiring.inputs),
        (sink, "output", sink.outputs, wiring.outputs),
    ):
        if has < needs:
            raise InputError(
                f"Device {device} has {has} {kind}{'s' * (has != 1)}, and the wiring needs "
                f"{needs}. Check the channel options, or give another device, or two as IN,OUT."
            )
    if source.api != sink.api:
        raise InputError(
            f"Devices {source} and {sink} have different drivers. Give two with the same one."
        )
    return source, sink


def is_by_number(wanted: object) -> bool:
    return bool(re.fullmatch(r"\d+( *, *\d+)?", str(wanted).strip()))


def is_alsa_card(device: Device) -> bool:
    """The hardware itself, with no plugin or sound server between."""
    return device.api == "ALSA" and bool(_ALSA_CARD.search(device.name))


def _matches(devices: Sequence[Device], name: str) -> list[Device]:
    if not name:
        return []
    exact = [device for device in devices if device.name == name]
    if name.isdecimal():
        return exact or [device for device in devices if device.number == int(name)]
    name = name.casefold()
    return (
        exact
        or [device for device in devices if name == device.name.casefold()]
        or [device for device in devices if name in device.name.casefold()]
        or [device for device in devices if _in_any_slot(name) == _in_any_slot(device.name)]
    )


def _in_any_slot(name: str) -> str:
    return _ALSA_CARD.sub(r"(hw:any,\1)", name.casefold())


def _only(devices: Sequence[Device], name: str) -> Device:
    if len(devices) > 1:
        raise InputError(
            f"{name!r} fits several devices: {'; '.join(map(str, devices))}. "
            "Give more of the name, or the number."
        )
    return devices[0]
