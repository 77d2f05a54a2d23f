"""The dynamic adaptation gain: the filter that an adaptive algorithm's corrections pass through."""

import math
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

from rtanc.dag.exact import is_positive_real, is_stable
from rtanc.errors import InputError

MAX_ORDER = 128
_LARGEST_COEFFICIENT = 1e100

DagLike: TypeAlias = "Dag | str | Iterable[float]"


@dataclass(frozen=True)
class Dag:
    """``H_DAG = (1 + c1 q^-1 + c2 q^-2 + ...) / (1 - d'1 q^-1 - d'2 q^-2 - ...)``.

    ``c`` holds c1, c2, ... and ``d`` holds d'1, d'2, ...; trailing zeros are dropped. ``Dag()`` is
    the plain gradient. The exact tests read each coefficient as the decimal that it prints as.
    """

    c: tuple[float, ...] = ()
    d: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for name in ("c", "d"):
            values = _numbers(getattr(self, name))
            while values and values[-1] == 0:
                values.pop()
            if len(values) > MAX_ORDER:
                raise InputError(
                    f"The DAG has {len(values)} {name} coefficients. Give at most {MAX_ORDER}."
                )
            object.__setattr__(self, name, tuple(values))

    @classmethod
    def parse(cls, value: DagLike) -> "Dag":
        """From a name, ``"C1,C2,D1"``, three numbers, or ``"C1,C2,.../D1,D2,..."`` of any order."""
        if isinstance(value, Dag):
            return value
        if not isinstance(value, str):
            return cls._from_three(value, value)
        text = value.strip().lower()
        if text in NAMED_DAGS:
            return NAMED_DAGS[text]
        if text.count("/") != 1:
            return cls._from_three(text.split(","), value)
        c, d = (_numbers(side.split(",") if side else (), value) for side in text.split("/"))
        return cls(tuple(c), tuple(d))

    @classmethod
    def _from_three(cls, items: Any, given: object) -> "Dag":
        values = _numbers(items, given)
        if len(values) != 3:
            raise _not_a_dag(given)
        return cls(tuple(values[:2]), tuple(values[2:]))

    def __str__(self) -> str:
        for name, dag in NAMED_DAGS.items():
            if dag == self:
                return name
        if len(self.c) <= 2 and len(self.d) <= 1:
            return _text((*self.c, 0.0, 0.0)[:2] + (*self.d, 0.0)[:1])
        return f"{_text(self.c or (0.0,))}/{_text(self.d or (0.0,))}"

    @property
    def numerator(self) -> tuple[float, ...]:
        """C, from lag 0."""
        return (1.0, *self.c)

    @property
    def denominator(self) -> tuple[float, ...]:
        """D', from lag 0."""
        return (1.0, *(-value for value in self.d))

    @property
    def static_gain(self) -> float:
        """The gain at 0 Hz, by which slow adaptation speeds up. Infinite with a pole at 1."""
        top, bottom = sum(_exact(self.numerator)), sum(_exact(self.denominator))
        if bottom == 0:
            return math.copysign(math.inf, top) if top else math.nan
        return float(top / bottom)

    def is_stable(self) -> bool:
        """Whether every pole is inside the unit circle."""
        return is_stable(_exact(self.denominator))

    def is_spr(self) -> bool:
        """Whether H_DAG is strictly positive real, which makes small step sizes stable."""
        return is_positive_real(_exact(self.numerator), _exact(self.denominator), strictly=True)

    def is_paa_pr(self) -> bool:
        """Whether ``H_PAA = H_DAG / (1 - q^-1)`` is positive real, with its pole at 1.

        PLMS is then stable at every step size.
        """
        poles, zero = _exact(self.denominator), Fraction(0)
        integrating = [a - b for a, b in zip([*poles, zero], [zero, *poles], strict=True)]
        return is_positive_real(_exact(self.numerator), integrating, strictly=False)


def _numbers(items: Any, given: object = None) -> list[float]:
    given = items if given is None else given
    if isinstance(items, str | bytes | Mapping | Set):
        raise _not_a_dag(given)
    try:
        values = [float(item) + 0.0 for item in items]  # adding zero turns -0.0 into 0.0
    except (TypeError, ValueError, OverflowError):
        raise _not_a_dag(given) from None
    for value in values:
        if not abs(value) < _LARGEST_COEFFICIENT:
            raise InputError(f"A DAG coefficient is {value}. Give finite numbers, usually below 2.")
    return values


def _not_a_dag(given: object) -> InputError:
    return InputError(
        f"{given!r:.80} is not a DAG. Give a name ({', '.join(NAMED_DAGS)}), three numbers "
        "C1,C2,D1 such as 0.99,0,0.9, or C1,C2,.../D1,D2,... for any order."
    )


def _exact(values: Iterable[float]) -> list[Fraction]:
    return [Fraction(repr(value)) for value in values]


def _text(values: Iterable[float]) -> str:
    return ",".join(repr(value).removesuffix(".0") for value in values)


#: The five DAGs of the paper's duct experiment.
NAMED_DAGS: dict[str, Dag] = {
    "none": Dag(),
    "momentum": Dag(d=(0.9,)),
    "ipd": Dag(c=(1.4, 0.5)),
    "ip": Dag(c=(0.99,)),
    "arima2": Dag(c=(0.99,), d=(0.9,)),
}
