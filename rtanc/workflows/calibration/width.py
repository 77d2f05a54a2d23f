"""Whether a duct needs more microphones or speakers than the rig has.

Above the frequency of its first cross mode, a duct carries more than one pattern of sound. Each
pattern needs its own reference microphone, speaker and error microphone.
"""

import numpy as np

from rtanc.core.path_matrix import PathMatrix
from rtanc.core.types import Array
from rtanc.core.wiring import MAX_CHANNELS
from rtanc.fitting.timing import MicrophonePair
from rtanc.fitting.verdict import Finding
from rtanc.kernel.ticks import Ticks
from rtanc.signals.spectra import TINY, frames_of, smoothed

#: What the references miss of turbulence or hiss never rises with frequency. Towards a cross mode
#: it rises this many times or more.
_RISE = 5.0
#: Bands below, at and above that mode's frequency, as shares of it. Near the noise's source, the
#: mode is heard somewhat below the frequency from which it travels.
_BELOW, _AT, _ABOVE = (0.35, 0.65), (0.85, 1.0), (1.0, 1.3)
_INCOHERENT = 0.15  # of a band's power, missed by the references
#: No duct is wide enough to have a cross mode below this.
_LOWEST_CROSS_MODE_HZ = 60.0
#: Less of the noise than this is not worth another channel: it leaves room for 20 dB.
_SHARE_THAT_MATTERS = 0.01
#: Speakers whose weakest joint pattern stays under this share of their strongest act as one.
_ALIKE = 0.05
_WHERE = "spread across the duct's width"


def check_references(noise: MicrophonePair, count: int, highest_hz: float) -> list[Finding]:
    """``noise`` relates all the ``count`` reference microphones to the error microphones."""
    frequencies, missed = noise.frequencies, noise.unexplained_power

    def mean(power: Array, hz: float, band: tuple[float, float]) -> float:
        return float(power[(frequencies >= band[0] * hz) & (frequencies <= band[1] * hz)].mean())

    for hz in frequencies[(frequencies >= _LOWEST_CROSS_MODE_HZ) & (frequencies < highest_hz)]:
        below, here, above = (mean(missed, hz, band) for band in (_BELOW, _AT, _ABOVE))
        has_risen = min(here, above) > _RISE * below and here > above / 2
        is_lost = above > _INCOHERENT * mean(noise.error_power, hz, _ABOVE)
        was_coherent = below < _INCOHERENT * mean(noise.error_power, hz, _BELOW)
        is_above = (frequencies >= _AT[0] * hz) & (frequencies < highest_hz)
        share = missed[is_above].sum() / noise.error_power.sum()
        if has_risen and is_lost and was_coherent and share > _SHARE_THAT_MATTERS:
            return [_more_references(float(hz), share, count)]
    return []


def check_speakers(
    noise: Ticks, secondary: PathMatrix, rate: float, highest_hz: float
) -> list[Finding]:
    """``noise`` is heard with the speakers silent, and ``secondary`` leads from them to it."""
    errors, speakers = secondary.shape
    points = (1 << round(np.log2(0.2 * rate))) + 1
    frequencies = np.linspace(0, rate / 2, points)
    inside = (frequencies >= _LOWEST_CROSS_MODE_HZ) & (frequencies < highest_hz)
    response = np.moveaxis(secondary.frequency_response(points), -1, 0)[inside]
    patterns, strengths, _ = np.linalg.svd(response, full_matrices=False)
    findings = []
    if smoothed(strengths[:, -1] / (strengths[:, 0] + TINY), 8).max() < _ALIKE:
        message = (
            "Two of the speakers, or two of the error microphones, act as one at every frequency, "
            f"so the extra channel gains nothing. Move them apart, {_WHERE}."
        )
        findings.append(Finding("alike-channels", "warning", message))
    if errors > speakers:
        frames = np.stack([frames_of([signal], points)[:, inside] for signal in noise.errors])
        reached = np.einsum("fes,etf->stf", patterns.conj(), frames)
        share = 1 - np.sum(abs(reached) ** 2) / (np.sum(abs(frames) ** 2) + TINY)
        if share > _SHARE_THAT_MATTERS:
            message = (
                f"The duct needs more speakers: {share:.0%} of the noise forms patterns at the "
                f"error microphones that the speakers cannot make, {_ceiling(share)}. Use as many "
                f"speakers as error microphones, {_WHERE}, and list them in --control-channel."
            )
            findings.append(Finding("needs-more-channels", "warning", message))
    return findings


def _more_references(hz: float, share: float, count: int) -> Finding:
    remedy = (
        f"Use {count + 1} or more reference microphones, and as many speakers and error "
        f"microphones, {_WHERE}. List them as in --reference-channel 1,3."
    )
    if count == MAX_CHANNELS:
        remedy = "rtanc takes no more channels, so divide the duct with a splitter."
    message = (
        f"The duct needs more channels. Above about {hz:.0f} Hz its noise has more patterns than "
        "the reference microphones can tell apart, as in a wide duct. They miss "
        f"{share:.0%} of the noise, "
        f"{_ceiling(share)}. {remedy}"
    )
    return Finding("needs-more-channels", "warning", message)


def _ceiling(share: float) -> str:
    return f"which limits the attenuation to about {-10 * np.log10(share):.0f} dB"
