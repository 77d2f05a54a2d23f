"""A self-contained HTML page, built block by block. Every piece of text is escaped."""

import base64
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from importlib import metadata, resources
from typing import Any, Literal

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from rtanc.reports.style import render

Tone = Literal["good", "fair", "failed", "plain"]


class Page:
    """``headline`` is the result in one sentence, and ``tone`` colours it."""

    def __init__(self, title: str, headline: str, tone: Tone = "plain") -> None:
        self._head = {"title": title, "headline": headline, "tone": tone}
        self._blocks: list[dict[str, Any]] = []

    def heading(self, text: str) -> None:
        self._add("heading", text=text)

    def text(self, text: str) -> None:
        self._add("text", text=text)

    def notice(self, text: str, tone: Tone = "fair") -> None:
        self._add("notice", text=text, tone=tone)

    def code(self, text: str) -> None:
        self._add("code", text=text)

    def facts(self, facts: Mapping[str, object]) -> None:
        """Names and values. Those that are None are left out."""
        self._add("facts", facts={name: v for name, v in facts.items() if v is not None})

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[object]],
        numbers: Iterable[int] = (),
        folded: str = "",
    ) -> None:
        """``numbers`` are the columns to align right. ``folded`` is a text to hide it in."""
        self._add("table", header=header, rows=list(rows), numbers=set(numbers), folded=folded)

    def figure(self, figure: Figure, name: str, caption: str) -> None:
        """``name`` is the stem of the file that a reader can save it as."""
        svg = render(figure, "svg")
        inline = _inline(svg.decode(), f"f{len(self._blocks)}-")
        self._add("figure", svg=inline, name=name, caption=caption, data=_base64(svg))

    def html(self) -> str:
        source = resources.files("rtanc.reports").joinpath("page.html").read_text("utf-8")
        template = jinja2.Template(
            source, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
        )
        date = datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")
        return template.render(**self._head, blocks=self._blocks, date=date, program=_program())

    def _add(self, kind: str, **content: Any) -> None:
        self._blocks.append({"kind": kind, **content})


def _inline(svg: str, prefix: str) -> Markup:
    """Without the file's preamble, and with ids that no other figure on the page has."""
    svg = re.sub(r"<metadata>.*?</metadata>|<!--.*?-->", "", svg[svg.index("<svg") :], flags=re.S)
    return Markup(re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{prefix}", svg))


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _program() -> str:
    try:
        return f"rtanc {metadata.version('rtanc')}"
    except metadata.PackageNotFoundError:
        return "rtanc"
