"""Filters given as second-order sections, as zeros and poles, or in state space."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from rtanc.core.model import AcousticPath, decay_length
from rtanc.core.types import Array
from rtanc.errors import InputError
from rtanc.files import limits
from rtanc.files.readers.names import SECTIONS, plain_name, scope_of
from rtanc.files.selection import Selector

log = logging.getLogger(__name__)

_SECTION_COLUMNS = ("b0", "b1", "b2", "a0", "a1", "a2")
_GAINS = ("g", "k", "gain", "scalevalues")
#: Multiplying out is kept if it changes the response by less than this share of its peak.
_EXACT = 1e-7
_TAIL_DB = -140.0


class Form(NamedTuple):
    """A filter, and the variables that it was made from."""

    path: AcousticPath
    names: list[str]


def read_form(selector: Selector, choice: str) -> Form | None:
    """The filter that ``choice`` picks, if it has one of these forms."""
    if choice and selector.resolve(choice) is None and selector.members(choice):
        names = selector.members(choice)
    elif choice:
        if "/" in choice:
            return None
        name, values = selector.array(choice)
        beside = [key for key in selector.members() if scope_of(key) == scope_of(name)]
        return (
            _Variables(selector, beside).sections(name, values) if _is_sos(name, values) else None
        )
    else:
        names = selector.members()
    selector.refuse_damaged(choice)
    # Only one struct's variables can make up one filter.
    if len({scope_of(name) for name in selector.candidates(choice)}) > 1:
        return None
    variables = _Variables(selector, names)
    with np.errstate(all="ignore"):
        return variables.state_space() or variables.zeros_and_poles() or variables.any_sections()


def _is_sos(name: str, values: np.ndarray) -> bool:
    """By its name, or by rows of six whose fourth value is 1."""
    if SECTIONS.fullmatch(plain_name(name)[-60:]):
        return True
    return (
        values.ndim == 2 and len(values) > 1 and values.shape[1] == 6 and (values[:, 3] == 1).all()
    )


@dataclass(frozen=True)
class _Variables:
    selector: Selector
    names: list[str]

    def find(self, *labels: str) -> str | None:
        found = [name for name in self.names if plain_name(name) in labels]
        return found[0] if len(found) == 1 else None

    def refuse_unreadable(self, beside: str, *labels: str) -> None:
        """A part of the filter that is there but unreadable must not count as left out."""
        contents = self.selector.contents
        for name, reason in contents.unreadable.items():
            is_part = scope_of(name) == scope_of(beside) and plain_name(name) in labels
            if is_part and name not in contents.empty:
                raise InputError(reason)

    def values(self, name: str) -> np.ndarray:
        values = self.selector.contents.arrays[name]
        if not (np.isfinite(values).all() and np.abs(values).max() <= limits.COEFFICIENT):
            raise InputError(
                f"{name} has a value that is not finite, or far too large. Correct it."
            )
        return values.astype(complex if np.iscomplexobj(values) else float)

    def real(self, name: str) -> Array:
        if self.values(name).imag.any():
            raise InputError(f"{name} is complex. Give a filter with real coefficients.")
        return self.values(name).real

    def state_space(self) -> Form | None:
        """x(t+1) = A x + B u and y = C x + D u. Polynomials have these names too, but as rows."""
        names = [name for letter in "abcd" if (name := self.find(letter, f"{letter}d"))]
        if len(names) == 3:
            self.refuse_unreadable(names[0], "c", "d")
        if [plain_name(name)[0] for name in names[:3]] != ["a", "b", "c"]:
            return None
        a, b, c, *d = map(self.real, names)
        order = len(a := np.atleast_2d(a))
        if a.shape != (order, order) or (order == 1 and a.item() == 1):
            return None
        if (b.size, c.size, d[0].size if d else 1) != (order, order, 1):
            raise InputError(
                f"{', '.join(names)} are a state-space model of order {order}, but not of "
                "one input and one output. Save one column of B, one row of C, and their D."
            )
        _check_order(order)
        b, c, direct = b.reshape(-1, 1), c.reshape(1, -1), d[0].item() if d else 0.0
        poles = _stable(np.linalg.eigvals(a))
        markov, state = [direct], b
        for _ in range(order):
            markov.append((c @ state).item())
            state = a @ state
        denominator = np.poly(poles).real.astype(float)

        def response(length: int) -> Array:
            taps, state = np.full(length, direct), b[:, 0]
            for lag in range(1, length):
                taps[lag], state = c[0] @ state, a @ state
            return taps

        numerator = np.convolve(markov, denominator)[: order + 1].astype(float)
        return Form(_multiplied_out(numerator, denominator, poles, response), names)

    def zeros_and_poles(self) -> Form | None:
        """k (z - z1)... / (z - p1)..., so each pole more than the zeros is a sample of delay."""
        zeros, poles = self.find("z", "zeros"), self.find("p", "poles")
        gain = self.find("k", "gain")
        empty = {plain_name(name)[:1] for name in self.selector.contents.empty}
        has_both = (zeros and (poles or "p" in empty)) or (poles and "z" in empty)
        is_spelt_out = any(name and len(plain_name(name)) > 1 for name in (zeros, poles))
        if not (is_spelt_out or (has_both and gain)):
            return None
        if gain is None or self.values(gain).size != 1:
            raise InputError("It has zeros and poles, but not one gain. Add that as k.")
        self.refuse_unreadable(gain, "z", "zeros", "p", "poles")
        from scipy.signal import zpk2sos

        z, p = (self._roots(name) if name else np.zeros(0) for name in (zeros, poles))
        p, k = _stable(p), self.real(gain).item()
        try:
            rows = zpk2sos(z, p, k)
        except (ValueError, IndexError):
            raise InputError("A complex zero or pole lacks its conjugate. Give both.") from None
        path = _cascade(rows)
        late = AcousticPath(path.b, path.a, max(0, len(p) - len(z)))
        return Form(late, [name for name in (poles, zeros, gain) if name])

    def _roots(self, name: str) -> np.ndarray:
        roots = self.values(name)
        if roots.ndim == 2 and roots.shape[1] == 2 and len(roots) > 1 and np.isrealobj(roots):
            roots = roots @ [1, 1j]  # JSON has no complex numbers, so they come as pairs
        if np.squeeze(roots).ndim > 1:
            raise InputError(f"{name} is a matrix. Give the roots of one filter, as a list.")
        _check_order(roots.size)
        return roots.ravel()

    def any_sections(self) -> Form | None:
        arrays = self.selector.contents.arrays
        if len(found := [name for name in self.names if _is_sos(name, arrays[name])]) == 1:
            others = set(self.selector.candidates()) & set(self.names) - {
                *found,
                self.find(*_GAINS),
            }
            return None if others else self.sections(found[0], arrays[found[0]])
        named = [name for label in _SECTION_COLUMNS if (name := self.find(label))]
        columns = named if len(named) > 4 else self.selector.contents.columns
        if (
            not columns
            or len({arrays[name].shape if name in arrays else 0 for name in columns}) > 1
        ):
            return None
        if len(named) > 4 or all(map(str.isdecimal, columns)):
            table = np.array([arrays[name].ravel() for name in columns])
            for rows in table.T, table:
                if len(named) > 4 or _is_sos("", rows):
                    return self.sections(columns[0], rows, columns)
        return None

    def sections(self, name: str, values: np.ndarray, names: list[str] | None = None) -> Form:
        rows = np.atleast_2d(np.squeeze(values))
        rows = rows.reshape(-1, 6) if len(rows) == 1 and rows.size % 6 == 0 else rows
        if rows.ndim != 2 or rows.shape[1] != 6 or not rows[:, 3].all() or rows.imag.any():
            raise InputError(
                "Second-order sections need rows of b0, b1, b2, a0, a1, a2, with a0 usually 1. "
                "With five values a row, programs differ on the signs of a1 and a2, so write "
                "all six, for a denominator of a0 + a1/z + a2/z^2."
            )
        _check_order(2 * len(rows))
        self.refuse_unreadable(name, *_GAINS)
        with np.errstate(all="ignore"):
            rows = rows.real / rows[:, 3:4].real.astype(float)
            if gain := self.find(*_GAINS):
                rows[0, :3] *= self.real(gain).prod()
            if not np.abs(rows).max() <= limits.COEFFICIENT:
                raise InputError(
                    f"{name} has a value that is not finite, or far too large. Correct it."
                )
            return Form(_cascade(rows), (names or [name]) + ([gain] if gain else []))


def _cascade(rows: Array) -> AcousticPath:
    from scipy.signal import sosfilt, unit_impulse

    rows = np.ascontiguousarray(rows)
    poles = _stable(np.concatenate([np.roots(row[3:]) for row in rows]))
    b, a = reduce(np.convolve, rows[:, :3]), reduce(np.convolve, rows[:, 3:])
    return _multiplied_out(b, a, poles, lambda length: sosfilt(rows, unit_impulse(length)))


def _multiplied_out(
    b: Array, a: Array, poles: np.ndarray, response: Callable[[int], Array]
) -> AcousticPath:
    """B/A, or the impulse response where rounding would make B/A another filter."""
    from scipy.signal import lfilter, unit_impulse

    slowest = max(np.abs(poles).max(initial=0), 0.1)
    length = len(b) + 2 * int(_TAIL_DB / (20 * np.log10(slowest)))
    taps = response(min(length, limits.TAPS // 16))
    if not (np.isfinite([*b, *a]).all() and 0 < np.abs(taps).max() <= limits.COEFFICIENT):
        raise InputError("Its gain is 0, or far too large. Check its values.")
    path = AcousticPath(np.trim_zeros(b, "b") if b.any() else b, np.trim_zeros(a, "b"))
    error = np.abs(lfilter(b, a, unit_impulse(len(taps))) - taps).max()
    if error <= _EXACT * np.abs(taps).max() and path.is_stable():
        return path
    if length > limits.TAPS:
        raise InputError(f"It rings for longer than the limit of {limits.TAPS:,} taps. Damp it.")
    log.info("One denominator cannot hold this filter exactly, so its impulse response is kept.")
    taps = taps if length == len(taps) else response(length)
    return AcousticPath(taps[: decay_length(taps / np.abs(taps).max(), _TAIL_DB)])


def _stable(poles: np.ndarray) -> np.ndarray:
    if not (np.abs(poles) < 1).all():
        raise InputError(
            "It is unstable: it has a pole on or outside the unit circle. If it is in continuous "
            "time, convert it first, with MATLAB's c2d or scipy.signal.cont2discrete."
        )
    return poles


def _check_order(order: int) -> None:
    if order > limits.FACTORED_ORDER:
        raise InputError(
            f"Its order is {order:,}, past the limit of {limits.FACTORED_ORDER} for this form. "
            "Give its impulse response."
        )
