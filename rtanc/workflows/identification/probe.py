"""Playing test signals into a duct, at a level found by ramping up from quiet."""

import math
from dataclasses import dataclass

import numpy as np

from rtanc.backends.base import Backend
from rtanc.core.types import Array
from rtanc.errors import InputError
from rtanc.fitting.excitation import SIGNALS, make_excitation, spectrum_against
from rtanc.kernel.ticks import Flag, Ticks

MICROPHONES = {"reference": Flag.REFERENCE_CLIPPED, "error": Flag.ERROR_CLIPPED}
#: More clipped samples than this share spoil a measurement.
CLIPPED_SHARE = 1e-3
_SETTLING_SECONDS = 0.1
_STEP_SECONDS = 0.35
_QUIETEST, _STEP = 10 ** (-66 / 20), 10 ** (10 / 20)
#: The loudest RMS as a share of the output limit, which leaves room for peaks between samples.
_LOUDEST = 0.3
_MICROPHONE_PEAK, _MICROPHONE_CREST = 0.9, 5.0
#: The noise's power wavers by this share over a step, so a smaller rise is not the speaker's.
_WAVERING = 0.4
#: No louder than this above the noise, in power: more would only risk distortion.
_AMPLE = 10 ** (56 / 10)


@dataclass(frozen=True)
class ProbeSettings:
    """``level`` is the most that may be played, as RMS in dB of full scale."""

    signal: str = "prbs"
    level: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.signal not in SIGNALS:
            raise InputError(f"The signal is {self.signal!r}. Give one of {', '.join(SIGNALS)}.")
        if self.level is not None and not -120 <= self.level <= 0:
            raise InputError(f"The level is {self.level:g} dB. Give -120 to 0 dB of full scale.")
        if self.seed < 0:
            raise InputError(f"The seed is {self.seed}. Give a whole number, 0 or more.")


def clipped_share(ticks: Ticks, microphone: str) -> float:
    return float(ticks.where(MICROPHONES[microphone]).mean())


def listen(backend: Backend, seconds: float) -> Ticks:
    """The duct with the speakers silent, once the converters have settled."""
    backend.catch_up()
    backend.read(round(_SETTLING_SECONDS * backend.control_rate))
    return backend.read(round(seconds * backend.control_rate))


class Probe:
    """Drives the ``"control"`` or the ``"noise"`` speaker, and keeps all that was heard."""

    def __init__(
        self,
        backend: Backend,
        speaker: str,
        background: Ticks,
        settings: ProbeSettings,
        spectrum: "Array | None" = None,
    ) -> None:
        self._backend, self._speaker, self.background = backend, speaker, background
        self.rate, self._signal = backend.control_rate, settings.signal
        #: A device frame, in control samples: a round trip moves by whole ones.
        self.frame = self.rate / backend.device_rate
        self._random = np.random.default_rng([settings.seed, 2, speaker == "noise"])
        noises = [getattr(background, microphone) for microphone in MICROPHONES]
        self._spectrum = (
            spectrum_against([[n] for n in noises], [], self.rate) if spectrum is None else spectrum
        )
        self._ceiling = _LOUDEST * backend.engine.output_limit
        if settings.level is not None:
            self._ceiling = min(self._ceiling, 10 ** (settings.level / 20))
        self.level = self._safe_level = min(_QUIETEST, self._ceiling)
        self._heard: list[Ticks] = []
        self._has_overshot = False
        self.length = 0

    @property
    def level_db(self) -> float:
        return 20 * math.log10(self.level)

    @property
    def safe_level_db(self) -> float:
        """The most that the output and the microphones have room for, needed or not."""
        return 20 * math.log10(max(self.level, self._safe_level))

    @property
    def ticks(self) -> Ticks:
        self._heard = [Ticks.join(self._heard)]
        return self._heard[0]

    def played(self, ticks: Ticks) -> Array:
        return ticks.control if self._speaker == "control" else ticks.noise_speaker

    def ramp(self) -> None:
        """Rise until the level holds for two steps running: one may be the noise's doing."""
        holds = 0
        for _ in range(16):
            level = self.level
            self.play(_STEP_SECONDS, is_ramping=True)
            holds = holds + 1 if 0.5 * level < self.level < 1.9 * level else 0
            if holds == 2 or level == self.level == self._ceiling:
                return

    def play(self, seconds: float, *, is_ramping: bool = False) -> Ticks:
        """Play at the present level, then set the next from what the microphones heard."""
        samples = round(seconds * self.rate)
        signal = self.level * make_excitation(self._signal, samples, self._spectrum, self._random)
        outputs = (signal, None) if self._speaker == "control" else (None, signal)
        ticks = self._backend.measure(*outputs)
        self._heard.append(ticks)
        self.length += len(ticks)
        allowed, needed = self._headroom(ticks[-samples:], _WAVERING * is_ramping)
        self._safe_level, change = min(self._ceiling, self.level * allowed), min(allowed, needed)
        self._has_overshot |= change < 0.8
        if not 0.8 < change < 1.25:
            step = _STEP if is_ramping and not self._has_overshot else 2
            self.level = min(self._ceiling, self.level * min(change, step))
        return ticks

    def _headroom(self, ticks: Ticks, doubt: float) -> tuple[float, float]:
        """How many times louder the signal could be, and need be."""
        allowed, needed = [], []
        for microphone in MICROPHONES:
            noise, heard = getattr(self.background, microphone), getattr(ticks, microphone)
            clipped = clipped_share(ticks, microphone)
            if clipped > max(CLIPPED_SHARE, 3 * clipped_share(self.background, microphone)):
                return 0.5 if clipped < 0.05 else 0.1, math.inf
            added = heard.var() - noise.var()
            if added > doubt * noise.var():
                room = (_MICROPHONE_PEAK**2 - np.abs(noise).max() ** 2) / _MICROPHONE_CREST**2
                allowed.append(max(room, _WAVERING * noise.var()) / added)
                if added > noise.var() > 0:
                    needed.append(_AMPLE * noise.var() / added)
        return math.sqrt(min(allowed, default=math.inf)), math.sqrt(max(needed, default=math.inf))
