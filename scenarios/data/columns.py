"""Which columns of a table are meant. Where two readings remain, both are shown and none is taken."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.data import cells, headings
from pollsim.scenarios.data.keys import Column
from pollsim.scenarios.data.tables import Table
from pollsim.scenarios.errors import InputError

_MANY_ROWS = 8
_RANGE = re.compile(
    r"[(\[]? ?-?\d[\d.]* ?(-|–|to|, |;|\.\.|to under) ?<? ?\d[\d.]* ?[)\]]? ?[a-z]{0,7}"
)


class Choice(NamedTuple):
    """`assumed` says that no heading or sum confirms the weights."""

    values: int
    weights: int | None = None
    assumed: bool = False


def one_column(table: Table, column: Column | tuple[Column, ...]) -> int:
    if isinstance(column, tuple) and len(column) > 1:
        raise table.refusal(
            "'column' takes several columns only for a trace's date and time of day"
        )
    return table.find(column[0] if isinstance(column, tuple) else column)


def histogram_columns(table: Table) -> Choice:
    keys = table.keys
    weights = None if keys.weight_column is None else table.find(keys.weight_column)
    if keys.column is not None:
        values = one_column(table, keys.column)
        if values == weights:
            raise table.refusal("'column' and 'weight_column' are the same")
        if weights is None:
            refuse_split_numbers(table, {values})
        return Choice(values, weights)
    if weights is not None:
        return Choice(sample_column(table, [weights]), weights)
    refuse_split_numbers(table)
    data = data_columns(table)
    named = [
        i
        for i in data
        if headings.names_a_weight(table.headings[i]) and table.kinds[i] != "duration"
    ]
    others = [i for i in data if i not in named]
    if len(data) == 1:
        _refuse_other_durations(table, data[0])
        return Choice(data[0])
    if len(data) == 2 == len(named):  # as with "n, probability"
        data.sort(key=lambda i: headings.names_a_probability(table.headings[i]))
        return Choice(data[0], data[1])
    plain = [i for i in named if not headings.names_a_running_total(table.headings[i])] or named
    if len(others) == 1 and all(_proportional(table, plain[0], i) for i in plain[1:]):
        return Choice(others[0], plain[0])
    if len(data) == 2 and not named and _may_be_values_and_weights(table, *data):
        return Choice(data[0], data[1], assumed=not _sums_to_one(first_numbers(table, data[1])))
    raise which(table, others or data, weighted=True)


def _refuse_other_durations(table: Table, index: int) -> None:
    """The only column of numbers need not hold the durations, if other columns could give them."""
    for other, sample in enumerate(table.samples):
        are_ranges = 2 * sum(bool(_RANGE.fullmatch(cell)) for cell in sample) > len(sample)
        if are_ranges and other != index and not headings.names_an_amount(table.headings[index]):
            raise table.refusal(
                f"column {table.name(other)} seems to hold ranges, and column {table.name(index)} their "
                "weights. Put one value in the place of each range, such as its middle; or give "
                f"column = {table.name(index)} if that holds samples"
            )
    dated = [table.name(i) for i, kind in enumerate(table.kinds) if kind == "date"]
    heading = table.headings[index]
    is_a_time = headings.names_an_amount(heading) or headings.unit_word_in(heading)
    if len(dated) > 1 and table.kinds[index] == "number" and not is_a_time:
        raise table.refusal(
            f"{table.listing()}. Give start = {dated[-2]} and end = {dated[-1]} for the time between "
            f"those, or column = {table.name(index)} if that holds the durations"
        )


def sample_column(table: Table, taken: list[int]) -> int:
    """The only column of numbers or durations beside those that are taken."""
    data = [i for i in data_columns(table) if i not in taken]
    if len(data) != 1:
        raise which(table, data)
    return data[0]


def data_columns(table: Table) -> list[int]:
    """Those of numbers or durations, less the identifiers."""
    found = [i for i in range(len(table.kinds)) if _may_hold_data(table, i)]
    return [i for i in found if not is_identifier(table, i, found)]


def _may_hold_data(table: Table, index: int) -> bool:
    """A column of weights that are all missing must be refused, not overlooked."""
    if table.kinds[index] != "missing":
        return table.kinds[index] in ("number", "duration")
    heading = table.headings[index]
    return headings.names_a_weight(heading) or (not heading and any(table.samples[index]))


def is_identifier(table: Table, index: int, among: list[int]) -> bool:
    """Whether a column numbers the rows. `among` are all the columns that could hold data."""
    heading = table.headings[index]
    sample = [cell for cell in table.samples[index] if cells.kind_of(cell) == "number"]
    if not sample or not all(re.fullmatch(r"\d{1,30}", cell) for cell in sample):
        return False
    if re.search(r"(\b|_)(id|ID|Id)$|[a-z](Id|ID)$", heading):
        return True
    others = [table.headings[i] for i in among if i != index]
    if others and table.keys.weight_column is not None and len(others) == 1:
        return False
    if others and all(map(headings.names_a_weight, others)) and not heading.strip("nN"):
        return False  # these are the values that were counted, as pandas' value_counts writes them
    numbers = list(map(int, sample))
    is_long = len(numbers) >= _MANY_ROWS  # then they may be in any order
    in_turn = (sorted(numbers) if is_long else numbers) == [
        min(numbers) + n for n in range(len(numbers))
    ]
    if heading.lower().rstrip(".") in ("no", "nr") and others:  # a filter may have left gaps
        in_turn = in_turn or (is_long and all(a < b for a, b in pairwise(numbers)))
    if not heading:  # pandas and R leave the heading of their row numbers empty
        is_headed = any(table.headings)
        return index == 0 and in_turn and min(numbers) <= 1 and (is_headed or len(among) > 2)
    if not headings.names_an_identifier(heading):
        return False
    if headings.names_a_weight(heading) or not others:  # "number", "n" and "sample" may be either
        return in_turn and (bool(others) or len(numbers) > 2)
    return len(set(numbers)) == len(numbers) and (
        in_turn or not all(map(headings.names_a_weight, others))
    )


def first_numbers(table: Table, index: int) -> Floats:
    """The numbers among a column's first cells."""
    found, decimal = [], table.decimal() or "."
    for cell in table.samples[index]:
        if cells.kind_of(cell) == "number":
            try:
                found.append(cells.number(cell, decimal))
            except ValueError:
                continue
    return np.array(found)


