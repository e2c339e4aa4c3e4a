"""From a pasted table to its cases: a system for each row, or for each group of rows."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from pollsim.analytic.method import Method
from pollsim.analytic.methods import METHODS
from pollsim.scenarios.data import cells
from pollsim.scenarios.data.keys import Column
from pollsim.scenarios.data.printed_numbers import (
    Printed,
    decimal_mark,
    is_missing,
    read_printed,
    tidied,
)
from pollsim.scenarios.data.printed_tables import Pasted, read_pasted, text_of
from pollsim.scenarios.errors import InputError, shown
from pollsim.scenarios.files.python_files import function_in, names_a_file
from pollsim.scenarios.files.reading import scenario_in
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.schema.locating import at
from pollsim.scenarios.schema.names import row_name
from pollsim.scenarios.schema.spelling import bare, spelt
from pollsim.scenarios.time.rounding import rounding_warnings
from pollsim.scenarios.variation.paths import is_of_each_queue
from pollsim.scenarios.variation.variants import read_point, varied
from pollsim.validation.comparison.choosing import chosen
from pollsim.validation.rows import SIMULATION
from pollsim.validation.studies.cases import APPROXIMATION, Case, Entry
from pollsim.validation.studies.keys import PrintedKeys, StudyKeys, TableKeys

_DITTO = ("", '"', "''", "”", "〃")
_UNLIMITED = ("inf", "infinity", "∞", r"\infty", "unlimited")


class _Row(NamedTuple):
    """Its parameters are filled in from the rows above."""

    number: int
    where: str
    cells: list[str]


class TableReader:
    def __init__(
        self,
        keys: TableKeys,
        name: str,
        study: StudyKeys,
        folder: Path,
        allow_python: bool,
        notes: list[str],
    ) -> None:
        self._keys, self._name, self._notes = keys, name, notes
        with at("key 'scenario'"):
            if (given := keys.scenario or study.scenario) is None:
                raise ValueError("is required, for the study or for the table")
            self._base = scenario_in(folder, given, allow_python)
        notes += self._base.remarks
        if (keys.file is None) == (keys.data is None):
            raise ValueError("give either a 'file', or the table itself as 'data'")
        self._parameters = [*keys.vary.values(), *filter(None, [keys.table_column])]
        columns = [*self._parameters, *filter(None, [keys.queue_column])]
        columns += [c for each in keys.printed for c in (each.column, each.half_width) if c]
        text = (
            keys.data
            if keys.data is not None
            else text_of(folder / str(keys.file), keys.sheet, notes)
        )
        with at(keys.file or "key 'data'"):
            self._table: Pasted = read_pasted(text, columns, self._parameters)
            self._at = {column: self._table.find(column) for column in columns}
            lists = {c for path, c in keys.vary.items() if bare(path) == "order"} | {
                keys.table_column
            }
            numeric = {index for column, index in self._at.items() if column not in lists}
            used = [row[index] for row in self._table.rows.values() for index in numeric]
            self._decimal = keys.decimal or decimal_mark(used)
        self._headings = self._printed_headings()
        self._sources: dict[str, tuple[str, Method | None]] = {}
        for each in keys.printed:
            with at(f"column {shown(each.column)}"):
                if all(is_missing(row[self._at[each.column]]) for row in self._table.rows.values()):
                    notes.append(f"table {name}: column {shown(each.column)} holds no number")
                if each.source not in self._sources:
                    self._sources[each.source] = _source(each.source, folder, allow_python)

    def _heading(self, column: Column) -> str:
        """With the column's number if another has the same, since the report's columns go by them."""
        index, headings = self._at[column], self._table.headings
        if not headings[index]:
            return f"column {column}"
        is_shared = headings.count(headings[index]) > 1
        return f"{headings[index]} (column {index + 1})" if is_shared else headings[index]

    def _printed_headings(self) -> list[str]:
        """A column that is judged in several ways gets a heading for each."""
        printed = self._keys.printed
        plain = [self._heading(each.column) for each in printed]
        uses = Counter([*plain, *map(self._heading, self._keys.vary.values())])
        return [
            f"{heading} (no. {number}: {each.measure}, {each.source})"
            if uses[heading] > 1
            else heading
            for number, (heading, each) in enumerate(zip(plain, printed, strict=True), 1)
        ]

    def tables(self) -> Iterator[tuple[str, list[Case]]]:
        """One, unless a column parts the file into several."""
        parts: dict[str, list[_Row]] = {}
        for row in self._rows():
            column = self._keys.table_column
            parts.setdefault(row.cells[self._at[column]] if column else self._name, []).append(row)
        for name, rows in parts.items():
            groups = self._groups(rows)
            cases = list(map(self._case, groups, self._labels(groups)))
            if not any(case.entries for case in cases):
                raise ValueError("holds no printed number")
            yield name, [case for case in cases if case.entries]

    def _rows(self) -> Iterator[_Row]:
        above: list[str] = []
        for number, (line, given) in enumerate(self._table.rows.items(), 1):
            row = _Row(number, f"row {number} (line {line})", list(given))
            for column in self._parameters:
                if row.cells[self._at[column]] in _DITTO:
                    if not above:
                        raise ValueError(
                            f"{row.where}, column {shown(column)}: is blank, with no row above to repeat"
                        )
                    row.cells[self._at[column]] = above[self._at[column]]
            above = row.cells
            yield row

    def _groups(self, rows: list[_Row]) -> list[list[_Row]]:
        """The rows of each system. The next begins where a queue comes again, or the system changes."""
        if self._keys.queue_column is None:
            return [[row] for row in rows]
        queue = self._at[self._keys.queue_column]
        shared = [self._at[c] for path, c in self._keys.vary.items() if not is_of_each_queue(path)]
        groups: list[list[_Row]] = []
        for row in rows:
            last = groups[-1] if groups else []
            again = any(row.cells[queue] == other.cells[queue] for other in last)
            if not last or again or any(row.cells[i] != last[0].cells[i] for i in shared):
                groups.append([])
            groups[-1].append(row)
        return groups

    def _labels(self, groups: list[list[_Row]]) -> Iterator[str]:
        """For each system, the parameters that tell it from the table's others."""

        def values(rows: list[_Row], column: Column) -> str:
            return "/".join(dict.fromkeys(row.cells[self._at[column]] for row in rows))

        columns = dict.fromkeys(self._keys.vary.values())
        telling = [c for c in columns if len({values(each, c) for each in groups}) > 1]
        for group in groups:
            label = " ".join(f"{self._heading(c)}={values(group, c)}" for c in telling)
            yield label or (f"row {group[0].number}" if len(groups) > 1 else "")

    def _case(self, rows: list[_Row], label: str) -> Case:
        scenario = self._scenario(rows)
        entries = [
            entry
            for row in rows
            for index, keys in enumerate(self._keys.printed)
            if (entry := self._entry(scenario, row, index, keys))
        ]
        columns = [*self._keys.vary.values(), *filter(None, [self._keys.queue_column])]
        parameters = {
            row.number: {self._heading(c): row.cells[self._at[c]] for c in columns} for row in rows
        }
        return Case(scenario, label, entries, parameters)

    def _queue_of(self, scenario: Scenario, row: _Row) -> str:
        if (column := self._keys.queue_column) is None:
            return ALL
        with at(f"{row.where}, column {shown(column)}"):
            return _queue(row.cells[self._at[column]], scenario)

    def _scenario(self, rows: list[_Row]) -> Scenario:
        """The number of queues is set first, since the other paths may name them."""
        base, vary = self._base, dict(self._keys.vary)
        for path in [path for path in vary if bare(path) == "count"]:
            base = self._changed(base, {path: (rows[0], vary.pop(path))})
        places = {}
        for row in rows:
            queue = self._queue_of(base, row)
            for path, column in vary.items():
                if self._keys.queue_column is None or not is_of_each_queue(path):
                    places[path] = rows[0], column
                elif queue != ALL:
                    places[f"queue.{queue}.{path}"] = row, column
        listed = {self._queue_of(base, row) for row in rows}
        if self._keys.queue_column and vary and not listed >= set(base.names):
            self._notes.append(
                f"table {self._name}: the system that begins in {rows[0].where} has rows for only "
                f"{len(listed - {ALL})} of its {len(base.names)} queues, and the others keep the "
                "scenario's values. A PATH such as load is of the whole system"
            )
        scenario = self._changed(base, places) if places else base
        with at(rows[0].where):
            rounding_warnings(scenario)
        return scenario

    def _changed(self, base: Scenario, places: dict[str, tuple[_Row, Column]]) -> Scenario:
        values, wheres = {}, {}
        for path, (row, column) in places.items():
            wheres[path] = f"{row.where}, column {shown(column)}"
            with at(wheres[path]):
                values[path] = _parameter(path, row.cells[self._at[column]], self._decimal)
        try:
            return varied(base, read_point(base, values))
        except InputError as error:
            # The value to blame is one that fails by itself, if there is one.
            for path, value in values.items():
                with _blaming(wheres[path], error):
                    varied(base, read_point(base, {path: value}))
            raise InputError(f"{'; '.join(wheres.values())}: {error}") from None

    def _entry(self, scenario: Scenario, row: _Row, index: int, keys: PrintedKeys) -> Entry | None:
        if is_missing(row.cells[self._at[keys.column]]):
            return None
        where = f"{row.where}, column {shown(keys.column)}"
        printed = self._printed(row, keys.column)
        if keys.half_width and not is_missing(row.cells[self._at[keys.half_width]]):
            printed = printed._replace(
                half_width=abs(float(self._printed(row, keys.half_width).number))
            )
        with at(where):
            queue = None if keys.queue is None else _queue(keys.queue, scenario)
        return Entry(
            row.number,
            index,
            self._headings[index],
            f"table {self._name}: {where}",
            printed.times(keys.scale),
            keys.measure,
            queue or self._queue_of(scenario, row),
            *self._sources[keys.source],
        )

    def _printed(self, row: _Row, column: Column) -> Printed:
        cell = row.cells[self._at[column]]
        with at(f"{row.where}, column {shown(column)}: {shown(cell)}"):
            return read_printed(cell.lstrip("± "), self._decimal)


