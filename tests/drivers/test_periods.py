"""calibrate's search for the shortest sound period."""

import math

import pytest

import rtanc
from rtanc.backends.live import LiveBackend
from rtanc.control.measuring.probe import ProbeSettings
from rtanc.workflows.calibration import periods


def test_the_lowest_sound_period_is_saved_with_the_duct_that_it_needs(plug_in, tmp_path):
    # 128 x 2 fails at once, and 128 x 3 only when it is watched for long.
    gaps = {256: 0.1, 384: 13}
    plug_in(shortest_period=128, xrun_every=lambda _, buffer: gaps.get(buffer, math.inf))
    result = rtanc.calibrate("USB")
    trials = {(t.buffering.period, t.buffering.latency_ms): t for t in result.periods}
    assert trials[32, 1.333].xruns is None
    assert trials[128, 2.667].xruns > 5
    assert trials[128, 5.333].xruns == 1
    assert trials[256, 5.333].is_chosen
    for setting, buffer in ((128, 5.333), 384), ((256, 5.333), 512), ((256, 10.667), 768):
        assert trials[setting].round_trip_ms == pytest.approx((buffer + 48) / 48, abs=0.25)
    needed_ms = (512 + 48) / 48 + 0.44 + 1
    assert result.timing.duct_needed_m == pytest.approx(0.343 * needed_ms, abs=0.1)
    assert "xruns" not in result.verdict.codes

    result.save(tmp_path / "rig.yaml")
    saved = rtanc.load_config(tmp_path / "rig.yaml")
    assert (saved["period"], saved["latency_ms"]) == (256, 5.333)


def test_with_xruns_at_every_period_the_least_bad_is_taken_and_warned_of(plug_in):
    card = plug_in(shortest_period=256, xrun_every=lambda _, buffer: 0.2 if buffer == 768 else 0.1)
    with LiveBackend(0) as backend:
        search = periods.PeriodSearch(ProbeSettings())
        search.at_best_period(backend, list)
        assert card.streams[-1].buffer == 768
        (finding,) = periods.check_xruns(search.trials)
    assert "each xrun lets noise through" in finding.message


def test_work_that_xruns_disturb_is_done_again_at_the_next_period(plug_in, monkeypatch):
    monkeypatch.setattr(periods, "_WATCHING_SECONDS", 0)
    monkeypatch.setattr(periods, "_round_trip_ms", lambda *_: None)
    card = plug_in(shortest_period=256, xrun_every=lambda _, buffer: 1.5 if buffer < 600 else 99)

    def work():
        backend.read(5000)
        return card.streams[-1].buffer

    with LiveBackend(0) as backend:
        search = periods.PeriodSearch(ProbeSettings())
        assert search.at_best_period(backend, work) == 768
    assert not periods.check_xruns(search.trials)


def test_a_period_that_the_card_lacks_is_warned_of(plug_in, caplog):
    plug_in(shortest_period=64)
    LiveBackend(0, period=16).close()
    assert "no period as short as 16 frames" in caplog.text
