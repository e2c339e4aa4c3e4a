"""Read a column of dates and times: list every reading, and eliminate by the evidence.

A reading is one order of day, month and year. Where the year is not written, it is also one guess at
whether that is a leap year. A reading is eliminated if:

1. it makes some cell an impossible date;
2. it contradicts the weekdays that the cells name;
3. it puts the dates out of order, while another keeps them in order within a shorter span; or
4. its order is not customary for the layout, and a customary one gives no longer a span.

`only_reading` refuses if several are left that differ in what the caller needs. All times here are
whole nanoseconds.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from pollsim.scenarios.arrays import Ints
from pollsim.scenarios.data import shapes
from pollsim.scenarios.data.cells import CellError, Cells
from pollsim.scenarios.data.keys import DataKeys
from pollsim.scenarios.data.shapes import ANY_ORDER, YEAR_FIRST, Shape
from pollsim.scenarios.data.times import DAY, HOUR, SECOND, in_words

Epoch = Literal["UTC", "wall clock", "new year", "Monday", "midnight", "own"]
"""What times are counted from. The first two count from 1970, and the last from a 0 of their own."""
_ROWS_AT_ONCE = 2**17
_YEARS_TO_TRY = (2022, 2023, 2024)
"""Neither the first year nor the next is a leap year; the next is one; the first is one."""
_NOT_A_STAMP = "is not a date such as 2024-03-05 09:00:00; the key 'format' can give its layout"


class Reading(NamedTuple):
    """`year` is the one that was assumed, if the cells have none.

    `doubt` says whether another order would give the same gaps but other dates: "none"; "slight", if
    no such order is customary; or "open".
    """

    nanoseconds: Ints
    epoch: Epoch
    order: str = ANY_ORDER
    year: int | None = None
    doubt: Literal["none", "slight", "open"] = "none"


class _Column(NamedTuple):
    """The cells, with the index of each one's shape."""

    cells: Cells
    shapes: list[Shape]
    codes: Any


def readings_of(cells: Cells, keys: DataKeys) -> list[Reading]:
    """Those that the evidence leaves. Raises CellError if there is none."""
    if keys.format:
        return [in_zone(_by_format(cells, keys.format), keys.timezone)]
    column = _shaped(cells)
    first, found, errors, fitting = column.shapes[0], [], [], []
    for order in _orders(column, keys.dates):
        for year in _YEARS_TO_TRY if first.has("D") and not first.has("Y") else (None,):
            try:
                reading, fits_weekdays = _read(column, order, year, keys.timezone)
            except CellError as error:
                errors.append(error)
                continue
            found.append(reading)
            fitting += [reading] if fits_weekdays else []
    if not found:
        raise max(errors, key=lambda error: error.position)
    return _eliminated(fitting or found, first.customary)


def only_reading(readings: list[Reading], needed: Callable[[Ints], Ints] = np.diff) -> Reading:
    """By default the caller needs only the gaps, so readings that differ by a shift are as one."""
    first = readings[0]
    for other in readings[1:]:
        if (differ := needed(other.nanoseconds) != needed(first.nanoseconds)).any():
            raise CellError(int(np.argmax(differ)), _choices(readings))
    is_open = any(each.nanoseconds[0] != first.nanoseconds[0] for each in readings)
    return first._replace(doubt="open") if is_open and first.year is None else first


def _choices(readings: list[Reading]) -> str:
    spans = {each.order: in_words(int(np.ptp(each.nanoseconds))) for each in readings[::-1]}
    if len(spans) == 1:
        return (
            "has no year, and the times pass the end of February, so they depend on whether it was a "
            "leap year; add the year to the stamps"
        )
    (order, span), *others = reversed(spans.items())
    rest = "".join(f', and with dates = "{order}" {span}' for order, span in others)
    return f'can be read in several ways: with dates = "{order}" the column spans {span}{rest}'


