import json
import re
import shlex
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from click.testing import CliRunner

import rtanc
from rtanc.cli.main import cli
from rtanc.duct.noise import LoopedNoise
from rtanc.reports import page
from rtanc.workflows.cancellation.final_spectra import final_spectra

HOSTILE = "<img src=x onerror=alert(1)> {{7*7}} $a$ it's.yaml"


class Report(HTMLParser):
    def __init__(self, file):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(file.read_text("utf-8"))
        self.text = " ".join(text for _, text in self.texts)
        (command,) = (text for tag, text in self.texts if tag == "pre")
        self.command = shlex.split(command.splitlines()[-1])[1:]

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        if data.strip():
            self.texts.append((self.tags[-1], data))


def run(*arguments):
    done = CliRunner().invoke(cli, [*map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(done.stdout)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rtanc.save_model(rtanc.Duct().model(), "duct.yaml")


@pytest.fixture
def undrawn(monkeypatch):
    """Figures are made, but not drawn, which takes most of the time."""
    monkeypatch.setattr(page, "render", lambda figure, image_format: b"<svg></svg>")


@pytest.fixture(scope="module")
def result():
    settings = rtanc.ControlSettings(preset="paper", open_loop=1, dag=(0.5, 0, 0.9))
    return rtanc.simulate(model=rtanc.Duct().model(), settings=settings, duration=5)


def test_a_page_stands_alone_keeps_names_as_text_and_repeats_its_run(tmp_path):
    (tmp_path / "duct.yaml").rename(HOSTILE)
    (tmp_path / "rig.yaml").write_text("report: a.html\nseed: 3\ndag: [-0.5, 0.4, 0.7]")
    flags = "--config rig.yaml --no-solver --no-align --shortcut --taps 32 --duration 4"
    first = run("simulate", "--plant", HOSTILE, *flags.split(), "--fault", "bang=6@2")
    report = Report(tmp_path / "a.html")
    assert report.tags.count("svg") == 6
    assert not {"img", "script", "link"} & set(report.tags)
    assert HOSTILE in report.text
    assert f"{first['attenuation_db']:.1f} dB" in report.text
    ids = [value for name, value in report.attributes if name == "id"]
    links = {value for name, value in report.attributes if name.endswith(("href", "src"))}
    links |= set(re.findall(r"url\((.*?)\)", str(report.attributes)))
    assert len(ids) == len(set(ids))
    assert all(link.startswith("data:") or link[1:] in ids for link in links)
    assert run(*report.command) == first


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize(
    ("command", "key"),
    [
        ("identify --plant duct.yaml --out m.yaml --seed 2 --level -30 --time-limit 8", "paths"),
        ("calibrate --plant duct.yaml --error-sensitivity -20 --snr 30", "microphones"),
        ("compare --dag ip --mu auto,1 --taps 16 --duration 4 --target 1 --jobs 1", "runs"),
    ],
)
def test_the_other_commands_repeat_too(tmp_path, command, key):
    first = run(*command.split(), "--report", "a.html")
    assert run(*Report(tmp_path / "a.html").command)[key] == first[key]


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("command", ["identify", "calibrate"])
def test_a_failed_measurement_has_a_page_that_says_why(tmp_path, command):
    with pytest.raises(rtanc.RigError):
        run(command, "--plant=duct.yaml", "--fault=unplug-error", "--out=m.yaml", "--report=a.html")
    assert "Fault: The error microphone" in Report(tmp_path / "a.html").text


@pytest.mark.parametrize(
    "command",
    [
        "simulate --plant duct.yaml --report ./duct.yaml",
        "simulate --plant duct.yaml --report linked.html",
        "simulate --record a.wav --report a.wav",
        "simulate --config rig.yaml --report rig.yaml",
        "run --device none --model duct.yaml --report duct.yaml",
        "identify --plant duct.yaml --out a.html --report a.html",
        "identify --excitation duct.yaml:u --response duct.yaml:y --out m.yaml --report duct.yaml",
        "calibrate --plant duct.yaml --report rig.yaml",
        "compare --csv a.html --report a.html",
        "compare --report nowhere/a.html",
    ],
)
def test_a_report_that_would_lose_something_is_refused_first(tmp_path, command):
    (tmp_path / "rig.yaml").write_text("seed: 1")
    (tmp_path / "linked.html").hardlink_to("duct.yaml")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(rtanc.InputError, match=r"is also the file of|no folder"):
        run(*command.split())
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.usefixtures("undrawn")
def test_a_stopped_run_repeats_only_what_ran(tmp_path):
    def interrupt(status):
        if status.time > 0.4:
            raise KeyboardInterrupt

    stopped = rtanc.simulate(model="duct.yaml", duration=60, watch=interrupt)
    rtanc.write_report(stopped, "a.html")
    report = Report(tmp_path / "a.html")
    assert "before control came on" in report.text
    assert "of 60 s" in report.text
    assert float(report.command[report.command.index("--duration") + 1]) == stopped.duration
    with pytest.raises(rtanc.InputError, match="--model"):
        rtanc.write_report(stopped, "duct.yaml")


@pytest.mark.usefixtures("undrawn")
def test_a_long_run_that_diverged_from_a_model_in_memory(tmp_path, result):
    powers = dict.fromkeys(("uncontrolled_power", "error_power"), np.zeros(7200))
    times, weights = 4.0 * np.arange(1, 7201), np.full(60, np.nan)
    rtanc.write_report(replace(result, duration=28800, times=times, weights=weights, **powers), "a")
    report = Report(tmp_path / "a")
    for words in "8 h", "had diverged", "The model was a Python object":
        assert words in report.text
    assert "0.5,0,0.9" in report.command


def test_spectra_add_up_to_the_variance(result):
    spectra = final_spectra(result)
    power = np.trapezoid(spectra.error, spectra.frequencies)
    assert power == pytest.approx(result.final_error[-7500:].var(), rel=0.1)


def test_coherence_is_what_the_microphones_own_noise_leaves():
    def delay(samples, gain=1.0):
        return rtanc.AcousticPath(b=[gain], delay=samples)

    plant = rtanc.Model(2500, primary=delay(12), secondary=delay(3), reverse=delay(4, 0.5))
    white = LoopedNoise(np.random.default_rng(0).normal(0, 0.05, 50_000))
    result = rtanc.simulate(plant, model=plant, noise=white, snr=10, duration=10)
    assert result.coherence.mean() == pytest.approx((10 / 11) ** 2, abs=0.02)


def test_a_ducts_ringing_is_not_taken_for_incoherence(result):
    frequencies = np.linspace(0, 1250, len(result.coherence))
    assert result.coherence[(frequencies > 70) & (frequencies < 170)].min() > 0.999


def test_only_results_have_reports():
    with pytest.raises(rtanc.InputError, match="no report for a Dag"):
        rtanc.write_report(rtanc.Dag(), "a.html")
