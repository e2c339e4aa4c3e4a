"""What a paper's reproduction consists of."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pollsim.scenarios.notices import Notice
from pollsim.validation.output import numbers
from pollsim.validation.output.document import Block, Table
from pollsim.validation.output.text_table import TextTable
from pollsim.validation.rows import Row
from pollsim.validation.studies.cells import COUNTS, Cell


class Claim(NamedTuple):
    """A statement of the paper's text, in our words, tested against the computed data."""

    statement: str
    holds: bool
    evidence: str


@dataclass(frozen=True)
class Chapter:
    """`summary` is the verdict in a sentence or two, and `findings` are paragraphs that say more."""

    title: str
    summary: str
    blocks: Sequence[Block]
    cells: Sequence[Cell] = ()
    claims: Sequence[Claim] = ()
    findings: Sequence[str] = ()
    reference: str = ""
    system: str = ""
    views: Sequence[TextTable] = ()
    """What the terminal shows beside the summary."""
    warnings: Sequence[Notice] = ()

    @property
    def short_title(self) -> str:
        """Such as the authors' names, which come before a colon."""
        return textwrap.shorten(self.title.partition(":")[0], 30, placeholder="…")


def badges_of(cells: Iterable[Cell]) -> list[tuple[str, str]]:
    """How many cells have each verdict, for the title of their table."""
    counts = Counter(cell.counts_as for cell in cells)
    return [(kind, counted(counts[kind], kind)) for kind in COUNTS if counts[kind]]


def counted(count: int, verdict: str) -> str:
    return f"{count} {verdict if count == 1 else verdict.removesuffix('s')}"


def table_of(name: str, title: str, lines: Sequence[Mapping[str, Any]], folded: bool) -> Table:
    """A table from lines whose entries are text, numbers or rows. The CSV keeps every digit."""
    header = list(dict.fromkeys(key for line in lines for key in line))
    cells, data = [], []
    for line in lines:
        texts, raw = [], {}
        for key in header:
            entry = line.get(key, "")
            if isinstance(entry, Row):
                texts.append(numbers.cell(entry))
                raw[key] = entry.value
                extra = "half_width" if entry.source == "simulation" else "relative_error"
                raw[f"{key} {extra}"] = getattr(entry, extra)
            else:
                texts.append(numbers.plain(entry) if isinstance(entry, float) else str(entry))
                raw[key] = entry
        cells.append(texts)
        data.append(raw)
    return Table(name, TextTable(title, header, cells), data, folded)
