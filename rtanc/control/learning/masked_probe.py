"""A probe with the spectrum of the noise that control leaves, and well under it in every band."""

import numpy as np

from rtanc.control.checking.probe import in_probe_band
from rtanc.control.tick_reader import BLOCK, TickReader
from rtanc.signals.multichannel import running_mean
from rtanc.core.types import Array, Spectrum

#: Under the residual. These make it 0.2 dB and 1 dB louder.
CALM_BELOW_DB, ALERT_BELOW_DB = 13.0, 6.0
_SMOOTHING_HZ = 10.0  # to each side
#: The mask falls at once, but rises slowly. So a rig that is louder than its model cannot make the
#: probe chase itself upward before a check has noticed.
_RISE_DB_PER_SECOND = 8.0
#: In moving air the probe is moved from the loud bands to the quiet ones, where it teaches far
#: more. It changes by no more than these factors in any band, and still adds only 1 dB in all.
_LEAST_EVENED, _MOST_EVENED = 0.5, 16.0
_WEAKEST_PATH = 0.03  # of the mean power gain: the speaker is not pushed into its dips
_QUEUED = 1.5  # blocks. Little, so that the probe falls soon after the residual does.


class MaskedProbe:
    def __init__(self, reader: TickReader) -> None:
        self._reader, self._random = reader, np.random.default_rng(1)
        self._hop = round(BLOCK * reader.rate)
        self._mask: Array | None = None
        self._tail: Array | float = 0.0
        self._queued_until = 0

    def follow(self, residual: Array, may_rise: bool, is_urgent: bool) -> None:
        """``residual`` is the latest frame's spectrum. A click is too short to mask anything."""
        reach = max(1, round(_SMOOTHING_HZ * 2 * len(residual) / self._reader.rate))
        # A geometric mean ignores tones, which mask nothing beside them. For noise it reads low,
        # by Euler's constant.
        level = np.exp(running_mean(np.log(residual), reach) + np.euler_gamma)
        if is_urgent:
            band = in_probe_band(len(level), self._reader.rate)
            level[band] = _evened_out(level[band], residual[band].sum())
        if self._mask is not None:
            highest = self._mask * 10 ** (may_rise * _RISE_DB_PER_SECOND * BLOCK / 10)
            level = np.minimum(level, highest)
        self._mask = level

    def play(self, secondary: Spectrum, below_db: float) -> None:
        """Keep the queue filled. ``secondary`` is on the same grid as the residual."""
        if self._mask is None:
            return
        reader, hop = self._reader, self._hop
        gain = running_mean(np.sum(abs(secondary) ** 2, axis=(0, 1)), 2)
        gain += _WEAKEST_PATH * gain[in_probe_band(len(gain), reader.rate)].mean()
        power = self._mask * 10 ** (-below_db / 10) / gain
        power = np.interp(np.linspace(0, 1, hop + 1), np.linspace(0, 1, len(power)), power)
        size = np.sqrt(2 * hop * power) * in_probe_band(hop + 1, reader.rate)
        window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
        now = int(reader.engine.counters.ticks)
        self._queued_until = max(self._queued_until, now)
        while self._queued_until - now < _QUEUED * hop:
            phases = self._random.random((secondary.shape[1], hop + 1))
            piece = np.fft.irfft(size * np.exp(2j * np.pi * phases)) * window
            reader.backend.play(self._tail + piece[:, :hop])
            self._tail, self._queued_until = piece[:, hop:], self._queued_until + hop

    def pause(self, keep_mask: bool) -> None:
        self._tail = 0.0
        self._mask = self._mask if keep_mask else None


def _evened_out(mask: Array, total: float) -> Array:
    """As flat as the bounds allow, with no more than this total."""
    floors = np.geomspace(_LEAST_EVENED * mask.min(), _MOST_EVENED * mask.max(), 64)
    masks = np.clip(floors[:, None], _LEAST_EVENED * mask, _MOST_EVENED * mask)
    return masks[max(0, int(np.searchsorted(masks.sum(axis=1), total)) - 1)]
