"""The times in some columns of a table, whichever way they are written."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from pollsim.scenarios.arrays import Ints
from pollsim.scenarios.data import headings, numeric_stamps, stamps, times, units
from pollsim.scenarios.data.cells import CellError, kind_of
from pollsim.scenarios.data.keys import DataKeys
from pollsim.scenarios.data.layout import usual_kind
from pollsim.scenarios.data.stamp_columns import joined
from pollsim.scenarios.data.stamps import Epoch, Reading
from pollsim.scenarios.data.tables import Rows
from pollsim.scenarios.data.times import DAY, SECOND
from pollsim.scenarios.time.clock import Clock, named_unit

Needed = Callable[[Ints], Ints]
_ROWS_TO_JUDGE = 200


class Instants(NamedTuple):
    """Time k is `counts[k] * size` of the scenario's units after the `epoch`.

    The counts are whole where they can be, since floats would lose a date's last digits. `how` says
    how the cells were understood. For `doubt` and `year`, see `Reading`.
    """

    counts: Any
    size: Fraction
    epoch: Epoch
    how: str = ""
    nanoseconds: Fraction = Fraction(1)  # in one count, unless the epoch is "own"
    doubt: Literal["none", "slight", "open"] = "none"
    year: int | None = None

    def in_words(self, count: Any, clock: Clock) -> str:
        if self.epoch == "own":
            return f"{float(Fraction(count.item()) * self.size):,.10g} {clock.label}"
        since = round(Fraction(count.item()) * self.nanoseconds)
        days, stamp = since // DAY, pd.Timestamp(since % DAY)
        clock_time = f"{stamp:%H:%M:%S}" + f".{since % SECOND:09}".rstrip("0").rstrip(".")
        if self.epoch == "midnight":
            return clock_time + (f" on day {days + 1}" if days else "")
        if self.epoch == "Monday":
            day = pd.Timestamp("2024-01-01") + pd.Timedelta(days=days % 7)
            return f"{day.day_name()} {clock_time}" + (
                f" of week {days // 7 + 1}" if days > 6 else ""
            )
        day = pd.Timestamp(year=self.year or 1970, month=1, day=1) + pd.Timedelta(days=days)
        year, zone = f" {day.year}" * (self.year is None), " UTC" * (self.epoch == "UTC")
        return f"{day.day} {day.month_name()}{year} {clock_time}{zone}"


def of_reading(found: Reading, keys: DataKeys, clock: Clock, how: str = "") -> Instants:
    size = units.second_in(clock, keys) / SECOND
    return Instants(found.nanoseconds, size, found.epoch, how, doubt=found.doubt, year=found.year)


def of_numbers(
    counts: Any, size: Fraction, unit: str | None, keys: DataKeys, clock: Clock
) -> Instants:
    """Plain numbers. Their size shows Unix times, and the unit of those."""
    unix = times.unix_unit(float(counts.min()) * size, float(counts.max()) * size)
    if unix and unit in (None, unix) and named_unit(clock.unit) and not (keys.scale or keys.gaps):
        nanoseconds = size * Clock(unit="ns").size_of(unix)
        how = f" as Unix times in {unix}"
        return Instants(counts, size * clock.size_of(unix), "UTC", how, nanoseconds)
    how = f" in {unit}" if unit else ""
    return Instants(counts, size * (clock.size_of(unit) if unit else 1), "own", how)


def instants_in(
    rows: Rows, parts: list[int], keys: DataKeys, clock: Clock, needed: Needed = np.diff
) -> Instants:
    """Of one column, or of several that make a stamp together. See `only_reading` for `needed`."""
    table, last = rows.table, parts[-1]
    kinds = [table.kinds[index] for index in parts]
    is_offset = kinds[-1] == "number" or keys.unit or kinds[0] == "number"
    if len(parts) == 2 and is_offset and not keys.format:
        return _days_and_times(rows, parts[0], last, keys, clock, needed)
    cells = joined([rows.cells[index] for index in parts])
    with rows.mistakes_in(last, cells):
        kind = usual_kind([cell.strip() for cell in cells[:_ROWS_TO_JUDGE]])
        if keys.format:
            cells, kind = numeric_stamps.padded(cells, keys.format), "date"
        if kind == "duration":
            unit = keys.unit or headings.clock_unit_in(table.headings[last])
            counts = times.durations(cells, unit, table.decimal())
            return of_reading(Reading(counts, "midnight"), keys, clock)
        if kind == "number" and len(parts) == 1:
            return _of_column_of_numbers(rows, last, keys, clock, needed)
        found = stamps.only_reading(stamps.readings_of(cells, keys), needed)
        return of_reading(found, keys, clock)


def _of_column_of_numbers(
    rows: Rows, index: int, keys: DataKeys, clock: Clock, needed: Needed
) -> Instants:
    """Unless a unit is known, they may be dates."""
    table, cells = rows.table, rows.cells[index]
    heading = table.headings[index]
    says_unit = (word := headings.unit_word_in(heading)) and word.unit
    may_be_dates = not (keys.unit or keys.scale or keys.gaps or says_unit)
    may_be_dates = may_be_dates and not headings.names_a_gap(heading)
    if may_be_dates and (readings := numeric_stamps.compact_dates(cells, keys)):
        return of_reading(stamps.only_reading(readings, needed), keys, clock)
    if keys.dates:
        raise CellError(0, "is not a date, though the key 'dates' is given")
    values = rows.numbers(index, signed=True)
    counts, size = numeric_stamps.exact_counts(cells, values, table.decimal(rows.cells.values()))
    if may_be_dates and not clock.needs_whole_slots:
        numeric_stamps.refuse_other_compact_stamps(cells)
        if serial := numeric_stamps.serial_dates(values, headings.names_a_day(heading)):
            serial = stamps.in_zone(serial, keys.timezone)
            return of_reading(serial, keys, clock, " as a spreadsheet's dates")
    unit = (
        units.column_unit(table, index, keys, clock) if not _are_unix(values, word) else keys.unit
    )
    return of_numbers(counts, size, unit, keys, clock)


def _are_unix(values: Any, word: headings.UnitWord | None) -> bool:
    """Then their size tells the unit, whatever a title says."""
    return word is None and times.unix_unit(values.min(), values.max()) is not None


def _days_and_times(
    rows: Rows, day: int, time: int, keys: DataKeys, clock: Clock, needed: Needed
) -> Instants:
    """Where the day or the time within it is a plain number."""
    table, local = rows.table, keys.model_copy(update={"timezone": None})
    within = _times_within_days(rows, time, keys)
    with rows.mistakes_in(day):
        if table.kinds[day] != "number":
            with_time = np.vectorize(_with_a_time, otypes=[object])(rows.cells[day])
            days = stamps.readings_of(with_time, local)
        elif not (days := numeric_stamps.compact_dates(rows.cells[day], local)):
            midnights, is_serial = numeric_stamps.day_numbers(rows.numbers(day))
            first = 0 if is_serial else midnights.min()
            days = [Reading(midnights - first, "wall clock" if is_serial else "midnight")]
        readings = [
            stamps.in_zone(each._replace(nanoseconds=each.nanoseconds + within), keys.timezone)
            for each in days
        ]
        return of_reading(stamps.only_reading(readings, needed), keys, clock)


def _with_a_time(cell: str) -> str:
    """A weekday is a stamp only together with a time."""
    return cell if kind_of(cell.strip()) == "date" else f"{cell} 00:00"


def _times_within_days(rows: Rows, index: int, keys: DataKeys) -> Ints:
    table = rows.table
    with rows.mistakes_in(index):
        if table.kinds[index] != "number":
            return times.durations(rows.cells[index], keys.unit or "h", None)
        values, word = rows.numbers(index), headings.unit_word_in(table.headings[index])
        unit = keys.unit or (word and word.unit)
        if not unit:
            raise CellError(
                0,
                'is a time of day without a unit. Give unit = "s" if it counts seconds, unit = "d" '
                'for fractions of a day, or a layout for both columns, as in format = "%Y-%m-%d %H%M"',
            )
        nanoseconds = values * float(Clock(unit="ns").size_of(unit))
        if nanoseconds.max() > 2 * DAY:
            raise CellError(int(np.argmax(nanoseconds)), "is too long to be a time of day")
    return np.asarray(nanoseconds.round(-3 if unit == "d" else 0).astype(np.int64))