@contextmanager
def _blaming(where: str, error: InputError) -> Iterator[None]:
    """Put `where` before that same error. Any other may be cured by the remaining values."""
    try:
        yield
    except InputError as own:
        if own.args == error.args:
            raise InputError(f"{where}: {error}") from None


def _queue(name: str, scenario: Scenario) -> str:
    if name not in scenario.columns and bare(name) in (ALL, "total", "overall"):
        return ALL
    number = re.fullmatch(r"(?:q|queue) ?_?(\d+)", name, re.IGNORECASE)
    reference = number[1] if number and name not in scenario.columns else name
    return row_name(reference, scenario.queues)


def _parameter(path: str, cell: str, decimal: str | None) -> Any:
    text = tidied(cell)
    if text.lower() in _UNLIMITED and bare(path.split(".")[-1]) in ("capacity", "waitingroom"):
        return None
    if is_missing(cell):
        raise ValueError(f"{shown(cell)} is no value; a blank repeats the row above")
    if (
        bare(path) == "order"
        or cells.WITH_UNIT.fullmatch(text)
        or not re.match(r"[+-]?[.,]?\d", text)
    ):
        return {"true": True, "false": False}.get(text.lower(), text)
    with at(shown(cell)):
        if re.fullmatch(r"\d+ ?/ ?\d+", text):
            return cells.number(text, decimal)
        return text if re.search(r"/\D", text) else float(read_printed(cell, decimal).number)


def _source(name: str, folder: Path, allow_python: bool) -> tuple[str, Method | None]:
    if names_a_file(name):
        if not allow_python:
            raise ValueError(
                f"its source {shown(name)} is Python code, which can do anything that you can. "
                "Read it, and then run the study with --allow-python"
            )
        (method,) = chosen(function_in(name, folder))
        return method.name, method
    source = spelt("source", name, [SIMULATION, APPROXIMATION, *METHODS])
    return source, METHODS.get(source)
