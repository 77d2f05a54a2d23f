"""The compensator and the engine with several channels, and with no reference microphone."""

from functools import cache

import numpy as np
import pytest

from rtanc import InputError, Model, PathMatrix, Wiring
from rtanc.kernel.compensator import Compensator
from rtanc.kernel.engine import Engine
from rtanc.kernel.native import ffi, lib
from rtanc.kernel.ticks import Flag
from tests.kernel import transcription
from tests.kernel.cases import assert_close, fir_path, random_cuts, resonant_path, settings

#: References, speakers and errors.
COUNTS = [(2, 2, 2), (4, 4, 4), (1, 2, 3), (3, 1, 2), (2, 3, 1), (0, 1, 1), (0, 2, 3)]


@cache
def model_of(references, speakers, errors):
    """Of FIR, IIR and missing paths. A secondary path may answer at lag 0."""
    random = np.random.default_rng([references, speakers, errors])

    def matrix(rows, least_delay):
        def entry(row, column):
            delay = least_delay + column
            kinds = resonant_path(random, 6, delay, 2), fir_path(random, 21, delay), None
            return kinds[(row + 3 * column + column // 2) % 3]

        return PathMatrix.build((rows, speakers), entry)

    return Model(2500, matrix(errors, 0), matrix(references, 1) if references else None)


def microphones(counts, length, level=0.1):
    signals = level * np.random.default_rng(1).standard_normal((counts[0] + counts[2], length))
    return np.split(signals.astype(np.float32).astype(float), [counts[0]])


@cache
def transcribed(counts, adaptation):
    return transcription.multichannel(model_of(*counts), adaptation, *microphones(counts, 70))


@pytest.mark.usefixtures("either_loops")
@pytest.mark.parametrize("variant", ["nlms-arima2", "plms-none", "order5-leaky", "order0-leaky"])
@pytest.mark.parametrize("counts", COUNTS, ids=str)
def test_the_compensator_matches_its_equations(counts, variant):
    adaptation = settings(variant, 23, 0.003)
    compensator = Compensator(model_of(*counts), adaptation, counts[0])
    assert_close(compensator.process(*microphones(counts, 70)), transcribed(counts, adaptation))


def engine_for(counts, rate=2500, step_size=1e-4, wiring=None):
    engine = Engine(rate, 2500, 0.9, wiring or Wiring.in_order(*counts), recording_seconds=1)
    engine.install(
        Compensator(model_of(*counts), settings("nlms-arima2", 23, step_size), counts[0])
    )
    engine.allow_infrasound(1e9)
    engine.start(200)
    return engine


@pytest.mark.parametrize("counts", COUNTS, ids=str)
def test_the_engine_acts_as_its_compensator(counts):
    engine, (references, errors) = engine_for(counts), microphones(counts, 400)
    outputs = engine.process(np.vstack([references, errors]).T)
    ticks = engine.read(400)
    assert np.array_equal(ticks.references, references) and np.array_equal(ticks.errors, errors)
    assert np.array_equal(outputs.T, ticks.controls.astype(np.float32))
    assert_close(ticks.anti_noises, model_of(*counts).matrix("secondary").filter(ticks.controls))

    adaptation = settings("nlms-arima2", 23, 1e-4)
    expected = transcription.Multichannel(model_of(*counts), adaptation, counts[0], 400)
    for t in range(230):
        expected.control(t, (references if counts[0] else errors)[:, t])
        if t >= 200:
            expected.adapt(t, errors[:, t])
    assert_close(ticks.controls[:, :230], expected.u[:, :230])


@pytest.mark.parametrize("counts", [(1, 1, 1), (2, 2, 2), (0, 2, 3)], ids=str)
def test_remodelling_with_the_same_model_changes_nothing(counts):
    frames = np.vstack(microphones(counts, 600)).T
    adaptation = settings("nlms-none", 23, 1e-3)

    def controls(remodel):
        engine = engine_for(counts)
        engine.install(Compensator(model_of(*counts), adaptation, counts[0]))
        engine.start(200)
        engine.process(frames[:411])
        if remodel:
            engine.remodel(Compensator(model_of(*counts), adaptation, counts[0]))
        engine.process(frames[411:])
        return engine.read(600).controls

    assert_close(controls(remodel=True), controls(remodel=False))


def internal_model(counts):
    references, speakers, errors = counts
    random = np.random.default_rng(7)
    secondary, reverse = (
        PathMatrix.build((rows, speakers), lambda *_: fir_path(random, 15, 2))
        for rows in (errors, references)
    )
    return Model(2500, secondary, reverse)


@pytest.mark.parametrize("counts", [(1, 1, 1), (2, 3, 1)], ids=str)
def test_an_internal_model_controls_and_the_whole_one_gives_the_anti_noise(counts):
    whole, internal, signals = model_of(*counts), internal_model(counts), microphones(counts, 300)
    adaptation, brief = settings("plms-none", 23, 0.003), microphones(counts, 70)
    controls = Compensator(whole, adaptation, counts[0], internal).process(*brief)
    assert_close(controls, transcription.multichannel(internal, adaptation, *brief))

    engine = engine_for(counts)
    engine.install(Compensator(whole, adaptation, counts[0], internal))
    engine.load(np.full((counts[1], counts[0], 23), 0.01))
    engine.start(200)
    engine.process(np.vstack(signals).T)
    ticks = engine.read(300)
    assert_close(ticks.anti_noises, whole.matrix("secondary").filter(ticks.controls))


def test_a_new_reverse_path_acts_as_if_it_had_always_been_taken_out():
    counts, adaptation = (1, 1, 1), settings("nlms-none", 23, 0.0)
    whole, internal, signals = model_of(*counts), internal_model(counts), microphones(counts, 1500)
    weights, engine = 0.01 * np.random.default_rng(2).normal(size=(1, 1, 23)), engine_for(counts)
    engine.install(Compensator(whole, adaptation, 1))
    engine.load(weights)
    engine.start(0)
    engine.process(np.vstack(signals).T[:1400])
    engine.remodel(Compensator(whole, adaptation, 1, internal))
    engine.process(np.vstack(signals).T[1400:])
    ticks = engine.read(1500)
    source = internal.matrix("reverse").filter(ticks.controls) - ticks.references
    wanted = ticks.gain * np.convolve(source[0], weights[0, 0])[:1500]
    assert_close(ticks.controls[0, 1400:], wanted[1400:])


def test_weights_come_back_as_they_were_loaded():
    engine, weights = engine_for((3, 1, 2)), np.random.default_rng(2).normal(size=(1, 3, 23))
    engine.load(weights)
    snapshot = engine.snapshot()
    assert snapshot.filters is None
    engine.process(np.zeros((1, 5)))
    assert np.array_equal(snapshot.filters, weights)


@pytest.mark.parametrize("rate", [2500, 44100])
@pytest.mark.parametrize("references", [(5, 2), ()])
def test_each_channel_keeps_its_place_in_any_blocks(rate, references):
    wiring = Wiring(reference=references, error=(1, 4), control=(3, 1), noise=(5, 2))
    inputs = np.random.default_rng(3).uniform(-0.1, 0.1, (rate // 5, wiring.inputs))
    playback = np.ones((500, 4)) * [0.01, 0.02, 0.03, 0.04]

    def run(cuts):
        engine = engine_for((len(references), 2, 2), rate, wiring=wiring)
        engine.play(playback)
        engine.mark(record=True)
        outputs = np.vstack([engine.process(inputs[cut]) for cut in cuts])
        return outputs, engine.read(1000).rows, engine.read_recording(rate)

    outputs, _, recording = whole = run([slice(None)])
    assert outputs[rate // 20] == pytest.approx([0.02, 0.04, 0.01, 0, 0.03], rel=0.01)
    heard = inputs[:, [4, 1]] if references else np.zeros(len(inputs))
    expected = np.c_[heard, inputs[:, [0, 3]], outputs[:, [2, 0]]]
    assert np.array_equal(recording, expected.astype(np.float32))
    for once, cut_up in zip(whole, run(random_cuts(len(inputs), 4)), strict=True):
        assert once.tobytes() == cut_up.tobytes()


@pytest.mark.parametrize(
    ("column", "value", "flag", "name"),
    [
        (1, 1.0, Flag.REFERENCE_CLIPPED, "reference microphone 2"),
        (2, np.nan, Flag.NOT_FINITE, "error microphone 1"),
    ],
)
def test_a_bad_input_is_named(column, value, flag, name):
    engine, inputs = engine_for((2, 2, 2)), np.zeros((10, 4))
    inputs[5, column] = value
    engine.process(inputs)
    ticks = engine.read(10)
    assert ticks.flags & flag and ticks.named_channels() == [name]


def test_the_single_channel_reader_gives_the_first_of_each():
    engine, tick = engine_for((2, 3, 1)), ffi.new("rtanc_tick *")
    engine.play(np.array([[0.5, 0.1, 0.1, 0.25]]))
    engine.mark()
    engine.process([[0.125, 0.1, 0.375]])
    assert lib.rtanc_engine_read(engine.pointer, tick, 1) == 1
    seen = tick.reference, tick.error, tick.control, tick.probe, tick.noise_speaker, tick.flags
    assert seen == (0.125, 0.375, 0.5, 0.5, 0.25, Flag.MARKED)


def test_a_model_with_other_counts_is_refused():
    compensator = Compensator(model_of(2, 2, 2), settings("nlms-none", 8, 0.1))
    with pytest.raises(InputError, match="model has 2 reference, 2 control and 2 error"):
        Engine(2500, 2500, 0.9).install(compensator)
