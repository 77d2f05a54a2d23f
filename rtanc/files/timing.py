"""The rate and the delay that a file states beside its numbers, under their usual names."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rtanc.errors import InputError
from rtanc.files import limits
from rtanc.files.readers.contents import Contents
from rtanc.files.readers.names import (
    COUNTERS,
    DELAY,
    LIKE_FREQUENCY,
    LIKE_TIME,
    PERIOD,
    RATE,
    SECONDS,
    TIME,
    is_coefficients,
    plain_name,
    scope_of,
)

log = logging.getLogger(__name__)

_COMMON_RATES = (8000, 11025, 16000, 22050, 32000, 44100, 48000, 88200, 96000, 176400, 192000)
#: A time column with no unit is in seconds only if that gives at least this rate.
_LOWEST_UNLABELLED_RATE = 100
#: Times may lie this many steps from an even grid, since they are rounded when they are saved.
_EVEN = 0.25
#: Fewer values than this may rise evenly by chance, as the taps of a short filter do.
_FEWEST_TIMES = 8

#: Times: their name, their values, and their unit in seconds.
Clock = tuple[str, np.ndarray, float]


@dataclass(frozen=True)
class StatedRate:
    """A rate in Hz, where it was read, and the relative error that rounding may have left."""

    hertz: float
    place: str
    tolerance: float = 1e-4

    def agrees(self, rate: float) -> bool:
        return abs(rate - self.hertz) <= self.tolerance * rate


def is_axis(contents: Contents, name: str) -> bool:
    """Whether these values count time or samples, and so are not taps."""
    values, label = np.squeeze(contents.arrays[name]), plain_name(name)
    if values.ndim != 1 or values.dtype.kind == "c":
        return False
    if label.startswith("time") and TIME.fullmatch(label):
        return True
    if not np.isfinite(values).all():
        return False
    if not (values[1:] >= values[:-1]).all() or values[-1] == values[0]:
        return False
    others = (array for key, array in contents.arrays.items() if key != name and array.size > 1)
    if label in COUNTERS or (TIME.fullmatch(label) and label != "s"):
        return next(others, None) is not None
    # Without such a name, only the first columns of a table qualify, by rising evenly.
    if name not in contents.columns[:2] or len(values) < 3:
        return False
    if {len(other) for other in others} != {len(values)} or label in ("b", "num"):
        return False
    step, unevenness = _step(values)
    if name != contents.columns[0]:
        first = contents.columns[0]
        return first in contents.arrays and is_axis(contents, first) and unevenness < 1e-6
    return unevenness < _EVEN and (step == 1 or step <= 0.01 or (step < 1 and values[0] == 0))


def check_axes(contents: Contents) -> None:
    """Refuse a table that has lost rows."""
    for name in contents.columns[:2]:
        if (
            name in contents.arrays
            and is_axis(contents, name)
            and np.isfinite(values := contents.arrays[name]).all()
        ):
            steps = np.diff(values)
            gaps = np.flatnonzero((steps > 1.75 * steps.min()) & (steps.min() > 0))
            if 0 < len(gaps) < len(steps) / 2 and _step(values)[1] >= _EVEN:
                raise InputError(
                    f"{name} jumps after {values[gaps[0]]:g}, so rows are missing. "
                    "Export every sample, or remove that column if it is wrong."
                )
            if plain_name(name) in COUNTERS and values[0] not in (0, 1):
                log.warning("%s begins at %g, which was taken as lag 0.", name, values[0])


def stated_rates(contents: Contents, name: str, owners: Sequence[str]) -> list[StatedRate]:
    """Each rate that the file gives for this variable. They should agree."""
    rates = []
    for group in _neighbours(contents, name, owners):
        for key, label in group:
            value = _single(contents.arrays[key])
            if value == 0 and label == "ts":
                raise InputError(
                    f"{key} is 0, so the model is in continuous time. Apply c2d first."
                )
            if value is None or not 0 < value < np.inf:
                continue  # MATLAB gives an unknown period as -1
            value = min(max(value, 1e-30), 1e30)  # out of range, but safe to divide by
            if unit := RATE.fullmatch(label):
                rates.append(StatedRate(value * (1000 if unit[1] == "khz" else 1), key))
            elif (unit := PERIOD.fullmatch(label)) and (unit[1] or value < 1):
                rate = 1 / (value * SECONDS.get(unit[1], 1))
                rates.append(StatedRate(_tidy(rate, 1e-4, 1e-6), key))
        if rates:
            break
    if clock := _clock(contents, name):
        if _step(clock[1])[1] < _EVEN:
            rates.append(_rate_of(clock))
        else:
            log.warning("The times in %s are not evenly spaced. Are rows missing?", clock[0])
    return rates


def implied_rates(contents: Contents, name: str) -> list[StatedRate]:
    """The rates of whatever looks like this variable's times, for a file that states no rate."""
    clocks = _implied_clocks(contents, name)
    rates = [_rate_of(clock) for clock in clocks]
    if clocks and not any(_time_like(key) for key, _, _ in clocks):
        log.warning(
            "%s rises evenly, so it was taken for times in seconds, which gives %g Hz. If that is "
            "wrong, save the rate in the file as fs.",
            clocks[0][0],
            rates[0].hertz,
        )
    return rates


