"""Whether a list of numbers looks like a measured impulse response."""

import numpy as np

from rtanc.core.types import Array

#: Shorter filters always pass, since their taps may look like anything.
_SHORTEST_JUDGED = 256
_BLOCKS = 16
#: Samples of quiet that show a response has an onset. Sound crosses 25 cm in these at 16 kHz.
_LEAD_SAMPLES = 12
#: The power there, as a share of the whole response's: 15 dB down, which steady noise never is.
_QUIET_LEAD = 0.03
#: A computed ringing has nine tenths of its power in this many spectral lines. Noise needs more.
_RESONANT_LINES = 24
#: A response is whole if its last tenth is 30 dB below its loudest tenth.
_DIED_AWAY = 1e-3
_SHORTEST_RINGING = 64


def has_impulse(taps: Array) -> bool:
    """False for offset and steady noise: nothing stands out, sets in or dies away."""
    body = np.trim_zeros(taps)  # padding would pass for decay
    if len(body) < _SHORTEST_JUDGED or not np.isfinite(body).all():
        return True
    body = body / np.abs(body).max()
    power = (body - np.median(body)) ** 2
    blocks = np.array([block.mean() for block in np.array_split(power, _BLOCKS)])
    # Gaussian noise peaks near 5 times its RMS level, and the longer a recording the higher.
    stands_out = power.max() > max(8**2, len(body) / 200) * power.mean()
    early, late = blocks[: _BLOCKS // 2].mean(), blocks[_BLOCKS // 2 :].mean()
    if stands_out or early > 3 * late or blocks.max() > 10 * np.median(blocks):
        return True
    return _has_quiet_lead(body) or (taps[0] == 0 and _is_resonant(body))


def is_cut_short(taps: Array) -> bool:
    """Whether the response ends before it has died away."""
    body = np.trim_zeros(taps)
    if len(body) < _SHORTEST_RINGING:
        return False
    power = [np.mean(tenth**2) for tenth in np.array_split(body / np.abs(body).max(), 10)]
    return bool(power[-1] > _DIED_AWAY * max(power))


def _has_quiet_lead(taps: Array) -> bool:
    """Hum has little swing near its crests and little level near its zeros, but never both."""
    lead, slope = taps[:_LEAD_SAMPLES], np.diff(taps)
    return bool(
        lead.var() < _QUIET_LEAD * taps.var()
        and np.mean(slope[:_LEAD_SAMPLES] ** 2) < 3 * _QUIET_LEAD * np.mean(slope**2)
        and abs(lead.mean() - taps.mean()) < taps.std() / 2
    )


def _is_resonant(taps: Array) -> bool:
    power = np.abs(np.fft.rfft((taps - taps.mean()) * np.hanning(len(taps)))) ** 2
    return bool(np.sort(power)[-_RESONANT_LINES:].sum() > 0.9 * power.sum())
