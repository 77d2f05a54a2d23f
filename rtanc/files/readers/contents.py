"""What a file holds, whatever its format."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from rtanc.core.wiring import MAX_CHANNELS
from rtanc.errors import InputError
from rtanc.files import limits
from rtanc.files.keys import check_format
from rtanc.files.readers.names import is_coefficients, is_setting
from rtanc.files.sizes import too_long

EXPORT_FORMAT, MATRIX_EXPORT_FORMAT = "rtanc-export/1", "rtanc-export/2"
#: The variable in which an exported file says, as JSON, what it is and where it came from.
ABOUT = "rtanc"

_LISTED = 12


@dataclass
class Contents:
    """Arrays by name. Fields, elements and cells are named as MATLAB would: ``s(2).b``, ``c{1}``.

    ``columns`` names the entries that also answer to a number, in order. ``unreadable`` says for
    anything but an array what it is and what to do. Those that were meant as numbers are also in
    ``damaged``, so that nothing else is read in their place. ``start`` is the time of the first
    sample in seconds, ``heading`` is the text above a table, and ``about`` is set only in a file of
    rtanc's own. ``cautions`` matter to an impulse response. No array longer than ``longest`` is
    loaded.
    """

    longest: int = limits.SAMPLES
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)
    damaged: list[str] = field(default_factory=list)
    empty: set[str] = field(default_factory=set)
    heading: str = ""
    start: float = 0.0
    about: dict[str, Any] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)
    _entries: int = 0
    _samples: int = 0

    def add(self, name: str, value: Any, depth: int = 0) -> None:
        """Add numbers, or everything inside a mapping."""
        self.admit(depth)
        if isinstance(value, Mapping):
            for key, item in value.items():
                self.add(f"{name}.{key}" if name else str(key), item, depth + 1)
            return
        try:
            array = np.asarray(value)
        except ValueError:  # ragged
            array = np.array(None)
        if array.dtype.kind in "biufc" and array.size:
            self.store(name, array)
        elif name == ABOUT and array.dtype.kind == "U" and array.size == 1:
            self.set_about(array.item())
        elif is_coefficients(name) or (is_setting(name) and array.size):
            self.add_damaged(name, f"{name} holds no numbers. Correct it, or remove it.")
        else:
            kind = "holds no numbers" if array.size else "is empty"
            self.unreadable[name] = f"{name} {kind}. Choose a variable with numbers."
            if not array.size:
                self.empty.add(name)

    def store(self, name: str, array: np.ndarray) -> None:
        """Keep an array of numbers that has been counted against the limits."""
        if array.dtype.kind in "fc":
            # Damaged bytes can spell a signalling NaN, which NumPy warns of at every later use.
            with np.errstate(invalid="ignore"):
                if (is_nan := np.isnan(array)).any():
                    array = np.where(is_nan, np.nan, array)
        self.arrays[name] = array

    def add_damaged(self, name: str, reason: str) -> None:
        self.admit(0)
        self.unreadable[name] = reason
        self.damaged.append(name)

    def add_column(self, name: str, values: np.ndarray | str) -> None:
        """Add a column or channel, or why it is damaged. With no name, it has its number."""
        if not name or name in self.arrays or name in self.unreadable or name.isdecimal():
            name = str(len(self.columns) + 1)
        if isinstance(values, str):
            self.add_damaged(name, values)
        else:
            self.add(name, values)
        self.columns.append(name)

    def has_room(self, name: str, shape: Sequence[int]) -> bool:
        """Whether to load an array of this shape. If not, it is noted as too long."""
        if (length := max(shape, default=0)) > self.longest:
            self.add_damaged(name, too_long(name or "It", f"{length:,}", self.longest))
        return length <= self.longest

    def add_object(self, name: str, kind: str) -> None:
        """Note a MATLAB object, which only MATLAB can open, with the way to get its numbers."""
        if kind in ("tf", "zpk", "ss", "idpoly", "idtf", "idss", "idproc", "idgrey"):
            steps = (
                f"sys = absorbDelay(tf({name})); [B, A] = tfdata(sys, 'v'); Ts = sys.Ts; "
                "save('path.mat', 'B', 'A', 'Ts')"
            )
        elif kind.startswith(("dfilt", "dsp.", "digitalFilter")):
            steps = f"[B, A] = tf({name}); save('path.mat', 'B', 'A')"
        elif kind == "iddata":
            steps = f"u = {name}.u; y = {name}.y; Ts = {name}.Ts; save('data.mat', 'u', 'y', 'Ts')"
        else:
            steps = "h = <its numbers, as a plain array>; save('path.mat', 'h')"
        self.unreadable[name] = (
            f"{name} is a MATLAB {kind} object, which only MATLAB can open. "
            f"Export its coefficients there with `{steps}`, and give the new file."
        )

    def add_sparse(self, name: str) -> None:
        self.unreadable[name] = f"{name} is a sparse object. Save full({name}) instead."

    def set_about(self, text: str) -> None:
        about = None
        with suppress(ValueError, RecursionError):
            about = json.loads(text)
        if isinstance(about, dict) and str(about.get("format")).startswith("rtanc-"):
            check_format(about["format"], EXPORT_FORMAT, MATRIX_EXPORT_FORMAT)
            _check_shapes(about.get("shapes", {}))
            self.about = about

    def admit(self, depth: int) -> None:
        """Count an entry against the limits."""
        self._entries += 1
        limits.check_variables(self._entries)
        if depth > limits.NESTING:
            raise limits.exceeded(f"{limits.NESTING} levels of nesting")

    def reserve(self, samples: int) -> None:
        """Count numbers against the limit, before they are loaded."""
        self._samples += samples
        if self._samples > limits.SAMPLES:
            raise limits.exceeded(f"{limits.SAMPLES:,} numbers")

    def listing(self) -> str:
        """The names and sizes, for a message."""
        items = [self._describe(name) for name in self.arrays]
        items += [f"{name[:60]} (not readable as numbers)" for name in self.unreadable]
        more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
        return ", ".join(items[:_LISTED]) + more if items else "nothing"

    def _describe(self, name: str) -> str:
        array = self.arrays[name]
        if array.size == 1:
            return f"{name} = {array.item():g}"
        size = " x ".join(str(length) for length in array.shape if length > 1)
        return f"{'column ' * name.isdecimal()}{name[:60] or 'an array'} ({size} values)"


def _check_shapes(shapes: Any) -> None:
    allowed = [[*shape] for shape in product(range(1, MAX_CHANNELS + 1), repeat=2)]
    if not isinstance(shapes, dict) or any(
        shape not in allowed or {*map(type, shape)} != {int} for shape in shapes.values()
    ):
        raise InputError("Its counts of channels are damaged. Export the model again.")


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Libraries meet a damaged file with almost any exception, so all are caught."""
    try:
        with np.errstate(invalid="ignore"):  # a value that is not finite is refused later, by name
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"It is a damaged or incomplete {kind} file ({str(error)[:100]}). "
            "Save or copy it again."
        ) from error
