import math
import shutil

import pytest

from rtanc import DeviceError, InputError
from rtanc.backends import alsa_cards, stream
from rtanc.backends.buffering import Buffering
from rtanc.backends.live import LiveBackend
from rtanc.kernel.ticks import Flag

CARD = {
    "asound/cards": " 1 [USB            ]: USB-Audio - USB Audio\n      Maker at usb-1\n",
    "asound/card1/pcm0c/info": "card: 1\ndevice: 0\nname: USB Audio\n",
}
HELD = {
    "asound/card1/pcm0c/sub0/status": "state: RUNNING\nowner_pid   : 812\n",
    "812/comm": "pipewire\n",
}


def buffers_of(card, **options):
    with LiveBackend(0, **options):
        last = card.streams[-1]
        return last.period, last.buffer / last.period


@pytest.mark.parametrize(
    ("options", "buffers"),
    [
        ({}, (32, 3)),
        ({"period": 32}, (32, 2)),
        ({"period": 16, "latency_ms": 0.667}, (16, 3)),
        ({"latency_ms": 2}, (32, 4)),  # as released
    ],
)
def test_the_period_and_the_buffer_are_those_asked_for(plug_in, options, buffers):
    card = plug_in()
    assert buffers_of(card, **options) == buffers
    assert card.streams[-1].rate == 48000


def test_a_period_that_the_card_doubles_is_warned_of(plug_in, linux, caplog):
    linux(CARD | {"asound/card1/pcm0c/sub0/hw_params": "period_size: 64\nbuffer_size: 128\n"})
    buffers_of(plug_in(), period=32, latency_ms=1.333)
    assert "has no period as short as 32" in caplog.text


def test_every_setting_on_the_ladder_is_a_whole_number_of_periods(plug_in):
    card = plug_in()
    with LiveBackend(0, device_rate=44100) as backend:
        for buffering in backend.bufferings():
            backend.restart(buffering)
    expected = [(2**n, count * 2**n) for n in range(4, 10) for count in (2, 3)]
    assert [(each.period, each.buffer) for each in card.streams[1:]] == expected


def test_the_default_period_grows_until_there_are_no_xruns(plug_in):
    card = plug_in(shortest_period=64, xrun_every=lambda period, _: 0.2 if period < 128 else 99)
    with LiveBackend(0) as backend:
        origin = backend.describe()
    assert origin["block_frames"] == 128
    remembered = Buffering().or_remembered(origin)
    assert buffers_of(card, period=remembered.period, latency_ms=remembered.latency_ms) == (128, 3)


@pytest.mark.parametrize("name", ["UMC404HD 192k: USB Audio (hw:1,0)", "Other: - (hw:1,0)"])
def test_implicit_feedback_is_named_and_gets_a_shorter_period(plug_in, linux, caplog, name):
    if name.startswith("Other"):
        linux(CARD | {"asound/card1/stream0": "Playback:\n    Implicit Feedback Mode: Yes\n"})
    assert buffers_of(plug_in(names=(name,))) == (16, 3)
    assert "uses implicit feedback" in caplog.text


@pytest.mark.parametrize("listing", [{"inputs": 0}, {"names": ("default",)}])
def test_the_program_that_holds_a_card_is_named(plug_in, linux, listing):
    plug_in(**listing)
    with pytest.raises(InputError, match="pactl set-card-profile"):
        LiveBackend("USB")
    linux(CARD | HELD)
    with pytest.raises(InputError, match=r"held by pipewire \(process 812\)"):
        LiveBackend("USB")


def test_a_period_that_is_dropped_with_no_flag_counts_as_an_xrun(plug_in):
    card = plug_in()
    with LiveBackend(0) as backend:
        assert not backend.read(2500).flags & Flag.XRUN
        card.streams[-1].round_trip -= 32
        assert backend.read(2500).flags & Flag.XRUN
        assert not backend.read(2500).flags & Flag.XRUN
        assert backend.health()["xruns"] == 1


@pytest.mark.parametrize(
    ("is_unplugged", "cause"), [(False, "one xrun follows another"), (True, "was unplugged")]
)
def test_constant_xruns_are_told_from_an_unplugged_card(
    plug_in, linux, monkeypatch, is_unplugged, cause
):
    linux(CARD)
    card = plug_in()
    with LiveBackend(0, period=16) as backend:
        monkeypatch.setattr(stream, "LOST_SECONDS", 0.1)
        card.xrun_every = lambda period, _: 0 if period < 32 else math.inf
        if is_unplugged:
            shutil.rmtree(alsa_cards.PROC)
        with pytest.raises(DeviceError, match=cause):
            backend.read(2500)
