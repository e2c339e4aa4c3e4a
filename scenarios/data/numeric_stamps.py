"""A column of plain numbers as times: counts of some unit, Unix times, or dates in disguise."""

import math
import re
from fractions import Fraction
from typing import Any

import numpy as np

from pollsim.scenarios.arrays import Floats, Ints
from pollsim.scenarios.data import stamps
from pollsim.scenarios.data.cells import CellError, Cells
from pollsim.scenarios.data.keys import DataKeys
from pollsim.scenarios.data.stamps import Reading
from pollsim.scenarios.data.times import DAY, SECOND

_FLOAT_DIGITS = 15
_SERIAL_1970, _SERIAL_2000, _SERIAL_2040 = 25_569, 36_526, 51_136
"""A spreadsheet stores a date as the days since the end of 1899."""
_BY_CHANCE = 1e-6
_ROWS_TO_TRY = 200
_PLAIN = 'or say what they count, as in unit = "s"'
_OTHER_COMPACT = {12: "%y%m%d%H%M%S", 6: "%H%M%S", 4: "%H%M"}
"""Layouts of digits that a counter would fit too easily, so that they need the key `format`."""
_ROWS_FOR_A_DOUBT = 12


def whole_counts(values: Any) -> tuple[Any, Fraction]:
    """In units of their last decimal, if they have few enough; and the size of that unit."""
    if values.dtype.kind in "iu" and values.max() < 2**63:
        return values.astype(np.int64), Fraction(1)
    values = values.astype(float)
    for decimals in range(10):
        if np.abs(values).max() * 10**decimals > 2**52:
            break
        counts = np.round(values * 10**decimals)
        if (counts / 10**decimals == values).all():
            return counts.astype(np.int64), Fraction(1, 10**decimals)
    return values, Fraction(1)


def exact_counts(cells: Cells, values: Floats, decimal: str | None) -> tuple[Any, Fraction]:
    """A float cannot hold the nanoseconds of a Unix time, so those come from the digits."""
    counts, size = whole_counts(values)
    if not 1e8 < values.min() <= values.max() < 9e18 or max(map(len, cells)) <= _FLOAT_DIGITS:
        return counts, size
    decimals = min(9, int(math.log10(9e18 / values.max())))
    plain = re.compile(rf"\s*(\d+)(?:{re.escape(decimal or '.')}(\d*)|e-(\d))?\s*")
    digits = np.empty(len(cells), np.int64)
    for position, cell in enumerate(cells):
        if not (match := plain.fullmatch(cell)):
            return counts, size
        point = len(match[1]) - int(match[3] or 0)
        fraction = match[2] or match[1][point:]
        digits[position] = int(match[1][:point] + fraction[:decimals].ljust(decimals, "0"))
    return digits, Fraction(1, 10**decimals)


def compact_dates(cells: Cells, keys: DataKeys) -> list[Reading]:
    """The readings of digits such as 20240305090000. There are none if they are not dates."""
    first = cells[:_ROWS_TO_TRY]
    if not re.fullmatch(r"\s*(\d{8}|\d{12}|\d{14}([.,]?\d{3,})?)\s*", first[0]):
        return []
    try:
        years = stamps.readings_of(first, keys)[0].nanoseconds // (365 * DAY) + 1970
    except CellError:
        if keys.dates:
            raise
        return []
    is_likely = years.min() >= 1990 and years.max() < 2060
    return stamps.readings_of(cells, keys) if is_likely or keys.dates else []


def refuse_other_compact_stamps(cells: Cells) -> None:
    """As counts, such numbers would skip from 59 to 100 every time."""
    first = [cell.strip() for cell in cells[:_ROWS_TO_TRY]]
    if all(re.fullmatch(r"([01]?\d|2[0-3])\.[0-5]\d", cell) for cell in first):
        hours, minutes = (len({cell.split(".")[part] for cell in first}) for part in (0, 1))
        if hours > 1 and minutes >= _ROWS_FOR_A_DOUBT:
            raise CellError(0, f'may be hours and minutes. Give format = "%H.%M", {_PLAIN}')
    width = max(map(len, first))
    width += width in (3, 5)
    if width not in _OTHER_COMPACT or not all(
        cell.isascii() and cell.isdecimal() for cell in first
    ):
        return
    is_padded = any(len(cell) == width and cell[0] == "0" for cell in first)
    numbers = np.array(list(map(int, first)))
    varies = len(set((numbers % 100).tolist())) >= _ROWS_FOR_A_DOUBT and np.ptp(numbers // 100) > 0
    if numbers.min() < 10 ** (width - 2) * 5 and not is_padded:  # they count from near 0
        return
    if is_padded or varies or width == 12:
        layout = _OTHER_COMPACT[width]
        try:
            stamps.readings_of(padded(np.array(first, object), layout), DataKeys(format=layout))
        except CellError:
            return
        raise CellError(0, f'may be a time without its colons. Give format = "{layout}", {_PLAIN}')


def padded(cells: Cells, layout: str) -> Cells:
    """With the leading zeros that a spreadsheet drops from a compact time, such as 093000."""
    if not re.fullmatch(r"(%[ymdHMS])+", layout):
        return cells
    return np.array([cell.strip().zfill(len(layout)) for cell in cells], object)


def serial_dates(values: Floats, is_headed_as_date: bool) -> Reading | None:
    """A spreadsheet's dates. They prove to be that if their fractions of a day are whole seconds."""
    if not (values.min() >= _SERIAL_2000 and values.max() < _SERIAL_2040):
        return None
    counts, size = whole_counts(values)
    decimals = 11 if counts.dtype.kind == "f" else round(-math.log10(size))
    if decimals < 4 and not is_headed_as_date:
        return None
    seconds = (values - _SERIAL_1970) * 86_400
    rounding = max(0.51 * 86_400 / 10**decimals, 1e-5)
    is_whole = (np.abs(seconds - seconds.round()) <= rounding).all()
    if is_whole and rounding < 0.5 and (2 * rounding) ** len(np.unique(values)) < _BY_CHANCE:
        return Reading(seconds.round().astype(np.int64) * SECOND, "wall clock")
    raise CellError(
        0,
        f"may be a spreadsheet's date, which counts days, and the column would span "
        f'{np.ptp(values):.3g} days. Give unit = "d" for that, {_PLAIN}',
    )


def day_numbers(values: Floats) -> tuple[Ints, bool]:
    """For days that are given as numbers: their midnights, and whether those count from 1970."""
    if (wrong := (values % 1 != 0) | (values > _SERIAL_2040)).any():
        raise CellError(
            int(np.argmax(wrong)),
            "is not the number of a day; for a date, give the layout of both columns, as in "
            'format = "%y%m%d %H:%M:%S"',
        )
    is_serial = bool(values.min() >= _SERIAL_2000)
    return (values.astype(np.int64) - _SERIAL_1970 * is_serial) * DAY, is_serial
