"""The audio devices that PortAudio offers, and which of them a user's words mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from rtanc.backends.alsa_cards import MAY_BE_HELD, Card, cards
from rtanc.backends.portaudio import PortAudio
from rtanc.core.wiring import Wiring
from rtanc.errors import AbsentDeviceError, InputError

#: How ALSA's name for a card ends. The first number may change when the card is plugged in again.
_ALSA_CARD = re.compile(r"\(hw:(\d+),(\d+)\)$")
#: Windows lists a device once for each of these. The quickest comes first.
_WINDOWS_APIS = ("ASIO", "WASAPI", "WDM-KS", "DirectSound", "MME")
_MME_NAME_LENGTH = 31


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
        raise _not_listed(devices, text, [text, *(name.strip() for cut in cuts for name in cut)])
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
            raise _too_few_channels(device, kind, has, needs)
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


def alsa_card(device: Device) -> Card | None:
    """The card behind an ALSA device, while it is plugged in."""
    slot = _ALSA_CARD.search(device.name)
    return next((card for card in cards() if slot and card.number == int(slot[1])), None)


def is_one_interface(source: Device, sink: Device) -> bool:
    """Windows lists each direction by itself, as "Line (Rubix22)" and "Speakers (Rubix22)"."""
    if source == sink:
        return True
    if is_alsa_card(source) and is_alsa_card(sink):
        return len({_ALSA_CARD.findall(device.name)[0][0] for device in (source, sink)}) == 1
    if not source.api.endswith(_WINDOWS_APIS):
        return False
    shorter, longer = sorted((device.name.partition(" (")[2] for device in (source, sink)), key=len)
    is_cut = _MME_NAME_LENGTH in (len(source.name), len(sink.name))
    return bool(shorter) and (longer.startswith(shorter) if is_cut else longer == shorter)


def unlisted(devices: Sequence[Device]) -> list[str]:
    """Why the list may lack a device that is plugged in, and the remedies."""
    reasons = [reason for card in cards() if (reason := card.obstacle())]
    apis = {device.api for device in devices}
    if any(api.endswith(_WINDOWS_APIS) for api in apis) and "ASIO" not in apis:
        reasons.append(
            "No ASIO device is listed, and ASIO is the quickest driver. Install the interface's "
            "own driver, and set the environment variable SD_ENABLE_ASIO=1."
        )
    return reasons


def _not_listed(devices: Sequence[Device], text: str, names: Sequence[str]) -> InputError:
    for card in cards():
        own = [
            Device(number=-1, name=name, api="ALSA", inputs=0, outputs=0, rate=0)
            for name in card.names()
        ]
        if any(_matches(own, name) for name in names) and (reason := card.obstacle()):
            return AbsentDeviceError(f"The audio device {text!r} cannot be opened. {reason}")
    reasons = unlisted(devices)
    if not reasons and any(device.api == "ALSA" for device in devices):
        reasons = [MAY_BE_HELD]
    known = "; ".join(map(str, devices)) or "none"
    message = (
        f"There is no audio device {text!r}. Plug it in, or give one that `rtanc devices` "
        f"lists: {known}."
    )
    return AbsentDeviceError(" ".join([message, *reasons]))


def _too_few_channels(device: Device, kind: str, has: int, needs: int) -> InputError:
    lack = f"Device {device} has {has} {kind}{'s' * (has != 1)}, and the wiring needs {needs}."
    if has or not is_alsa_card(device):
        return InputError(
            f"{lack} Check the channel options, or give another device, or two as IN,OUT."
        )
    card = alsa_card(device)
    reason = card and card.obstacle()
    otherwise = f"{MAY_BE_HELD} If it really has none, give another device, or two as IN,OUT."
    return AbsentDeviceError(f"{lack} {reason or otherwise}")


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
    return _ALSA_CARD.sub(r"(hw:any,\2)", name.casefold())


def _only(devices: Sequence[Device], name: str) -> Device:
    if len(devices) > 1:
        raise InputError(
            f"{name!r} fits several devices: {'; '.join(map(str, devices))}. "
            "Give more of the name, or the number."
        )
    return devices[0]
