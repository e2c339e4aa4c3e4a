"""The parts of a page, and the page and files that they become."""

import base64
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from pollsim.validation.output import figures, files
from pollsim.validation.output.canvas import Figure, own_style
from pollsim.validation.output.latex import latex, one_line
from pollsim.validation.output.narrow_figures import narrow_copy
from pollsim.validation.output.text_table import TextTable


@dataclass(frozen=True)
class Table:
    """`view` is what people read; `data`, if given, holds the unrounded numbers for the CSV.

    `badges` stand beside the title, even while the table is folded. Each is a style and a text.
    """

    name: str
    view: TextTable
    data: Sequence[Mapping[str, object]] = ()
    folded: bool = False
    badges: Sequence[tuple[str, str]] = ()

    def files(self) -> dict[str, str | bytes]:
        data = self.data or self.view.records()
        if self.view.unit:
            data = [{**line, "unit of time": self.view.unit} for line in data]
        return {
            f"tables/{self.name}.csv": files.csv_text(data),
            f"tables/{self.name}.md": markdown(self.view),
            f"tables/{self.name}.tex": latex(self.view),
        }


class Verdicts(Table):
    """A table of statements, verdicts and evidence, which a page shows as a list of paragraphs."""


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    figure: Figure

    @cached_property
    def _rendered(self) -> dict[str, bytes]:
        return figures.rendered(self.figure, "png", "pdf")

    @property
    def address(self) -> str:
        return _as_address(self._rendered["png"])

    @cached_property
    def narrow_address(self) -> str:
        """Of another layout for a phone, if the figure needs one."""
        with own_style():
            narrow = narrow_copy(self.figure)
        return _as_address(figures.rendered(narrow, "png")["png"]) if narrow else ""

    def files(self) -> dict[str, str | bytes]:
        return {f"figures/{self.name}.{kind}": data for kind, data in self._rendered.items()}


def _as_address(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


@dataclass(frozen=True)
class Bullets:
    """In a numbered list, the text of an item and its displayed formulas take turns, line by line."""

    title: str
    items: Sequence[str]
    is_numbered: bool = False


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Lead:
    """A paragraph that gives the answer."""

    text: str


@dataclass(frozen=True)
class Link:
    """A paragraph that begins with a link to a section."""

    anchor: str
    title: str
    text: str


Block = str | Table | Picture | Bullets | Code | Heading | Lead | Link


def warning_blocks(warnings: Sequence[str]) -> list[Block]:
    return [Bullets("Warnings", warnings)] if warnings else []


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]
    label: str
    """Its short name, for the links at the top."""


@dataclass(frozen=True)
class Page:
    title: str
    opening: Sequence[Block]
    sections: Sequence[Section] = ()
    footer: str = ""

    def files(self) -> dict[str, str | bytes]:
        """A self-contained index.html, and each table and figure on its own."""
        contents: dict[str, str | bytes] = {}
        for block in [*self.opening, *(b for section in self.sections for b in section.blocks)]:
            if isinstance(block, Table | Picture):
                contents |= block.files()
        return contents | {"index.html": _templates().get_template("page.html").render(page=self)}


def fragment(blocks: Sequence[Block]) -> str:
    """HTML without a page around it, for a notebook."""
    return _templates().get_template("blocks.html").render(blocks=blocks)


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    for kind in (Table, Verdicts, Picture, Bullets, Code, Heading, Lead, Link):
        environment.tests[kind.__name__] = lambda block, kind=kind: isinstance(block, kind)
    return environment


def markdown(view: TextTable) -> str:
    def text(cell: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&$~#!])", r"\\\1", one_line(cell))

    lines = [list(map(text, view.header)), ["---"] * len(view.header)]
    lines += [list(map(text, line)) for line in view.cells]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"{text(view.title)}\n\n{table}" + (f"\n{text(view.footer)}\n" if view.footer else "")
