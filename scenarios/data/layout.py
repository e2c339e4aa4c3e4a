"""From the first lines of a data file: its delimiter, its headings, and where its rows begin."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from pollsim.scenarios import limits
from pollsim.scenarios.data.cells import Kind, kind_of
from pollsim.scenarios.data.keys import DataKeys
from pollsim.scenarios.data.records import CUT_OFF
from pollsim.scenarios.time.clock import named_unit

BLANKS, NONE = " ", "\x1f"
"""As delimiters. No text holds the second, so it leaves each line one cell."""
COMMENT = re.compile(r"^[ \t]*#(?!(?:[A-Z/0]+[!?]|N/?A)[ ]*(?:$|[,;\t])).*", re.MULTILINE)
BRACKETS = re.compile(r'(?<!\S)\[([^\]"\n]*)\](?!\S)')
"""Web servers' logs put the time, with its blank, in these."""
FRACTION_COMMA = re.compile(r"(?<=\d:\d\d:\d\d),(?=(?:\d{3}){1,3}(?!\d|\.\d))")
"""Python's logging writes the milliseconds after such a comma. But it may also end a cell."""
_STARTS_A_VALUE = re.compile(r'(?:^|[\t;|,])[ "]*[+-]?[.,]?\d')
_VAGUE = re.compile(r"(about|approx\w*\.?|around|ca\.?|circa|[~≈<>≤≥]=?) ?\d", re.IGNORECASE)
_TICKET = re.compile(r"#\d+[\t;|,]")
_QUOTED = re.compile(r'"[^"]*"')
_THOUSANDS = re.compile(r"[1-9]\d{0,2}( \d{3})+([.,]\d+)?")
_WHOLE_WITH_COMMA = re.compile(r"\d+(,0{1,2}|,0{4,})?")
"""As weights, nothing but zeros would mean nothing."""
_PREAMBLE = 50
KindOf = Callable[[str], Kind]


class Layout(NamedTuple):
    """`first_line` counts from 1, and is the first below the titles and headings.

    `headings` has an entry for each column, which may be empty.
    `rows` are the first rows of data, and `kinds` what each column holds in them. `above` has the cells
    of the line above the data, whether or not they head the columns. `titles` are the other lines above
    the data, comments included.
    """

    delimiter: str
    first_line: int
    headings: list[str]
    rows: list[list[str]]
    kinds: list[Kind]
    heading_line: str
    above: list[str]
    titles: list[str]
    has_fraction_commas: bool
    is_ragged: bool


def layout_of(lines: list[str], keys: DataKeys, delimiter: str | None, is_headed: bool) -> Layout:
    """`is_headed` says that the first line is known to hold the headings."""
    kind = _judge(keys.format)
    numbered = [(n, line) for n, line in enumerate(lines, 1) if line.strip(f' \t,;"{CUT_OFF}')]
    content = [(n, line) for n, line in numbered if not COMMENT.match(line)]
    is_numbered = any(re.match(r'"?[\d.]', line) for _, line in content[-_PREAMBLE:])
    if is_headed or keys.comments is False:
        content = numbered
    elif keys.comments is None and not is_numbered:  # the first cells may be names, such as #1002
        content = sorted(content + [(n, line) for n, line in numbered if _TICKET.match(line)])
    if content and (stated := re.fullmatch(r"sep=(.)", content[0][1].strip(' "'))):
        delimiter, content = stated[1], content[1:]
    texts = [line for _, line in content]
    if has_fraction_commas := not keys.format and _has_fraction_commas(texts, keys.decimal):
        texts = [FRACTION_COMMA.sub(".", line) for line in texts]
    if not delimiter and keys.format and texts and _has_layout(texts[-1].strip(), keys.format):
        delimiter = NONE
    delimiter = delimiter or _delimiter(texts, keys.decimal)
    rows = [cells_of(line, delimiter) for line in texts]
    first = (1 if len(rows) > 1 else None) if is_headed else _first_data_row(rows, kind)
    if first is None:
        raise ValueError(
            "holds no rows of numbers, durations or dates; for dates in an unusual layout, give the "
            "key 'format'"
        )
    width = max(map(_filled, rows[0 if is_headed else first :]))
    if width > limits.DATA_COLUMNS:
        raise ValueError(f"has {width:,} columns; put each value on a row of its own")
    body = [row[:width] + [""] * (width - len(row)) for row in rows[first:]]
    first_line = content[first - 1][0] + 1 if first else content[0][0]
    titles = [line for n, line in numbered if n < first_line and not line.startswith("sep=")]
    above = content[first - 1][1] if first else ""
    if not first and titles:  # NumPy writes the headings as a comment
        named = titles[-1].lstrip(" \t#")
        above = named if len(cells_of(named, delimiter)) == width > 1 else ""
    names = _headings(above, delimiter, body)
    if any(names):
        titles.remove(next(line for line in titles[::-1] if line.endswith(above)))
    if first > 1 and _are_units(names) and _filled(rows[first - 2]) == len(names):
        pairs = zip(rows[first - 2], names, strict=False)
        names = [f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in pairs]
        titles.remove(content[first - 2][1])
    body = [row + [""] * (len(names) - width) for row in body]
    kinds = [usual_kind(list(column), kind) for column in zip(*body, strict=True)]
    is_ragged = delimiter == BLANKS or any(len(row) < width for row in rows[first:-1])
    return Layout(
        delimiter,
        first_line,
        names,
        body,
        kinds,
        heading_line=above if first and any(names) and _is_worded(rows[first - 1], kind) else "",
        above=cells_of(above, delimiter),
        titles=titles,
        has_fraction_commas=has_fraction_commas,
        is_ragged=is_ragged,
    )


