"""Which columns of a table hold a trace's times, and whether any other column speaks against that."""

import re
from typing import NamedTuple

import numpy as np

from pollsim.scenarios.data import columns, headings, stamps
from pollsim.scenarios.data.cells import Cells, kind_of
from pollsim.scenarios.data.keys import MOST_STAMP_COLUMNS
from pollsim.scenarios.data.layout import BLANKS
from pollsim.scenarios.data.shapes import WEEKDAYS, number_of, shape_of_cell
from pollsim.scenarios.data.tables import Table

_ROWS_TO_TRY = 20
_COMPACT_DATE = re.compile(r"(199|20[0-5])\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_LIKE_A_STAMP = re.compile(r"(?<![\w:])\d\d?:\d\d(:\d\d)?(?![\w:])|\d{4}[-/.]\d\d?[-/.]\d")


class StampColumns(NamedTuple):
    """The columns that together give a stamp. `time` is the chief of them."""

    parts: list[int]
    time: int


def joined(texts: list[Cells]) -> Cells:
    """One stamp from several cells of a row. A workbook writes a date with the time 00:00:00."""
    whole = texts[0]
    for more in texts[1:]:
        if whole[0].endswith("00:00:00"):
            whole = np.array([cell.removesuffix("00:00:00") for cell in whole], object)
        whole = whole + " " + more
    return whole


def stamp_columns(table: Table) -> StampColumns:
    """A list as `column` is taken as it stands. One column is joined with those that complete it."""
    column = table.keys.column
    if isinstance(column, tuple):
        parts = [table.find(each) for each in column]
        return StampColumns(parts, parts[-1])
    days = [i for i in range(len(table.kinds)) if _holds_days(table, i)]
    index = _chief_column(table, days) if column is None else table.find(column)
    columns.refuse_split_numbers(table, {index})
    if table.keys.gaps or table.kinds[index] == "number":
        return StampColumns([index], index)
    parts = _widest_stamp(table, index)
    is_dated = table.kinds[index] == "date" or any(
        _names_its_month(cell) for cell in _joined_samples(table, parts)
    )
    days = [i for i in days if table.kinds[i] != "text"] or days
    is_complete = is_dated or not days or (len(days) == 1 and days[0] in parts)
    if is_complete or table.kinds[index] != "duration":
        return StampColumns(parts, index)
    if len(days) > 1:
        raise table.refusal(
            f"{table.listing()}. Say which holds the date of the time, as with "
            f"column = [{table.name(days[0])}, {table.name(index)}]"
        )
    return StampColumns([days[0], *parts], index)


def _names_its_month(cell: str) -> bool:
    return bool((shape := shape_of_cell(cell)) and shape.month)


def _holds_days(table: Table, index: int) -> bool:
    """Dates without times, or the names of weekdays."""
    sample = table.samples[index]
    if table.kinds[index] == "text":
        named = sum(bool(number_of(cell.lower().rstrip(".,"), WEEKDAYS)) for cell in sample)
        return 2 * named > len(sample)
    if table.kinds[index] == "number":
        is_compact = sum(bool(_COMPACT_DATE.fullmatch(cell)) for cell in sample) >= len(sample) - 1
        return is_compact and "duration" in table.kinds and bool(_COMPACT_DATE.fullmatch(sample[0]))
    shapes = (shape_of_cell(cell.removesuffix("00:00:00")) for cell in sample)
    is_timeless = not any(shape and shape.has("h") for shape in shapes)
    return table.kinds[index] == "date" and is_timeless and not table.keys.format


def _chief_column(table: Table, days: list[int]) -> int:
    """The only one with dates and times; or else that is headed so; or else that is in order."""
    everything = range(len(table.kinds))
    dated = [i for i in everything if table.kinds[i] == "date" and i not in days]
    if table.keys.format and not dated:
        dated = [i for i in everything if len(_widest_stamp(table, i)) > 1][-1:]
    counts = [table.find(key) for key in [table.keys.count_column] if key]
    data = dated or [i for i in columns.data_columns(table) if i not in (*counts, *days)]
    clocks = [i for i in data if table.kinds[i] == "duration" and len(_widest_stamp(table, i)) > 1]
    if dates := [i for i in days if table.kinds[i] == "date"]:
        data = [i for i in data if not headings.names_a_count(table.headings[i])] or dates
    if times := [i for i in everything if table.kinds[i] == "duration" and i not in counts]:
        numbered_days = [
            i
            for i in data
            if table.kinds[i] == "number" and headings.names_a_day(table.headings[i])
        ]
        data = [
            i for i in data if i not in numbered_days or "time" in table.headings[i].lower()
        ] or data
        rivals = [i for i in times if "arriv" in table.headings[i].lower()]
        if dated and rivals and not any(headings.names_arrivals(table.headings[i]) for i in dated):
            raise columns.which(table, [*rivals, *dated])
    if len(data) == 1:
        return data[0]
    named = [i for i in data if headings.names_arrivals(table.headings[i])]
    rising, falling = ([i for i in data if columns.trend(table, i) == way] for way in (1, -1))
    likely = dated or named or clocks or rising or falling
    if len(likely) != 1:
        _refuse_unread_stamps(table, [])
        raise columns.which(table, likely or data)
    return likely[0]


def _joined_samples(table: Table, parts: list[int]) -> Cells:
    """Without the last rows, which may be totals or cut off."""
    count = min(max(len(table.layout.rows) // 2, 1), _ROWS_TO_TRY)
    return joined([np.array(table.samples[i][:count], object) for i in parts])


def _widest_stamp(table: Table, index: int) -> list[int]:
    """The most adjacent columns around this one that make a stamp together, as in Mar 4 9:00 PM."""
    for size in range(MOST_STAMP_COLUMNS, 1, -1):
        for first in range(max(index - size + 1, 0), min(index, len(table.kinds) - size) + 1):
            parts = list(range(first, first + size))
            is_filled = all(table.kinds[i] != "missing" for i in parts)
            cells = _joined_samples(table, parts) if is_filled else None
            if cells is None or not _are_stamps(table, cells):
                continue
            has_numbers = any(re.fullmatch(r"[\d.,/-]{1,7}", table.samples[i][0]) for i in parts)
            is_dated = any(table.kinds[i] == "date" for i in parts)
            if table.keys.format or not has_numbers or is_dated or _names_its_month(cells[0]):
                return parts
            if table.layout.delimiter == BLANKS and re.match(r"\d\d[-/]\d\d \d+:", cells[0]):
                return parts  # a log whose dates have no year
    return [index]


def _are_stamps(table: Table, cells: Cells) -> bool:
    if all(re.fullmatch(r"[\d:.,]+ [ap]\.?m\.?", cell, re.IGNORECASE) for cell in cells):
        return True
    if not table.keys.format and not all(":" in cell and kind_of(cell) == "date" for cell in cells):
        return False
    try:
        stamps.readings_of(cells[:1], table.keys.model_copy(update={"timezone": None}))
    except ValueError:
        return False
    return True


def refuse_unused_dates(table: Table, chosen: StampColumns, is_in_order: bool) -> None:
    """For times without dates. Another column may hold their days, or the real times."""
    keys = table.keys
    used = [*chosen.parts, *(table.find(name) for name in keys.where or ())]
    if keys.column is None and table.kinds[chosen.time] == "number":
        _refuse_unread_stamps(table, used)
    is_number = table.kinds[chosen.time] == "number"
    if isinstance(keys.column, tuple) or keys.in_order is not None:
        return
    if is_number and is_in_order and keys.column is not None:
        return
    for index, sample in enumerate(table.samples):
        is_day = _holds_days(table, index) or headings.names_a_day(table.headings[index])
        if index not in used and is_day and len(set(sample) - {""}) > 1:
            day, time = table.name(index), table.name(chosen.time)
            raise table.refusal(
                f"column {day} seems to give the day of the times in column {time}. Give "
                f"column = [{day}, {time}] to use both, or column = [{time}] to use the times alone"
            )


def _refuse_unread_stamps(table: Table, used: list[int]) -> None:
    for index, sample in enumerate(table.samples):
        alike = sum(bool(_LIKE_A_STAMP.search(cell)) for cell in sample)
        if index not in used and table.kinds[index] == "text" and 2 * alike > len(sample):
            raise table.refusal(
                f"column {table.name(index)} seems to hold dates or times, but '{sample[0][:60]}' is "
                'in no known layout. Give its layout, as in format = "%d/%m/%Y %H:%M", or name '
                "another column with the key 'column'"
            )


def refuse_unused_counts(table: Table, used: list[int], is_on_a_grid: bool) -> None:
    """A table of counts per interval must not be read as one arrival a row."""
    if table.keys.count_column is not None:
        return
    used = [*used, *(table.find(name) for name in table.keys.where or ())]
    for index in columns.data_columns(table):
        heading, values = table.headings[index], columns.first_numbers(table, index)
        if index in used or not len(values) or (values == 1).all():
            continue
        if (values % 1).any() and is_on_a_grid and headings.names_a_rate(heading):
            raise table.refusal(
                f"the times are evenly spaced, and column {table.name(index)} seems to hold the rate "
                "in each interval. Turn the rates into counts, and name those with count_column; or give "
                "count_column = false if each row is one arrival"
            )
        if (values % 1).any():
            continue
        is_named = headings.names_a_count(heading)
        may_count = is_on_a_grid and not headings.names_an_amount(heading) and np.ptp(values) > 0
        if (is_named and (is_on_a_grid or table.keys.column is None)) or may_count:
            why = "the times are evenly spaced, and " if is_on_a_grid else ""
            raise table.refusal(
                f"{why}column {table.name(index)} may count the arrivals of each row's interval. Give "
                f"count_column = {table.name(index)} if it does, or count_column = false if each row is "
                "one arrival"
            )
