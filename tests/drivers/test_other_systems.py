"""Core Audio, WASAPI and ASIO, as PortAudio's sources say that they behave."""

import time

import pytest

from rtanc import DeviceError, InputError
from rtanc.backends.live import LiveBackend

MAC = {"api": "Core Audio", "names": ("Rubix22",), "low_latency": 64 / 44100}
ASIO = {"api": "ASIO", "names": ("Rubix",), "low_latency": 64 / 44100}
WINDOWS = {
    "api": "Windows WASAPI",
    "names": ("Line (Rubix22)", "Speakers (Rubix22)"),
    "reported_rate": 48000,
    "low_latency": 0.003,
}


def test_core_audio_sets_the_cards_rate_and_goes_below_its_low_latency(plug_in):
    card = plug_in(**MAC)
    with LiveBackend("Rubix", device_rate=48000):
        (stream,) = card.streams
    assert stream.period == 32
    assert stream.extra_settings == {
        "change_device_parameters": True,
        "fail_if_conversion_required": True,
    }


def test_a_denied_microphone_permission_is_named(plug_in):
    card = plug_in(**MAC, gain=0)
    with pytest.raises(DeviceError, match="Privacy & Security > Microphone"):
        LiveBackend("Rubix", period=256)
    assert not card.streams[-1].active


def test_wasapi_is_opened_exclusively_and_as_one_interface(plug_in, caplog):
    card = plug_in(**WINDOWS)
    with LiveBackend("Rubix"):
        assert card.streams[-1].period == 144
    assert not caplog.records


def test_two_interfaces_on_windows_still_get_the_warning(plug_in, caplog):
    plug_in(**WINDOWS | {"names": ("Line (Rubix22)", "Speakers (Realtek Audio)")})
    LiveBackend("Line,Speakers").close()
    assert "are different devices" in caplog.text


def test_shared_mode_is_the_last_resort_and_is_warned_of(plug_in, caplog):
    card = plug_in(**WINDOWS, allows_exclusive=False)
    with LiveBackend("Rubix"):
        assert card.streams[-1].period == 480
    assert "refused exclusive mode" in caplog.text


@pytest.mark.parametrize(("system", "is_counted"), [(WINDOWS, True), (ASIO, True), (MAC, False)])
def test_a_late_callback_is_an_xrun_where_the_driver_flags_none(plug_in, system, is_counted):
    plug_in(**system)
    with LiveBackend("Rubix") as backend:
        before = backend.health()["xruns"]
        time.sleep(0.02)  # the stand-in makes no callback meanwhile
        backend.read(2500)
        assert (backend.health()["xruns"] > before) == is_counted


def test_asio_runs_at_48_khz_with_the_control_panels_buffer(plug_in):
    card = plug_in(**ASIO)
    with LiveBackend("Rubix"):
        assert (card.streams[-1].rate, card.streams[-1].period) == (48000, 64)


def test_a_list_without_asio_says_how_to_get_it(plug_in):
    plug_in(**WINDOWS)
    with pytest.raises(InputError, match="SD_ENABLE_ASIO=1"):
        LiveBackend("ASIO")