def is_times(contents: Contents, name: str) -> bool:
    """Whether these values look like the times of another variable, whatever their name."""
    values = contents.arrays[name]
    others = (array for key, array in contents.arrays.items() if key != name)
    return bool(_as_clock(name, values)) and any(values.size in each.shape for each in others)


def without_times(frames: np.ndarray) -> np.ndarray:
    """Frames x channels, less a first channel that holds their times."""
    return frames[:, 1:] if frames.shape[1] > 1 and _as_clock("", frames[:, 0]) else frames


def implied_start(contents: Contents, name: str) -> float:
    """When the first sample is, in seconds, of a variable that has an implied rate."""
    _, times, seconds = _implied_clocks(contents, name)[0]
    return float(times[0] * seconds)


def start_time(contents: Contents, name: str) -> float:
    """When the variable's first sample is, in seconds."""
    clock = _clock(contents, name)
    return float(clock[1][0] * clock[2]) if clock else contents.start


def stated_delay(
    contents: Contents, name: str, owners: Sequence[str], rate: float, flag: str
) -> tuple[float, str] | None:
    """The separate delay in samples, and the variable that gives it."""
    for group in _neighbours(contents, name, owners):
        delays = {}
        for key, label in group:
            if unit := DELAY.fullmatch(label):
                value = _single(contents.arrays[key])
                if value is None or not 0 <= value <= limits.TAPS or (not unit[1] and value % 1):
                    raise InputError(
                        f"{key} is not one whole number of samples from 0 to {limits.TAPS:,}. "
                        f"The file holds {contents.listing()}. Give the delay with {flag}."
                    )
                delays[key] = value * (SECONDS[unit[1]] * rate if unit[1] in SECONDS else 1)
        if delays and max(delays.values()) - min(delays.values()) > 0.5:
            raise InputError(f"{' and '.join(delays)} disagree. Give the delay with {flag}.")
        for key, delay in delays.items():
            return delay, key
    return None


def _neighbours(
    contents: Contents, name: str, owners: Sequence[str]
) -> Iterator[list[tuple[str, str]]]:
    """Groups of variables with their plain names, from the nearest to ``name`` outwards.

    In each struct, those that carry an owner's name (``S_delay``, ``fs_S``) come first.
    """
    scope = name
    while True:
        members = [key for key in contents.arrays if key.rpartition(".")[0] == scope]
        labels = [(key, plain_name(key)) for key in members if key != name]
        for owner in filter(None, map(plain_name, owners)):
            yield [
                (key, label.removeprefix(owner)) for key, label in labels if label.startswith(owner)
            ] + [(key, label.removesuffix(owner)) for key, label in labels if label.endswith(owner)]
        yield labels
        if not scope:
            break
        scope = scope.rpartition(".")[0]
    # Last, a struct of settings such as params.fs, which holds no response of its own.
    occupied = {key.rpartition(".")[0] for key, array in contents.arrays.items() if array.size > 1}
    occupied |= {key.rpartition(".")[0] for key in contents.arrays if plain_name(key) == "b"}
    yield [(k, plain_name(k)) for k in contents.arrays if k.rpartition(".")[0] not in occupied]


