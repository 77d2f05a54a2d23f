"""Whether a list of numbers looks like a measured impulse response."""

import re

import numpy as np

from rtanc.core.types import Array
from rtanc.errors import InputError
from rtanc.files.readers.contents import Contents
from rtanc.files.readers.names import FREQUENCY, plain_name, scope_of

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

_CHANNELS_JUDGED = 256
#: Fewer values than this are not judged to be levels or frequencies by their looks.
_FEWEST_LEVELS = 12
#: No level in decibels is larger, and taps this far from 0 on average would be all offset.
_LARGEST_DB, _TYPICAL_DB = 400, 10

_DECIBELS = re.compile(
    r"(?<![a-z])(db(fs|v|u|m|a|spl)?|decibels?|spl)(?![a-z])|[a-z](?-i:dB)\b", re.IGNORECASE
)
_SAYS_DECIBELS = re.compile(
    r"\b(db|decibel) scale|\b(values|samples|data|levels?|amplitudes?)( are)? in (db|decibels)"
    r"|\bunits?\W{1,4}db",
    re.IGNORECASE,
)
_SPECTRAL = re.compile(r"(mag|magnitude|phase|frf|psd|spectrum|coherence)(deg|degrees|rad)?")
_OVER_TIME = "Export the impulse response over time, on a linear scale."


def refuse_spectrum_table(contents: Contents) -> None:
    """Before anyone is asked to choose among its columns."""
    sizes = {name: array.size for name, array in contents.arrays.items() if array.size > 1}
    if len(sizes) > 1 and len(set(sizes.values())) == 1:
        _refuse_frequency_axis(contents, next(iter(sizes)))


def refuse_by_labels(contents: Contents, name: str) -> None:
    """Refuse numbers that the file itself calls a spectrum or decibels."""
    _refuse_frequency_axis(contents, name)
    if _DECIBELS.search(name.rpartition(".")[2]):
        raise InputError(f"{name} is in decibels, which have lost the signs. {_OVER_TIME}")
    if said := _SAYS_DECIBELS.search(contents.heading):
        raise InputError(
            f"It says {said[0]!r}, so its values are decibels, which have lost the signs. "
            + _OVER_TIME
        )


def refuse_by_looks(contents: Contents, name: str, values: np.ndarray) -> None:
    """Refuse what looks like no impulse response, in any of its channels."""
    length = max(values.shape, default=1)
    if values.dtype.kind == "c" or values.ndim == 0 or values.size > length * _CHANNELS_JUDGED:
        return
    if not (np.isfinite(values).all() and float(np.abs(values).max()) < 1e100):
        return  # these have messages of their own
    rows = np.moveaxis(values, values.shape.index(length), -1).reshape(-1, length)
    channels = rows.astype(np.float64)
    it, anyway = "It" if name.isdecimal() or not name else name, "To import it anyway, add --force."
    if _is_spectrum(contents, name, channels[0]):
        raise InputError(f"{it} looks like a frequency response. {_OVER_TIME} {anyway}")
    if all(map(_is_levels, channels)):
        raise InputError(f"{it} looks like levels in decibels, not taps. {_OVER_TIME} {anyway}")
    if not any(map(has_impulse, channels)):
        raise InputError(
            f"{it} looks like a failed measurement: "
            f"{'every channel is' if len(channels) > 1 else 'there is'} only offset and noise, "
            "with no impulse. Check the speaker, the microphone and their levels, and measure "
            f"again. For a recording, use `rtanc identify --excitation --response`. {anyway}"
        )


def _refuse_frequency_axis(contents: Contents, name: str) -> None:
    size = contents.arrays[name].shape
    for key, values in contents.arrays.items():
        is_beside = scope_of(key) == scope_of(name) and values.size > 1 and values.size in size
        if (
            is_beside
            and FREQUENCY.fullmatch(plain_name(key))
            and _is_monotonic(values.real.ravel())
        ):
            raise InputError(f"It runs over {key}, so it is a frequency response. {_OVER_TIME}")


def _is_monotonic(values: np.ndarray) -> bool:
    """A logger's column of fan speeds may have the same name, but it wanders."""
    return bool((values[1:] > values[:-1]).all() or (values[1:] < values[:-1]).all())


def _is_levels(values: Array) -> bool:
    """Taps swing about 0, and levels keep well to one side of it."""
    if np.abs(values).max() > _LARGEST_DB:
        return False
    if len(values) < _FEWEST_LEVELS:
        return bool(len(values) > 3 and values.max() <= 0 and np.median(values) < -2 * _TYPICAL_DB)
    low, middle, high = np.percentile(values, [5, 50, 80])
    return bool((middle < -_TYPICAL_DB and high < 0) or low > 2 * _TYPICAL_DB)


def _is_spectrum(contents: Contents, name: str, values: Array) -> bool:
    """By frequencies beside it: spaced by ratio, or evenly beside values that are all positive."""
    if _SPECTRAL.fullmatch(plain_name(name)) and (values.min() >= 0 or "phase" in name.lower()):
        return len(values) >= _FEWEST_LEVELS
    first = contents.arrays[name]
    beside = [first[:, 0]] if first.ndim == 2 and first.shape[1] > 1 else []
    beside += [
        axis.ravel()
        for key, axis in contents.arrays.items()
        if plain_name(key) in ("f", "w") or (contents.columns[:1] == [key] and key.isdecimal())
    ]
    for axis in (each.real.astype(np.float64) for each in beside if each.size == len(values)):
        steps = np.diff(axis)
        if len(axis) >= _FEWEST_LEVELS and axis[0] >= 0 and steps.min() > 0 and axis[-1] >= 100:
            is_counted = steps.max() == 1 == steps.min()
            if (steps[-1] > 4 * steps[0] and axis[0] > 0) or (values.min() > 0 and not is_counted):
                return True
    return False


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
