"""The parts of a page, and the page and files that they become."""

import base64
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from pollsim.validation.output import figures, files
from pollsim.validation.output.canvas import Figure
from pollsim.validation.output.latex import latex, one_line
from pollsim.validation.output.text_table import TextTable


@dataclass(frozen=True)
class Table:
    """`view` is what people read; `data`, if given, holds the unrounded numbers for the CSV."""

    name: str
    view: TextTable
    data: Sequence[Mapping[str, object]] = ()
    folded: bool = False

    def files(self) -> dict[str, str | bytes]:
        data = self.data or self.view.records()
        if self.view.unit:
            data = [{**line, "unit of time": self.view.unit} for line in data]
        return {
            f"tables/{self.name}.csv": files.csv_text(data),
            f"tables/{self.name}.md": markdown(self.view),
            f"tables/{self.name}.tex": latex(self.view),
        }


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
        return "data:image/png;base64," + base64.b64encode(self._rendered["png"]).decode()

    def files(self) -> dict[str, str | bytes]:
        return {f"figures/{self.name}.{kind}": data for kind, data in self._rendered.items()}


@dataclass(frozen=True)
class Bullets:
    title: str
    items: Sequence[str]


@dataclass(frozen=True)
class Code:
    text: str


Block = str | Table | Picture | Bullets | Code


def warning_blocks(warnings: Sequence[str]) -> list[Block]:
    return [Bullets("Warnings", warnings)] if warnings else []


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    opening: Sequence[Block]
    sections: Sequence[Section] = ()
    footer: str = ""
    scores: Sequence[Mapping[str, Any]] = field(default_factory=list)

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
    for kind in (Table, Picture, Bullets, Code):
        environment.tests[kind.__name__] = lambda block, kind=kind: isinstance(block, kind)
    return environment


def markdown(view: TextTable) -> str:
    def text(cell: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&$~#!])", r"\\\1", one_line(cell))

    lines = [list(map(text, view.header)), ["---"] * len(view.header)]
    lines += [list(map(text, line)) for line in view.cells]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"{text(view.title)}\n\n{table}" + (f"\n{text(view.footer)}\n" if view.footer else "")