def _eliminated(readings: list[Reading], customary: tuple[str, ...]) -> list[Reading]:
    if len(readings) == 1:
        return readings
    spans = [int(np.ptp(each.nanoseconds)) for each in readings]
    steps = [np.diff(each.nanoseconds // DAY) for each in readings]
    in_order = [bool((each >= 0).all() or (each <= 0).all()) for each in steps]
    shortest = min((span for span, ok in zip(spans, in_order, strict=True) if ok), default=None)
    left = [
        (each, span)
        for each, span, ok in zip(readings, spans, in_order, strict=True)
        if ok or shortest is None or span <= shortest
    ]
    usual = min((span for each, span in left if each.order in customary), default=None)
    kept = [each for each, span in left if usual is None or each.order in customary or span < usual]
    return kept if len(kept) == len(left) else [each._replace(doubt="slight") for each in kept]


def _orders(column: _Column, given: str | None) -> list[str]:
    """The key `dates` is obeyed wherever the layout leaves a choice."""
    offered = {order for shape in column.shapes for order in shape.masks}
    possible = [order for order in shapes.ORDERS if order in offered]
    if possible and (given in possible or given == YEAR_FIRST):
        return [str(given)]
    return possible or [ANY_ORDER]


def _shaped(cells: Cells) -> _Column:
    known: dict[bytes, int] = {}
    found: list[Shape] = []
    codes = np.empty(len(cells), np.int32)
    for start, text in _chunks(cells):
        own, texts = pd.factorize(np.array(text.translate(shapes.TO_SHAPE).split(b"\n"), object))
        for code, each in enumerate(texts):
            if each in known:
                continue
            shape, position = shapes.analysed(each.decode()), start + int(np.argmax(own == code))
            if shape is None:
                raise CellError(position, _NOT_A_STAMP)
            if found and any(shape.has(letter) != found[0].has(letter) for letter in "YD"):
                raise CellError(position, "does not give its date as the first row does")
            if found and _has_zone(shape) != _has_zone(found[0]):
                message = "has a time zone where earlier rows have none, or none where they do"
                raise CellError(position, message)
            known[each] = len(found)
            found.append(shape)
        codes[start : start + len(own)] = np.array([known[each] for each in texts])[own]
    return _Column(cells, found, codes)


def _has_zone(shape: Shape) -> bool:
    return bool(shape.sign or shape.zone)


def _chunks(cells: Cells) -> Iterator[tuple[int, bytes]]:
    for start in range(0, len(cells), _ROWS_AT_ONCE):
        yield start, "\n".join(cells[start : start + _ROWS_AT_ONCE]).encode("ascii", "replace")


def _read(
    column: _Column, order: str, year: int | None, timezone: str | None
) -> tuple[Reading, bool]:
    """One reading, and whether it agrees with the weekdays that the cells name."""
    count, first = len(column.cells), column.shapes[0]
    dates, times = np.zeros(count, np.int32), np.zeros(count, np.int64)
    offsets = _zone_offsets(column, timezone)
    for rows, shape, number in _fields(column, order):
        times[rows] = _time_of_day(rows, shape, number)
        if shape.sign:
            _require(rows, (number("o") < 24) & (number("p") < 60), "has an impossible time zone")
            times[rows] -= shape.sign * (number("o") * HOUR + number("p") * 60 * SECOND)
        elif offsets:
            times[rows] -= round(offsets[shape.zone] * HOUR)
        years, months = number("Y"), shape.month or number("M")
        _require(rows, (months <= 12) & (number("D") <= 31), _invalid(order))
        if first.has("Y"):
            years += (years < 100) * np.where(years < 69, 2000, 1900)
        dates[rows] = (years * 100 + months) * 100 + number("D")
    weekdays = np.array([shape.weekday for shape in column.shapes], np.int8)[column.codes]
    if not first.has("D"):
        return Reading(_by_weekday(weekdays, times), "Monday"), True
    days = _days(dates, year, order)
    fits = year is not None or bool(((weekdays == 0) | (weekdays == (days + 3) % 7 + 1)).all())
    if year is not None:
        days -= np.datetime64(f"{year}-01-01").astype(int)
        return Reading(days * DAY + times, "new year", order, year), fits
    is_zoned = _has_zone(first) and (bool(offsets) or not any(s.zone for s in column.shapes))
    reading = Reading(days * DAY + times, "UTC" if is_zoned else "wall clock", order)
    return in_zone(reading, timezone), fits


Number = Callable[[str], Ints]
"""From a letter of a mask to the number that those digits make, in each of some rows."""


def _fields(column: _Column, order: str) -> Iterator[tuple[Ints, Shape, Number]]:
    """For each group of rows with one shape."""
    for start, text in _chunks(column.cells):
        characters = np.frombuffer(text, np.uint8)
        starts = np.append(0, np.flatnonzero(characters == ord("\n")) + 1)
        codes = column.codes[start : start + len(starts)]
        by_code = np.argsort(codes, kind="stable")
        for rows in np.split(by_code, np.flatnonzero(np.diff(codes[by_code])) + 1):
            shape = column.shapes[codes[rows[0]]]
            if (mask := shape.masks.get(order) or shape.masks.get(ANY_ORDER)) is None:
                raise CellError(start + int(rows[0]), _invalid(order))
            yield start + rows, shape, _numbers(characters, starts[rows], mask)


def _numbers(characters: Any, starts: Ints, mask: str) -> Number:
    known: dict[str, Ints] = {}

    def number(letter: str) -> Ints:
        if letter not in known:
            places = [place for place, each in enumerate(mask) if each == letter][:9]
            total = np.zeros(len(starts), np.int64)
            for place in places:
                total = 10 * total + (characters[starts + place] - ord("0"))
            known[letter] = total * 10 ** (9 - len(places)) if letter == "f" else total
        return known[letter]

    return number


def _time_of_day(rows: Ints, shape: Shape, number: Number) -> Ints:
    """Timetables write the small hours of the next day as 24:10 or 25:30."""
    hours, minutes, seconds = number("h"), number("m"), number("s")
    is_valid = (hours < (48 if shape.has("h m") else 24)) & (minutes < 60) & (seconds < 60)
    if shape.half:
        is_valid &= (hours <= 12) | (shape.half == "p")
        hours = hours % 12 + 12 * (shape.half == "p")
    _require(rows, is_valid, "has an impossible time of day")
    return np.asarray(((hours * 60 + minutes) * 60 + seconds) * SECOND + number("f"))


def _days(dates: Any, first_year: int | None, order: str) -> Ints:
    """From dates as the numbers YYYYMMDD to days since 1970. A missing year follows December."""
    if first_year is not None:
        steps = np.diff(dates // 100, prepend=dates[0] // 100)
        later = np.cumsum((steps <= -9).astype(int) - (steps >= 9))
        dates = dates + 10_000 * (first_year + later - later.min())
    codes, distinct = pd.factorize(dates)
    years, months, days = distinct // 10_000, distinct // 100 % 100, distinct % 100
    month = ((years - 1970) * 12 + months - 1).astype("M8[M]")
    day = month.astype("M8[D]") + (days - 1)
    is_valid = (months > 0) & (day.astype("M8[M]") == month) & (years >= 1900) & (years < 2170)
    _require(np.arange(len(dates)), is_valid[codes], _invalid(order))
    return np.asarray(day.astype(np.int64)[codes])


def _by_weekday(weekdays: Any, times: Ints) -> Ints:
    """The rows must go from day to day in order, oldest or newest first, and may skip a weekend."""
    steps = np.diff(weekdays.astype(np.int64))
    direction = -1 if np.sign(np.diff(times))[steps == 0].sum() < 0 else 1
    steps = direction * steps % 7
    message = "is more than three days from the row above, so its week is not known; give dates"
    _require(np.arange(1, len(times)), steps <= 3, message)
    days = weekdays[0] - 1 + direction * np.append(0, np.cumsum(steps))
    return np.asarray((days - days.min() // 7 * 7) * DAY + times)


def _zone_offsets(column: _Column, timezone: str | None) -> dict[str, float]:
    """By name; empty if the names do not tell them, so that the times are those of a wall clock."""
    hours = {shape.zone: shapes.ZONES[shape.zone] for shape in column.shapes if shape.zone}
    if hours.keys() == {"cst", "cdt"}:
        return {"cst": -6, "cdt": -5}
    if hours.keys() == {"gmt", "bst"}:
        return {"gmt": 0, "bst": 1}
    known = {name: ahead for name, ahead in hours.items() if ahead is not None}
    if len(known) == len(hours):
        return known
    if any(shape.sign for shape in column.shapes) or (len(hours) > 1 and not timezone):
        raise CellError(
            0, 'names a zone that is not known; give one as in timezone = "Europe/Dublin"'
        )
    return {}


def _invalid(order: str) -> str:
    if order == ANY_ORDER:
        return "is not a valid date"
    return "is not a valid date, with day and month in the order of the other rows or of 'dates'"


def _require(rows: Ints, is_valid: Any, message: str) -> None:
    if not np.all(is_valid):
        raise CellError(int(rows[np.argmin(is_valid)]), message)


def _by_format(cells: Cells, layout: str) -> Reading:
    is_zoned, texts = "%z" in layout.lower(), pd.Index(cells, dtype=object).str.strip()
    if not (has_year := re.search("%[YyGcx]", layout)):  # a leap year, in which every date is valid
        texts, layout = texts + " 2024", layout + " %Y"
    try:
        stamps = pd.to_datetime(texts, format=layout, utc=is_zoned, errors="coerce")
    except (ValueError, re.error) as error:
        raise ValueError(f"key 'format': {error}") from None
    is_valid = (stamps.year >= 1900) & (stamps.year < 2170)
    _require(np.arange(len(cells)), is_valid, "does not have the layout that 'format' gives")
    found = from_pandas(stamps)
    if has_year:
        return found
    dates = np.asarray(stamps.month * 100 + stamps.day, np.int64)
    times = found.nanoseconds % DAY
    if not re.search("%[dj]", layout):
        if re.search("%[aAuw]", layout):
            raise ValueError("key 'format': a weekday needs a date; leave 'format' out")
        return Reading(times, "midnight")
    year = 2024 if (dates == 229).any() else 2022
    if year == 2022 and {2, 3} <= set((dates // 100).tolist()):
        raise CellError(0, _choices([Reading(times, "new year")]))
    days = _days(dates, year, ANY_ORDER) - np.datetime64(f"{year}-01-01").astype(int)
    return Reading(days * DAY + times, "new year", year=year)


def from_pandas(stamps: Any) -> Reading:
    index = pd.DatetimeIndex(stamps)
    if index.hasnans:
        raise ValueError(f"entry {np.argmax(index.isna()) + 1} is missing")
    naive = index if index.tz is None else index.tz_convert(None)
    epoch: Epoch = "wall clock" if index.tz is None else "UTC"
    return Reading(naive.as_unit("ns").to_numpy().view(np.int64), epoch)


def in_zone(found: Reading, zone: str | None) -> Reading:
    """Wall-clock times in a named zone, so that a change of the clocks leaves no gap.

    The hour that comes twice is told apart by the order of the rows, which may be newest first.
    """
    if not zone or found.epoch != "wall clock":
        return found
    direction = -1 if found.nanoseconds[-1] < found.nanoseconds[0] else 1
    try:
        local = pd.DatetimeIndex(found.nanoseconds[::direction].view("M8[ns]"))
        utc = from_pandas(local.tz_localize(zone, ambiguous="infer"))
    except Exception as error:  # pandas' versions raise different ones
        raise CellError(0, f"and the other times do not fit the key 'timezone': {error}") from None
    return found._replace(nanoseconds=utc.nanoseconds[::direction], epoch="UTC")
