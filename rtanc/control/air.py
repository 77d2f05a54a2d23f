"""What warmer or moving air does to a loop's paths: it stretches them, and delays each.

Sound travels at c + U downstream and at c - U upstream. Every echo therefore comes later by one
common share, and the secondary and the reverse path each gain a delay of their own.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from rtanc.core.model import AcousticPath, Model, decay_length, spectrum_of
from rtanc.core.types import Array, Spectrum
from rtanc.kernel.engine import converter_response

LOOP_PATHS = ("secondary", "reverse")
#: Hz. A speaker's roll-off does not move with the air. This is a usual corner for a duct's speaker.
_SPEAKER_CORNER = 55.0
#: Shares of the rate between which a change fades out, since no filter can delay the very top.
_FADE_FROM, _FADE_TO = 0.4, 0.5
_STRETCH_ERROR = 0.02  # of the change that a stretch and a delay make: what they leave out
_OVERSAMPLING = 16  # of a spectrum, so that straight lines between its points are good to -60 dB
_FLOOR_DB = -70.0  # of a response's energy, which may be cut off each end
_LONGER_BY, _RINGING = 1.15, 40  # room for a stretched response: a factor, and samples
_WEAK_ELECTRONICS = 1e-2  # power gain under which their share of a path cannot be told
_NUDGE = 1e-4  # of the stretch, for its derivative


class Air(NamedTuple):
    """The change since the model was measured. Delays are in seconds, and gains in nepers."""

    stretch: float = 0.0  # the share by which the echoes come later
    secondary_delay: float = 0.0
    reverse_delay: float = 0.0
    secondary_gain: float = 0.0
    reverse_gain: float = 0.0


STILL_AIR = Air()


@dataclass(frozen=True, eq=False)
class AirModel:
    """A loop's model, ``base``, in any air."""

    base: Model
    has_converters: bool

    def model(self, air: Air) -> Model:
        if not any(air):
            return self.base
        moved = {}
        for name, matrix in self.base.matrices.items():
            length = round(_LONGER_BY * self._responses[name].shape[-1]) + _RINGING
            points = (1 << (length + 2 * _RINGING).bit_length()) // 2 + 1
            change = self.response(name, air, points) - self.response(name, Air(), points)
            rows: list[list[AcousticPath | None]] = [list(row) for row in matrix]
            for (row, column), path in matrix.entries.items():
                first_lag = int(name == "reverse")  # the engine cannot hear what it has yet to play
                rows[row][column] = changed_path(path, change[row, column], first_lag, length)
            moved[name] = rows
        return replace(self.base, **moved)  # type: ignore[arg-type]

    def response(self, name: str, air: Air, points: int) -> Spectrum:
        """Shaped (microphones, speakers, points), from 0 to half the rate."""
        share, rate = np.linspace(0, 0.5, points), self.base.rate
        still = _between_points(self._spectra[name], share)
        if not any(air):
            return still
        stretched = share * (1 + air.stretch)
        here, there = (self._electronics(each) for each in (share, stretched))
        unstretched = (here * there.conj() + _WEAK_ELECTRONICS) / (
            abs(there) ** 2 + _WEAK_ELECTRONICS
        )
        delay = getattr(air, f"{name}_delay") * rate - air.stretch * self.first_arrival
        turn = np.exp(getattr(air, f"{name}_gain") - 2j * np.pi * share * delay)
        moved = _between_points(self._spectra[name], stretched) * (unstretched * turn)
        return still + _followed(share) * (moved - still)

    def error(self, name: str, air: Air, points: int) -> Array:
        """How far ``response`` may be from the truth, even if ``air`` is right."""
        share = np.linspace(0, 0.5, points)
        still = self.response(name, STILL_AIR, points)
        change = abs(self.response(name, air, points) - still)
        top = (share > _FADE_FROM - 0.05) & (share < _FADE_FROM)
        return _STRETCH_ERROR * change + np.multiply.outer(
            change[..., top].max(axis=-1), np.sqrt(1 - _followed(share))
        )

    def slopes(self, name: str, air: Air, points: int) -> Spectrum:
        """The derivative of ``response`` by each field of Air, along a new first axis."""
        here, share = self.response(name, air, points), np.linspace(0, 0.5, points)
        further = self.response(name, air._replace(stretch=air.stretch + _NUDGE), points)
        slopes = np.zeros((len(air), *here.shape), np.complex128)
        by_gain, field = _followed(share) * here, Air._fields.index
        slopes[field("stretch")] = (further - here) / _NUDGE
        slopes[field(f"{name}_delay")] = -2j * np.pi * share * self.base.rate * by_gain
        slopes[field(f"{name}_gain")] = by_gain
        return slopes

    @cached_property
    def first_arrival(self) -> int:
        """In samples. Most of that is the sound card's, so the stretch starts from here."""
        size = abs(self._responses["secondary"]).max(axis=(0, 1))
        return int(np.argmax(size >= size.max() / 2))

    @cached_property
    def _responses(self) -> dict[str, Array]:
        return {name: self.base.matrix(name).impulse_response(_FLOOR_DB) for name in LOOP_PATHS}

    @cached_property
    def _spectra(self) -> dict[str, Spectrum]:
        return {
            name: np.fft.rfft(response, _OVERSAMPLING << max(9, response.shape[-1].bit_length()))
            for name, response in self._responses.items()
        }

    def _electronics(self, share: Array) -> Spectrum:
        """The parts of every path that the air does not touch."""
        s = 1j * share * self.base.rate / _SPEAKER_CORNER
        speaker = s * s / (s * s + np.sqrt(2) * s + 1)
        return speaker * (np.interp(share, *_both_converters()) if self.has_converters else 1)


def changed_path(path: AcousticPath, change: Spectrum, first_lag: int, length: int) -> AcousticPath:
    """The path with ``change`` added to its response, between these lags. Its poles stay."""
    taps = np.fft.irfft(change * spectrum_of(path.a, len(change)))[:length]
    taps[:first_lag] = 0
    numerator = path.numerator
    taps = np.pad(taps, (0, max(0, len(numerator) - length)))
    taps[: len(numerator)] += numerator
    start = len(taps) - decay_length(taps[::-1], _FLOOR_DB)
    return replace(path, b=taps[start:], delay=start)


def _followed(share: Array) -> Array:
    return np.sin(np.pi / 2 * np.clip((_FADE_TO - share) / (_FADE_TO - _FADE_FROM), 0, 1)) ** 2


def _between_points(spectrum: Spectrum, share: Array) -> Spectrum:
    last = spectrum.shape[-1] - 1
    place = np.minimum(2 * share, 1.0) * last
    below = np.minimum(place.astype(int), last - 1)
    past = place - below
    return spectrum[..., below] * (1 - past) + spectrum[..., below + 1] * past


@cache
def _both_converters() -> tuple[Array, Spectrum]:
    share = np.linspace(0, 0.6, 1201)
    return share, converter_response(share) ** 2
