"""What a user may set about control, and what stands in for the rest."""

import math
from dataclasses import dataclass, fields
from typing import Any, Literal, overload

from rtanc.core.types import FileName
from rtanc.dag.adaptation import Adaptation
from rtanc.dag.gain import Dag
from rtanc.errors import InputError

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {
        "algorithm": "nlms",
        "dag": "arima2",
        "mu": 0.0003,
        "taps": 60,
        "norm_floor": 1e-16,
        "open_loop": 15.0,
        "solver": False,
    }
}
_AUTOMATIC: dict[str, Any] = {
    "algorithm": "nlms",
    "dag": "arima2",
    "open_loop": 1.0,
    "solver": True,
}


@dataclass(frozen=True, kw_only=True)
class ControlSettings:
    """Each field is the flag of the same name. None leaves it to the preset, or to rtanc.

    ``mu`` is the step size and ``norm_floor`` NLMS's delta. ``open_loop`` is the seconds before
    control comes on. ``solver`` lets the supervisor solve for the filter, and ``align`` lets it
    probe the rig. ``force`` accepts a DAG that is not SPR. ``track`` follows a changing duct, and
    measures it again when needed; it is on, except with a preset or without ``align``.
    """

    preset: str | None = None
    algorithm: str | None = None
    dag: Dag | str | tuple[float, ...] | None = None
    mu: float | None = None
    taps: int | None = None
    norm_floor: float | None = None
    leakage: float = 0.0
    shortcut: bool = False
    open_loop: float | None = None
    solver: bool | None = None
    align: bool = True
    force: bool = False
    load_controller: FileName | None = None
    save_controller: FileName | None = None
    track: bool | None = None

    def __post_init__(self) -> None:
        if self.preset is not None and self.preset not in PRESETS:
            raise InputError(f"There is no preset {self.preset!r}. Use {', '.join(PRESETS)}.")
        if self.open_loop is not None and not 0 <= self.open_loop < math.inf:
            raise InputError(f"The open loop is {self.open_loop} s. Give 0 or more seconds.")
        dag = self.adaptation(taps=1, step_size=0.0, norm_floor=0.0).dag
        if not (self.force or dag.is_spr()):
            raise InputError(
                f"The DAG {dag} is not strictly positive real, so adaptation may diverge. "
                "Choose another with `rtanc dag design`, or pass --force."
            )

    @property
    def tracks(self) -> bool:
        return self.preset is None and self.align if self.track is None else self.track

    @overload
    def value(self, name: Literal["solver"]) -> bool: ...
    @overload
    def value(self, name: Literal["open_loop"]) -> float: ...
    @overload
    def value(self, name: Literal["taps"]) -> int | None: ...
    @overload
    def value(self, name: Literal["mu", "norm_floor"]) -> float | None: ...
    @overload
    def value(self, name: Literal["algorithm"]) -> str: ...
    @overload
    def value(self, name: Literal["dag"]) -> Dag | str | tuple[float, ...]: ...
    def value(self, name: str) -> object:
        """The field, or the preset's value for it, or None when it is to be measured."""
        given = getattr(self, name)
        defaults = PRESETS[self.preset] if self.preset else _AUTOMATIC
        return defaults.get(name) if given is None else given

    def adaptation(self, *, taps: int, step_size: float, norm_floor: float) -> Adaptation:
        """The arguments are the measured choices, used where nothing was set."""
        length, mu, floor = self.value("taps"), self.value("mu"), self.value("norm_floor")
        return Adaptation(
            taps=taps if length is None else length,
            step_size=step_size if mu is None else mu,
            norm_floor=norm_floor if floor is None else floor,
            algorithm=self.value("algorithm"),
            dag=Dag.parse(self.value("dag")),
            leakage=self.leakage,
            shortcut=self.shortcut,
        )

    def given(self) -> dict[str, Any]:
        """The fields that differ from their defaults."""
        changed = [f.name for f in fields(self) if getattr(self, f.name) != f.default]
        return {name: getattr(self, name) for name in changed}
