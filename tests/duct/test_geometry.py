import numpy as np
import pytest
from scipy.signal import find_peaks

from rtanc import Duct, InputError


def test_a_closed_open_duct_rings_at_odd_quarter_wavelengths():
    ends = {"source_reflection": 0.9, "outlet_reflection": -0.9, "reflection_cutoff": 1e6}
    duct = Duct(rate=16000, length=3.43, error_position=3.3, speaker_cutoff=1, **ends)
    response = abs(duct.model().primary.frequency_response(8001))[:300]
    assert find_peaks(response)[0][-6:] == pytest.approx([25, 75, 125, 175, 225, 275], abs=1)


def test_sound_arrives_after_its_distance_and_the_latency():
    model = Duct(rate=34300, latency_ms=10).model()  # a sample is a centimetre
    onsets = {name: path.onset for name, path in model.paths.items()}
    assert onsets == {"secondary": 60 + 343, "reverse": 270 + 343, "primary": 360, "source": 30}


def test_an_endless_duct_only_loses_with_distance():
    duct = Duct(source_reflection=0, outlet_reflection=0, loss_db_per_m=1, speaker_gain=1)
    gain_db = 20 * np.log10(abs(duct.model().primary.frequency_response(11)[5]))
    assert gain_db == pytest.approx(-3.6, abs=0.1)


def test_a_microphone_outside_the_duct_is_refused():
    with pytest.raises(InputError, match=r"error_position is 3\.6 m, outside"):
        Duct(length=3.5)
