"""A table as it is pasted from a paper or a spreadsheet, brought into one shape: a system a row.

A transposed table is turned round, and panels that stand side by side are put below each other. Every
cell remembers where it was printed, so that the report can show the table in its own layout.
"""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from pollsim.scenarios.data import printed_grid
from pollsim.scenarios.data.keys import Column
from pollsim.scenarios.data.markup import spelling_of
from pollsim.scenarios.data.printed_grid import Grid, Line, is_a_number
from pollsim.scenarios.data.printed_numbers import is_missing
from pollsim.scenarios.data.streams import Stream
from pollsim.scenarios.errors import shown, unknown

SECTION = "section"
"""The name of a further column, which holds the title of each row's section."""
_MOST_ROWS = 10_000
_MOST_TITLES, _MOST_HEADING_ROWS = 50, 3

Place = tuple[int, int]
"""The row and the column of a cell in the table as it was printed, from 0."""


class PastedRow(NamedTuple):
    where: str
    cells: list[str]
    places: list[Place | None]


class Pasted(NamedTuple):
    """`headings` holds each column's headings from the top down. `printed` is the table as it was."""

    headings: list[tuple[str, ...]]
    rows: list[PastedRow]
    printed: list[list[str]]
    sections: list[str]

    def name(self, index: int) -> str:
        """A column's lowest heading if that tells it from the others, and else all its headings."""
        words = list(dict.fromkeys(filter(None, self.headings[index])))
        is_enough = words and len(matching(self.headings, words[-1])) == 1
        return words[-1] if is_enough else " ".join(words)

    def find(self, column: Column) -> int:
        found = matching(self.headings, column)
        if len(found) > 1:
            raise ValueError(f"several columns are headed {shown(column)}; give a number from 1")
        if not found:
            raise ValueError(
                unknown("column", column, filter(None, map(self.name, range(len(self.headings)))))
            )
        return found[0]


def matching(headings: Sequence[tuple[str, ...]], column: Column) -> list[int]:
    """The columns with just this heading, or else with it in any case, spacing and markup."""
    if isinstance(column, int):
        return [column - 1] if column <= len(headings) else []
    for same in (str, spelling_of):
        wanted = same(column)
        for names in (lambda own: [" ".join(dict.fromkeys(filter(None, own)))], list):
            if found := [i for i, own in enumerate(headings) if wanted in map(same, names(own))]:
                return found
    return []


def text_of(path: Path, sheet: Column | None, notes: list[str]) -> str:
    text = ""
    for block in Stream(path, sheet, notes, as_printed=True).blocks():
        if (text := text + block).count("\n") > _MOST_ROWS:
            raise ValueError(f"is over the limit of {_MOST_ROWS:,} lines for a printed table")
    return text


class Wanted(NamedTuple):
    """What a study says about a table. `has_values_in_headings` is true with the key `across`."""

    columns: Collection[Column]
    parameters: Collection[Column]
    transposed: bool = False
    panels: int = 1
    has_values_in_headings: bool = False

    def found_in(self, cells: list[str]) -> int:
        """How many of the named columns a line heads, by itself or as the lowest row of headings."""
        own = {spelling_of(cell) for cell in cells} - {""}
        names = {spelling_of(column) for column in self.columns if isinstance(column, str)}
        return sum(
            2 if name in own else any(name.endswith(e) for e in own if len(e) > 1) for name in names
        )


def read_pasted(text: str, wanted: Wanted) -> Pasted:
    """Titles above the headings, rows of units, section titles and repeated headings are passed over."""
    grid = printed_grid.grid_of(text, (lambda _: 0) if wanted.transposed else wanted.found_in)
    if not grid:
        raise ValueError("is empty")
    table = _turned(grid) if wanted.transposed else _upright(grid, wanted)
    if not table.rows:
        raise ValueError("has no rows below its headings")
    return _stacked(table, wanted.panels) if wanted.panels > 1 else table


def _upright(grid: Grid, wanted: Wanted) -> Pasted:
    numbers, lines = list(grid), list(grid.values())
    at, names = _heading_line(grid, wanted)
    above = (
        _upper_headings(lines[max(at - _MOST_HEADING_ROWS + 1, 0) : at], names)
        if any(names)
        else []
    )
    top, width = [*above, names], len(names)
    whole = [each for each in lines[max(at, 0) :] if len(each.cells) == width and each.spans]
    whole = [each for each in whole if each is lines[at] or any(map(is_a_number, each.cells))]
    printed = [list(row) for row in top if any(row)]
    rows: list[PastedRow] = []
    sections: list[str] = []
    repeatable: set[int] = set()
    for number, line in zip(numbers[at + 1 :], lines[at + 1 :], strict=True):
        if not rows:
            repeatable = {
                i for each in wanted.parameters for i in matching(_headings_of(top), each)
            }
        cells = _cells_of(line, number, width, whole, repeatable if wanted.panels == 1 else set())
        printed.append(cells)
        filled = list(dict.fromkeys(filter(None, cells)))
        if cells in top or _are_units(filled) or not filled:
            continue
        if (
            not rows
            and len(top) < _MOST_HEADING_ROWS
            and _is_a_heading(cells, filled, repeatable, wanted)
        ):
            top.append(cells)
        elif (
            len(filled) == 1
            and width > 1
            and not is_a_number(filled[0])
            and not is_missing(filled[0])
        ):
            sections.append(filled[0])
            if (
                cells.count(filled[0]) == 1
                and cells.index(filled[0]) in repeatable
                and not line.spans
            ):
                rows.append(_row(number, cells, len(printed) - 1, ""))  # the rows below repeat it
        else:
            rows.append(_row(number, cells, len(printed) - 1, sections[-1] if sections else ""))
    return _with_sections(Pasted(_headings_of(top), rows, printed, sections), wanted)