def _sums_to_one(weights: Floats) -> bool:
    return any(abs(weights.sum() / whole - 1) <= 0.01 for whole in (1, 100))


def _proportional(table: Table, one: int, other: int) -> bool:
    a, b = first_numbers(table, one), first_numbers(table, other)
    return (
        len(a) == len(b)
        and a.sum() * b.sum() > 0
        and np.allclose(a / a.sum(), b / b.sum(), atol=0.006)
    )


def trend(table: Table, index: int) -> int:
    """1 if it rises, -1 if it falls, and else 0. A few rows may be out of order."""
    if table.kinds[index] == "duration":
        keys = [(len(cell.partition(":")[0]), cell) for cell in table.samples[index]]
        steps = np.array([(a < b) - (a > b) for a, b in pairwise(keys)])
    else:
        steps = np.sign(np.diff(first_numbers(table, index)))
    rises, falls = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    return int(np.sign(rises - falls)) if min(rises, falls) <= (rises + falls) / 5 else 0


def _may_be_values_and_weights(table: Table, first: int, second: int) -> bool:
    """Two columns are that, unless a heading or their content speaks for a log."""
    if table.kinds[second] == "duration" or headings.names_an_amount(table.headings[second]):
        return False
    if headings.names_an_instant(table.headings[first]) or headings.names_an_instant(
        table.headings[second]
    ):
        return False
    values, weights = first_numbers(table, first), first_numbers(table, second)
    if _sums_to_one(weights) or len(values) < 2:
        return True
    repeats = len(values) >= _MANY_ROWS and len(set(values)) <= 0.75 * len(values)
    steps = np.diff(values)
    irregular = len(steps) > 3 and len(set(steps.round(9))) > 0.7 * len(steps)
    stamps = (values % 1).any() and trend(table, first) == 1 and irregular
    # A histogram is sorted by its values or by its weights, and a long one has a grid or counts.
    is_sorted = len(values) < 5 or trend(table, first) != 0 or (np.diff(weights) <= 0).all()
    is_log = len(values) >= _MANY_ROWS and np.ptp(steps.round(9)) > 0 and (weights % 1).any()
    doubts = [is_log and weights.max() > 1, repeats, stamps, (values > 1e9).all()]
    return bool(is_sorted and not any(doubts))


def refuse_split_numbers(table: Table, chosen: set[int] | None = None) -> None:
    """Refuse two columns that may be one column of numbers with a comma inside."""
    layout = table.layout
    if (
        layout.delimiter != ","
        or len(table.headings) != 2
        or any(table.headings)
        or table.keys.decimal
    ):
        return
    if not all(
        re.fullmatch(r"\d+([. ']\d{3})*", a) and re.fullmatch(r"\d*", b) for a, b in layout.rows
    ):
        return
    joined = [f"{a},{b}" if b else a for a, b in layout.rows]
    cure = 'For decimal commas give decimal = ","; for two columns, decimal = "." or two headings'
    if not all(table.samples[1]):
        line = layout.first_line + table.samples[1].index("")
        raise InputError(
            f"{table.path}, line {line}: '' is an empty cell, unless the commas are decimal ones. {cure}"
        )
    one_heading = len(layout.above) == 1 and first_numbers(table, 1).sum() != 100
    padded = any(re.fullmatch(r"0\d+", cell) for cell in table.samples[1])
    if one_heading or padded or all(map(cells.GROUPED.fullmatch, joined)):
        a, b = layout.rows[0]
        two = "two cells" if chosen else "a value and a weight"
        raise InputError(
            f"{table.path}, line {layout.first_line}: '{joined[0]}' may be one number or {two}: "
            f"{a}.{b} with a decimal comma, or {a} and {b}. {cure}"
        )


def which(table: Table, candidates: list[int], weighted: bool = False) -> Exception:
    dated = [table.name(i) for i, kind in enumerate(table.kinds) if kind == "date"]
    if not candidates:
        cure = "If a column that looks like row numbers is meant, name it with the key 'column'"
        if len(dated) > 1:
            cure = f"For the time between two, give start = {dated[-2]} and end = {dated[-1]}"
        return table.refusal(
            f"{table.listing()}. None is left that holds numbers or durations. {cure}"
        )
    options = " or ".join(f"column = {table.name(i)}" for i in candidates[:8])
    weights = "; for values with weights, give weight_column too" if weighted else ""
    return table.refusal(f"{table.listing()}. Say which to read, with {options}{weights}")
