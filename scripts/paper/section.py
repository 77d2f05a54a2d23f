"""One section of the results page, in Markdown."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from rtanc.reports.style import save


class Section:
    def __init__(self, title: str, folder: Path, image_format: str) -> None:
        self._folder, self._format = folder, image_format
        self._blocks = [f"## {title}"]

    def text(self, paragraph: str) -> None:
        self._blocks.append(paragraph)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = [header, ["---"] * len(header), *rows]
        self._blocks.append("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines))

    def figure(self, page: Figure, name: str, caption: str) -> None:
        file = f"{name}.{self._format}"
        save(page, self._folder / file)
        self._blocks.append(f"{'' if self._format == 'pdf' else '!'}[{caption}]({file})")

    def __str__(self) -> str:
        return "\n\n".join(self._blocks)


def shown(value: float | None, digits: int = 0) -> str:
    """A figure, or "never" for a level that was not reached."""
    return "never" if value is None else f"{value:.{digits}f}"


def speed_up(slow: float | None, quick: float | None) -> str:
    return f"{slow / quick:.1f}" if slow and quick else "-"
