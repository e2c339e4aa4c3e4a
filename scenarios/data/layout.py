"""From the first lines of a data file: its delimiter, its headings, and where its rows begin."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from pollsim.scenarios import limits
from pollsim.scenarios.data.cells import Kind, kind_of

BLANKS, NONE = " ", "\x1f"
"""As delimiters. No text holds the second, so it leaves each line one cell."""
COMMENT = re.compile(r"^[ \t]*#(?!(?:[A-Z/0]+[!?]|N/?A)[ ]*(?:$|[,;\t])).*", re.MULTILINE)
BRACKETS = re.compile(r'(?<!\S)\[([^\]"\n]*)\](?!\S)')
"""Web servers' logs put the time, with its blank, in these."""
_STARTS_A_VALUE = re.compile(r'(?:^|[\t;|,])[ "]*[+-]?[.,]?\d')
_VAGUE = re.compile(r"(about|approx\w*\.?|around|ca\.?|circa|[~≈<>≤≥]=?) ?\d", re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_THOUSANDS = re.compile(r"[1-9]\d{0,2}( \d{3})+([.,]\d+)?")
_WHOLE_WITH_COMMA = re.compile(r"\d+(,0{1,2}|,0{4,})?")
"""As weights, nothing but zeros would mean nothing."""
_PREAMBLE = 50


class Layout(NamedTuple):
    """`first_line` counts from 1. `headings` has an entry for each column, which may be empty.

    `above` holds the cells of the line above the data, whether or not they head the columns.
    """

    delimiter: str
    first_line: int
    headings: list[str]
    rows: list[list[str]]
    above: list[str]
    skipped: int


def layout_of(lines: list[str], delimiter: str | None, decimal: str | None) -> Layout:
    numbered = [(n, line) for n, line in enumerate(lines, 1) if line.strip(' \t,;"')]
    content = [(n, line) for n, line in numbered if not COMMENT.match(line)]
    if content and (stated := re.fullmatch(r"sep=(.)", content[0][1].strip(' "'))):
        delimiter, content = stated[1], content[1:]
    delimiter = delimiter or _delimiter([line for _, line in content], decimal)
    rows = [_cells(line, delimiter) for _, line in content]
    first = _first_data_row(rows)
    if first is None:
        raise ValueError("holds no rows of numbers, durations or dates")
    width = max(map(_filled, rows[first:]))
    if width > limits.DATA_COLUMNS:
        raise ValueError(f"has {width:,} columns; put each value on a row of its own")
    body = [row[:width] + [""] * (width - len(row)) for row in rows[first:]]
    above = content[first - 1][1] if first else ""
    if not first:  # NumPy writes the headings as a comment
        comments = [line for n, line in numbered if n < content[0][0] and COMMENT.match(line)]
        named = _cells(comments[-1].lstrip(" \t#"), delimiter) if comments else []
        above = comments[-1].lstrip(" \t#") if len(named) == width > 1 else ""
    headings = _headings(above, delimiter, body)
    body = [row + [""] * (len(headings) - width) for row in body]
    return Layout(
        delimiter, content[first][0], headings, body, _cells(above, delimiter), max(first - 1, 0)
    )


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """From the last lines, which are data if any are."""
    data = [line for line in lines if _STARTS_A_VALUE.search(line)] or lines[-1:]
    above = lines[-len(data) - 1] if len(lines) > len(data) else None
    rows = [_QUOTED.sub("x", line) for line in data[-_PREAMBLE:]]
    marks = [mark for mark in "\t;|," if rows and 2 * sum(mark in row for row in rows) >= len(rows)]
    if "," in marks and not _commas_part_cells(rows, above, decimal, marks[:-1]):
        marks.pop()
    # One that the rows do not have equally often may stand within a text.
    regular = [mark for mark in marks if len({row.count(mark) for row in rows}) == 1]
    if marks:
        return (regular or marks)[0]
    return BLANKS if _blanks_part_cells([row.strip() for row in rows], above) else NONE


def _commas_part_cells(
    rows: list[str], above: str | None, decimal: str | None, rivals: list[str]
) -> bool:
    """They may also stand within numbers, times and dates."""
    if rivals:
        cells = [cell for row in rows for cell in row.split(rivals[0]) if "," in cell]
        return any(kind_of(cell.strip()) == "text" for cell in cells)
    if above is not None and "," in above:
        return True
    if all(kind_of(row.strip()) in ("date", "duration") for row in rows):
        return above is None and not re.search("[a-z] ", rows[0], re.IGNORECASE)
    if decimal == ",":
        return not all(kind_of(word) == "number" for row in rows for word in row.split())
    return not all(_WHOLE_WITH_COMMA.fullmatch(row.strip()) for row in rows)


def _blanks_part_cells(rows: list[str], above: str | None) -> bool:
    """They may also stand within a date, before a unit, or between thousands."""
    spaced = [row for row in rows if " " in row and kind_of(row) in ("text", "number")]
    if not spaced or 2 * len(spaced) < len(rows):
        return False
    if not all(_THOUSANDS.fullmatch(row) for row in spaced):
        return not all(re.fullmatch(r"\S+ %", row) for row in spaced)
    if above is None:
        raise ValueError(f"'{spaced[0]}' may be one number or two; add a heading for each column")
    return len(spaced) == len(rows) and len(above.split()) == len(spaced[0].split())


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == BLANKS:
        line = BRACKETS.sub(r'"\1"', line.strip().replace("\t", " "))
    return csv_cells(line, delimiter)


def csv_cells(line: str, delimiter: str) -> list[str]:
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise ValueError(str(error)) from None
    return [cell.strip() for cell in row]


def _filled(row: list[str]) -> int:
    return max((i for i, cell in enumerate(row, 1) if cell), default=0)


def headed(headings: list[str], name: str) -> list[int]:
    """The columns with just this heading, or else with it in any case and spacing."""
    for same in (str, lambda text: re.sub(r"[\s_-]+", "", text).casefold()):
        if found := [i for i, heading in enumerate(headings) if same(heading) == same(name)]:
            return found
    return []


def usual_kind(cells: list[str]) -> Kind:
    """The commonest among those that are not missing. A tie goes against text."""
    counts = Counter(kind for kind in map(kind_of, cells) if kind != "missing")
    return max(counts, key=lambda kind: (counts[kind], kind != "text"), default="missing")


def _first_data_row(rows: list[list[str]]) -> int | None:
    """A broken first row must not pass for a title or for the headings."""
    last = rows[-max(len(rows) // 2, 1) :][-_PREAMBLE:]
    width = max(map(_filled, last), default=0)
    kinds = [usual_kind([row[i] for row in last if i < len(row)]) for i in range(width)]
    valued = [i for i, kind in enumerate(kinds) if kind not in ("text", "missing")]
    # Titles may hold numbers, but are shorter than the headings below them.
    wide = next((n for n, row in enumerate(rows[:-1]) if _filled(row) >= max(width, 2)), None)
    if wide is not None and wide < _PREAMBLE:
        row, below = rows[wide : wide + 2]
        worded = all(kind_of(cell) == "text" and not cell[0].isdigit() for cell in row if cell)
        if _numbers_its_columns(row, below) or (valued and worded and _is_data(below, valued)):
            return wide + 1
    if rows[:1] == [["0"]] and len(rows) > 2 and all("." in "".join(row) for row in rows[1:]):
        return 1  # pandas heads a Series without a name so, and would write the value as 0.0
    return next((number for number, row in enumerate(rows) if _is_data(row, valued)), None)


def _numbers_its_columns(row: list[str], below: list[str]) -> bool:
    """As pandas does for a frame without names."""
    return row == ["", *map(str, range(len(row) - 1))] and bool(below[0])


def _is_data(row: list[str], valued: list[int]) -> bool:
    first, *others = [cell for cell in row if cell] or [""]
    if kind_of(first) != "text":
        return bool(first)
    if re.match(r"[+-]?[.,]?\d", first) and (" " not in first or "number" in map(kind_of, others)):
        return True
    if _VAGUE.match(first):
        return True
    if not valued or (valued[0] == 0 and not re.search(r"\d", first)):
        return False
    values = [kind_of(row[i]) not in ("text", "missing") for i in valued if i < len(row)]
    return 2 * sum(values) >= len(valued)


def _headings(line: str, delimiter: str, body: list[list[str]]) -> list[str]:
    """Empty, if the line above the data does not fit their columns."""
    names, width = _cells(line, delimiter), len(body[0])
    names = names[: max(_filled(names), width)]
    if delimiter == BLANKS and len(names) > width:  # headings of several words, set well apart
        names = re.split(r"\s{2,}", line.strip())
    if len(names) == width - 1 and line:
        kinds = [kind_of(cell) for cell in body[0]]
        pairs = [i for i in range(width - 1) if kinds[i : i + 2] == ["date", "duration"]]
        if delimiter == BLANKS and pairs:  # a date and its time under one heading
            names.insert(pairs[0], "")
        elif '"' in line and [row[0] for row in body] == [str(n + 1) for n in range(len(body))]:
            names.insert(0, "row")  # R's write.table gives the row names no heading
    if len(names) == width or (len(names) > width and delimiter != BLANKS):
        return names
    return [""] * width
