"""The rates of a `profile`, from a file that counts the arrivals in equal intervals."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.data import columns, headings, instants, recordings, samples
from pollsim.scenarios.data.cells import CellError
from pollsim.scenarios.data.instants import Instants
from pollsim.scenarios.data.keys import DataKeys
from pollsim.scenarios.data.stamp_columns import stamp_columns
from pollsim.scenarios.data.tables import Rows, Table
from pollsim.scenarios.data.times import DAY
from pollsim.scenarios.schema.parts import Origin

_EVEN = 1e-3
"""Steps between rows count as equal if they differ by less than this share, as rounded times do."""


class CountTable(NamedTuple):
    """`start` is the first row's time of day in nanoseconds, or its plain number; None without times."""

    rates: Floats
    interval: float
    start: Fraction | None
    summary: str


def read_counts(keys: DataKeys, interval: float | None, origin: Origin) -> CountTable:
    """`interval` is the key of that name. Where the rows have times, those give it, or must agree."""
    table, clock = Table(origin.folder / str(keys.file), keys, origin.notes), origin.clock
    counted = _count_column(table)
    names_the_counts = keys.count_column is None and _named_column(table) == counted
    table.keys = keys = keys.model_copy(
        update={"count_column": counted + 1, "column": None if names_the_counts else keys.column}
    )
    if headings.names_a_flow(table.headings[counted]) and keys.scale is None:
        raise table.refusal(
            f"column {table.name(counted)} may hold rates, and not the number of arrivals in each "
            "interval. Give the 'scale' that turns a value into that number: for example 0.25 for "
            "hourly rates in intervals of 15 minutes, or 1 if the values are counts"
        )
    chosen = stamp_columns(table) if _has_times(table, counted) else None
    rows = table.load([*(chosen.parts if chosen else ()), counted])
    counts, start, since = rows.numbers(counted) * (keys.scale or 1), None, ""
    recordings.note_running_total(rows, counted, origin)
    if chosen:
        times = instants.instants_in(
            rows, chosen.parts, keys.model_copy(update={"scale": None}), clock
        )
        times = recordings.checked(times, rows, chosen, origin)
        counts, first = counts[np.argsort(times.counts, kind="stable")], times.counts.min()
        interval = _interval(times, rows, chosen.time, interval, origin)
        start = Fraction(first.item()) * (times.size if times.epoch == "own" else times.nanoseconds)
        start = start if times.epoch == "own" else start % DAY
        since = f", from {times.in_words(first, clock)}"
    else:
        _refuse_groups(table)
    if not interval:
        raise table.refusal(
            "it does not show how long each row lasts; give the key 'interval', or name the column of "
            "the times with 'column'"
        )
    summary = (
        f"read {samples.source_of(table, counted)}: {counts.sum():,.10g} arrivals in {len(counts):,} "
        f"intervals of {clock.text(interval)}{since}, with {counts.min():,.6g} to {counts.max():,.6g} "
        f"in each{table.accounting()}"
    )
    return CountTable(counts / interval, interval, start, summary)


def _named_column(table: Table) -> int | None:
    column = table.keys.column
    return None if column is None or isinstance(column, tuple) else table.find(column)


def _holds_times(table: Table, index: int) -> bool:
    """Stamps, or numbers that rise in equal steps under a heading that does not speak of counts."""
    if table.kinds[index] != "number":
        return table.kinds[index] in ("date", "duration")
    steps = np.diff(columns.first_numbers(table, index))
    heading = table.headings[index]
    is_a_grid = len(steps) > 1 and steps.min() > 0 and np.ptp(steps) <= _EVEN * steps.min()
    is_named = headings.names_an_instant(heading) or headings.unit_word_in(heading)
    return bool((is_a_grid or is_named) and not headings.names_a_rate(heading))


def _count_column(table: Table) -> int:
    """The one that `count_column` names; or `column`, unless it holds times; or the only other one."""
    if table.keys.count_column:
        return table.find(table.keys.count_column)
    named = _named_column(table)
    if named is not None and table.kinds[named] == "number" and not _holds_times(table, named):
        return named
    columns.refuse_split_numbers(table)
    left = [i for i in columns.data_columns(table) if i != named and not _holds_times(table, i)]
    if len(left) != 1:
        options = " or ".join(f"count_column = {table.name(i)}" for i in left[:8])
        raise table.refusal(
            f"{table.listing()}. Say which holds the counts, with {options or 'count_column'}"
        )
    return left[0]


def _has_times(table: Table, counted: int) -> bool:
    data = columns.data_columns(table)
    others = [
        i for i, kind in enumerate(table.kinds) if i != counted and (kind == "date" or i in data)
    ]
    return table.keys.column is not None or any(_holds_times(table, i) for i in others)


def _refuse_groups(table: Table) -> None:
    """Without times, the rows of several lanes or days could not be told from successive intervals."""
    filtered = {table.find(name) for name in table.keys.where or {}}
    for index, sample in enumerate(table.samples):
        if (
            table.kinds[index] == "text"
            and index not in filtered
            and 1 < len(set(sample)) < len(sample)
        ):
            raise table.refusal(
                f"column {table.name(index)} repeats its values, so the rows may belong to several "
                "sources. Keep those of one source with the key 'where', or remove that column"
            )


def _interval(
    times: Instants, rows: Rows, index: int, given: float | None, origin: Origin
) -> float | None:
    """The step between the rows' times, which must all be the same."""
    order = np.argsort(times.counts, kind="stable")
    steps = np.diff(times.counts[order]).astype(float)
    if not len(steps):
        return given
    usual = np.quantile(steps[steps > 0], 0.5, method="lower") if steps.any() else 0.0
    length = float(f"{usual * float(times.size):.12g}")
    with rows.mistakes_in(index):
        if not steps.all():
            raise CellError(
                int(order[np.argmin(steps) + 1]),
                "is the time of another row too. A profile needs one row for each interval; keep the "
                "rows of one source with the key 'where'",
            )
        if (is_uneven := np.abs(steps - usual) > _EVEN * usual).any():
            raise CellError(
                int(order[np.argmax(is_uneven) + 1]),
                f"does not come {origin.clock.text(length)} after the row before, as the other rows do. "
                "A profile needs a row for every interval, even one without arrivals. To take one day "
                "of several, use the key 'where'",
            )
    if given and abs(given - length) > _EVEN * length:
        raise rows.table.refusal(
            f"the times in column {rows.table.name(index)} are {origin.clock.text(length)} apart, but "
            f"the key 'interval' says {origin.clock.text(given)}. If they are in another unit, give "
            "it with the key 'unit'"
        )
    return given or length
