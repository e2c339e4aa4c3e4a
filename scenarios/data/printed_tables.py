"""A table as it is pasted from a paper or a spreadsheet: headings, and rows of text."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from pollsim.scenarios.data.keys import Column
from pollsim.scenarios.data.layout import BLANKS, COMMENT, csv_cells, headed
from pollsim.scenarios.data.printed_numbers import tidied
from pollsim.scenarios.data.streams import Stream
from pollsim.scenarios.errors import shown, unknown

_DELIMITERS = ("\t", ";", "|", "&", ",", BLANKS)
_RULE = re.compile(
    r"[\s|:+=_-]*-{3}[\s|:+=_-]*|\s*\\(hline|toprule|midrule|bottomrule)\s*|sep=.|```.*"
)
_MOST_ROWS = 10_000


class Pasted(NamedTuple):
    """`rows` holds each row's cells by its line in the file."""

    headings: list[str]
    rows: dict[int, list[str]]

    def find(self, column: Column) -> int:
        found = _matching(self.headings, column)
        if len(found) > 1:
            raise ValueError(f"several columns are headed {shown(column)}; give a number from 1")
        if not found:
            raise ValueError(unknown("column", column, filter(None, self.headings)))
        return found[0]


def text_of(path: Path, sheet: Column | None, notes: list[str]) -> str:
    text = ""
    for block in Stream(path, sheet, notes, as_printed=True).blocks():
        if (text := text + block).count("\n") > _MOST_ROWS:
            raise ValueError(f"is over the limit of {_MOST_ROWS:,} lines for a printed table")
    return text


def read_pasted(text: str, columns: Collection[Column], parameters: Collection[Column]) -> Pasted:
    """The headings are the first line that has all the `columns`; titles above it are passed over.

    Where blanks part the cells, an indented row may leave out the `parameters` at its start.
    """
    lines = {
        number: re.sub(r"\\\\.*$", "", line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;"') and not COMMENT.match(line) and not _RULE.fullmatch(line)
    }
    if not lines:
        raise ValueError("is empty")
    candidates = [
        (number, delimiter, headings)
        for number in list(lines)[:50]
        for delimiter in _DELIMITERS
        for headings in _ways_to_split(lines[number], delimiter)
    ]
    # The best has the most of the columns, so a mistake in one is told against the right line.
    number, delimiter, headings = max(
        candidates, key=lambda each: sum(bool(_matching(each[2], c)) for c in columns)
    )
    table = Pasted(headings, {})
    for column in columns:
        table.find(column)
    if not any(isinstance(c, str) for c in columns) and all(
        re.match(r"[-\d.]|$", h) for h in headings
    ):
        table, number = Pasted([""] * len(headings), {}), number - 1
    repeatable = {table.find(column) for column in parameters}
    for at, line in lines.items():
        if at > number:
            table.rows[at] = _row(line, at, delimiter, len(headings), repeatable)
    if not table.rows:
        raise ValueError("has no rows below its headings")
    return table


def _matching(headings: list[str], column: Column) -> list[int]:
    if isinstance(column, int):
        return [column - 1] if column <= len(headings) else []
    return headed(headings, column)


def _ways_to_split(line: str, delimiter: str) -> list[list[str]]:
    """Headings of several words may be set well apart."""
    if delimiter == BLANKS:
        apart = re.split(r"\s{2,}", line.strip())
        return [apart, _cells(line, BLANKS)] if len(apart) > 1 else [_cells(line, BLANKS)]
    return [_cells(line, delimiter)] if delimiter in line else []


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == BLANKS:
        glued = re.sub(r"\s*(±|×)\s*|\s+(?=%)", r"\1", tidied(line))
        glued = re.sub(r"(?<=\d) x (?=10)", "x", re.sub(r"(?<=[\d%]) \(", "\0(", glued))
        return [cell.replace("\0", " ") for cell in glued.split()]
    if delimiter == "|":
        line = line.strip().removeprefix("|").removesuffix("|")
    return csv_cells(line, delimiter)


def _row(line: str, number: int, delimiter: str, width: int, repeatable: set[int]) -> list[str]:
    cells = _cells(line, delimiter)
    lacking = width - len(cells)
    if delimiter != BLANKS and not any(cells[width:]):
        return cells[:width] + [""] * lacking
    if lacking == 0 or (lacking > 0 and line[0].isspace() and repeatable >= set(range(lacking))):
        return [""] * lacking + cells
    raise ValueError(
        f"line {number}: has {len(cells)} cells under {width} headings. Put a dash for a missing "
        "value, and part the cells by tabs or semicolons if they hold blanks or commas"
    )
