"""What the best fixed filter would reach on the recent signals, and what holds it back."""

from dataclasses import dataclass

from rtanc.control.signals import DesignSignals
from rtanc.control.tuning import residual_by_length
from rtanc.core.metrics import decibels

_FORESIGHT = 0.03  # seconds of lead granted to the filter that ignores latency
_MATTERS_DB = 2.0
_REMEDIES = {
    "speaker headroom": "the speaker cannot play loudly enough; raise its amplifier's gain, then "
    "identify again",
    "filter length": "the duct rings for longer than the filter; raise --taps, or damp the duct",
    "latency": "the electronics answer later than the sound arrives; move the reference microphone "
    "upstream, or lower the interface's latency",
    "coherence": "the rest is noise that the reference microphone does not hear; shield the "
    "microphones from flow, and check their own noise",
    "bandwidth": "the rest is sound or microphone hiss above the band that the controller works "
    "in; treat such sound passively",
    "clipping": "a microphone clips; turn its input down, then identify again",
}


@dataclass(frozen=True)
class Limit:
    """Attenuations of the best fixed filters: of ``taps`` taps, a longer one, and a longer one that
    also has no latency. None of them pays for a stability margin or for headroom."""

    taps: int
    attenuation_db: float
    longer_filter_db: float
    without_latency_db: float
    limited_by: str

    @property
    def remedy(self) -> str:
        return _REMEDIES[self.limited_by]


def find_limit(
    signals: DesignSignals, taps: int, rate: float, overload: str | None, out_of_band: float = 0
) -> Limit | None:
    """``overload`` is "speaker headroom" or "clipping", if either was seen.

    ``out_of_band`` is the power above the control band, over that of the noise within it.
    """
    longer = max(min(2 * taps, taps + 1024), round(0.2 * rate))
    lead = round(_FORESIGHT * rate)
    if len(signals) < 3 * (longer + lead) or not signals.noise.any():
        return None
    left = residual_by_length(signals, longer)
    early = DesignSignals(signals.source[lead:], signals.regressor[lead:], signals.noise[:-lead])
    shares = left[taps - 1], left[-1], residual_by_length(early, longer + lead)[-1]
    fixed, long, free = (decibels(1 + out_of_band, min(1, share) + out_of_band) for share in shares)
    gains = {"coherence": _MATTERS_DB, "filter length": long - fixed, "latency": free - long}
    if overload and out_of_band < 0.5:
        cause = overload
    else:
        cause = "bandwidth" if out_of_band > shares[0] else max(gains, key=gains.__getitem__)
    return Limit(taps, fixed, long, free, cause)