def _row(number: int, cells: list[str], index: int, section: str) -> PastedRow:
    places: list[Place | None] = [(index, column) for column in range(len(cells))]
    return PastedRow(f"line {number}", [*cells, section], [*places, None])


def _with_sections(table: Pasted, wanted: Wanted) -> Pasted:
    """Each row ends with its section's title. That is kept as a column only if the study names it."""
    if SECTION in wanted.columns and not matching(table.headings, SECTION) and wanted.panels == 1:
        return table._replace(headings=[*table.headings, (SECTION,)], sections=[])
    rows = [row._replace(cells=row.cells[:-1], places=row.places[:-1]) for row in table.rows]
    return table._replace(rows=rows)


def _heading_line(grid: Grid, wanted: Wanted) -> tuple[int, list[str]]:
    """The place of the line with the most of the wanted headings, and its cells.

    If no heading is named, it is the first line that is as wide as the table. Where that line is all
    numbers, the table has no headings, and the place is that of the line before.
    """
    lines, width = list(grid.values())[:_MOST_TITLES], printed_grid.usual_width(grid)
    ways = [
        (at, cells) for at, line in enumerate(lines) for cells in printed_grid.ways_to_split(line)
    ]

    def merit(cells: list[str]) -> tuple[int, bool, bool, bool]:
        is_a_title = width > 2 and len(set(cells) - {""}) == 1  # which spans the columns
        return wanted.found_in(cells), not is_a_title, len(cells) >= width, len(cells) == width

    at, names = max(ways, key=lambda way: merit(way[1]))
    is_numeric = all(not name or is_a_number(name) or is_missing(name) for name in names)
    if is_numeric and not wanted.found_in(names) and not wanted.has_values_in_headings:
        return at - 1, [""] * len(names)
    return at, names


def _upper_headings(lines: list[Line], names: list[str]) -> list[list[str]]:
    """Those of the lines just above the headings that head groups of columns."""
    found: list[list[str]] = []
    for line in reversed(lines):
        cells = line.cells if line.spans is None else _over_repeats(line, names)
        if len(cells) > len(names) or not any(cells[1:]) or len(set(cells)) == 1:
            break
        found.insert(0, cells + [""] * (len(names) - len(cells)))
    return found


