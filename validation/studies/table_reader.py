"""From a pasted table to its cases: a system for each row or group of rows, and each heading's value."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from pollsim.analytic.method import Method
from pollsim.analytic.methods import METHODS
from pollsim.scenarios.data.keys import Column
from pollsim.scenarios.data.printed_numbers import Printed, decimal_mark, is_missing, read_printed
from pollsim.scenarios.data.printed_tables import SECTION, Place, Wanted, read_pasted, text_of
from pollsim.scenarios.errors import InputError, shown
from pollsim.scenarios.files.python_files import function_in, names_a_file
from pollsim.scenarios.files.reading import scenario_in
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.schema.locating import at
from pollsim.scenarios.schema.names import row_name
from pollsim.scenarios.schema.spelling import bare, spelt
from pollsim.scenarios.time.rounding import rounding_warnings
from pollsim.scenarios.variation.parameters import used_parameters
from pollsim.scenarios.variation.paths import is_of_each_queue
from pollsim.scenarios.variation.variants import read_point, varied
from pollsim.validation.comparison.choosing import chosen
from pollsim.validation.derived_measures import base_measures
from pollsim.validation.rows import SIMULATION
from pollsim.validation.studies.cases import APPROXIMATION, Case, Entry
from pollsim.validation.studies.keys import StudyKeys, TableKeys
from pollsim.validation.studies.printed_columns import (
    QUEUE,
    ResultColumn,
    doubt_on_unit,
    heading_of,
    is_in_per_cent,
    parameter_value,
    result_columns,
)

_DITTO = ("", '"', "''", "”", "〃")


class _Row(NamedTuple):
    """Its parameters are filled in from the rows above."""

    number: int
    where: str
    cells: list[str]
    places: list[Place | None]


class _Value(NamedTuple):
    """The text that gives a PATH its value, and where that stands."""

    text: str
    where: str
    is_a_heading: bool


Across = tuple[tuple[str, str], ...]
"""The PATHs that a column's headings set, each with its heading."""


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
        single = [*self._parameters, *filter(None, [keys.queue_column])]
        single += [c for each in keys.printed for c in (each.column, each.half_width) if c]
        wanted = Wanted(
            [*single, *(column for each in keys.printed for column in each.columns)],
            self._parameters,
            keys.transposed,
            keys.panels,
            has_values_in_headings=any(each.across for each in keys.printed),
        )
        text = text_of(folder / keys.file, keys.sheet, notes) if keys.file else keys.data or ""
        with at(keys.file or "key 'data'"):
            self._table = read_pasted(text, wanted)
            self._at = {column: self._table.find(column) for column in single}
            taken = list(map(self._heading, keys.vary.values()))
            self._columns = result_columns(self._table, keys.printed, taken)
            lists = {c for path, c in keys.vary.items() if bare(path) == "order"}
            numeric = {i for c, i in self._at.items() if c not in (*lists, keys.table_column)}
            numeric |= {column.at for column in self._columns}
            used = [row.cells[index] for row in self._table.rows for index in numeric]
            self._decimal = keys.decimal or decimal_mark(used)
        self._note_sections()
        self._check_parameters()
        self._sources: dict[str, tuple[str, Method | None]] = {}
        self._doubted: set[int] = set()
        for column in self._columns:
            with at(self._place(column)):
                if all(is_missing(row.cells[column.at]) for row in self._table.rows):
                    notes.append(f"table {name}: {self._place(column)} holds no number")
                is_marked = any(
                    "%" in row.cells[column.at].partition("(")[0].partition("±")[0]
                    for row in self._table.rows
                )
                if is_marked and column.keys.scale == 0.01:
                    raise ValueError("its cells have their own %, so leave out the key 'scale'")
                doubt = doubt_on_unit(self._table, column.at, self._base.clock)
                if doubt and "scale" not in column.keys.model_fields_set:
                    notes.append(
                        f"table {name}: {self._place(column)} {doubt}; the key 'scale' converts them"
                    )
                if (source := column.keys.source) not in self._sources:
                    self._sources[source] = _source(source, folder, allow_python)

    @property
    def as_printed(self) -> list[list[str]]:
        """The table's cells in their own layout."""
        return self._table.printed

    def _note_sections(self) -> None:
        """A title may be all that tells one section's systems from another's."""
        cells = {
            row.cells[self._at[column]] for row in self._table.rows for column in self._parameters
        }
        if len(titles := [each for each in self._table.sections if each not in cells]) > 1:
            self._notes.append(
                f"table {self._name}: the section titles {', '.join(map(shown, titles[:4]))} were passed "
                f"over. If they give a value, name the column \"{SECTION}\" in 'vary'"
            )

    def _check_parameters(self) -> None:
        paths = [*self._keys.vary, *(path for each in self._keys.printed for path in each.across)]
        used = used_parameters(
            [self._base.to_dict(), *(each.measure for each in self._keys.printed)]
        )
        if unused := [p for p in paths if p in self._base.parameters and p not in used]:
            raise ValueError(
                f"no formula uses the parameter '{unused[0]}', so all its rows would be alike"
            )
        for path, column in self._keys.vary.items():
            doubt = doubt_on_unit(self._table, self._at[column], self._base.clock)
            if doubt and path not in self._base.parameters and not self._is_a_share(path, column):
                raise ValueError(
                    f"column {shown(column)} {doubt}. Let it set a parameter, and convert that in a "
                    'formula such as "=x / 1000"'
                )

    def _is_a_share(self, path: str, column: Column) -> bool:
        """Whether it is a load whose heading says %."""
        return bare(path).startswith("load") and is_in_per_cent(self._table, self._at[column])

    def _heading(self, column: Column) -> str:
        return heading_of(self._table, self._at[column])

    def _place(self, column: ResultColumn) -> str:
        return f"column {shown(column.keys.column or column.heading)}"

    def tables(self) -> Iterator[tuple[str, list[Case]]]:
        """One, unless a column parts the file into several."""
        parts: dict[str, list[_Row]] = {}
        for row in self._rows():
            column = self._keys.table_column
            parts.setdefault(row.cells[self._at[column]] if column else self._name, []).append(row)
        systems: dict[Across, list[int]] = {}
        for number, each in enumerate(self._columns):
            across = tuple((path, text) for path, text in each.across.items() if path != QUEUE)
            systems.setdefault(across, []).append(number)
        for name, rows in parts.items():
            groups = self._groups(rows)
            cases = [
                self._case(group, label, across, numbers)
                for group, label in zip(groups, self._labels(groups), strict=True)
                for across, numbers in systems.items()
                if any(
                    not is_missing(row.cells[self._columns[n].at]) for row in group for n in numbers
                )
            ]
            if not cases:
                raise ValueError("holds no printed number")
            yield name, cases

    def _rows(self) -> Iterator[_Row]:
        above: list[str] = []
        for number, (where, given, places) in enumerate(self._table.rows, 1):
            row = _Row(number, f"row {number} ({where})", list(given), places)
            has_results = not all(is_missing(given[column.at]) for column in self._columns)
            for column in self._parameters:
                index = self._at[column]
                if row.cells[index] in _DITTO and above and above[index] not in _DITTO:
                    row.cells[index] = above[index]
                elif row.cells[index] in _DITTO and has_results:
                    raise ValueError(
                        f"{row.where}, column {shown(column)}: is blank, with no row above to repeat"
                    )
            above = row.cells
            if has_results or (
                self._keys.queue_column and row.cells[self._at[self._keys.queue_column]]
            ):
                yield row

    def _groups(self, rows: list[_Row]) -> list[list[_Row]]:
        """The rows of each system. The next begins where a queue comes again, or the system changes."""
        if self._keys.queue_column is None:
            return [[row] for row in rows]
        queue, vary = self._at[self._keys.queue_column], self._keys.vary
        shared = [self._at[c] for path, c in vary.items() if not is_of_each_queue(self._base, path)]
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
        headings = {column: self._heading(column) for column in telling}
        for group in groups:
            label = " ".join(f"{headings[c]}={values(group, c)}" for c in telling)
            yield label or (f"row {group[0].number}" if len(groups) > 1 else "")

    def _case(self, rows: list[_Row], label: str, across: Across, numbers: list[int]) -> Case:
        scenario = self._scenario(rows, across)
        entries = [
            entry
            for row in rows
            for number in numbers
            if (entry := self._entry(scenario, row, number))
        ]
        columns = [*self._keys.vary.values(), *filter(None, [self._keys.queue_column])]
        parameters = {
            row.number: {self._heading(c): row.cells[self._at[c]] for c in columns} for row in rows
        }
        own = [text if "=" in text else f"{path}={text}" for path, text in across]
        return Case(scenario, " ".join(filter(None, [label, *own])), entries, parameters)

    def _queue_of(self, scenario: Scenario, row: _Row) -> str:
        if (column := self._keys.queue_column) is None:
            return ALL
        with at(f"{row.where}, column {shown(column)}"):
            return _queue(row.cells[self._at[column]], scenario)

    def _scenario(self, rows: list[_Row], across: Across) -> Scenario:
        """Parameters and the number of queues are set first, since the other paths may name queues."""

        def value(row: _Row, path: str) -> _Value:
            column = self._keys.vary[path]
            text = row.cells[self._at[column]] + "%" * self._is_a_share(path, column)
            return _Value(
                text, f"{row.where}, column {shown(column)}", row.places[self._at[column]] is None
            )

        base, vary = self._base, self._keys.vary
        of_each = [p for p in vary if self._keys.queue_column and is_of_each_queue(base, p)]
        values = {path: value(rows[0], path) for path in vary if path not in of_each}
        if twice := [path for path, _ in across if path in vary]:
            raise ValueError(f"the PATH {shown(twice[0])} stands both in 'vary' and in 'across'")
        values |= {path: _Value(text, f"the heading {shown(text)}", True) for path, text in across}
        values = {
            path: _Value(v, "key 'set'", False) for path, v in self._keys.set.items()
        } | values
        for is_first in (base.parameters.__contains__, lambda path: bare(path) == "count"):
            first = {path: values.pop(path) for path in list(values) if is_first(path)}
            base = self._changed(base, first) if first else base
        listed = {self._queue_of(base, row): row for row in rows}
        for queue, row in listed.items():
            own = {f"queue.{queue}.{path}": value(row, path) for path in of_each}
            values |= own if queue != ALL else {}
        if self._keys.queue_column and vary and not listed.keys() >= set(base.names):
            self._notes.append(
                f"table {self._name}: the system that begins in {rows[0].where} has rows for only "
                f"{len(listed.keys() - {ALL})} of its {len(base.names)} queues, and the others keep the "
                "scenario's values. A PATH such as load is of the whole system"
            )
        scenario = self._changed(base, values) if values else base
        with at(rows[0].where):
            rounding_warnings(scenario)
        return scenario

    def _changed(self, base: Scenario, given: dict[str, _Value]) -> Scenario:
        values = {}
        for path, (text, where, is_a_heading) in given.items():
            with at(where):
                is_typed = path in self._keys.set and text is self._keys.set[path]
                values[path] = (
                    text if is_typed else parameter_value(path, text, self._decimal, is_a_heading)
                )
        try:
            return varied(base, read_point(base, values))
        except InputError as error:
            # The value to blame is one that fails by itself, if there is one.
            for path, value in values.items():
                with _blaming(given[path].where, error):
                    varied(base, read_point(base, {path: value}))
            raise InputError(
                f"{'; '.join(each.where for each in given.values())}: {error}"
            ) from None

    def _entry(self, scenario: Scenario, row: _Row, number: int) -> Entry | None:
        column = self._columns[number]
        if is_missing(row.cells[column.at]):
            return None
        keys, where = column.keys, f"{row.where}, {self._place(column)}"
        printed = self._printed(row.cells[column.at], where, keys.brackets)
        if keys.half_width and not is_missing(width := row.cells[self._at[keys.half_width]]):
            own = self._printed(width, f"{row.where}, column {shown(keys.half_width)}", None)
            printed = printed._replace(half_width=abs(float(own.number)), offset=0.0, doubt="")
        if printed.doubt and number not in self._doubted:
            self._doubted.add(number)
            self._notes.append(
                f"table {self._name}: {where}: the number in brackets in {shown(row.cells[column.at])} "
                f'{printed.doubt}. Say what it is, with brackets = "half-width", "error" or "ignore"'
            )
        with at(where):
            base_measures([keys.measure], scenario)  # which refuses a formula's unknown names
            name = column.across.get(QUEUE, keys.queue)
            queue = self._queue_of(scenario, row) if name is None else _queue(name, scenario)
        return Entry(
            row.number,
            number,
            column.heading,
            f"table {self._name}: {where}",
            printed.times(keys.scale),
            keys.measure,
            queue,
            *self._sources[keys.source],
            keys.tolerance,
            row.places[column.at],
            keys.scale,
        )

    def _printed(self, cell: str, where: str, brackets: str | None) -> Printed:
        with at(f"{where}: {shown(cell)}"):
            return read_printed(cell.lstrip("± "), self._decimal, brackets)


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
    number = re.fullmatch(r"\D*(\d+)[\])]?", name)  # such as Q2, Queue 2 or E[W_2]
    number = None if re.search("[/.]", name) else number
    reference = number[1] if number and name not in scenario.columns else name
    return row_name(reference, scenario.queues)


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
