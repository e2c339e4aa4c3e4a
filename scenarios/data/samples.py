"""Durations from a file or from Python, as values with weights in the scenario's unit."""

import re
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.data import columns, headings, times
from pollsim.scenarios.data.cells import kind_of, number
from pollsim.scenarios.data.keys import DataKeys
from pollsim.scenarios.data.tables import Rows, Table
from pollsim.scenarios.errors import shown
from pollsim.scenarios.schema.matrices import ROUNDING
from pollsim.scenarios.schema.parts import Origin
from pollsim.scenarios.time.clock import Clock, named_unit

_CLOSING_ROW = re.compile(r"more|(grand )?total|sum|all", re.IGNORECASE)


class UnitNeeded(ValueError):
    """The data are clock times, and the scenario's unit has no name to convert them to."""


class Samples(NamedTuple):
    """`scale` has not been applied. Without `weights` the values are raw, in the file's order.

    `keys` are those that read them again without a doubt.
    """

    values: Floats
    weights: Floats | None
    source: str
    keys: dict[str, Any]

    def summary(self, scale: float | None, clock: Clock) -> str:
        """What was read, in one line."""
        values = self.values * (scale or 1)
        mean = np.average(values, weights=self.weights)
        spread = np.sqrt(np.average((values - mean) ** 2, weights=self.weights))
        kind = "samples" if self.weights is None else "values"
        return (
            f"read {self.source}: {len(values):,} {kind}, mean {mean:.6g} {clock.label}, "
            f"CV {spread / mean if mean else 0:.3g}"
        )


def read_samples(keys: DataKeys, origin: Origin) -> Samples:
    table = Table(origin.folder / str(keys.file), keys, origin.notes)
    choice = columns.histogram_columns(table)
    if choice.weights is None:
        if keys.cumulative:
            raise table.refusal("'cumulative' needs a 'weight_column'")
        return samples_in(table.load([choice.values]), choice.values, keys, origin.clock)
    rows = _without_closing_rows(
        table.load([choice.values, choice.weights]), choice.values, choice.weights
    )
    found = samples_in(rows, choice.values, keys, origin.clock)
    weights, cumulative = rows.numbers(choice.weights), _is_cumulative(rows, choice.weights)
    if cumulative:
        weights = _differences(rows, choice.weights, found.values, weights)
    if not weights.any():
        raise table.refusal("needs at least one weight above 0")
    kind = "cumulative weights" if cumulative else "weights"
    source = f"{found.source}, with {kind} in column {table.name(choice.weights)}"
    if choice.assumed:
        source += " (no heading says so; 'column' alone reads samples)"
    more = {"weight_column": reference(table, choice.weights)}
    return Samples(found.values, weights, source, found.keys | more)


def samples_in(rows: Rows, index: int, keys: DataKeys, clock: Clock) -> Samples:
    table = rows.table
    if table.kinds[index] == "date":
        raise table.refusal(f"column {table.name(index)} holds dates, which are not durations")
    if table.kinds[index] == "duration":
        with rows.mistakes_in(index):
            counts = times.durations(rows.cells[index], keys.unit, table.decimal())
        values, unit = from_nanoseconds(counts, keys, clock), None
    else:
        unit = column_unit(table, index, keys, clock)
        numbers = rows.numbers(index)
        if (
            len(numbers) > 2
            and times.unix_unit(numbers.min(), numbers.max())
            and np.ptp(numbers) < 0.05 * numbers.min()
            and (np.diff(numbers) >= 0).mean() > 0.8
        ):
            raise table.refusal(
                f"column {table.name(index)} holds Unix times, which are not durations"
            )
        values = converted(numbers, clock.size_of(unit) if unit else Fraction(1))
    return Samples(values, None, source_of(table, index, unit), {"column": reference(table, index)})


def samples_of(given: Any, keys: DataKeys, clock: Clock) -> Floats:
    """Of a list, an array or a Series, which may hold time differences."""
    if isinstance(given, pd.Series) and given.name in ("count", "proportion"):
        raise ValueError(
            f"a Series named '{given.name}' may hold samples, or weights of the values in its index. "
            "Give values = s.to_numpy(), or values = s.index and weights = s"
        )
    array = np.asarray(given)
    if array.dtype.kind == "m" or (
        array.dtype == object and array.size and hasattr(array.flat[0], "total_seconds")
    ):
        deltas = pd.TimedeltaIndex(array)
        if deltas.hasnans:
            raise ValueError(f"entry {np.argmax(deltas.isna()) + 1} is missing")
        return from_nanoseconds(deltas.as_unit("ns").to_numpy().view(np.int64), keys, clock)
    if array.dtype.kind not in "iuf" or array.ndim != 1 or not array.size:
        raise ValueError(f"must be a list of numbers that is not empty; got {shown(given)}")
    return converted(array, clock.size_of(keys.unit) if keys.unit else Fraction(1))