def _over_repeats(line: Line, names: list[str]) -> list[str]:
    """Where blanks part the cells, k upper headings must stand over k repeats of the lower ones."""
    groups = printed_grid.set_apart(line).cells
    for size in range(len(names) // len(groups), 0, -1) if len(groups) > 1 else ():
        if names[-size * len(groups) :] == names[-size:] * len(groups):
            own = [group for group in groups for _ in range(size)]
            return [""] * (len(names) - len(own)) + own
    return []


def _headings_of(top: list[list[str]]) -> list[tuple[str, ...]]:
    """A blank in an upper row repeats its left neighbour, as merged cells of a spreadsheet do."""
    rows = [list(row) for row in top]
    for row, below in zip(rows, top[1:], strict=False):
        for column in range(1, len(row)):
            if not row[column] and below[column] and below[column - 1]:
                row[column] = row[column - 1]
    return list(zip(*rows, strict=True))


def _are_units(filled: list[str]) -> bool:
    return bool(filled) and all(
        re.fullmatch(r"[(\[][^\d]*[)\]]|\(\d+\)|%|[mµun]?s|sec|min|h", c) for c in filled
    )


def _is_a_heading(
    cells: list[str], filled: list[str], parameters: set[int], wanted: Wanted
) -> bool:
    """Of the row just below the headings."""
    if len(filled) < 2:
        return False
    if wanted.has_values_in_headings and parameters and not any(cells[i] for i in parameters):
        return True
    others = [cell for index, cell in enumerate(cells) if cell and index not in parameters]
    return not any(
        re.match(r"[(\[]?[+\-−]?[.,]?\d", c) or is_a_number(c) or is_missing(c) for c in others
    )


def _cells_of(
    line: Line, number: int, width: int, whole: list[Line], repeatable: set[int]
) -> list[str]:
    """Where blanks part the cells, an indented row may leave out the parameters at its start."""
    cells, lacking = line.cells, width - len(line.cells)
    if line.spans is None and not any(cells[width:]):
        return cells[:width] + [""] * lacking
    if line.spans and all("=" in cell for cell in cells) and line.text.count(",") == len(cells) - 1:
        return [line.text.strip()] + [""] * (width - 1)  # a title such as "rho = 0.5, r = 1"
    if line.spans and lacking == 0:
        return cells
    is_titled = (
        line.spans and not re.match(r"[(\[]?[+\-−]?[.,]?\d", cells[0]) and not _are_units(cells)
    )
    if line.spans and (
        not any(map(is_a_number, cells)) or (is_titled and not is_a_number(cells[-1]))
    ):
        apart = printed_grid.set_apart(line).cells
        return (
            apart
            if len(apart) == width
            else [" ".join(cells) * (not _are_units(cells))] + [""] * (width - 1)
        )
    if lacking > 0 and (placed := printed_grid.by_position(line, whole)):
        return placed
    if lacking > 0 and line.text[:1].isspace() and repeatable >= set(range(lacking)):
        return [""] * lacking + cells
    if line.spans and len(apart := printed_grid.set_apart(line).cells) == width:
        return apart
    raise ValueError(
        f"line {number}: has {len(cells)} cells under {width} headings. Put a dash for a missing "
        "value, and part the cells by tabs or semicolons if they hold blanks or commas"
    )


def _turned(grid: Grid) -> Pasted:
    """Each printed row becomes a column, which its first cells head."""
    lines = {number: _with_one_label(line) for number, line in grid.items()}
    width = printed_grid.usual_width({n: Line(cells) for n, cells in lines.items()})
    whole = [line for n, line in grid.items() if len(line.cells) == len(lines[n]) == width]
    whole = [line for line in whole if line.spans and is_a_number(line.cells[-1])]
    printed: list[list[str]] = []
    for number, cells in lines.items():
        if len(cells) < width and cells == grid[number].cells and all(map(is_a_number, cells[1:])):
            cells = printed_grid.by_position(grid[number], whole) or cells
        if len(set(filter(None, cells))) < 2 or (
            not printed and (len(cells) < width or any(cells[width:]))
        ):
            continue  # a title
        if any(cells[width:]) or (grid[number].spans and len(cells) < width):
            raise ValueError(
                f"line {number}: has {len(cells)} cells, and the other lines {width}. Put a dash for a "
                "missing value"
            )
        printed.append(cells[:width] + [""] * (width - len(cells)))
    columns = [list(column) for column in zip(*printed, strict=True)]
    labels = 1
    while labels < min(len(columns), _MOST_HEADING_ROWS) and not any(
        map(is_a_number, columns[labels])
    ):
        labels += 1
    rows = [
        PastedRow(f"printed column {n + 1}", cells, [(row, n) for row in range(len(cells))])
        for n, cells in enumerate(columns)
        if n >= labels
    ]
    return Pasted(_headings_of(columns[:labels]) if columns else [], rows, printed, [])


def _with_one_label(line: Line) -> list[str]:
    """Where blanks part the cells, the words before the first number are one label."""
    if line.spans is None:
        return line.cells
    count = next(
        (n for n, cell in enumerate(line.cells) if is_a_number(cell) or is_missing(cell)), 0
    )
    return (
        [" ".join(line.cells[:count]), *line.cells[count:]]
        if count
        else printed_grid.set_apart(line).cells
    )


def _stacked(table: Pasted, panels: int) -> Pasted:
    """Columns without a heading or a cell, which a spreadsheet has between panels, are dropped."""
    used = [
        index
        for index, own in enumerate(table.headings)
        if own[-1] or any(row.cells[index] for row in table.rows)
    ]
    size = len(used) // panels
    blocks = [used[start : start + size] for start in range(0, len(used), size or 1)]
    names = [[spelling_of(table.headings[index][-1]) for index in block] for block in blocks]
    if len(used) % panels or any(each != names[0] for each in names):
        raise ValueError(
            f"its {len(used)} columns are not {panels} panels with the same headings, as 'panels' says"
        )
    rows = [
        PastedRow(
            f"{row.where}, panel {number}",
            [row.cells[i] for i in block],
            [row.places[i] for i in block],
        )
        for number, block in enumerate(blocks, 1)
        for row in table.rows
        if any(row.cells[index] for index in block)
    ]
    headings = [table.headings[index] for index in blocks[0]]
    if any([table.headings[index] for index in block] != headings for block in blocks):
        raise ValueError(
            "its panels have different upper headings; leave out 'panels', and give those with 'across'"
        )
    return table._replace(headings=headings, rows=rows)
