"""The systemd unit, and the unattended run that it starts."""

import configparser
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import rtanc
from rtanc.backends.live import LiveBackend
from rtanc.backends.realtime import LIMITS_FILE
from rtanc.cli.main import main
from rtanc.workflows.cancellation import unattended

ROOT = Path(__file__).resolve().parents[2]
UNIT = ROOT / "service" / "rtanc.service"


@pytest.fixture
def unit():
    parser = configparser.ConfigParser()
    parser.read_string(UNIT.read_text("utf-8").replace("\\\n", " "))
    return parser["Service"]


@pytest.fixture
def start(unit, tmp_path, monkeypatch):
    """Runs the unit's command with its files in the scratch folder, and gives the exit status."""
    words = shlex.split(unit["ExecStart"])
    words = [str(tmp_path / Path(word).name) if "/" in word else word for word in words]

    def start(rig, *, leaving_out=None):
        (tmp_path / "rig.yaml").write_text(rig)
        monkeypatch.setattr(sys, "argv", [word for word in words if word != leaving_out])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code or 0

    return start


@pytest.fixture
def naps(monkeypatch):
    naps = []
    monkeypatch.setattr(unattended, "time", SimpleNamespace(sleep=naps.append))
    return naps


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_systemd_accepts_the_unit(tmp_path):
    copy = tmp_path / UNIT.name
    copy.write_text(UNIT.read_text("utf-8").replace("/opt/rtanc/bin/rtanc", sys.executable))
    checked = subprocess.run(["systemd-analyze", "verify", copy], capture_output=True, text=True)
    assert checked.returncode == 0
    assert UNIT.name not in checked.stderr


def test_an_absent_device_is_waited_for(plug_in, monkeypatch, caplog):
    card, naps = plug_in(names=()), []

    def nap(seconds):
        naps.append(seconds)
        card.names = ("USB Audio",) * (sum(naps) > 9)

    monkeypatch.setattr(unattended, "time", SimpleNamespace(sleep=nap))
    unattended.keep_trying(lambda: LiveBackend("USB"), rtanc.Switches()).close()
    assert len(card.streams) == caplog.text.count("Waiting for it") == 1


def test_a_stop_ends_the_wait(plug_in):
    plug_in()
    with pytest.raises(rtanc.RtancError, match="Stopped while waiting"):
        unattended.keep_trying(lambda: LiveBackend("none"), rtanc.Switches(stop=True))


def test_a_faulty_rig_is_probed_three_times_and_never_restarted(
    plug_in, start, unit, naps, tmp_path
):
    card, rig = plug_in(), "{device: USB, period: 256, control-channel: 2}"
    (tmp_path / "model.yaml").write_text(
        "format: rtanc-model/1\nrate: 2500\npaths: {secondary: {delay: 30, b: [0.7]}}"
    )
    assert str(start(rig)) in unit["RestartPreventExitStatus"].split()
    assert len(card.streams) == 3
    assert sum(naps) == pytest.approx(330)
    assert start(rig, leaving_out="--unattended") == 1


def test_a_bad_rig_file_is_never_restarted(start, unit):
    assert str(start("devise: USB")) in unit["RestartPreventExitStatus"].split()


def test_the_manual_names_a_limits_file_that_jackd2_leaves_alone():
    assert LIMITS_FILE in (ROOT / "docs" / "sound-cards.md").read_text("utf-8")
    assert Path(LIMITS_FILE).name != "audio.conf"
