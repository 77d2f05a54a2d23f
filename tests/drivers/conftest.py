"""A stand-in for sounddevice, with one sound card in a duct of plain delays.

It sizes buffers by the rules in PortAudio's sources, and calls the real C callback. Time passes
only while rtanc waits, so a test is quick and repeats exactly.
"""

import math
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

from rtanc.backends import alsa_cards, portaudio, realtime, stream
from rtanc.kernel.native import ffi, lib

OUTPUT_UNDERFLOW = 4
SECONDS_OF_MEMORY = 10


class PortAudioError(Exception):
    pass


@dataclass
class Card:
    """The speaker is 6 ms from the reference microphone, and 1 ms from the error microphone."""

    api: str = "ALSA"
    names: tuple = ("USB Audio: - (hw:1,0)",)  # two are an input and an output endpoint
    inputs: int = 2
    outputs: int = 2
    reported_rate: int = 44100
    low_latency: float = 0.0087
    converter_frames: int = 48
    shortest_period: int = 16
    allows_exclusive: bool = True
    gain: float = 1.0
    #: Gives the seconds between xruns, from the period and the buffer. At 0 no callback is made.
    xrun_every: object = lambda period, buffer: math.inf
    streams: list = field(default_factory=list)

    PortAudioError = PortAudioError
    WasapiSettings = CoreAudioSettings = dict

    def _initialize(self):
        pass

    _terminate = _exit_handler = _initialize

    def query_hostapis(self):
        return [{"name": self.api}]

    def query_devices(self):
        is_split = len(self.names) == 2
        return [
            {
                "name": name,
                "hostapi": 0,
                "max_input_channels": 0 if is_split and number else self.inputs,
                "max_output_channels": 0 if is_split and not number else self.outputs,
                "default_samplerate": self.reported_rate,
                "default_low_input_latency": self.low_latency,
                "default_low_output_latency": self.low_latency,
            }
            for number, name in enumerate(self.names)
        ]

    def check_input_settings(self, device, channels, dtype, extra_settings, rate):
        if extra_settings == {"exclusive": True} and not self.allows_exclusive:
            raise PortAudioError("Invalid device")

    check_output_settings = check_input_settings

    def _StreamBase(self, **request):
        self.check_input_settings(None, None, None, request["extra_settings"], None)
        self.streams.append(Stream(self, **request))
        return self.streams[-1]

    def buffers(self, block, frames, extra_settings):
        """The period and the whole buffer, for a block size and a latency in frames."""
        power_of_two = 1 << (max(1, frames) - 1).bit_length()
        if self.api == "ALSA":
            period = 1 << (max(self.shortest_period, frames // 4) - 1).bit_length()
            if block:
                period = block * math.ceil((block + max(block, frames)) // 4 / block)
            period = max(period, self.shortest_period)
            return period, max(frames, period) + period
        period = block or (power_of_two if self.api == "ASIO" else frames)
        if "WASAPI" in self.api and (extra_settings is None or not block):
            period = max(period, 480)
        return period, 2 * period

    def sleep(self, seconds):
        if self.streams and self.streams[-1].active:
            self.streams[-1].run(seconds)


class Stream:
    def __init__(self, card, samplerate, blocksize, latency, channels, extra_settings, **request):
        self.card, self.rate, self.extra_settings = card, samplerate, extra_settings
        frames = int(latency[1] * samplerate + 1e-6)
        self.period, self.buffer = card.buffers(blocksize, frames, extra_settings)
        if self.period < card.shortest_period:
            raise PortAudioError("Invalid buffer size")
        self.round_trip = self.buffer + card.converter_frames
        self.latency = ((self.buffer - self.period) / samplerate,) * 2
        self.active, self.frames, self._user_data = False, 0, request["userdata"]
        self._in, self._out = (np.zeros((self.period, n), np.float32) for n in channels)
        random = np.random.default_rng(len(card.streams))
        band = signal.butter(3, (60, 500), "band", fs=samplerate, output="sos")
        self._noise = 0.25 * signal.sosfilt(
            band, random.normal(size=SECONDS_OF_MEMORY * samplerate)
        )
        self._hiss = 1e-4 * random.normal(size=(len(self._noise), 2))
        self._played = np.zeros_like(self._noise)

    def start(self):
        self.active = True

    def stop(self):
        self.active = False

    close = stop

    def run(self, seconds):
        gap, ms = self.card.xrun_every(self.period, self.buffer) * self.rate, self.rate // 1000
        if not gap:
            return
        stamps = ffi.new("double[]", [0, 0, self.round_trip / self.rate])
        pointers = ffi.from_buffer(self._in), ffi.from_buffer(self._out)
        noise_delays, speaker_delays = (
            np.array([0, 7 * ms]),
            self.round_trip + np.array([6, 1]) * ms,
        )
        offsets, size = np.arange(self.period)[:, None], len(self._noise)
        for _ in range(math.ceil(seconds * self.rate / self.period)):
            now = (self.frames + offsets) % size
            heard = self._noise[now - noise_delays] + 0.7 * self._played[now - speaker_delays]
            self._in[:, :2] = self.card.gain * (heard + self._hiss[now[:, 0]])
            is_late = self.frames // gap != (self.frames + self.period) // gap
            status = OUTPUT_UNDERFLOW * is_late
            lib.rtanc_stream_callback(*pointers, self.period, stamps, status, self._user_data)
            self._played[now[:, 0]] = self._out[:, 0]
            self.frames += self.period


@pytest.fixture
def linux(monkeypatch, tmp_path):
    """Call it with the files of /proc that Linux is to have."""
    monkeypatch.setattr(alsa_cards, "PROC", tmp_path / "proc")
    monkeypatch.setattr(alsa_cards, "DEVICE_FILES", tmp_path / "snd")

    def write(files):
        for name, text in files.items():
            (tmp_path / "proc" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "proc" / name).write_text(text)

    return write


@pytest.fixture
def plug_in(monkeypatch, linux):
    """Call it with a Card's fields. That card is then all that PortAudio has."""
    monkeypatch.setattr(portaudio.PortAudio, "_abandoned", False)
    monkeypatch.setattr(realtime, "ask_for_scheduling", lambda thread: realtime.SYSTEM)
    monkeypatch.setattr(realtime, "lock_memory", lambda: realtime.UNAVAILABLE)

    def plug_in(**fields):
        card = Card(**fields)
        monkeypatch.setattr(portaudio, "_sounddevice", card)
        monkeypatch.setattr(stream, "time", SimpleNamespace(sleep=card.sleep))
        return card

    return plug_in
