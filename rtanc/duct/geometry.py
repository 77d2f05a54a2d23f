"""A straight duct: its dimensions, the conditions in it, and how they change."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeAlias

import numpy as np

from rtanc.core.model import AcousticPath, Model, PathMatrix
from rtanc.core.wiring import MAX_CHANNELS
from rtanc.duct.air import ROOM_TEMPERATURE, Air
from rtanc.duct.changes import Change, Course, value_of
from rtanc.duct.cross_modes import NOISE_LEAD, Modes, Place
from rtanc.duct.loudspeaker import SPEAKER_RESPONSES, Filter, compression, high_pass, speaker_filter
from rtanc.duct.plane_waves import INTERPOLATION_REACH, Pipe
from rtanc.duct.ranges import (
    CONDITIONS,
    DIMENSIONS,
    check_change,
    check_range,
    check_section_changes,
)
from rtanc.duct.sections import SectionChange, SteppedPipe, areas
from rtanc.errors import InputError
from rtanc.kernel.duct import Loudspeaker

#: Metres, or a sequence with an entry for each channel. ``Any`` stands for the sequence, so that a
#: program written for one of each still passes a type checker.
Metres: TypeAlias = float | Any

_PARTS = ("reference", "speaker", "error")
#: The keys that take a list.
PLACES = (
    *(f"{part}_{axis}" for part in _PARTS for axis in ("position", "across")),
    "source_across",
)
_AIR = {"flow": 0.0, "temperature": ROOM_TEMPERATURE, "temperature_drop": 0.0}
#: Of the flow through a narrowing. Past it the air's density would change, and that is left out.
_HIGHEST_MACH = 0.3


@dataclass(frozen=True, kw_only=True)
class Duct:
    """Positions are metres from the noise source. The defaults are the built-in duct.

    Reflections are pressure ratios: positive at a closed end, negative at an open one. The
    outlet's falls off above ``reflection_cutoff`` Hz. Both speakers roll off at 12 dB an octave
    below ``speaker_cutoff`` Hz. ``latency_ms`` is the interface's round trip. With a
    ``speaker_response`` of "velocity", the control speakers also fall by 6 dB an octave above it.
    Each of ``section_changes`` is a mapping such as ``{"position": 2, "area_ratio": 0.6}``.

    A ``width`` adds cross modes. The ``_across`` fields are metres from one side wall. A list of
    those or of positions gives several microphones, speakers or noise sources.

    The fields from ``flow`` on are the conditions of a duct in service; docs/ducts.md explains
    them. Each of ``changes`` is a mapping such as ``{"at": 10, "over": 60, "flow": 12}``.
    Distances are rounded to whole samples at ``rate``, unless a width, a change of section, a
    flow or a temperature is given.
    """

    rate: float = 2500.0
    length: float = 4.0
    reference_position: Metres = 0.3
    speaker_position: Metres = 3.0
    error_position: Metres = 3.6
    source_reflection: float = 0.5
    outlet_reflection: float = -0.6
    loss_db_per_m: float = 0.15
    reflection_cutoff: float = 500.0
    speaker_cutoff: float = 55.0
    speaker_gain: float = 0.4
    latency_ms: float = 0.8
    speed_of_sound: float = 343.0
    width: float | None = None
    source_across: Metres = 0.0
    reference_across: Metres = 0.0
    speaker_across: Metres = 0.0
    error_across: Metres = 0.0
    # With ``Any``, a program that passes a dict of numbers as keywords passes a type checker.
    section_changes: Sequence[SectionChange] | Any = field(default=(), hash=False)
    speaker_response: str | Any = "flat"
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
        for name, limits in (DIMENSIONS | CONDITIONS).items():
            if getattr(self, name) is not None:
                check_range(name, getattr(self, name), limits)
        for name in PLACES:
            if np.ndim(getattr(self, name)):
                object.__setattr__(self, name, tuple(map(float, getattr(self, name))))
            self._check_inside(name)
        for part in _PARTS:
            self.places(part)
        if self.speaker_cutoff >= self.rate / 4:
            raise InputError("speaker_cutoff is above a quarter of the rate. Raise the rate.")
        object.__setattr__(self, "changes", tuple(dict(change) for change in self.changes))
        for number, change in enumerate(self.changes, 1):
            check_change(f"change {number}", change)
        if self.speaker_response not in SPEAKER_RESPONSES:
            raise InputError(
                f"speaker_response is {str(self.speaker_response)[:40]!r}. "
                f"Give {' or '.join(SPEAKER_RESPONSES)}."
            )
        check_section_changes(self.section_changes, self.length)
        in_order = sorted(map(dict, self.section_changes), key=lambda change: change["position"])
        object.__setattr__(self, "section_changes", tuple(in_order))
        if self.section_changes:
            self._check_sections()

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

    def places(self, part: str) -> list[Place]:
        """Where each "source", "reference", "speaker" or "error" is."""
        along = np.atleast_1d(getattr(self, f"{part}_position", 0.0))
        across = np.atleast_1d(getattr(self, f"{part}_across"))
        if len(along) != len(across) and 1 not in (len(along), len(across)):
            raise InputError(
                f"{part}_position has {len(along)} values and {part}_across has {len(across)}. "
                "Give both the same number, or give one of them a single value."
            )
        return [Place(float(x), float(y)) for x, y in np.broadcast(along, across)]

    def model(self) -> Model:
        """All four paths at ``rate``, before any change, and without distortion."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        optional = list(values)[list(values).index("width") :]
        given = {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in values.items()
            if name != "changes" and (name not in optional or value != getattr(Duct, name))
        }
        return Model(rate=self.rate, origin={"computed_from": given}, **self.paths())

    def paths(self) -> dict[str, PathMatrix]:
        """The paths of ``model``, without its check that they are stable."""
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
        modes = Modes(pipe, self.width, self.speaker_cutoff) if self.width else None
        exact = SteppedPipe(pipe, self.section_changes) if self.section_changes else pipe
        is_exact = bool(self.section_changes) or self._names_air()

        def plane(start: Place, end: Place, speaker: Filter, lead: int) -> AcousticPath:
            if is_exact:
                path, loss = exact.path(start.along, end.along, lead), 1.0
            else:
                path = pipe.rounded_path(start.along, end.along)
                loss = pipe.loss(path.delay)
            b, a = speaker
            return AcousticPath(loss * np.convolve(b, path.b), np.convolve(a, path.a), path.delay)

        def matrix(end: str, start: str, lead: int) -> PathMatrix:
            ends, starts = self.places(end), self.places(start)
            response = self.speaker_response if start == "speaker" else "flat"
            speaker = speaker_filter(response, self.speaker_cutoff / self.rate)
            if modes:
                found = modes.matrix(ends, starts, speaker, lead)
            else:
                found = PathMatrix([[plane(s, e, speaker, lead) for s in starts] for e in ends])
            return found.map(lambda path: path.scaled(self.speaker_gain))

        latency = max(1, round(self.latency_ms * self.rate / 1000))
        # The noise is late at all microphones alike, which leaves room to interpolate it.
        lead = round(NOISE_LEAD * self.rate) if modes else INTERPOLATION_REACH
        return {
            "secondary": matrix("error", "speaker", 0).map(lambda path: path.delayed(latency)),
            "reverse": matrix("reference", "speaker", 0).map(lambda path: path.delayed(latency)),
            "primary": matrix("error", "source", lead),
            "source": matrix("reference", "source", lead),
        }

    @property
    def loudspeaker(self) -> Loudspeaker:
        """How the control speakers fall short of their paths."""
        _, suspension = high_pass(self.speaker_cutoff / self.rate)
        inverse_limit = 1 / self.cone_limit if self.cone_limit else 0.0
        return Loudspeaker(compression(self.distortion), inverse_limit, tuple(suspension[1:]))

    def _first(self, key: str) -> Any:
        value = getattr(self, key)
        return (_AIR | {"damper": self.outlet_reflection}).get(key) if value is None else value

    def _names_air(self) -> bool:
        changing = {key for change in self.changes for key in change}
        return any(key in changing or getattr(self, key) is not None for key in _AIR)

    def _check_sections(self) -> None:
        if self.width:
            raise InputError(
                "section_changes are computed for plane waves alone, and width adds cross modes. "
                "Leave out width: below the first cross mode it makes little difference."
            )
        narrowest = min(areas(self.section_changes))
        fastest = abs(self.course("flow").amounts).max() / narrowest
        if narrowest < 1 and fastest > (most := _HIGHEST_MACH * self.speed_of_sound):
            raise InputError(
                f"The flow reaches {fastest:.0f} m/s in the narrowest section, and the most is "
                f"{most:.0f} m/s. Lower the flow, or raise an area_ratio in section_changes."
            )

    def _check_inside(self, name: str) -> None:
        values = np.atleast_1d(getattr(self, name))
        side = "length" if name.endswith("position") else "width"
        if not 1 <= len(values) <= MAX_CHANNELS:
            raise InputError(f"{name} has {len(values)} values. Give from 1 to {MAX_CHANNELS}.")
        if side == "width" and self.width is None and values.any():
            raise InputError(f"{name} is given, but the duct has no width. Add `width`, in metres.")
        size = getattr(self, side) or 0.0
        for value in values:
            if not 0 <= value <= size:
                raise InputError(
                    f"{name} is {value} m, outside the duct. "
                    f"Give a position from 0 to its {side}, {size:g} m."
                )
