"""A run's figures, against an independent meter on its recording."""

import logging
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scipy import signal
from trials.rigs import random_wide_duct
from trials.sound_meter import band_level_db, level_db, level_dba

import rtanc

RATE = 11025
HEARD_PATHS = ("primary", "secondary")
PLANT = rtanc.Duct().model()


def simulate(tmp_path, sound, **options):
    soundfile.write(tmp_path / "noise.wav", sound, RATE, "FLOAT")
    return rtanc.simulate(PLANT, model=PLANT, noise=tmp_path / "noise.wav", duration=5, **options)


def noise_in(low, high):
    white = np.random.default_rng(0).normal(0, 0.05, 6 * RATE)
    return signal.sosfilt(signal.butter(4, (low, high), "bandpass", fs=RATE, output="sos"), white)


def test_the_figures_are_those_of_a_meter_on_the_recording(tmp_path):
    sound = 3 * noise_in(60, 500) + noise_in(1500, 3000)
    result = simulate(tmp_path, sound, record=tmp_path / "run.wav")
    recorded, rate = soundfile.read(tmp_path / "run.wav")
    assert (rate, len(recorded), result.duration) == (RATE, 5 * RATE, 5)
    both = recorded[:, 3], recorded[:, 1]
    for said, meter in (result.attenuation_db, level_db), (result.attenuation_dba, level_dba):
        assert said == pytest.approx(meter(both[0], rate, 3) - meter(both[1], rate, 3), abs=0.2)
    assert 3 < result.attenuation_db < 9 < 30 < result.in_band_attenuation_db
    for band in result.bands[7:22]:  # 100 to 2500 Hz
        levels = [
            band_level_db(each, rate, slice(-3 * rate, None), band.centre_hz) for each in both
        ]
        assert [band.without_db, band.with_db] == pytest.approx(levels, abs=1)
    said = result.to_dict()
    assert said["bands"][7].keys() == {"centre_hz", "without_db", "with_db"}
    assert said["in_band_attenuation_db"] == result.in_band_attenuation_db


def test_a_tone_above_the_plants_band_keeps_its_level_and_is_not_cancelled(tmp_path):
    tone = 0.1 * np.sin(2 * np.pi * 2000 * np.arange(RATE) / RATE)
    result = simulate(tmp_path, tone)
    assert abs(result.attenuation_db) < 0.01
    loudest = max(result.bands, key=lambda band: band.without_db)
    impulse = rtanc.Duct(rate=RATE).model().primary.impulse_response()
    expected = 10 * np.log10(tone.var() * np.mean(abs(np.fft.rfft(impulse, RATE)[1600:2400]) ** 2))
    assert (loudest.centre_hz, loudest.with_db) == (2000, pytest.approx(expected, abs=1))


def test_a_band_made_louder_is_named_after_the_warnings_that_were_logged(caplog):
    duct = rtanc.Duct(latency_ms=14)
    statuses = []

    def watch(status):
        if not statuses:
            logging.getLogger("rtanc.test").warning("Mind the gap.")
        statuses.append(status)

    result = rtanc.simulate(duct, duration=6, watch=watch)
    worst = max(result.bands, key=lambda band: band.with_db - band.without_db)
    assert worst.with_db > worst.without_db + 10
    for warnings in result.warnings, statuses[-1].warnings:
        assert warnings[0] == "Mind the gap."
        assert f" {worst.centre_hz:g} Hz by " in warnings[-1]
    assert result.warnings[-1] in result.summary()


def test_several_error_microphones_are_summed_in_the_figures_and_the_report(tmp_path, monkeypatch):
    monkeypatch.setattr("rtanc.reports.page.render", lambda *_: b"<svg></svg>")  # it is slow
    plant = random_wide_duct(0).model()
    louder = [[path.scaled(3) for path in plant.matrix(name).rows[1]] for name in HEARD_PATHS]
    rows = [[plant.matrix(n).rows[0], row] for n, row in zip(HEARD_PATHS, louder, strict=True)]
    plant = replace(plant, **dict(zip(HEARD_PATHS, rows, strict=True)))
    settings = rtanc.ControlSettings(taps=48, align=False)
    record = tmp_path / "run.wav"
    result = rtanc.simulate(plant, model=plant, settings=settings, duration=5, record=record)
    recorded, rate = soundfile.read(record)
    without, heard = recorded[:, 6:], recorded[:, 2:4]
    summed = level_db(without, rate, 3) - level_db(heard, rate, 3)
    assert result.attenuation_db == pytest.approx(summed, abs=0.01)
    each = [level_db(without[:, n], rate, 3) - level_db(heard[:, n], rate, 3) for n in (0, 1)]
    assert result.microphone_attenuations_db == pytest.approx(each, abs=0.01)
    band = result.bands[8]
    expected = band_level_db(heard, rate, slice(-3 * rate, None), band.centre_hz)
    assert band.with_db == pytest.approx(expected, abs=1)
    assert result.limit.limited_by == "filter length"
    rtanc.write_report(result, tmp_path / "run.html")
    assert f"{each[0]:.1f} dB, {each[1]:.1f} dB" in (tmp_path / "run.html").read_text("utf-8")