def _single(values: np.ndarray) -> float | None:
    """The one value, which a spreadsheet may repeat down its column."""
    first = values.flat[0]
    return float(first) if values.dtype.kind != "c" and (values == first).all() else None


def _clock(contents: Contents, name: str) -> Clock | None:
    """The times that go with a variable, known by their name or their place in a table."""
    for key, values in contents.arrays.items():
        is_beside = key != name and key.rpartition(".")[0] == name.rpartition(".")[0]
        fits = values.size in contents.arrays[name].shape or key in contents.columns
        if is_beside and fits and is_axis(contents, key):
            times, unit = values.ravel().astype(float), TIME.fullmatch(plain_name(key))
            if unit and (unit[1] or unit[2]):
                return key, times, SECONDS[unit[1] or unit[2]]
            if _step(times)[0] <= 1.0001 / _LOWEST_UNLABELLED_RATE:
                return key, times, 1.0
    return None


def _implied_clocks(contents: Contents, name: str) -> list[Clock]:
    """Lists as long as the variable that rise evenly. Only the likeliest of them are kept."""
    values = np.squeeze(contents.arrays[name])
    if values.ndim == 2:
        first = values[:, 0] if values.shape[0] >= values.shape[1] else values[0]
        if own := _as_clock(f"channel 1 of {name or 'the array'}", first):
            return [own]
    clocks = [
        clock
        for key, array in contents.arrays.items()
        if key != name and array.size in values.shape and (clock := _as_clock(key, array))
    ]
    ranks = [(scope_of(key) == scope_of(name), bool(_time_like(key))) for key, _, _ in clocks]
    return [clock for clock, rank in zip(clocks, ranks, strict=True) if rank == max(ranks)]


def _as_clock(name: str, values: np.ndarray) -> Clock | None:
    if np.squeeze(values).ndim != 1 or values.size < _FEWEST_TIMES or values.dtype.kind == "c":
        return None
    if is_coefficients(name) or LIKE_FREQUENCY.fullmatch(plain_name(name)):
        return None
    times, label = values.ravel(), _time_like(name)
    if not (times[1:] > times[:-1]).all():
        return None
    step, unevenness = _step(times := times.astype(float))
    unit = label[1] if label else None
    if unevenness < _EVEN and (unit or step <= 1.0001 / _LOWEST_UNLABELLED_RATE):
        return name, times, SECONDS.get(unit or "", 1.0)
    return None


def _time_like(name: str) -> "re.Match[str] | None":
    return LIKE_TIME.fullmatch(name.rpartition(".")[2].casefold()[-60:])


def _rate_of(clock: Clock) -> StatedRate:
    key, times, seconds = clock
    step, unevenness = _step(times)
    tolerance = 2 * unevenness / (len(times) - 1) + 1e-9
    rate = _tidy(1 / (step * seconds), tolerance, tolerance)
    return StatedRate(rate, f"its times, {key}", max(tolerance, 1e-4))


def _step(times: np.ndarray) -> tuple[float, float]:
    """The mean step, and the furthest that any time is from an even grid, in steps."""
    step = (float(times[-1]) - float(times[0])) / (len(times) - 1)
    if not (1e-30 < step < 1e30 and np.isfinite(times).all()):
        return np.inf, np.inf
    return step, float(np.abs(times - np.linspace(times[0], times[-1], len(times))).max() / step)


def _tidy(rate: float, common_within: float, round_within: float) -> float:
    """Undo the rounding of a printed period: 2.0833e-5 s is 48000 Hz."""
    for common in _COMMON_RATES:
        if abs(rate - common) <= common_within * rate:
            return float(common)
    roundings = (float(f"{rate:.{digits}g}") for digits in range(1, 13))
    return next((tidy for tidy in roundings if abs(tidy - rate) <= round_within * rate), rate)
