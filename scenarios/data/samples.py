"""Durations from a file or from Python, as values with weights in the scenario's unit."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pollsim.scenarios.arrays import Floats, Ints
from pollsim.scenarios.data import columns, headings, instants, times, totals
from pollsim.scenarios.data.cells import CellError, kind_of, number
from pollsim.scenarios.data.keys import DataKeys
from pollsim.scenarios.data.tables import Rows, Table
from pollsim.scenarios.data.units import (
    column_unit,
    converted,
    from_nanoseconds,
    refuse_clocks_in_disguise,
)
from pollsim.scenarios.errors import shown
from pollsim.scenarios.schema.matrices import ROUNDING
from pollsim.scenarios.schema.parts import Origin
from pollsim.scenarios.time.clock import Clock


class Samples(NamedTuple):
    """`scale` has not been applied. Without `weights` the values are raw, in the file's order.

    `keys` are those that read them again without a doubt.
    """

    values: Floats
    weights: Floats | None
    source: str
    keys: dict[str, Any]
    left_out: str = ""

    def summary(self, scale: float | None, clock: Clock) -> str:
        """What was read, in one line."""
        values = self.values * (scale or 1)
        mean = np.average(values, weights=self.weights)
        spread = np.sqrt(np.average((values - mean) ** 2, weights=self.weights))
        kind = "samples" if self.weights is None else "values"
        return (
            f"read {self.source}: {len(values):,} {kind}, mean {mean:.6g} {clock.label}, "
            f"CV {spread / mean if mean else 0:.3g}{self.left_out}"
        )


def read_samples(keys: DataKeys, origin: Origin) -> Samples:
    table = Table(origin.folder / str(keys.file), keys, origin.notes)
    return _read(table, keys, origin)._replace(left_out=table.accounting())


def _read(table: Table, keys: DataKeys, origin: Origin) -> Samples:
    if keys.start is not None:
        if keys.weight_column is not None or keys.cumulative:
            raise table.refusal("'start' and 'end' give raw samples, which have no weights")
        return differences_in(table.load(start_and_end(table, keys)), keys, origin.clock)
    refuse_keys_of_stamps(table, keys)
    choice = columns.histogram_columns(table)
    if choice.weights is None:
        if keys.cumulative:
            raise table.refusal("'cumulative' needs a 'weight_column'")
        return _raw_samples(table.load([choice.values]), choice.values, keys, origin.clock)
    rows = _without_empty_last_bin(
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


def _raw_samples(rows: Rows, index: int, keys: DataKeys, clock: Clock) -> Samples:
    found = samples_in(rows, index, keys, clock)
    if keys.totals is False or not (is_total := totals.unlabelled_totals(found.values)).any():
        return found
    if keys.totals is None:
        raise rows.table.refusal(
            f"line {rows.lines[is_total][0]}: its value is the sum of all above it. Give totals = true "
            f"to leave out the {is_total.sum()} row(s) of totals, or totals = false to keep them"
        )
    return samples_in(rows.table.without(rows, is_total), index, keys, clock)


def refuse_keys_of_stamps(table: Table, keys: DataKeys) -> None:
    if idle := keys.model_fields_set & {"dates", "format", "timezone"}:
        raise table.refusal(f"key '{min(idle)}' is for stamps, so it needs 'start' and 'end' here")


def start_and_end(table: Table, keys: DataKeys) -> list[int]:
    assert keys.start is not None
    assert keys.end is not None
    if (start := table.find(keys.start)) == (end := table.find(keys.end)):
        raise table.refusal("'start' and 'end' are the same column")
    return [start, end]


def differences_in(rows: Rows, keys: DataKeys, clock: Clock) -> Samples:
    """The time from `start` to `end` in each row. Both are read as one column, and so in one way."""
    table = rows.table
    start, end = start_and_end(table, keys)
    if len({headings.unit_word_in(table.headings[i]) for i in (start, end)} - {None}) > 1:
        raise table.refusal("'start' and 'end' must be in the same unit")
    lead = end if headings.unit_word_in(table.headings[end]) else start
    cells = np.stack([rows.cells[start], rows.cells[end]], axis=1).ravel()
    both = Rows(table, np.repeat(rows.lines, 2), {lead: cells})
    found = instants.instants_in(both, [lead], keys, clock, _lengths_twice)
    lengths = found.counts[1::2] - found.counts[::2]
    if found.epoch == "midnight":  # a service may pass midnight, or 12:59 on a 12-hour clock
        period = times.DAY // 2 if times.fit_12_hours(found.counts) else times.DAY
        lengths = np.where(lengths < -0.75 * period, lengths + period, lengths)
    with rows.mistakes_in(end):
        if lengths.min() < 0:
            raise CellError(int(np.argmax(lengths < 0)), "is before the start in its row")
    source = f"{source_of(table, start)} to column {table.name(end)}{found.how}"
    again = {"start": reference(table, start), "end": reference(table, end)}
    return Samples(converted(lengths, found.size), None, source, again)


def _lengths_twice(times: Ints) -> Ints:
    return np.repeat(times[1::2] - times[::2], 2)


def samples_in(rows: Rows, index: int, keys: DataKeys, clock: Clock) -> Samples:
    table = rows.table
    if table.kinds[index] == "date":
        raise table.refusal(
            f"column {table.name(index)} holds dates, which are not durations; the keys 'start' and "
            "'end' give the time between two columns"
        )
    if table.kinds[index] == "duration":
        with rows.mistakes_in(index):
            unit = keys.unit or headings.clock_unit_in(table.headings[index])
            counts = times.durations(rows.cells[index], unit, table.decimal())
        refuse_clocks_in_disguise(rows, index, keys)
        values, unit = from_nanoseconds(counts, keys, clock), None
    else:
        unit = column_unit(table, index, keys, clock)
        numbers = rows.numbers(index)
        refuse_clocks_in_disguise(rows, index, keys, None if unit else numbers)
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
    source = source_of(table, index, f" in {unit}" if unit else "")
    return Samples(values, None, source, {"column": reference(table, index)})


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


def source_of(table: Table, index: int, how: str = "") -> str:
    where = " and ".join(f"{key} = {value}" for key, value in (table.keys.where or {}).items())
    text = f"{table.path.name}, column {table.name(index)}{how}"
    return text + (f" where {where}" if where else "")


def _without_empty_last_bin(rows: Rows, values: int, weights: int) -> Rows:
    """A spreadsheet ends a histogram with a bin "More"."""
    label, cell = rows.cells[values][-1].strip(), rows.cells[weights][-1].strip()
    if len(rows.lines) == 1 or label.lower() != "more" or kind_of(cell) != "number":
        return rows
    above = rows.table.without(rows, rows.lines == rows.lines[-1])
    empty = above.numbers(weights)[-1] if _is_cumulative(above, weights) else 0
    if number(cell, rows.table.decimal() or ".") != empty:
        raise rows.table.refusal(
            f"line {rows.lines[-1]}: the row '{label}' has the weight {cell} but no value; give it "
            "the value that it stands for"
        )
    return above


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