def _judge(layout: str | None) -> KindOf:
    """What a cell holds, given the key `format`."""
    return lambda cell: "date" if layout and _has_layout(cell, layout) else kind_of(cell)


def _has_layout(cell: str, layout: str) -> bool:
    try:  # pandas reads nine digits of a fraction, and Python only six
        datetime.strptime(re.sub(r"([.,]\d{6})\d{1,3}", r"\1", cell), layout)
    except (ValueError, re.error):
        return False
    return True


def _has_fraction_commas(lines: list[str], decimal: str | None) -> bool:
    """In 09:40:00,123 the digits may be milliseconds, or a cell of their own."""
    data = [line for line in lines if re.search(r"\d:\d\d:\d\d", _QUOTED.sub("", line))]
    found = [FRACTION_COMMA.search(line) for line in data[-_PREAMBLE:]]
    tails = [match.string[match.end() :] for match in found if match]
    if not tails or len(tails) < len(found) - 1 or decimal == ".":
        return False
    above = lines[lines.index(data[0]) - 1] if lines[0] != data[0] else None
    if above is not None and "," in above:
        return above.count(",") < data[0].count(",")
    if decimal or above is not None or any(re.match(r"0\d|\d+ *[^\d, ]", tail) for tail in tails):
        return True
    raise ValueError(
        f"in '{data[0][:60]}' the comma may start a fraction of a second, or end a cell; give "
        'decimal = "," for a fraction, or decimal = "." for a cell'
    )


def _are_units(cells: list[str]) -> bool:
    """Whether a row gives the units of the headings above it."""
    words = [cell.strip("()[]") for cell in cells]
    in_brackets = all(cell[0] in "([" for cell in cells if cell)
    return any(map(named_unit, words)) and (in_brackets or all(len(word) <= 7 for word in words))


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
    if marks and not _is_in_free_text((regular or marks)[0], rows, above):
        return (regular or marks)[0]
    return BLANKS if _blanks_part_cells([row.strip() for row in rows], above) else NONE


def _is_in_free_text(mark: str, rows: list[str], above: str | None) -> bool:
    """As in a log whose lines begin with a stamp, and go on with a message that has commas."""
    firsts = [row.partition(mark)[0].strip() for row in rows]
    begin = [
        bool(re.search(r"\d:\d\d:\d\d\S* +\S", cell)) and kind_of(cell) == "text" for cell in firsts
    ]
    return all(begin) and mark not in (above or "")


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


def cells_of(line: str, delimiter: str) -> list[str]:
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


def usual_kind(cells: list[str], kind: KindOf = kind_of) -> Kind:
    """The commonest among those that are not missing. A tie goes against text."""
    counts = Counter(each for each in map(kind, cells) if each != "missing")
    return max(counts, key=lambda each: (counts[each], each != "text"), default="missing")


def _first_data_row(rows: list[list[str]], kind: KindOf) -> int | None:
    """A broken first row must not pass for a title or for the headings."""
    last = rows[-max(len(rows) // 2, 1) :][-_PREAMBLE:]
    if len(rows) > 2 and len(last) == 1 and _is_worded(last[0][:1], kind):  # it may be a total
        last = rows[-2:]
    width = max(map(_filled, last), default=0)
    kinds = [usual_kind([row[i] for row in last if i < len(row)], kind) for i in range(width)]
    valued = [i for i, each in enumerate(kinds) if each not in ("text", "missing")]
    # Titles may hold numbers and dates. The headings are words over every column of values.
    for number, (row, below) in enumerate(pairwise(rows[:_PREAMBLE])):
        if _numbers_its_columns(row, below):
            return number + 1
        if not valued or _filled(row) <= valued[-1] or width < 2:
            continue
        if sum(kind(row[i]) == kinds[i] for i in valued) * 2 >= len(valued):
            break
        if _is_worded(row, kind) and _is_data(below, valued, kind):
            return number + 1
    if rows[:1] == [["0"]] and len(rows) > 2 and all("." in "".join(row) for row in rows[1:]):
        return 1  # pandas heads a Series without a name so, and would write the value as 0.0
    return next((number for number, row in enumerate(rows) if _is_data(row, valued, kind)), None)


def _is_worded(row: list[str], kind: KindOf) -> bool:
    return all(kind(cell) == "text" and not cell[0].isdigit() for cell in row if cell)


def _numbers_its_columns(row: list[str], below: list[str]) -> bool:
    """As pandas does for a frame without names."""
    return row == ["", *map(str, range(len(row) - 1))] and bool(below[0])


def _is_data(row: list[str], valued: list[int], kind: KindOf) -> bool:
    first, *others = [cell for cell in row if cell] or [""]
    if re.fullmatch("-{2,}", first) and others and kind(others[0]) == "text":
        return False  # a log's banner, such as "-- Logs begin at ..."
    if kind(first) != "text":
        return bool(first)
    if re.match(r"[+-]?[.,]?\d", first) and (" " not in first or "number" in map(kind, others)):
        return True
    if _VAGUE.match(first):
        return True
    if not valued or (valued[0] == 0 and not re.search(r"\d", first)):
        return False
    values = [kind(row[i]) not in ("text", "missing") for i in valued if i < len(row)]
    return 2 * sum(values) >= len(valued)


def _headings(line: str, delimiter: str, body: list[list[str]]) -> list[str]:
    """Empty, if the line above the data does not fit their columns."""
    names, width = cells_of(line, delimiter), len(body[0])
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
