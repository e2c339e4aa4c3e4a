"""What `reproduce` returns."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from pollsim.scenarios.notices import Notice, warnings_to_json
from pollsim.validation.output import files, terminal
from pollsim.validation.output.canvas import Figure
from pollsim.validation.output.document import Picture, Table, fragment
from pollsim.validation.output.text_table import TextTable
from pollsim.validation.result_format.data import json_heading, strict_json
from pollsim.validation.settings import named_option
from pollsim.validation.studies.cells import shown_counts
from pollsim.validation.studies.chapter import Chapter, Claim

_COLUMNS = (
    *("table", "case", "measure", "column", "published", "value", "half_width"),
    *("verdict", "reason", "digits_agree"),
)


@dataclass(frozen=True, repr=False, eq=False)
class Reproduction:
    """The verdict on every printed number, with the tables and figures behind it."""

    _chapters: dict[str, Chapter]
    settings: dict[str, Any]
    warnings: tuple[Notice, ...] = ()

    @cached_property
    def frame(self) -> pd.DataFrame:
        """One row for each printed number, as in cells.csv."""
        frame = pd.DataFrame(self._cells(), columns=["paper", *_COLUMNS])
        return frame.astype(dict.fromkeys(("published", "value", "half_width"), float))

    @property
    def claims(self) -> pd.DataFrame:
        """One row for each statement of a paper's text that was tested."""
        return pd.DataFrame(self._claims(), columns=["paper", *Claim._fields])

    @property
    def figures(self) -> dict[str, Figure]:
        blocks = [block for chapter in self._chapters.values() for block in chapter.blocks]
        return {block.name: block.figure for block in blocks if isinstance(block, Picture)}

    def plot(self, name: str | None = None) -> Figure:
        """One of `figures`, by default the first."""
        figures = self.figures
        return figures[named_option("figure", name, figures) if name else next(iter(figures))]

    def to_csv(self) -> str:
        return files.csv_text(self._cells(), ["paper", *_COLUMNS])

    def to_json(self) -> str:
        data = {
            **json_heading("reproduce"),
            "settings": self.settings,
            **warnings_to_json(self.warnings),
            "results": [
                cell | {key: _in_json(cell[key]) for key in ("published", "value")}
                for cell in self._cells()
            ],
            "claims": self._claims(),
        }
        return strict_json(data)

    def __repr__(self) -> str:
        findings = [
            " ".join([f"{name}: {chapter.summary}", *chapter.findings])
            if len(self._chapters) == 1
            else f"{name}: {chapter.summary}"
            for name, chapter in self._chapters.items()
        ]
        blocks: list[str] = []
        for view in (view for chapter in self._chapters.values() for view in chapter.views):
            blocks += [*terminal.table_blocks(view), terminal.wrapped(view.footer)]
        blocks += [*terminal.table_blocks(self._scores()), *map(terminal.wrapped, findings)]
        return "\n\n".join([*blocks, f"Seed {self.settings['seed']}."])

    def _repr_html_(self) -> str:
        findings = [f"{chapter.title}. {chapter.summary}" for chapter in self._chapters.values()]
        views = [view for chapter in self._chapters.values() for view in chapter.views]
        return fragment([*(Table("", view) for view in (self._scores(), *views)), *findings])

    def _cells(self) -> list[dict[str, Any]]:
        return [
            {"paper": paper} | {key: getattr(cell, key) for key in _COLUMNS}
            for paper, chapter in self._chapters.items()
            for cell in chapter.cells
        ]

    def _claims(self) -> list[dict[str, Any]]:
        return [
            {"paper": paper, **claim._asdict(), "holds": bool(claim.holds)}
            for paper, chapter in self._chapters.items()
            for claim in chapter.claims
        ]

    def _scores(self) -> TextTable:
        chapters = self._chapters
        kinds = shown_counts(cell for chapter in chapters.values() for cell in chapter.cells)
        header, lines = ["paper", *kinds], []
        for name, chapter in chapters.items():
            counts = Counter(cell.counts_as for cell in chapter.cells)
            lines.append([name, *(str(counts[kind]) for kind in kinds)])
        if any(chapter.claims for chapter in chapters.values()):
            header.append("claims that hold")
            for line, chapter in zip(lines, chapters.values(), strict=True):
                line.append(f"{sum(c.holds for c in chapter.claims)} of {len(chapter.claims)}")
        return TextTable("Published numbers", header, lines)


def _in_json(number: str | float | None) -> float | str | None:
    """JSON has no number for infinity."""
    if number is None:
        return None
    return "inf" if math.isinf(float(number)) else float(number)
