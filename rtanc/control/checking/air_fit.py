"""Finds how far the air has stretched the paths, from a probe's echoes."""

from collections.abc import Mapping

import numpy as np

from rtanc.control.air import Air, AirModel
from rtanc.control.checking.matching import REACH, Echo, Entry
from rtanc.core.types import Array, Spectrum

#: The stretches that are tried. 0.12 is about 70 K either way. The step is fine enough for a duct
#: that rings for 0.1 s.
_STRETCHES = np.arange(-0.12, 0.121, 0.005)
_FINE_STEP = 0.001
#: A stretch must explain this many times the noise's variance more than none does.
_TELLING = 30.0
_LEAST_NOISE = 0.1  # of what was heard: the models' own errors count as noise too
_SPAN = 0.25  # seconds of an echo that count, after the latest shift
_LAGS_PER_SAMPLE = 4


def fit_stretch(loop: AirModel, echoes: Mapping[Entry, Echo]) -> float:
    """The stretch that fits best, with any delay for each path; 0 if none fits clearly better."""
    reach = round(REACH * loop.base.rate)
    size = 1 << (2 * reach + round(_SPAN * loop.base.rate)).bit_length()
    spectra = {entry: echo.spectra(reach, size) for entry, echo in echoes.items()}

    def explained(stretch: float) -> float:
        total = 0.0
        for name in {entry.path for entry in echoes}:
            response = loop.response(name, Air(stretch), size // 2 + 1)
            cross, energy = np.zeros(size // 2 + 1, np.complex128), 1e-300
            for entry, (shared, probe) in spectra.items():
                if entry.path == name:
                    expected = response[entry.microphone, entry.speaker]
                    cross += shared * expected.conj()
                    energy += np.mean(probe * abs(expected) ** 2)
            total += _highest_correlation(cross, reach) ** 2 / energy
        return total

    coarse = _STRETCHES[np.argmax([explained(stretch) for stretch in _STRETCHES])]
    near = coarse + _FINE_STEP * np.arange(-4, 5)
    place, best = _peak(np.array([explained(stretch) for stretch in near]))
    stretch = float(near[0] + _FINE_STEP * place)
    # The variances that the spectra are scaled by include the echoes themselves.
    heard = {(entry.path, entry.microphone): len(echo.microphone) for entry, echo in echoes.items()}
    noise = max(_LEAST_NOISE, 1 - best / sum(heard.values()))
    is_telling = best - explained(0.0) > _TELLING * noise
    return stretch if is_telling and abs(stretch) > _FINE_STEP / 2 else 0.0


def _highest_correlation(cross: Spectrum, reach: int) -> float:
    lags = np.arange(-_LAGS_PER_SAMPLE * reach, _LAGS_PER_SAMPLE * reach + 1)
    correlation = np.fft.irfft(cross, _LAGS_PER_SAMPLE * 2 * (len(cross) - 1))
    return _LAGS_PER_SAMPLE * _peak(abs(correlation[lags]))[1]


def _peak(values: Array) -> tuple[float, float]:
    """The place and the height of a parabola through the highest three."""
    middle = int(np.clip(np.argmax(values), 1, len(values) - 2))
    left, top, right = values[middle - 1 : middle + 2]
    bend = 2 * top - left - right
    offset = float(np.clip((right - left) / (2 * bend), -1, 1)) if bend > 0 else 0.0
    return middle + offset, float(top + (right - left) * offset / 4)
