"""The trials' runner judges as it says, and their meter and ducts are what they claim."""

import logging
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import trial
from click.testing import CliRunner
from trials import simulated_rig, sites, table
from trials.figures import Case, at_least, at_most, holds, published
from trials.service_cases import heard_in

import rtanc


def falling(seed):
    yield at_least("depth", 30 - 3 * seed, 25)
    yield at_most("loudest", seed)


def refused(seed):
    yield at_least("before", 1)
    raise rtanc.RigError("The speaker is silent.")


def unmeasured(seed):
    yield at_most("loudest", np.nan, 3)


def mostly(seed):
    yield holds("right", seed != 0, tolerated=0.25)


def absent(seed):
    yield at_least("size", published("no-such-file").stat().st_size)


@pytest.fixture
def run(monkeypatch):
    cases = [Case(each.__name__, each, 2, "") for each in (falling, refused, unmeasured, mostly)]
    monkeypatch.setattr(trial, "GROUPS", {"all": [*cases, Case("absent", absent, None, "")]})
    for name in "rtanc", "trials":
        monkeypatch.setattr(logging.getLogger(name), "handlers", [])
    return lambda *words: CliRunner().invoke(trial.main, list(map(str, words)))


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ("falling", 0, "Nothing missed"),
        ("falling --seeds 3", 1, "falling 2: depth 24.0 dB MISSED (at least 25)"),
        ("unmeasured", 1, "MISSED in 2 of 2"),
        ("mostly --seeds 4", 0, "tolerated in 1 of 4"),
        ("mostly --seeds 3", 1, "MISSED in 1 of 3"),
        ("absent", 0, "skipped"),
        ("all --jobs 2", 1, "Missed or worse: refused, unmeasured, mostly."),
        ("refused falling", 1, "refused 1: before 1.0 dB; MISSED: RigError: The speaker is silent"),
        ("rising", 2, "no case or group rising"),
    ],
)
def test_the_status_follows_the_targets(run, words, status, said):
    done = run(*words.split())
    assert (done.exit_code, said in done.output) == (status, True), done.output


@pytest.mark.parametrize(
    ("was", "now", "status"), [(30, 31.9, 0), (30, 32.1, 1), (30, 20, 0), (0, 2.1, 1), (0, -9, 0)]
)
def test_a_figure_is_held_to_an_earlier_trial(run, tmp_path, was, now, status):
    file = tmp_path / "before.json"
    run("falling", "--seeds", 1, "--json", file)
    # A higher depth before, or a lower loudest second, makes this trial the worse one.
    earlier = now if was else -now
    file.write_text(file.read_text().replace(f'"value": {was:.1f}', f'"value": {earlier}'))
    done = run("falling", "--against", file)
    assert (done.exit_code, "WORSE" in done.output) == (status, bool(status))


def test_another_kind_of_file_is_not_compared_with(run, tmp_path):
    (file := tmp_path / "run.json").write_text('{"attenuation_db": 40}')
    assert run("falling", "--against", file).exit_code == 2


def test_names_are_distinct_and_the_manual_uses_only_those():
    names = [*table.GROUPS, *(case.name for cases in table.GROUPS.values() for case in cases)]
    assert len(names) == len(set(names))
    manual = "".join(
        p.read_text("utf-8") for p in (Path(__file__).parents[1] / "docs").glob("*.md")
    )
    commands = re.findall(r"scripts/trial\.py ([^`\n]*)", manual)
    assert commands
    for command in commands:
        words = shlex.split(command.partition("--")[0], comments=True)
        assert set(words) <= set(names), command


def test_a_loud_second_is_found_wherever_it_begins():
    noise = np.random.default_rng(0).standard_normal(25_000)
    gain = np.full(len(noise), 0.01)
    gain[8750:11_250] = 2
    heard = heard_in(np.column_stack([noise, gain * noise, noise, noise]), 2500, {})
    assert heard.loudest() == pytest.approx(6.02, abs=0.01)
    assert heard.over(-3) == heard.over(7, 10) == pytest.approx(40, abs=0.1)
    assert heard.seconds_to(35, since=2) == pytest.approx(3.5, abs=0.05)
    assert heard.seconds_to(45) == np.inf
    assert np.isnan(heard.worst(20))


def test_a_run_is_heard_from_its_start_up_on_and_as_it_says():
    duct = rtanc.Duct()
    heard = simulated_rig.play(duct, 8, duct.model())
    said = rtanc.simulate(duct, model=duct.model(), noise="fan", duration=8)
    assert heard.start <= 0 and heard.end == pytest.approx(8, abs=0.5)
    assert heard.over(5, 8) == pytest.approx(said.attenuation_db, abs=0.2)


def test_with_no_model_the_ducts_clock_begins_at_the_command():
    duct = rtanc.Duct(changes=[{"at": 1, "over": 0.1, "fan_speed": 0.5}])
    heard = simulated_rig.play(duct, 3, may_refuse=True)
    first, _, third = heard.without[:150].reshape(3, -1).sum(axis=1)
    assert heard.start == 0 and third < first / 4


def test_site_ducts_are_causal_and_of_every_kind():
    ducts = [sites.site_duct(seed) for seed in range(200)]
    kinds = {(d.rate, d.speaker_response, len(d.section_changes)) for d in ducts[4:12]}
    assert len(kinds) == 8
    for duct in ducts:
        round_trip = duct.latency_ms + 1.4 * (duct.rate > 2500)
        assert 4 <= round_trip < (duct.speaker_position - duct.reference_position) / 0.36 - 1.99


def test_a_modulating_damper_never_rests_and_the_flow_follows_it():
    duct = sites.modulating(replace(sites.site_duct(0), flow=0), 0, 30, 330)
    damper, flow = (duct.course(key).at(np.arange(30, 331)) for key in ("damper", "flow"))
    assert np.all(np.diff(damper) != 0) and -0.9 <= damper.min() < damper.max() <= 0.3
    assert np.corrcoef(damper, flow)[0, 1] == pytest.approx(-1)
