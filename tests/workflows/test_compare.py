import csv
import io
import json
import math
import os
import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import rtanc
from rtanc.duct.ambience import BUILTIN_LEVEL
from rtanc.workflows.comparison.result import rank
from rtanc.workflows.comparison.workers import spread

PAPER = rtanc.ControlSettings(preset="paper", open_loop=1.0)


@pytest.fixture(scope="module")
def comparison():
    dags = ["none", "-0.5,0.4,0.7", "0,0,0"]
    return rtanc.compare(dags=dags, mus=[0.002, 1.0], settings=PAPER, duration=6, target_db=3)


def test_the_quicker_run_leads_and_those_that_trip_come_last(comparison):
    assert [(str(run.dag), run.mu) for run in comparison.runs[:2]] == [
        ("-0.5,0.4,0.7", 0.002),
        ("none", 0.002),
    ]
    assert [run.status for run in comparison.runs] == ["ok", "ok", "tripped", "tripped"]
    assert comparison.summary().count("tripped") == 2


def test_a_row_is_what_simulate_gives(comparison):
    alone = rtanc.simulate(settings=replace(PAPER, dag="none", mu=0.002), duration=6)
    assert comparison.runs[1].attenuation_db == pytest.approx(alone.attenuation_db, abs=1e-9)


def test_csv_holds_no_formula_and_reads_back(comparison):
    first = next(csv.DictReader(io.StringIO(comparison.to_csv())))
    assert first["dag"][0] not in "=+-@"
    assert rtanc.Dag.parse(first["dag"]) == comparison.runs[0].dag
    assert float(first["attenuation_db"]) == pytest.approx(comparison.runs[0].attenuation_db, 1e-3)


def with_curve(run, curve):
    """Control comes on after 1 s, and each value is a second's attenuation."""
    curve = np.r_[0, curve]
    powers = {"uncontrolled_power": np.ones(len(curve)), "error_power": 10 ** (-curve / 10)}
    return replace(run, times=np.arange(1.0, len(curve) + 1), attenuation_db=curve[-1], **powers)


def test_convergence_time_of_known_curves(comparison):
    run, middles = comparison.runs[0], np.arange(40) + 0.5
    rising = 20 * (1 - np.exp(-middles / 8))
    assert with_curve(run, rising).time_to(10) == pytest.approx(8 * math.log(2), abs=0.05)
    assert with_curve(run, rising).time_to(21) is None
    lucky_second = np.where(middles == 2.5, 16, rising)
    assert with_curve(run, lucky_second).time_to(15) == pytest.approx(8 * math.log(4), abs=0.05)
    assert with_curve(run, np.where(middles < 5, 20, 0)).time_to(10) is None


def test_both_rankings_share_one_target(comparison):
    quick, deep = (with_curve(comparison.runs[0], c) for c in ([18] * 20, np.arange(1.0, 21)))
    for rank_by, finals in ("time", [18, 20]), ("attenuation", [20, 18]):
        runs, target = rank([deep, quick], None, rank_by)
        assert ([run.attenuation_db for run in runs], target) == (finals, 16)


def test_matched_steps_follow_the_signal_level():
    late = rtanc.AcousticPath([1.0], delay=9)
    plant = rtanc.Model(2500, rtanc.AcousticPath([5.0], delay=2), primary=late)
    options = {"algorithms": ["lms"], "dags": ["ip"], "settings": PAPER, "duration": 4}
    (run,) = rtanc.compare(plant, model=plant, match_steps=True, **options).runs
    assert run.mu == pytest.approx(0.0003 / (60 * (5 * BUILTIN_LEVEL) ** 2), rel=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dags": ["none", "3,0,0"]}, "not strictly positive real"),
        ({"taps": [60, 0]}, "taps is 0"),
        ({"algorithms": "rls"}, "algorithm is 'rls'"),
        ({"duration": 2}, "at least 4 s"),
        ({"match_steps": True}, "Give --mu and --taps"),
        ({"target_db": math.nan}, "above 0"),
        ({"jobs": 0}, "1 or more"),
        ({"settings": rtanc.ControlSettings(save_controller="a")}, "saved controller"),
    ],
)
def test_a_bad_grid_is_refused_before_any_work(options, message):
    with pytest.raises(rtanc.InputError, match=message):
        rtanc.compare("no-such-plant.yaml", **options)


def test_ctrl_c_keeps_the_finished_runs():
    def interrupt(task, fraction):
        if fraction > 0:
            raise KeyboardInterrupt

    model = rtanc.Duct().model()
    result = rtanc.compare(model=model, settings=PAPER, duration=4, jobs=1, progress=interrupt)
    assert (len(result.runs), result.unfinished) == (1, 4)


def test_the_command_takes_lists_from_a_rig_file_and_flags(rtanc_cli, tmp_path):
    (tmp_path / "rig.yaml").write_text("dag: [0.5, 0, 0.5]\ncompare: {taps: [8, 16], csv: a.csv}")
    flags = "--config rig.yaml --algorithm nlms,plms --duration 4 --jobs 1 --json"
    runs = json.loads(rtanc_cli("compare", *flags.split()).stdout)["runs"]
    grid = {(a, "0.5,0,0.5", taps) for a in ("nlms", "plms") for taps in (8, 16)}
    assert {(run["algorithm"], run["dag"], run["taps"]) for run in runs} == grid
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 5


def test_workers_do_not_run_an_unguarded_script_again(tmp_path):
    (tmp_path / "script.py").write_text(
        "import multiprocessing, os\n"
        "from rtanc.workflows.comparison.workers import spread\n"
        "multiprocessing.set_start_method('spawn')\n"
        "print(len({os.getpid(), *dict(spread([os.getpid] * 2, 2)).values()}))\n"
    )
    env = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, env=env)
    assert (done.stdout.split(), done.stderr) == ([b"3"], b"")


@pytest.mark.parametrize(
    ("call", "error"),
    [(partial(math.sqrt, -1), ValueError), (partial(os._exit, 1), rtanc.RtancError)],
)
def test_a_workers_failure_reaches_the_caller(call, error):
    with pytest.raises(error):
        list(spread([call, call, call], 1))
