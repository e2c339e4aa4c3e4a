"""What a paper's reproduction consists of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pollsim.scenarios.notices import Notice
from pollsim.validation.output import numbers
from pollsim.validation.output.document import Block, Table
from pollsim.validation.output.text_table import TextTable
from pollsim.validation.rows import Row
from pollsim.validation.studies.cells import Cell


class Claim(NamedTuple):
    """A statement of the paper's text, in our words, tested against the computed data."""

    statement: str
    holds: bool
    evidence: str


@dataclass(frozen=True)
class Chapter:
    title: str
    finding: str
    blocks: Sequence[Block]
    cells: Sequence[Cell] = ()
    claims: Sequence[Claim] = ()
    views: Sequence[TextTable] = ()
    """What the terminal shows beside the finding."""
    warnings: Sequence[Notice] = ()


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
