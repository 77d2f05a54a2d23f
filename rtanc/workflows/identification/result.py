"""What an identification gives, and how it is stored."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

from rtanc.control.measuring.origin import model_of
from rtanc.core.model import PATH_NAMES, Model
from rtanc.core.types import FileName
from rtanc.errors import InputError, RigError
from rtanc.fitting.iir import HIGHEST_ORDER
from rtanc.fitting.paths import PathFit
from rtanc.fitting.verdict import Verdict

RECORDINGS = "recordings"


@dataclass(frozen=True, eq=False, kw_only=True)
class Identification:
    """``fits`` has every path that was tried, by name, measured or not.

    ``options`` repeat the measurement, under the command's long option names. ``origin`` is what
    the model file records about it.
    """

    rate: float
    fits: Mapping[str, PathFit]
    verdict: Verdict
    origin: Mapping[str, Any]
    options: Mapping[str, Any]

    @property
    def model(self) -> Model:
        """The measured paths. A failed measurement has none, and raises RigError."""
        if self.verdict.grade == "failed":
            raise RigError(f"The measurement failed. {self.verdict.faults}")
        return model_of(self.rate, self.fits, self.verdict, self.origin)

    def save(self, file: FileName) -> Model:
        """Write the model file, and return what it holds. A failed measurement writes nothing.

        The other paths of a model in that file are kept. If they do not suit this measurement, it
        is saved under a numbered name beside the file, with a warning.
        """
        from rtanc.files.stored_paths import save_measured_model

        return save_measured_model(self.model, file)[0]

    def to_dict(self) -> dict[str, Any]:
        """The figures and the verdict, as plain data."""
        return {
            **self.origin,
            "rate": self.rate,
            "verdict": self.verdict.grade,
            "findings": [vars(finding) for finding in self.verdict.findings],
            "paths": {name: fit.to_dict() for name, fit in self.fits.items() if fit.is_measured},
        }


@dataclass(frozen=True)
class ModelForm:
    """The structure that was asked for. What is None is left to validation."""

    structure: str | None = None
    order: int | Mapping[str, int] | None = None
    delay: int | Mapping[str, int] | None = None

    def __post_init__(self) -> None:
        if self.structure not in (None, "fir", "iir"):
            raise InputError(f"The structure is {self.structure!r}. Give fir or iir.")
        for what, given in (("order", self.order), ("delay", self.delay)):
            values = given if isinstance(given, Mapping) else {"secondary": given}
            for name, value in values.items():
                if name not in PATH_NAMES:
                    raise InputError(f"There is no {name!r} path. Give {', '.join(PATH_NAMES)}.")
                if value is not None and not (value >= 0 and float(value).is_integer()):
                    raise InputError(f"The {what} is {value}. Give a whole number, 0 or more.")
        for form in map(self.of, PATH_NAMES):
            if form["structure"] == "iir" and (form["order"] or 0) > HIGHEST_ORDER:
                raise InputError(
                    f"The order is {form['order']}, and an IIR model's is at most "
                    f"{HIGHEST_ORDER}. Give a lower one, or add --structure fir."
                )

    def options(self) -> dict[str, Any]:
        """As they would be typed. The command line has no way to skip a path in a list."""
        return {
            key: ",".join(str(given[name]) for name in takewhile(given.__contains__, PATH_NAMES))
            if isinstance(given, Mapping)
            else given
            for key, given in vars(self).items()
            if given is not None
        }

    def of(self, name: str) -> dict[str, Any]:
        """The arguments of ``describe_fit`` for one path. An order alone means an IIR model."""
        order, delay = (
            given.get(name) if isinstance(given, Mapping) else given
            for given in (self.order, self.delay)
        )
        return {
            "structure": self.structure or ("fir" if order is None else "iir"),
            "order": None if order is None else int(order),
            "delay": None if delay is None else int(delay),
        }
