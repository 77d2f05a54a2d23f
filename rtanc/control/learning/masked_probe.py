"""A probe with the spectrum of the noise that control leaves, and well under it in every band."""

import numpy as np

from rtanc.control.checking.probe import in_probe_band
from rtanc.control.learning.secondary_path import SecondaryPath
from rtanc.control.learning.spectral import power, smoothed
from rtanc.control.tick_reader import BLOCK, TickReader
from rtanc.control.tuning import TUNING
from rtanc.core.types import Array
from rtanc.kernel.ticks import Flag, Ticks
from rtanc.signals.multichannel import summed_spectrum

_HEARD_SECONDS = 0.4  # of the residual, that each piece of the probe is shaped to
_SMOOTHING_HZ = 10.0  # to each side
#: The mask falls at once, but rises slowly. So a rig that is louder than its model cannot make the
#: probe chase itself upward before that has been learnt.
_RISE_DB_PER_SECOND = 8.0
_WEAKEST_PATH = 0.03  # of the mean power gain: the speaker is not pushed into its dips
#: Of the power gain that the check found. A fit that a knock has spoiled must not raise the probe.
_LEAST_OF_CHECKED = 0.5
_ECHO_RIPPLE_HZ = 50.0  # to each side: more than the spacing of a duct's resonances
_MOST_OF_LIMIT = 0.05  # RMS: a weak speaker's headroom is for the noise
_QUEUED = 1.5  # blocks. Little, so that the probe falls soon after the residual does.


class MaskedProbe:
    def __init__(self, reader: TickReader, checked: SecondaryPath) -> None:
        # Echoes add nothing to a geometric mean, so it holds for any ends.
        level = smoothed(np.log(power(checked.response) + 1e-100), _ECHO_RIPPLE_HZ, reader.rate)
        self._least_gain = _LEAST_OF_CHECKED * np.exp(level)
        self._reader, self._random = reader, np.random.default_rng(1)
        self._hop = round(BLOCK * reader.rate)
        self._mask = self._heard()
        self._tail: Array | float = 0.0
        self._queued_until = 0

    def play(self, ticks: Ticks, secondary: SecondaryPath, may_hurry: bool) -> None:
        """Keep the queue filled. If it ``may_hurry``, it is louder while the path is in doubt."""
        reader, hop = self._reader, self._hop
        below_db = TUNING.calm_probe_db - 10 * np.log10(secondary.doubt / TUNING.calm_doubt + 1e-9)
        below_db = np.clip(
            below_db if may_hurry else np.inf, TUNING.urgent_probe_db, TUNING.calm_probe_db
        )
        gains = np.array([power(secondary.response), self._least_gain])
        gain = _on_grid(smoothed(gains, 2 * _SMOOTHING_HZ, reader.rate).max(axis=0), hop + 1)
        band = in_probe_band(hop + 1, reader.rate)
        gain += _WEAKEST_PATH * gain[band].mean()
        rise_db = 0 if ticks.flags & Flag.LIMITED else _RISE_DB_PER_SECOND * BLOCK
        self._mask = np.minimum(self._heard(), self._mask * 10 ** (rise_db / 10))
        mask = _on_grid(self._mask, hop + 1)
        size = np.sqrt(2 * hop * mask * 10 ** (-below_db / 10) / gain) * band
        loudest = _MOST_OF_LIMIT * reader.engine.control_limit
        size /= max(1.0, np.sqrt(np.mean(size**2) / (2 * hop)) / loudest)
        window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
        now = int(reader.engine.counters.ticks)
        self._queued_until = max(self._queued_until, now)
        while self._queued_until - now < _QUEUED * hop:
            phases = self._random.random((len(ticks.controls), hop + 1))
            piece = np.fft.irfft(size * np.exp(2j * np.pi * phases)) * window
            reader.backend.play(self._tail + piece[:, :hop])
            self._tail, self._queued_until = piece[:, hop:], self._queued_until + hop

    def pause(self) -> None:
        self._tail = 0.0

    def _heard(self) -> Array:
        reader, count = self._reader, round(_HEARD_SECONDS * self._reader.rate)
        recent = reader.history(reader.position - count)
        residual = summed_spectrum(recent.errors, (1 << count.bit_length() - 2) + 1)
        # A geometric mean ignores tones, which mask nothing beside them. For noise it reads low,
        # by Euler's constant.
        return np.exp(smoothed(np.log(residual), _SMOOTHING_HZ, reader.rate) + np.euler_gamma)


def _on_grid(values: Array, points: int) -> Array:
    return np.interp(np.linspace(0, 1, points), np.linspace(0, 1, len(values)), values)
