"""The points of a sweep or a validation: a grid, the rows of a table, or whole scenarios."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import numpy as np

from pollsim.scenarios import limits
from pollsim.scenarios.data.layout import BLANKS, COMMENT, csv_cells
from pollsim.scenarios.data.printed_numbers import decimal_mark, is_missing
from pollsim.scenarios.data.printed_tables import text_of
from pollsim.scenarios.errors import InputError, shown
from pollsim.scenarios.files.reading import load_scenario
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.schema.locating import at
from pollsim.scenarios.variation.variants import Point, VaryLike, read_point, read_vary, varied
from pollsim.validation.rows import CASE
from pollsim.validation.settings import whole_option
from pollsim.validation.studies.printed_columns import parameter_value

UNCHANGED = ""
"""The value of a blank cell. It leaves the scenario's own."""


class Case(NamedTuple):
    """The values of some PATHs, for the common scenario or for the case's `own`."""

    point: Point
    own: Scenario | None = None

    def build(self, common: Scenario) -> Scenario:
        changes = tuple((path, v) for path, v in self.point if path != CASE and v != UNCHANGED)
        start = self.own or common
        return varied(start, changes) if changes else start


class Cases(NamedTuple):
    """`settings` are the arguments that give them again. `scenario` is the common one, or the first."""

    scenario: Scenario
    each: list[Case]
    settings: dict[str, Any]


def read_cases(
    scenario: Any, vary: VaryLike, cases: Any, sample: int | None, seed: int, allow_python: bool
) -> Cases:
    """Each row of `cases` is combined with each point of the grid."""
    rows = [Case(())] if cases is None else _rows_of(cases, allow_python)
    if scenario is None and rows[0].own is None:
        raise InputError("give a scenario, or a list of scenarios as the cases")
    common = rows[0].own or load_scenario(scenario, allow_python=allow_python)
    fixed = {path: value for path, value in rows[0].point if path != CASE}
    with at("--cases"):
        read_point(common, fixed)
    grid = read_vary(common, vary, beside=list(fixed))
    if not grid and cases is None:
        raise InputError("give --vary, or a table of --cases")
    sizes = [len(rows), *map(len, grid.values())]
    chosen = []
    for number in _numbers(math.prod(sizes), sample, seed):
        places: list[int] = []
        for size in reversed(sizes):
            number, place = divmod(number, size)
            places.insert(0, place)
        row, values = rows[places[0]], zip(grid.items(), places[1:], strict=True)
        chosen.append(row._replace(point=(*row.point, *((p, v[i]) for (p, v), i in values))))
    listed = [row.own.to_dict() if row.own else dict(row.point) for row in rows]
    settings: dict[str, Any] = {"vary": grid} | ({"sample": sample} if sample else {})
    return Cases(common, chosen, settings | ({} if cases is None else {"cases": listed}))


def paths_in(cases: Any, allow_python: bool) -> list[str]:
    """The PATHs to which a table of cases gives values."""
    rows = _rows_of(cases, allow_python)
    return list(dict.fromkeys(path for row in rows for path, _ in row.point if path != CASE))


def _numbers(total: int, sample: int | None, seed: int) -> Sequence[int]:
    """All numbers below the total, or a sample of them without repeats."""
    size = total if sample is None else whole_option("sample", sample, 1, limits.SWEEP_POINTS)
    if size > limits.SWEEP_POINTS:
        raise InputError(
            f"there are {total:,} points, and the limit is at most {limits.SWEEP_POINTS:,} points; "
            "--sample draws some of them"
        )
    if size >= total:
        return range(total)
    random, drawn = Random(seed), set[int]()
    while len(drawn) < size:
        drawn.add(random.randrange(total))
    return sorted(drawn)


def _rows_of(cases: Any, allow_python: bool) -> list[Case]:
    with at("--cases"):
        if isinstance(cases, str | os.PathLike):
            cases = _table_in(Path(cases))
        elif hasattr(cases, "columns") and hasattr(cases, "to_dict"):
            cases = cases.astype(object).where(cases.notna(), UNCHANGED).to_dict("records")
        if not isinstance(cases, list | tuple) or not cases:
            raise ValueError(
                f"must be a table with rows, or a list of scenarios; got {shown(cases)}"
            )
        if not all(isinstance(each, Mapping) and "queue" not in each for each in cases):
            return [_own(number, each, allow_python) for number, each in enumerate(cases, 1)]
        paths = list(dict.fromkeys(path for each in cases for path in each))
        rows = [
            Case(tuple((str(path).strip(), _plain(each.get(path, UNCHANGED))) for path in paths))
            for each in cases
        ]
        return list(dict.fromkeys(rows))


def _own(number: int, given: Any, allow_python: bool) -> Case:
    with at(f"scenario {number}"):
        return Case(((CASE, number),), load_scenario(given, allow_python=allow_python))


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return UNCHANGED if math.isnan(value) else "none"
    if value is not None and not isinstance(value, str | int | float):
        raise ValueError(f"a value must be a number or a word; got {shown(value)}")
    return "none" if value is None else value


def _table_in(path: Path) -> list[dict[str, Any]]:
    """The first line holds the PATHs. A column of row numbers without a heading is passed over."""
    text = text_of(path, None, [])
    lines = {
        number: line
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;"') and not COMMENT.match(line) and not line.startswith("sep=")
    }
    first = next(iter(lines.values()), "").strip()
    delimiter = next((mark for mark in f"\t;,{BLANKS}" if mark in first), "\t")
    rows = {n: csv_cells(line.strip(" "), delimiter) for n, line in lines.items()}
    paths = rows.pop(min(rows)) if rows else []
    used = [i for i, name in enumerate(paths) if not re.fullmatch(r"(Unnamed: \d+)?", name)]
    if len({paths[i] for i in used}) < len(used):
        raise ValueError(f"{path}: two columns have the same heading")
    numeric = [i for i in used if paths[i] not in ("order", CASE)]
    decimal = decimal_mark([row[i] for row in rows.values() for i in numeric if i < len(row)])
    table = []
    for number, cells in rows.items():
        with at(f"{path}, line {number}"):
            if len(cells) < len(paths) or any(
                cells[i] for i in range(1, len(cells)) if i not in used
            ):
                raise ValueError(f"its cells do not match the headings {shown(first)}")
            table.append({paths[i]: _value(paths[i], cells[i], decimal) for i in used})
    return table


def _value(path: str, cell: str, decimal: str | None) -> Any:
    if path == CASE or cell.lower() == "none" or cell.startswith("="):
        return cell
    if is_missing(cell):
        return UNCHANGED
    value = _plain(parameter_value(path, cell, decimal))
    return int(cell) if cell.isdecimal() and path != "order" else value
