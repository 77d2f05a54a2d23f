"""One section of the results page, in Markdown."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from rtanc.reports.style import save


class Section:
    """``key_figures`` are the files of the few figures that the docs show."""

    def __init__(self, title: str, folder: Path, image_format: str) -> None:
        self._folder, self._format = folder, image_format
        self._blocks = [(f"## {title}", "")]  # a text, or a caption and its file
        self.key_figures: list[str] = []

    def text(self, paragraph: str) -> None:
        self._blocks.append((paragraph, ""))

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = [header, ["---"] * len(header), *rows]
        self.text("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines))

    def figure(self, page: Figure, name: str, caption: str, *, key: bool = False) -> None:
        file = f"{name}.{self._format}"
        save(page, self._folder / file)
        self._blocks.append((caption, file))
        if key:
            self.key_figures.append(file)

    def markdown(self, prefix: str = "", *, only_key_figures: bool = False) -> str:
        """``prefix`` goes before each figure's file name."""
        mark = "" if self._format == "pdf" else "!"
        return "\n\n".join(
            f"{mark}[{text}]({prefix}{file})" if file else text
            for text, file in self._blocks
            if not (file and only_key_figures) or file in self.key_figures
        )


def written(section: Section, write: Callable[[Section], None]) -> Section:
    """For a worker process, which has to send the section back."""
    write(section)
    return section


def shown(value: float | None, digits: int = 0) -> str:
    """A figure, or "never" for a level that was not reached."""
    return "never" if value is None else f"{value:.{digits}f}"


def speed_up(slow: float | None, quick: float | None) -> str:
    return f"{slow / quick:.1f}" if slow and quick else "-"
