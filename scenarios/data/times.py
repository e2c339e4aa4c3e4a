"""Durations such as 0:02:27, and dates with their times, as whole nanoseconds."""

import re
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pollsim.scenarios.arrays import Ints
from pollsim.scenarios.data import cells as parts
from pollsim.scenarios.data.cells import CellError, Cells, each_distinct
from pollsim.scenarios.time.clock import SECONDS, named_unit

SECOND = 10**9
DAY = 86_400 * SECOND
_ZONE = re.compile(r"(.*?) ?(Z|UTC|GMT|(?:UTC|GMT)?([+-])(\d\d):?(\d\d)?)", re.IGNORECASE)
_ISO = re.compile(r"\s*\d{4}-?\d\d-?\d\d(?:[T ]\d\d[\d:.]*( ?(?:Z|[+-][\d:]+))?)?\s*")
_UNMISTAKABLE = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y"),
    *("%d %b %Y", "%d %b %y", "%b %d %Y"),
)
_ORDERS = {"day-first": ("%d/%m/%Y", "%d/%m/%y"), "month-first": ("%m/%d/%Y", "%m/%d/%y")}


class Instants(NamedTuple):
    """Since 1970: in UTC if `zoned`, and else on the wall clock.

    `sure` is false if day and month may be swapped, which here moves all instants alike.
    """

    nanoseconds: Ints
    zoned: bool
    sure: bool = True


def unix_unit(least: float, greatest: float) -> str | None:
    """The unit in which such numbers are Unix times from 1995 to 2039, if there is one."""
    for unit in ("s", "ms", "us", "ns"):
        if 7.9e8 <= least * SECONDS[unit] <= greatest * SECONDS[unit] <= 2.2e9:
            return unit
    return None


def durations(cells: Cells, unit: str | None, decimal: str | None) -> Ints:
    """`unit` is that of the first part of a time such as 2:27."""
    return np.asarray(each_distinct(cells, lambda cell: _duration(cell, unit, decimal), np.int64))


def _duration(cell: str, unit: str | None, decimal: str | None) -> int:
    if (match := parts.WITH_UNIT.fullmatch(cell)) and (own := named_unit(match[2])):
        return round(
            parts.number(match[1], decimal or ("," if "," in cell else ".")) * SECONDS[own] * SECOND
        )
    if not (match := parts.CLOCK.fullmatch(cell)):
        raise ValueError("is not a duration such as 0:02:27")
    days, first, second, third, fraction, half = match.groups()
    if third is None and not (days or half):
        unit = unit or ("min" if fraction else None)
        if unit not in ("h", "min"):
            raise ValueError(
                'may be hours and minutes, or minutes and seconds; say which with unit = "h" or '
                'unit = "min"'
            )
        if unit == "min":
            first, second, third = "0", first, second
    hours = int(first) if not half else int(first) % 12 + 12 * (half.lower() == "p")
    seconds = 86_400 * int(days or 0) + 3600 * hours + 60 * int(second) + int(third or 0)
    return seconds * SECOND + int((fraction or "")[:9].ljust(9, "0"))


def instants(cells: Cells, order: str | None) -> Instants:
    """`order` is day-first or month-first, if it is known."""
    if (found := _iso(cells)) is not None:
        return found
    readings, errors = {}, []
    for name in [order] if order else _ORDERS:
        try:
            readings[name] = _written_out(cells, _ORDERS[name])
        except CellError as error:
            errors.append(error)
        if not any(re.match(r"\s*\d\d?[-/]\d", cell) for cell in cells[:100]):
            break
    if not readings:
        raise max(errors, key=lambda error: error.position)
    one, other = readings.get("day-first"), readings.get("month-first")
    if one is None or other is None:
        return next(iter(readings.values()))
    shifts = one.nanoseconds - other.nanoseconds
    if np.ptp(shifts):
        spans = [f"{np.ptp(each.nanoseconds) / DAY:.3g} days" for each in (one, other)]
        raise CellError(
            int(np.argmax(shifts != 0)),
            f'may have the day or the month first: with dates = "day-first" the column spans '
            f'{spans[0]}, and with dates = "month-first" {spans[1]}',
        )
    return one._replace(sure=not shifts.any())


def _iso(cells: Cells) -> Instants | None:
    """The quick way, if every cell is in ISO 8601 and all or none have a zone."""
    zones = set()
    for cell in cells:
        if not (match := _ISO.fullmatch(cell)):
            return None
        zones.add(match[1] is not None)
    try:
        return (
            from_pandas(pd.to_datetime(pd.Index(cells), format="ISO8601", utc=True))._replace(
                zoned=zones.pop()
            )
            if len(zones) == 1
            else None
        )
    except ValueError:
        return None


def from_pandas(stamps: Any) -> Instants:
    index = pd.DatetimeIndex(stamps)
    if index.hasnans:
        raise ValueError(f"entry {np.argmax(index.isna()) + 1} is missing")
    zoned = index.tz is not None
    naive = index.tz_convert(None) if zoned else index
    return Instants(naive.as_unit("ns").to_numpy().view(np.int64), zoned)


def in_zone(found: Instants, zone: str) -> Instants:
    """Wall-clock times in a named zone, so that a change of the clocks leaves no gap."""
    try:
        local = pd.DatetimeIndex(found.nanoseconds.view("M8[ns]")).tz_localize(
            zone, ambiguous="infer"
        )
    except Exception as error:  # pandas' versions raise different ones
        raise ValueError(f"key 'timezone': {error}") from None
    return from_pandas(local)._replace(sure=found.sure)


def _written_out(cells: Cells, formats: tuple[str, ...]) -> Instants:
    days: dict[str, int] = {}
    zones: set[bool] = set()

    def parse(cell: str) -> int:
        if not (match := parts.DATE.fullmatch(cell)):
            raise ValueError("is not a date such as 2024-03-05 09:00:00")
        if match[1] not in days:
            days[match[1]] = _day(match[1], formats)
        time, offset = match[4] or "0:00", 0
        if zone := _ZONE.fullmatch(time):
            time = zone[1]
            offset = (
                int(f"{zone[3]}1") * (3600 * int(zone[4]) + 60 * int(zone[5] or 0))
                if zone[3]
                else 0
            )
        zones.add(zone is not None)
        if len(zones) > 1:
            raise ValueError("has a time zone where earlier rows have none, or none where they do")
        if not parts.CLOCK.fullmatch(time):
            raise ValueError("has no time of day such as 09:00:00, 9:00 PM or 09:00:00+01:00")
        return days[match[1]] + _duration(time, "h", None) - offset * SECOND

    return Instants(each_distinct(cells, parse, np.int64), zones.pop())


def _day(text: str, formats: tuple[str, ...]) -> int:
    if re.search("[a-z]", text, re.IGNORECASE):
        text = " ".join(word[:3] if word.isalpha() else word for word in re.findall(r"\w+", text))
    elif not re.match(r"\d{4}", text):
        text = text.replace("-", "/")
    for form in (*_UNMISTAKABLE, *formats):
        try:
            return (datetime.strptime(text, form) - datetime(1970, 1, 1)).days * DAY
        except ValueError:
            continue
    raise ValueError("is not a valid date, with day and month in the order of the other rows")
