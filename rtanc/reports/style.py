"""The one look of every figure, without pyplot and without changing the user's settings.

with figure(rows=2, share_x=True) as (page, (top, bottom)):
    top.plot(...)
save(page, "result.pdf")      # or render(page, "svg") for the bytes
"""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rtanc.core.types import FileName
from rtanc.errors import InputError
from rtanc.files.atomic import atomic_write

#: Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
#: For baselines, limits and whatever else is not the subject.
GREY = "#6b6b6b"
FORMATS = ("png", "svg", "pdf")

_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(linestyle=["-", "--", ":"]) * cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9.5,
    "axes.xmargin": 0.0,
    "font.size": 9,
    "grid.color": "#e2e2e2",
    "grid.linewidth": 0.5,
    "legend.edgecolor": "none",
    "legend.fontsize": 8,
    "legend.framealpha": 0.85,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "savefig.dpi": 150,
    "svg.hashsalt": "rtanc",  # the same figure gives the same file
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
}
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


@contextmanager
def figure(
    rows: int = 1,
    columns: int = 1,
    *,
    width: float = 7.0,
    height: float | None = None,
    share_x: bool = False,
    share_y: bool = False,
    widths: Sequence[float] | None = None,
) -> Iterator[tuple[Figure, list[Axes]]]:
    """A figure and its axes, row by row. Sizes are inches. Draw inside the ``with`` block."""
    with matplotlib.style.context(["default", _STYLE]):
        page = Figure(figsize=(width, height or 0.9 + 2.1 * rows), layout="constrained")
        grid = page.subplots(
            rows, columns, sharex=share_x, sharey=share_y, squeeze=False, width_ratios=widths
        )
        yield page, list(grid.flat)


def render(page: Figure, image_format: str = "svg", *, dpi: float | None = None) -> bytes:
    """The figure as the bytes of a PNG, SVG or PDF file."""
    buffer = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]):
        page.savefig(buffer, format=image_format, dpi=dpi, metadata=_UNDATED.get(image_format))
    return buffer.getvalue()


def save(page: Figure, file: FileName, *, dpi: float | None = None) -> None:
    """Write the figure in the format that the file's suffix names."""
    image_format = Path(file).suffix.lower().removeprefix(".")
    if image_format not in FORMATS:
        raise InputError(f"{file} is not a figure's name. End it in .png, .svg or .pdf.")
    with atomic_write(file) as draft:
        draft.write_bytes(render(page, image_format, dpi=dpi))


def literal(text: str) -> str:
    """A user's text for a label, where dollar signs would otherwise start mathematics."""
    return text.replace("$", r"\$")
