import json

import pytest

from rtanc import Device, InputError, Wiring
from rtanc.backends.devices import choose

DEVICES = [
    Device(number=number, name=name, api=api, inputs=inputs, outputs=outputs, rate=48000)
    for number, (name, api, inputs, outputs) in enumerate(
        [
            ("HDA Intel: HDMI 0 (hw:0,3)", "ALSA", 0, 8),
            ("Scarlett 2i2 USB: Audio (hw:1,0)", "ALSA", 2, 2),
            ("UMC404 USB: Audio (hw:2,0)", "ALSA", 4, 4),
            ("Line (Rubix)", "Windows WASAPI", 2, 0),
            ("Speakers (Rubix)", "Windows WASAPI", 0, 2),
            ("Line (Rubix)", "MME", 2, 0),
            ("Speakers (Rubix)", "MME", 0, 2),
        ]
    )
]


@pytest.mark.parametrize(
    ("wanted", "numbers"),
    [
        ("scarlett", (1, 1)),
        (2, (2, 2)),
        ("hw:1,0", (1, 1)),
        ("hw:2,0,hw:0,3", (2, 0)),
        ("3, 4", (3, 4)),
        ("2,0", (2, 0)),
        ("5,6", (5, 6)),
        ("Rubix", (3, 4)),
        ("Line (Rubix),Speakers (Rubix)", (3, 4)),
        ("Scarlett 2i2 USB: Audio (hw:3,0)", (1, 1)),
    ],
)
def test_a_device_is_found_by_part_of_its_name_or_its_number(wanted, numbers):
    assert tuple(device.number for device in choose(DEVICES, wanted, Wiring())) == numbers


@pytest.mark.parametrize(
    ("wanted", "cause"),
    [
        ("USB", "fits several"),
        ("HDMI", "has 0 inputs"),
        ("3,Scarlett", "different drivers"),
        ("", "no audio device"),
        ("9", "no audio device"),
    ],
)
def test_other_names_are_refused(wanted, cause):
    with pytest.raises(InputError, match=cause):
        choose(DEVICES, wanted, Wiring())


def test_only_the_live_commands_need_portaudio(rtanc_cli, tmp_path):
    # `python -m` looks in the working folder first. This is what the real module raises.
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    (tmp_path / "m.yaml").write_text(
        "format: rtanc-model/1\nrate: 2500\npaths: {secondary: {b: [1]}}"
    )
    for command in ("devices",), ("run", "--device", "0", "--model", "m.yaml"):
        refused = rtanc_cli(*command, "--json")
        assert refused.returncode == 1
        assert "needs PortAudio" in refused.stderr
        assert "install" in json.loads(refused.stdout)["error"]
    assert rtanc_cli("simulate", "--duration", 1).returncode == 0


def test_the_virtual_duct_says_what_to_install(rtanc_cli, tmp_path):
    refused = rtanc_cli("virtual-duct", env={"PATH": str(tmp_path)})
    assert refused.returncode == 1
    assert "install jackd2" in refused.stderr
