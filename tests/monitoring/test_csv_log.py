import csv
import subprocess
import sys
from datetime import datetime

import pytest

import rtanc
from rtanc import Event


def rows(path, **options):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, **options))


def write(path, statuses):
    with rtanc.monitor(log=path, status_every=1) as watch:
        for each in statuses:
            watch(each)


def test_runs_append_rows_that_miss_no_alarm_and_no_event(status, tmp_path):
    log, trip = tmp_path / "log.csv", (Event(2.2, "tripped", "It howled."),)
    write(log, [status(time=n / 4, clipping=n == 5) for n in range(13)])
    write(log, [status(time=2.0, events=()), status(time=2.25, events=trip)])

    found = rows(log)
    assert [float(row["time"]) for row in found] == [1, 2, 3, 2, 2.25]
    assert [row["clipping"] for row in found] == ["0", "1", "0", "0", "0"]
    assert [row["events"] for row in found] == ["Control is on.", "", "", "", "It howled."]
    assert (found[0]["state"], float(found[0]["attenuation_dba"])) == ("controlling", 7.25)
    assert datetime.fromisoformat(found[0]["timestamp"]).tzinfo


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("\t@a;-1", "'@a;'-1"),
        ('a,"b"\nc', 'a,"b" c'),
        ("Kärtchen\udcff", "Kärtchen"),
    ],
)
def test_a_devices_name_stays_text(status, tmp_path, name, cell):
    write(tmp_path / "log.csv", [status(device=name)])
    assert [row["device"] for row in rows(tmp_path / "log.csv")] == [cell]


def test_a_log_that_a_spreadsheet_saved_keeps_its_columns(status, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("attenuation_db;note;state\r\n3;mine;off", encoding="utf-8-sig")
    write(log, [status()])
    found = [list(row.values()) for row in rows(log, delimiter=";")]
    assert found == [["3", "mine", "off"], ["12.50", "", "controlling"]]


def test_a_rotated_log_starts_again_with_its_header(status, tmp_path, wait_until):
    log = tmp_path / "log.csv"
    with rtanc.monitor(log=log, status_every=1) as watch:
        watch(status())
        wait_until(lambda: log.exists() and rows(log))
        log.rename(tmp_path / "old.csv")
        watch(status(time=2.0))
    assert [row["time"] for row in rows(log)] == ["2.00"]


FILLS_AND_IS_EMPTIED = """
import dataclasses, logging, resource, threading, rtanc
from rtanc.control.status import idle_status
warned, limit = threading.Event(), resource.RLIMIT_FSIZE
logging.getLogger("rtanc.monitoring.csv_log").addFilter(lambda _: not warned.set())
with rtanc.monitor(log="log.csv", status_every=1) as watch:
    resource.setrlimit(limit, (500, -1))
    for time in range(1, 21):
        watch(dataclasses.replace(idle_status("off"), time=time))
    warned.wait()
    resource.setrlimit(limit, (-1, -1))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="has no limit on a file's size")
def test_a_full_disk_is_warned_of_once_and_loses_no_row(tmp_path, request):
    done = subprocess.run(
        [sys.executable, "-c", FILLS_AND_IS_EMPTIED],
        cwd=tmp_path,
        env={"PYTHONPATH": str(request.config.rootpath), "PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, done.stderr.count("Cannot write the log")) == (0, 1)
    assert [float(row["time"]) for row in rows(tmp_path / "log.csv")] == list(range(1, 21))


def test_another_kind_of_file_and_an_empty_log_are_refused(tmp_path):
    (tmp_path / "data.csv").write_text("time,volts\n0,1\n")
    for name, every, words in ("data.csv", 1, "not a run's log"), ("log.csv", 0, "no rows"):
        log = rtanc.monitor(log=tmp_path / name, status_every=every)
        with pytest.raises(rtanc.InputError, match=words), log:
            pass
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]
