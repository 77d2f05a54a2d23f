from functools import cache

import numpy as np
import pytest

from rtanc.core.model import AcousticPath, Model
from rtanc.duct.geometry import Duct
from rtanc.kernel.compensator import Compensator
from tests.kernel import transcription
from tests.kernel.cases import (
    PAPER_VARIANTS,
    VARIANTS,
    assert_close,
    fir_path,
    random_cuts,
    resonant_path,
    settings,
)

pytestmark = pytest.mark.usefixtures("either_loops")

random = np.random.default_rng(3)
MODELS = {
    "iir": Model(2500, resonant_path(random, 33, 3), resonant_path(random, 27, 9)),
    "fir": Model(2500, fir_path(random, 130, 2), fir_path(random, 101, 5)),
    "unnormalised": Model(2500, resonant_path(random, 6, 0, -3), resonant_path(random, 5, 1, 0.2)),
    "scaled-fir": Model(2500, AcousticPath([1, 2], [4]), AcousticPath([0, 0, 1], [-5])),
    "no-reverse": Model(2500, AcousticPath([0.5])),
    "first-order": Model(2500, AcousticPath([1], [1, -0.5]), AcousticPath([0, 0.1], [1, 0.3])),
    "sparse": Duct(rate=5000).model(),
}
REFERENCE, ERROR = 0.1 * random.standard_normal((2, 3000))


@cache
def transcribed(model, adaptation, count):
    return transcription.compensator(MODELS[model], adaptation, REFERENCE[:count], ERROR[:count])


def assert_matches_the_paper(model, adaptation, count=250):
    control = Compensator(MODELS[model], adaptation).process(REFERENCE[:count], ERROR[:count])
    assert_close(control, transcribed(model, adaptation, count))


@pytest.mark.parametrize("variant", VARIANTS)
def test_iir_models_match_the_papers_equations(variant):
    assert_matches_the_paper("iir", settings(variant, 60, 0.0003))


@pytest.mark.parametrize("variant", PAPER_VARIANTS)
def test_fir_models_match_the_papers_equations(variant):
    assert_matches_the_paper("fir", settings(variant, 60, 0.0003))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("taps", [1, 18, 4096])
def test_every_form_of_model_and_length(model, taps):
    assert_matches_the_paper(model, settings("plms-arima2", taps, 0.01))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("variant", ["nlms-none", "nlms-arima2", "order5-leaky"])
def test_blocks_change_no_bit(model, variant):
    whole, cut_up = (Compensator(MODELS[model], settings(variant, 61, 1e-4)) for _ in range(2))
    parts = [cut_up.process(REFERENCE[cut], ERROR[cut]) for cut in random_cuts(len(ERROR), 4)]
    assert np.array_equal(np.concatenate(parts), whole.process(REFERENCE, ERROR))


def test_ringing_out_never_turns_denormal():
    compensator = Compensator(MODELS["first-order"], settings("plms-none", 4, 0.5))
    compensator.process(REFERENCE[:200], ERROR[:200])
    tail = np.abs(compensator.process(np.zeros(3000), np.zeros(3000)))
    assert tail[-1] == 0
    assert np.finfo(float).tiny <= tail[tail > 0].min() < 1e-300
