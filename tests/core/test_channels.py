"""Models, wirings and controllers with several channels."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import freqz, lfilter

from rtanc import AcousticPath, InputError, Model, PathMatrix, Wiring
from rtanc.core.controller import Controller

FIR, IIR = AcousticPath([0.4, 0.1], delay=3), AcousticPath([1.0], [1.0, -0.5], delay=1)
SQUARE = [[FIR, IIR], [None, FIR]]


def test_a_matrix_sums_what_each_column_sends_to_each_row():
    matrix, signals = PathMatrix(SQUARE), np.random.default_rng(0).normal(size=(2, 50))
    through_fir = lfilter([0, 0, 0, 0.4, 0.1], 1, signals)
    expected = [through_fir[0] + lfilter([0, 1], [1, -0.5], signals[1]), through_fir[1]]
    assert np.allclose(matrix.filter(signals), expected)
    response = matrix.frequency_response(9)
    assert np.allclose(response[0, 1], freqz([0, 1], [1, -0.5], 9, include_nyquist=True)[1])
    assert not response[1, 0].any()
    assert np.allclose(matrix.impulse_response()[0, :, 3], [0.4, 0.25])
    assert matrix.map(lambda path: path.delayed(2)).onset == 3


def test_one_of_each_stays_a_plain_path():
    model = Model(2500, [[FIR]], PathMatrix(IIR))
    assert (model.secondary, model.reverse, model.is_multichannel) == (FIR, IIR, False)
    assert model.matrix("secondary").rows == ((FIR,),)


def test_missing_paths_take_their_shape_from_the_others():
    model = Model(2500, SQUARE, primary=SQUARE)
    assert model.channels == (2, 2, 2, 2)
    assert model.matrix("reverse").shape == (2, 2) and model.matrix("reverse").is_silent
    assert np.array_equal(model.matrix("source").impulse_response()[..., 0], np.eye(2))
    with pytest.raises(InputError, match="Add a source matrix"):
        replace(model, reverse=[[FIR, None]]).matrix("source")


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        ({"secondary": [[FIR, FIR], [FIR]]}, "secondary matrix is ragged"),
        ({"secondary": [FIR, FIR]}, "not a list of rows"),
        ({"secondary": [[]]}, "empty"),
        ({"secondary": [[0.5]]}, "holds a float"),
        ({"primary": [[FIR] * 5]}, "1 by 5. Use at most 4"),
        ({"secondary": SQUARE, "reverse": FIR}, "2 speakers, but the reverse path has 1"),
        ({"secondary": [[FIR, AcousticPath([1], [1, -2])]]}, "speaker 2 to error microphone 1"),
    ],
)
def test_a_bad_matrix_is_refused(paths, message):
    with pytest.raises(InputError, match=message):
        Model(2500, **paths)


def test_a_wiring_takes_lists():
    wiring = Wiring(reference=[3, 1], error=[2, 6], control=[2], noise=[])
    assert (wiring.references, wiring.control, wiring.noise) == ((3, 1), 2, None)
    assert (wiring.inputs, wiring.outputs) == (6, 2)
    assert Wiring(reference=(), error=1).references == ()


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        ({"reference": [1, 2]}, "both on input 2"),
        ({"control": [1, 1]}, "name 1 twice"),
        ({"control": [1, 2, 3, 4, 5]}, "at most 4"),
        ({"error": []}, "no error channel"),
        ({"error": "2,4"}, "whole number"),
        ({"error": [2, 0]}, "count from 1"),
    ],
)
def test_a_bad_wiring_is_refused(channels, message):
    with pytest.raises(InputError, match=message):
        Wiring(**channels)


def test_a_controller_is_flat_only_with_one_of_each():
    single = Controller(2500, np.ones((1, 1, 8)), 0, np.ones(1))
    assert (single.weights.shape, single.filters.shape) == ((8,), (1, 1, 8))
    assert replace(single, weights=np.ones((2, 1, 8))).weights.shape == (2, 1, 8)
    with pytest.raises(InputError, match="shape"):
        replace(single, weights=np.ones((2, 8)))
