"""The parts of a page, and the page and files that they become."""

import base64
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from pollsim.validation.output import figures, files
from pollsim.validation.output.canvas import Figure
from pollsim.validation.output.terminal import safe
from pollsim.validation.output.views import TextTable

_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "✓": r"$\surd$",
    "∞": r"$\infty$",
    "²": r"$^2$",
    "\N{MICRO SIGN}": r"$\mu$",
}
_IN_EVERY_LATEX = (
    "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿČčĆćŁłŃńŘřŠšŚśŽžŹźŻżŒœ…"
)
_GREEK = {
    unicodedata.lookup(f"GREEK SMALL LETTER {name.replace('lambda', 'lamda')}"): name
    for name in ("alpha", "beta", "gamma", "delta", "lambda", "mu", "pi", "rho", "sigma", "tau")
}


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
        return re.sub(r"([\\`*_\[\]<>|&$~#!])", r"\\\1", _one_line(cell))

    lines = [list(map(text, view.header)), ["---"] * len(view.header)]
    lines += [list(map(text, line)) for line in view.cells]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"{text(view.title)}\n\n{table}" + (f"\n{text(view.footer)}\n" if view.footer else "")


def latex(view: TextTable) -> str:
    def line(cells: Sequence[str]) -> str:
        return " & ".join("".join(map(_in_latex, _one_line(cell))) for cell in cells)

    spanning = rf"\multicolumn{{{len(view.header)}}}{{l}}{{\footnotesize {line([view.footer])}}} \\"
    footer = [spanning] if view.footer else []
    return "\n".join(
        [
            f"% {_one_line(view.title)}",
            rf"\begin{{tabular}}{{{'l' * len(view.header)}}}",
            r"\hline",
            line(view.header) + r" \\ \hline",
            *(line(cells) + r" \\" for cells in view.cells),
            r"\hline",
            *footer,
            "\\end{tabular}\n",
        ]
    )


def _in_latex(character: str) -> str:
    """XeLaTeX and LuaLaTeX take any character. For pdfLaTeX, most get a stand-in."""
    if character in _LATEX or character.isascii() or character in _IN_EVERY_LATEX:
        return _LATEX.get(character, character)
    if character in _GREEK:
        return f"$\\{_GREEK[character]}$"
    return rf"\ifdefined\Umathchar {character}\else{{[U+{ord(character):04X}]}}\fi{{}}"


def _one_line(text: str) -> str:
    return safe(text).replace("\n", " ")
