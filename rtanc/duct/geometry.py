"""A straight duct: its dimensions, the conditions in it, and how they change."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from rtanc.core.model import AcousticPath, Model
from rtanc.duct.air import ROOM_TEMPERATURE, Air
from rtanc.duct.changes import Change, Course, value_of
from rtanc.duct.loudspeaker import high_pass
from rtanc.duct.plane_waves import INTERPOLATION_REACH, Pipe
from rtanc.errors import InputError

_DIMENSIONS = {
    "rate": (100.0, 192_000.0),
    "length": (0.1, 100.0),
    "source_reflection": (-0.99, 0.99),
    "outlet_reflection": (-0.99, 0.99),
    "loss_db_per_m": (0.0, 20.0),
    "reflection_cutoff": (10.0, 1e6),
    "speaker_cutoff": (1.0, 1000.0),
    "speaker_gain": (1e-6, 1e3),
    "latency_ms": (0.0, 200.0),
    "speed_of_sound": (100.0, 2000.0),
}
#: What can change during a run, and its range.
CONDITIONS = {
    "flow": (-50.0, 50.0),
    "temperature": (-50.0, 500.0),
    "temperature_drop": (-100.0, 100.0),
    "damper": (-0.99, 0.99),
    "turbulence_db": (-200.0, 40.0),
    "gust_db": (-200.0, 40.0),
    "distortion": (0.0, 0.3),
    "cone_limit": (1e-4, 100.0),
    "fan_speed": (0.0, 2.0),
}
_AIR = {"flow": 0.0, "temperature": ROOM_TEMPERATURE, "temperature_drop": 0.0}
_MAY_END = ("turbulence_db", "gust_db", "cone_limit")
_LATEST_CHANGE = 1e8  # seconds


@dataclass(frozen=True, kw_only=True)
class Duct:
    """Positions are metres from the noise source. The defaults are the built-in duct.

    Reflections are pressure ratios: positive at a closed end, negative at an open one. The
    outlet's falls off above ``reflection_cutoff`` Hz. Both speakers roll off at 12 dB an octave
    below ``speaker_cutoff`` Hz. ``latency_ms`` is the interface's round trip.

    The fields from ``flow`` on are the conditions of a duct in service; docs/ducts.md explains
    them. Each of ``changes`` is a mapping such as ``{"at": 10, "over": 60, "flow": 12}``.
    Distances are rounded to whole samples at ``rate``, unless a flow or a temperature is given.
    """

    rate: float = 2500.0
    length: float = 4.0
    reference_position: float = 0.3
    speaker_position: float = 3.0
    error_position: float = 3.6
    source_reflection: float = 0.5
    outlet_reflection: float = -0.6
    loss_db_per_m: float = 0.15
    reflection_cutoff: float = 500.0
    speaker_cutoff: float = 55.0
    speaker_gain: float = 0.4
    latency_ms: float = 0.8
    speed_of_sound: float = 343.0
    flow: float | None = None
    temperature: float | None = None
    temperature_drop: float | None = None
    damper: float | None = None
    turbulence_db: float | None = None
    gust_db: float | None = None
    distortion: float = 0.0
    cone_limit: float | None = None
    fan_speed: float = 1.0
    changes: Sequence[Change] = field(default=(), hash=False)

    def __post_init__(self) -> None:
        for name, limits in (_DIMENSIONS | CONDITIONS).items():
            if getattr(self, name) is not None:
                _check_range(name, getattr(self, name), limits)
        for name in ("reference_position", "speaker_position", "error_position"):
            if not 0 <= getattr(self, name) <= self.length:
                raise InputError(
                    f"{name} is {getattr(self, name)} m, outside the duct. "
                    f"Give a position from 0 to its length, {self.length:g} m."
                )
        if self.speaker_cutoff >= self.rate / 4:
            raise InputError("speaker_cutoff is above a quarter of the rate. Raise the rate.")
        object.__setattr__(self, "changes", tuple(dict(change) for change in self.changes))
        for number, change in enumerate(self.changes, 1):
            _check_change(f"change {number}", change)

    def at(self, seconds: float) -> "Duct":
        """The steady duct with the conditions that this one has at that time of a run."""
        moved = {key for change in self.changes for key in change if key in CONDITIONS}
        values: dict[str, Any] = {
            key: value_of(key, float(self.course(key).at(seconds))) for key in moved
        }
        return replace(self, changes=(), **values)

    def course(self, key: str) -> Course:
        """How one of the conditions moves."""
        return Course.of(key, self._first(key), self.changes)

    def model(self) -> Model:
        """All four paths at ``rate``, before any change, and without distortion."""
        given = {
            each.name: value
            for each in fields(self)
            if (value := getattr(self, each.name)) != each.default or each.name not in CONDITIONS
        }
        del given["changes"]
        return Model(rate=self.rate, origin={"computed_from": given}, **self.paths())

    def paths(self) -> dict[str, AcousticPath]:
        """The paths of ``model``, without its slow check that they are stable."""
        latency = max(1, round(self.latency_ms * self.rate / 1000))
        speaker, reference, error = (
            self.speaker_position,
            self.reference_position,
            self.error_position,
        )
        # The noise is late at both microphones alike, which leaves room to interpolate it.
        return {
            "secondary": self._path(speaker, error).delayed(latency),
            "reverse": self._path(speaker, reference).delayed(latency),
            "primary": self._path(0.0, error, INTERPOLATION_REACH),
            "source": self._path(0.0, reference, INTERPOLATION_REACH),
        }

    def _first(self, key: str) -> Any:
        value = getattr(self, key)
        return (_AIR | {"damper": self.outlet_reflection}).get(key) if value is None else value

    def _path(self, start: float, end: float, lead: int = 0) -> AcousticPath:
        flow, temperature, drop = map(self._first, _AIR)
        pipe = Pipe(
            self.rate,
            self.length,
            self.source_reflection,
            self._first("damper"),
            self.reflection_cutoff,
            self.loss_db_per_m,
            Air(self.speed_of_sound, flow, temperature, drop / self.length),
        )
        if any(
            getattr(self, key) is not None or any(key in c for c in self.changes) for key in _AIR
        ):
            path, loss = pipe.path(start, end, lead), 1.0
        else:
            path = pipe.rounded_path(start, end)
            loss = pipe.loss(path.delay)
        b, a = high_pass(self.speaker_cutoff / self.rate)
        heard = AcousticPath(loss * np.convolve(b, path.b), np.convolve(a, path.a), path.delay)
        return heard.scaled(self.speaker_gain)


def _check_range(name: str, value: Any, limits: tuple[float, float]) -> None:
    low, high = limits
    if not low <= (math.nan if value is None else value) <= high:
        raise InputError(f"{name} is {value}. Give a value from {low:g} to {high:g}.")


def _check_change(name: str, change: Change) -> None:
    if "at" not in change:
        raise InputError(f"There is no time in {name}. Add the second when it begins, as `at: 10`.")
    if not change.keys() - {"at", "over"}:
        raise InputError(f"Nothing changes in {name}. Add a new value, such as `flow: 10`.")
    for key, value in change.items():
        if key in ("at", "over"):
            _check_range(f"`{key}` in {name}", value, (0.0, _LATEST_CHANGE))
        elif key not in CONDITIONS:
            raise InputError(
                f"{key} cannot change during a run, as {name} asks. Use {', '.join(CONDITIONS)}."
            )
        elif not (value is None and key in _MAY_END):
            _check_range(f"{key} in {name}", value, CONDITIONS[key])
