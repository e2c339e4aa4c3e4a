"""Regenerate the papers' tables and figures, and gather them in one report."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from pollsim.scenarios.errors import InputError
from pollsim.validation.output import files, terminal
from pollsim.validation.output.document import Block, Page, Picture, Section, Table, fragment
from pollsim.validation.output.views import View
from pollsim.validation.papers import frigui, gated_limited, jou, mittler_kern, tran_gia
from pollsim.validation.papers.chapter import TOLERANCE, VERDICTS, Chapter, Study
from pollsim.validation.results import FORMAT_VERSION, version
from pollsim.validation.settings import named_option

PAPERS = {
    "tran-gia": tran_gia.chapter,
    "gated-limited": gated_limited.chapter,
    "mittler-kern": mittler_kern.chapter,
    "frigui": frigui.chapter,
    "jou": jou.chapter,
}
_COLUMNS = ("table", "case", "measure", "column", "published", "value", "half_width")
_RULE = (
    f"A printed number is reproduced if ours lies within {TOLERANCE:.0%} of it, plus half its last "
    "digit and its printed half-width. It is impossible if the printed simulation results break an "
    "exact law. Otherwise it differs."
)


@dataclass(frozen=True, repr=False, eq=False)
class Reproduction:
    """The verdict on every printed number, with the tables and figures behind it."""

    _chapters: dict[str, Chapter]
    settings: dict[str, Any]
    warnings: tuple[str, ...] = ()

    @cached_property
    def frame(self) -> pd.DataFrame:
        """One row for each printed number, as in cells.csv."""
        frame = pd.DataFrame(self._cells(), columns=["paper", *_COLUMNS, "verdict", "reason"])
        return frame.astype(dict.fromkeys(("published", "value", "half_width"), float))

    @property
    def claims(self) -> pd.DataFrame:
        """One row for each statement of a paper's text that was tested."""
        return pd.DataFrame(self._claims())

    @property
    def figures(self) -> dict[str, Figure]:
        blocks = [block for chapter in self._chapters.values() for block in chapter.blocks]
        return {block.name: block.figure for block in blocks if isinstance(block, Picture)}

    def plot(self, name: str | None = None) -> Figure:
        """One of `figures`, by default the first."""
        figures = self.figures
        return figures[named_option("figure", name, figures) if name else next(iter(figures))]

    def to_csv(self) -> str:
        return files.csv_text(self._cells(), ["paper", *_COLUMNS, "verdict", "reason"])

    def to_json(self) -> str:
        data = {
            "format_version": FORMAT_VERSION,
            "pollsim_version": version(),
            "command": "reproduce",
            "settings": self.settings,
            "warnings": self.warnings,
            "results": [cell | {"published": float(cell["published"])} for cell in self._cells()],
            "claims": self._claims(),
        }
        return json.dumps(data, allow_nan=False)

    def __repr__(self) -> str:
        findings = [f"{name}: {chapter.finding}" for name, chapter in self._chapters.items()]
        blocks = [*terminal.table_blocks(self._scores()), *map(terminal.wrapped, findings)]
        return "\n\n".join([*blocks, f"Seed {self.settings['seed']}."])

    def _repr_html_(self) -> str:
        findings = [f"{chapter.title}. {chapter.finding}" for chapter in self._chapters.values()]
        return fragment([Table("scores", self._scores()), *findings])

    def _cells(self) -> list[dict[str, Any]]:
        return [
            {"paper": paper} | {key: getattr(cell, key) for key in (*_COLUMNS, "verdict", "reason")}
            for paper, chapter in self._chapters.items()
            for cell in chapter.cells
        ]

    def _claims(self) -> list[dict[str, Any]]:
        return [
            {"paper": paper, **claim._asdict(), "holds": bool(claim.holds)}
            for paper, chapter in self._chapters.items()
            for claim in chapter.claims
        ]

    def _scores(self) -> View:
        lines = []
        for name, chapter in self._chapters.items():
            counts = Counter(cell.verdict for cell in chapter.cells)
            held = f"{sum(claim.holds for claim in chapter.claims)} of {len(chapter.claims)}"
            lines.append([name, *(str(counts[verdict]) for verdict in VERDICTS), held])
        return View("Printed numbers", ["paper", *VERDICTS, "claims that hold"], lines)


def chosen_papers(papers: str | Sequence[str] | None) -> list[str]:
    names = [papers] if isinstance(papers, str) else papers or list(PAPERS)
    if not isinstance(names, list | tuple):
        raise InputError("papers must be a name or a list of names")
    return list(dict.fromkeys(named_option("paper", name, PAPERS) for name in names))


def run_reproduction(papers: list[str], study: Study, folder: files.Folder | None) -> Reproduction:
    chapters = {name: PAPERS[name](study) for name in papers}
    settings = {"papers": papers, "seed": study.seed, "thorough": study.thorough}
    reproduction = Reproduction(chapters, settings)
    if folder is None:
        return reproduction
    contents = _page(chapters, study).files() | {"cells.csv": reproduction.to_csv()}
    return replace(reproduction, warnings=tuple(folder.write_all(contents)))


def _page(chapters: dict[str, Chapter], study: Study) -> Page:
    sections, scores = [], []
    for name, chapter in chapters.items():
        blocks: list[Block] = [chapter.finding, *chapter.blocks]
        if chapter.claims:
            cells = [
                [c.statement, "holds" if c.holds else "fails", c.evidence] for c in chapter.claims
            ]
            view = View("What the text claims", ["claim", "verdict", "evidence"], cells)
            blocks.append(Table(f"{name}-claims", view))
        sections.append(Section(name, chapter.title, blocks))
        verdicts = Counter(cell.verdict for cell in chapter.cells)
        counts = [
            (v if verdicts[v] else "none", f"{verdicts[v]} {v.removesuffix('s')}") for v in VERDICTS
        ]
        counts = counts if chapter.cells else [("none", "no printed numbers")]
        scores.append(
            {"anchor": name, "title": chapter.title, "counts": counts, "finding": chapter.finding}
        )
    footer = (
        f"pollsim {version()}, seed {study.seed}{', thorough' * study.thorough}. Percentages in "
        "brackets are analysis / simulation - 1. cells.csv lists every printed number."
    )
    return Page("Do the published numbers hold?", [_RULE], sections, footer, scores)
