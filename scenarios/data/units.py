"""The unit of a column's numbers, and conversions into the scenario's unit."""

import re
from fractions import Fraction
from typing import Any

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.data import headings, times
from pollsim.scenarios.data.keys import DataKeys
from pollsim.scenarios.data.tables import Rows, Table
from pollsim.scenarios.time.clock import Clock, named_unit


class UnitNeeded(ValueError):
    """The data are clock times, and the scenario's unit has no name to convert them to."""


def column_unit(table: Table, index: int, keys: DataKeys, clock: Clock) -> str | None:
    """That of the key, or else of the heading. None means the scenario's own.

    A word for a unit that is not understood, or that stands elsewhere in the file, is refused.
    """
    heading, own = table.headings[index], named_unit(clock.unit)
    if keys.unit or keys.scale or own is None:
        return keys.unit
    found = headings.unit_word_in(heading)
    if found and (found.unit or (named_unit(found.word) == own and not found.is_modified)):
        return found.unit
    if found and found.word == "min":
        raise table.refusal(
            f"the heading '{heading}' may speak of minutes or of a minimum; give unit = \"min\" or "
            f'unit = "{own}"'
        )
    where = f"the heading '{heading}'"
    if not found:
        found, where = _unit_elsewhere(table, own)
    if found:
        raise table.refusal(
            f"{where} has the word '{found.word}', so the unit of column {table.name(index)} is in "
            f"doubt. Give it, as in unit = \"{named_unit(found.word) or own}\", or give a 'scale'"
        )
    return None


def _unit_elsewhere(table: Table, own: str) -> tuple[headings.UnitWord | None, str]:
    """Another unit than the scenario's in a title, or in a column of units; and where that is."""
    for title in table.layout.titles:
        if (found := headings.unit_word_in(title, only_marked=True)) and found.unit != own:
            return found, f"the line '{title.strip()[:60]}'"
    for index, sample in enumerate(table.samples):
        words = sorted(set(sample) - {""})
        is_of_units = "unit" in table.headings[index].lower() or max(map(len, words), default=0) > 1
        others = [word for word in words if named_unit(word) != own]
        if others and is_of_units and all(map(named_unit, words)):
            return headings.UnitWord(others[0], None), f"column {table.name(index)}"
    return None, ""


def refuse_clocks_in_disguise(
    rows: Rows, index: int, keys: DataKeys, plain: Floats | None = None
) -> None:
    """Refuse durations that are not what they seem. `plain` are the numbers, if they have no unit."""
    table, heading = rows.table, rows.table.headings[index]
    if keys.unit or keys.scale:
        return
    if re.search(r"\b(hh?\.mm|mm?\.ss)\b", heading, re.IGNORECASE):
        raise table.refusal(
            f"by the heading '{heading}', 2.30 stands for 2:30. Write a colon for the point in the file, "
            "or give the key 'unit' if the numbers are decimal"
        )
    is_shifted = all(re.fullmatch(r"\d+:\d\d:00", cell) for cell in table.samples[index][:-1])
    if headings.clock_unit_in(heading) == "min" and is_shifted and len(rows.lines) > 1:
        raise table.refusal(
            f"by the heading '{heading}' the times are minutes and seconds, but a spreadsheet seems to "
            "have taken them for hours and minutes. Give scale = 0.0166667 to undo that, or "
            'unit = "h" to read them as they stand'
        )
    if plain is not None and table.is_typed and 0 < plain.max() < 1:
        milliseconds = plain * times.DAY / 1e6
        are_long = np.abs(plain - plain.round(9)) > 1e-13
        if are_long.sum() > 2 and np.allclose(
            milliseconds, milliseconds.round(), rtol=0, atol=1e-4
        ):
            raise table.refusal(
                f"column {table.name(index)} seems to hold fractions of a day, as a spreadsheet stores "
                'durations. Give unit = "d" if it does, or else its unit'
            )


def second_in(clock: Clock, keys: DataKeys) -> Fraction:
    """A second in the scenario's unit. Where that has no name, `scale` converts from seconds."""
    if named_unit(clock.unit) is None and keys.scale:
        return Fraction(1)
    if named_unit(clock.unit) is None:
        raise UnitNeeded(
            'these are clock times, so the scenario needs a unit: add a line such as unit = "s" '
            "at its top"
        )
    return clock.size_of("s")


def from_nanoseconds(counts: Any, keys: DataKeys, clock: Clock) -> Floats:
    return converted(counts, second_in(clock, keys) / times.SECOND)


def converted(values: Any, size: Fraction) -> Floats:
    """Dividing last keeps 300 ms at exactly 0.3 s."""
    return np.asarray(values.astype(float) * float(size.numerator) / float(size.denominator))
