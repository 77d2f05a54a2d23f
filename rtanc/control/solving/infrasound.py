"""How much of the speaker's drive may lie below the audible range, where the cone only travels."""

import numpy as np

from rtanc.control.solving.signals import DesignSignals
from rtanc.core.model import Model
from rtanc.core.types import Array
from rtanc.kernel.engine import INFRASOUND_HZ
from rtanc.signals.multichannel import cross_spectra
from rtanc.signals.spectra import TINY

#: The infrasound's power over the useful drive's, as the engine allows it by itself: -8 dB.
USUAL_ALLOWANCE = 0.16
#: Of the secondary path's mean power. Where the speaker is weaker than this, it is not driven.
WEAK_SPEAKER = 3e-5
_FRAME_SECONDS = 0.4  # resolves 2.5 Hz
_LEAST_FRAMES = 8  # with fewer, turbulence can look coherent by chance
_SURELY_SOUND = 0.8  # coherence between the microphones, which turbulence never has
_WAVERING = 6.0  # how far a real noise's infrasound strays above its mean share, in power
#: Turbulence strays further than a noise, and would set off the engine's limiter now and then. It
#: counts from the first share of the references' power, which is 40 dB down.
_TURBULENT, _SHARE_IN_TURBULENCE = 1e-4, 2 / 3


def infrasound_weights(points: int, rate: float) -> Array:
    """The share of the power at each frequency that the engine's meter counts as infrasound."""
    return 1 / (1 + (np.linspace(0, rate / 2, points) / INFRASOUND_HZ) ** 8)


def infrasound_share(spectrum: Array, rate: float) -> float:
    """The power of the infrasound in this spectrum, over that of the rest."""
    low = float(infrasound_weights(len(spectrum), rate) @ spectrum)
    return low / (float(spectrum.sum()) - low + TINY)


def infrasound_allowance(signals: DesignSignals, model: Model) -> tuple[float, float]:
    """The usual allowance, or more where both microphones hear a noise that is really that low.

    Also the share of it that a filter may be made for.
    """
    points = round(_FRAME_SECONDS * model.rate / 2) + 1
    if len(signals) < _LEAST_FRAMES * points:
        return USUAL_ALLOWANCE, 1.0
    spectra, inputs = (
        cross_spectra(np.vstack([signals.source, signals.noise]), points),
        signals.counts[2],
    )
    powers = spectra.diagonal().T.real + TINY
    each = abs(spectra[:inputs, inputs:]) ** 2 / (powers[:inputs, None] * powers[inputs:])
    coherence = each.max(axis=(0, 1))
    speaker = np.sum(abs(model.matrix("secondary").frequency_response(points)) ** 2, axis=(0, 1))
    drive = powers[inputs:].sum(axis=0) * speaker / (speaker + WEAK_SPEAKER * speaker.mean()) ** 2
    needed = infrasound_share(drive * (coherence > _SURELY_SOUND), model.rate)
    heard = powers[:inputs].sum(axis=0)
    turbulence = infrasound_weights(points, model.rate) @ (heard * (coherence <= _SURELY_SOUND))
    return (
        max(USUAL_ALLOWANCE, _WAVERING * needed * (1 + needed)),  # a lower noise wavers more
        _SHARE_IN_TURBULENCE if turbulence > _TURBULENT * heard.sum() else 1.0,
    )
