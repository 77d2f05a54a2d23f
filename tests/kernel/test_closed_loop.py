"""The engine and the simulated duct together."""

from functools import cache

import numpy as np
import pytest

from rtanc.core.model import AcousticPath, Model
from rtanc.core.wiring import Wiring
from rtanc.duct.geometry import Duct
from rtanc.kernel.compensator import Compensator
from rtanc.kernel.duct import CONTROL, ERROR, REFERENCE, UNCONTROLLED, Condition, DuctCore
from rtanc.kernel.engine import Engine
from tests.kernel import transcription
from tests.kernel.cases import (
    DEVICE_RATES,
    PAPER_VARIANTS,
    assert_close,
    fir_path,
    random_cuts,
    resonant_path,
    settings,
)

pytestmark = pytest.mark.usefixtures("either_loops")

PLANT = Duct().model()
START = 250


def ambience(frames, rate=2500):
    rows = np.random.default_rng(5).standard_normal((frames, 3)) * [0.02, 1e-4, 1e-4]
    rows[:, 0] += 0.1 * np.sin(2 * np.pi * 100 / rate * np.arange(frames))
    return rows


def started_engine(device_rate, adaptation, start, **options):
    engine = Engine(device_rate, 2500, 0.9, **options)
    engine.install(Compensator(PLANT, adaptation))
    engine.start(start)
    return engine


@cache
def transcribed(adaptation):
    return transcription.closed_loop(PLANT, adaptation, ambience(700), START)


@pytest.mark.parametrize("variant", [*PAPER_VARIANTS, "order5-leaky", "order1-shortcut"])
def test_matches_the_papers_equations(variant):
    adaptation = settings(variant, 60, 0.02 if variant.startswith(("lms", "plms")) else 0.0003)
    engine = started_engine(2500, adaptation, START)
    truth = DuctCore(PLANT, 0).run(engine, ambience(700))
    ticks = engine.read(700)
    reference, error, control = transcribed(adaptation)
    for column, seen, expected in (
        (REFERENCE, ticks.reference, reference),
        (ERROR, ticks.error, error),
        (CONTROL, ticks.control, control),
    ):
        assert_close(truth[:, column], expected)
        assert_close(seen, expected)
    assert_close(ticks.anti_noise, PLANT.secondary.filter(control))


def plants():
    random = np.random.default_rng(6)
    yield Duct(rate=48000).model()
    yield Duct(length=1, speaker_position=0.9, error_position=1).model()
    yield Model(2500, *(resonant_path(random, 33, delay, 2) for delay in (0, 1, 5, 40)))
    yield Model(2500, *(fir_path(random, taps, 1) for taps in (1, 17, 64, 700)))
    yield Model(2500, AcousticPath([1]), primary=AcousticPath([0, 0, 1], [1, 0, 0, 0.5]))


@pytest.mark.parametrize("plant", list(plants()))
def test_the_duct_filters_as_numpy_does(plant):
    rows = ambience(4000)
    speakers = np.random.default_rng(7).uniform(-0.1, 0.1, (4000, 2)).astype(np.float32)
    duct = DuctCore(plant, 10)
    duct.set_condition(Condition(latency=7, speaker_gains=(0.5,)))
    parts = [duct.respond(speakers[cut], rows[cut]) for cut in random_cuts(4000, 8)]
    microphones, truth = map(np.vstack, zip(*parts, strict=True))

    noise = rows[:, 0] + np.r_[0, speakers[:-1, 1]]
    control = 0.5 * np.r_[np.zeros(7), speakers[:-7, 0]]
    source, reverse = plant.source or AcousticPath([1]), plant.reverse or AcousticPath([0])
    uncontrolled = plant.primary.filter(noise) + rows[:, 2]
    assert_close(truth[:, UNCONTROLLED], uncontrolled)
    assert_close(truth[:, ERROR], uncontrolled + plant.secondary.filter(control))
    assert_close(truth[:, REFERENCE], source.filter(noise) + reverse.filter(control) + rows[:, 1])
    assert np.array_equal(microphones, truth[:, :2].clip(-1, 1).astype(np.float32))


@pytest.mark.parametrize("rate", [2500, 2600, *DEVICE_RATES])
def test_the_engines_blocks_change_no_bit(rate):
    frames = rate // 5
    inputs = ambience(frames, rate)[:, [0, 1, 0]].astype(np.float32)
    inputs[frames // 2] = 1.0  # a clipped frame must be flagged in the same tick, too
    wiring = Wiring(reference=3, error=1, control=2, noise=1)

    def run(cuts):
        adaptation = settings("nlms-arima2", 61, 0.001)
        engine = started_engine(rate, adaptation, 100, wiring=wiring, recording_seconds=1)
        engine.play(np.r_[np.zeros((50, 2)), ambience(300)[:, 1:]])
        engine.mark(record=True)
        outputs = np.vstack([engine.process(inputs[cut]) for cut in cuts])
        return outputs, engine.read(1000).rows, engine.read_recording(frames)

    outputs, ticks, recording = run([slice(None)])
    assert np.abs(outputs[:, 1]).max() > 1e-3
    assert outputs[:, 0].any()
    assert np.array_equal(recording, np.c_[inputs[:, [2, 0]], outputs[:, 1]])
    for whole, cut_up in zip((outputs, ticks, recording), run(random_cuts(frames, 9)), strict=True):
        assert whole.tobytes() == cut_up.tobytes()


@pytest.mark.parametrize("rate", [2500, 44100, 48000])
def test_the_closed_loops_blocks_change_no_bit(rate):
    rows = ambience(rate // 4, rate)

    def run(cuts):
        engine = started_engine(rate, settings("nlms-arima2", 60, 0.001), 100)
        duct = DuctCore(Duct(rate=rate).model(), 0)
        return np.vstack([duct.run(engine, rows[cut]) for cut in cuts])

    whole = run([slice(None)])
    assert np.abs(whole[:, CONTROL]).max() > 1e-3
    assert np.array_equal(whole, run(random_cuts(len(rows), 10)))


@pytest.mark.parametrize("rate", [2600, 8000, 44100])
def test_a_sound_card_and_a_duct_drive_the_engine_alike(rate):
    """Replay to one engine what the duct gave another. Only float32 rounding may differ."""
    engines = [started_engine(rate, settings("nlms-arima2", 60, 0.001), 100) for _ in range(2)]
    truth = DuctCore(Duct(rate=rate).model(), 0).run(engines[0], ambience(rate // 4, rate))
    control = engines[1].process(truth[:, [REFERENCE, ERROR]])[:, 0]
    assert np.abs(control).max() > 1e-3
    np.testing.assert_allclose(control, truth[:, CONTROL], rtol=0, atol=1e-6)