def reference(table: Table, index: int) -> str | int:
    """The value of `column` that picks this one."""
    return table.headings[index] if table.name(index).startswith('"') else index + 1


def source_of(table: Table, index: int, unit: str | None = None) -> str:
    where = " and ".join(f"{key} = {value}" for key, value in (table.keys.where or {}).items())
    text = f"{table.path.name}, column {table.name(index)}" + (f" in {unit}" if unit else "")
    return text + (f" where {where}" if where else "")


def column_unit(table: Table, index: int, keys: DataKeys, clock: Clock) -> str | None:
    """That of the key, or else of the heading. None means the scenario's own."""
    heading, own = table.headings[index], named_unit(clock.unit)
    if keys.unit or keys.scale or own is None:
        return keys.unit
    unit = headings.unit_in(heading)
    if unit == "min" != own and re.search(r"[^(\[]min$", heading.replace(" in ", "(").lower()):
        raise table.refusal(
            f"the heading '{heading}' may speak of minutes or of a minimum; give unit = \"min\" or "
            f'unit = "{own}"'
        )
    return unit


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


def _without_closing_rows(rows: Rows, values: int, weights: int) -> Rows:
    """A spreadsheet ends a histogram with an empty bin "More", and a table with its total."""
    while len(rows.lines) > 1 and _CLOSING_ROW.fullmatch(label := rows.cells[values][-1].strip()):
        cell, rows_before = rows.cells[weights][-1].strip(), rows.head(-1)
        if kind_of(cell) != "number":
            break
        last, before = number(cell, rows.table.decimal() or "."), rows_before.numbers(weights)
        if label.lower() == "more":
            harmless = last == (before[-1] if _is_cumulative(rows_before, weights) else 0)
        else:
            harmless = abs(last - before.sum()) <= 0.01 * last
        if not harmless:
            raise rows.table.refusal(
                f"line {rows.lines[-1]}: the row '{label}' has the weight {cell} but no value; give "
                "it the value that it stands for"
            )
        rows = rows_before
    return rows


def _is_cumulative(rows: Rows, index: int) -> bool:
    table = rows.table
    heading, weights = table.headings[index], rows.numbers(index)
    if headings.names_a_tail(heading) and table.keys.cumulative is None:
        raise table.refusal(
            f"column {table.name(index)} seems to hold the chance of exceeding each value. Give "
            "that of not exceeding it, or cumulative = false if these are plain weights"
        )
    if table.keys.cumulative is not None:
        return table.keys.cumulative
    if headings.names_a_running_total(heading):
        return True
    rises = (np.diff(weights) >= 0).all() and weights[:-1].sum() > 0 and weights[0] < weights[-1]
    if rises and headings.names_a_probability(heading):  # they would add up to more than all
        return bool(weights[-1] in (1, 100))
    if rises and weights[-1] == 1 and len(weights) > 2 and not headings.names_a_weight(heading):
        raise table.refusal(
            f"column {table.name(index)} rises to 1, so it may hold cumulative probabilities or "
            "plain weights; give cumulative = true or cumulative = false"
        )
    return False


def _differences(rows: Rows, index: int, values: Floats, totals: Floats) -> Floats:
    order, name = np.lexsort((totals, values)), rows.table.name(index)
    weights = np.empty(len(totals))
    weights[order] = np.diff(totals[order], prepend=0)
    if weights.min() < 0:
        line = rows.lines[np.argmax(weights < 0)]
        raise rows.table.refusal(
            f"line {line}: the cumulative column {name} falls as the values rise"
        )
    end = totals.max()
    is_share = end < 1 or (end < 100 and headings.names_a_probability(rows.table.headings[index]))
    if is_share and min(abs(end - 1), abs(end / 100 - 1)) > ROUNDING:
        raise rows.table.refusal(
            f"the cumulative column {name} ends at {end:g}, which leaves the longest values "
            "unknown; add a last row that takes it to the whole"
        )
    return weights
