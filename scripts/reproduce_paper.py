"""Reproduce the paper's tables and figures. docs/paper.md discusses the results."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import monotonic

import click

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

from paper import duct, equal_error, identification, line_enhancer, theory  # noqa: E402
from paper.section import Section, written  # noqa: E402

from rtanc.errors import RtancError  # noqa: E402
from rtanc.files.atomic import atomic_write  # noqa: E402
from rtanc.reports.style import FORMATS  # noqa: E402
from rtanc.workflows.comparison.workers import spread  # noqa: E402

TITLES = {
    "theory": "DAG analysis",
    "line-enhancer": "Line enhancer",
    "identification": "Identification",
    "duct": "Duct experiment",
    "equal-error": "A DAG against a larger step",
}
USUAL_SPEECH = ROOT.parent / "shared/data/audio/198-209-0000.hq.ogg"
DOCS_PAGE = ROOT / "docs/paper.md"
DOCS_MARK = "<!-- scripts/reproduce_paper.py --docs writes everything below. -->"
FILE = click.Path(exists=True, dir_okay=False)


@click.command(help=__doc__)
@click.option("--out", type=click.Path(file_okay=False), default="paper-results", show_default=True)
@click.option("--speech", type=FILE, help="Any recording of speech, for the line enhancer.")
@click.option("--stand-in", is_flag=True, help="Use synthetic speech, even if there is a file.")
@click.option("--plant", type=FILE, help="For the duct experiment. [default: the built-in duct]")
@click.option("--only", type=click.Choice(list(TITLES)), multiple=True, help="Run this section.")
@click.option("--format", "suffix", type=click.Choice(FORMATS), default="png", help="Of figures.")
@click.option("--jobs", type=click.IntRange(1), help="Processes. [default: one for each core]")
@click.option("--docs", is_flag=True, help="Also put the results in docs/paper.md.")
def main(
    out: str,
    speech: str | None,
    stand_in: bool,
    plant: str | None,
    only: tuple[str, ...],
    suffix: str,
    jobs: int | None,
    docs: bool,
) -> None:
    if docs and (only or suffix != "png"):
        raise click.UsageError("--docs needs every section as PNG. Leave out --only and --format.")
    started, folder = monotonic(), Path(out)
    file = Path(speech) if speech else USUAL_SPEECH
    voice = None if stand_in or not file.is_file() else line_enhancer.read_speech(file)
    folder.mkdir(parents=True, exist_ok=True)
    blank = {
        name: Section(TITLES[name], folder, suffix) for name in TITLES if name in (only or TITLES)
    }
    sections = {}
    if "duct" in blank:  # first, as it spreads its own runs over the cores
        click.echo(f"{TITLES['duct']}...", err=True)
        sections["duct"] = written(blank["duct"], partial(duct.write, plant=plant, jobs=jobs))
    writers: dict[str, Callable[[Section], None]] = {  # the longest first
        "line-enhancer": partial(line_enhancer.write, speech=voice, name=file.name),
        "equal-error": equal_error.write,
        "identification": identification.write,
        "theory": theory.write,
    }
    names = [name for name in writers if name in blank]
    click.echo("".join(f"{TITLES[name]}...\n" for name in names), err=True, nl=False)
    for index, section in spread([partial(written, blank[n], writers[n]) for n in names], jobs):
        sections[names[index]] = section

    ordered = [sections[name] for name in blank]
    head = "# The paper, reproduced\n\nThe paper's values are in brackets."
    text = "\n\n".join([head, *map(Section.markdown, ordered)]) + "\n"
    _write(folder / "results.md", text)
    if docs:
        _update_docs(ordered, folder)
    click.echo(text)
    click.echo(f"Wrote {folder / 'results.md'} in {monotonic() - started:.0f} s.", err=True)


def _update_docs(sections: list[Section], folder: Path) -> None:
    from PIL import Image

    images = DOCS_PAGE.parent / "images"
    images.mkdir(exist_ok=True)
    for name in (name for section in sections for name in section.key_figures):
        with Image.open(folder / name) as image, atomic_write(images / f"paper-{name}") as draft:
            few_colours = image.convert("RGB").quantize(160, Image.Quantize.FASTOCTREE)
            few_colours.save(draft, optimize=True)
    discussion = DOCS_PAGE.read_text("utf-8").partition(DOCS_MARK)[0]
    results = "\n\n".join(s.markdown("images/paper-", only_key_figures=True) for s in sections)
    _write(DOCS_PAGE, f"{discussion}{DOCS_MARK}\n\n{results}\n")


def _write(file: Path, text: str) -> None:
    with atomic_write(file) as draft:
        draft.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    try:
        main()
    except (RtancError, OSError) as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(getattr(error, "exit_status", 1))
