"""Durations such as 0:02:27 or 250 ms, as whole nanoseconds; and the units of Unix times."""

import numpy as np

from pollsim.scenarios.arrays import Ints
from pollsim.scenarios.data import cells as parts
from pollsim.scenarios.data.cells import Cells, each_distinct
from pollsim.scenarios.time.clock import SECONDS, named_unit

SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR


def in_words(nanoseconds: int) -> str:
    """A span, as in "3.5 hours"."""
    units = (("day", DAY), ("hour", HOUR), ("minute", 60 * SECOND), ("second", SECOND))
    name, size = next((unit for unit in units if nanoseconds >= unit[1]), units[-1])
    number = f"{float(f'{nanoseconds / size:.3g}'):,g}"
    return f"{number} {name}{'' if number == '1' else 's'}"


def unix_unit(least: float, greatest: float) -> str | None:
    """The unit in which such numbers are Unix times from 1995 to 2039, if there is one."""
    for unit in ("s", "ms", "us", "ns"):
        if 7.9e8 <= least * SECONDS[unit] <= greatest * SECONDS[unit] <= 2.2e9:
            return unit
    return None


def durations(cells: Cells, unit: str | None, decimal: str | None) -> Ints:
    """`unit` is that of the first part of a time such as 2:27."""
    return np.asarray(each_distinct(cells, lambda cell: duration(cell, unit, decimal), np.int64))


def duration(cell: str, unit: str | None, decimal: str | None) -> int:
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


def fit_12_hours(counts: Ints) -> bool:
    """Whether all these times of day lie between 1:00 and 12:59, as on a clock without AM and PM."""
    return bool(counts.min() >= HOUR and counts.max() < 13 * HOUR)
