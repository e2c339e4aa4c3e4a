"""Compute one system's values, for as long as it takes to judge each printed number."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from pollsim.analytic.method import Method, Options
from pollsim.scenarios.errors import InputError, NoAnswerError, NotApplicableError, UnstableError
from pollsim.scenarios.measures import is_a_mean, tail_of
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice
from pollsim.validation.comparison.compare import with_errors
from pollsim.validation.comparison.solving import exact_rows, run_solve
from pollsim.validation.derived_measures import base_measures
from pollsim.validation.estimation import rare_events
from pollsim.validation.estimation.simulation import run_simulation
from pollsim.validation.output import numbers
from pollsim.validation.results import Result
from pollsim.validation.rows import EXACT_METHODS, INFINITE, SIMULATION, Row
from pollsim.validation.settings import Settings
from pollsim.validation.studies.cases import APPROXIMATION, Case, Entry
from pollsim.validation.studies.cells import Cell
from pollsim.validation.studies.printed_laws import broken_laws, grows_for_ever

_SMALL = 1 / 3
"""Of the allowed difference: the most that our half-width may be, unless the gap is plain."""
_CLEAR, _PLAIN = 1.5, 5.0
"""In half-widths, between the gap and the allowed difference. The first allows for looking often."""
_MOST_LENGTHENING = 16
_RARE_LOSS = 1e-4
_ROUGH, _ROUND_OFF = 1e-3, 1e-9
"""The relative error allowed for in an exact value, with and without a truncation or an inversion."""


class Judged(NamedTuple):
    """A cell for each of the case's entries, and every row that was computed."""

    cells: list[Cell]
    result: Result


@dataclass(frozen=True)
class Judge:
    """`first` is the simulation to begin with.

    If the judge `simulates`, that runs in any case and with all measures, and no Markov chain is built to
    spare it. The methods in `also` solve each system of which a mean is printed.
    """

    tolerance: float
    first: Settings
    also: Sequence[Method] = ()
    simulates: bool = False

    def __call__(self, table: str, case: Case) -> Judged:
        scenario, entries = case.scenario, case.entries
        true = [i for i, entry in enumerate(entries) if entry.source == SIMULATION]
        laws = broken_laws(scenario, [entries[i] for i in true], self.tolerance)
        blank = [self._blank(table, case, entry) for entry in entries]
        for position, law in laws.items():
            blank[true[position]] = replace(blank[true[position]], broken_law=law)
        found = _Values(scenario, entries)
        try:
            found.solve(self.also, with_chain=not self.simulates)
            if self.simulates or found.need_simulation():
                self._simulate(found, blank)
        except NoAnswerError as error:
            found.failures[SIMULATION] = str(error)
            found.instability = error if isinstance(error, UnstableError) else None
        return Judged(found.cells(blank), found.result())

    def _blank(self, table: str, case: Case, entry: Entry) -> Cell:
        def alike(other: Entry) -> tuple[object, ...]:
            return other.measure, other.queue, other.source == SIMULATION

        words = [case.label, "" if entry.queue == "all" else f"queue {entry.queue}"]
        if [alike(other) for other in case.entries].count(alike(entry)) > 1:
            words.append(entry.heading)
        return Cell(
            table,
            " ".join(filter(None, words)) or "all queues",
            entry.measure,
            SIMULATION if entry.source == SIMULATION else "analysis",
            entry.printed.text,
            None,
            published_half_width=entry.printed.half_width,
            published_offset=entry.printed.offset,
            tolerance=self.tolerance if entry.tolerance is None else entry.tolerance,
            is_judged=entry.source != APPROXIMATION,
        )

    def _simulate(self, found: "_Values", blank: list[Cell]) -> None:
        """Ever longer runs, each from the start. Only the time budget's end depends on the clock."""
        settings, end = self.first, time.monotonic() + self.first.time_budget
        uses_controls = settings.uses_controls
        while True:
            began, settings = time.monotonic(), replace(settings, further_measures=found.measures)
            settings = settings if self.simulates else settings.for_asked_only(found.scenario)
            run = run_simulation(found.scenario, settings, with_distributions=False).result
            found.simulated = run
            took = max(time.monotonic() - began, 1e-3)
            open_cells = found.open_cells(blank)
            if not found.split and _needs_splitting(found.scenario, open_cells):
                rare = replace(
                    self.first, rare_events=True, precision=max(self.tolerance, 0.003) * _SMALL
                )
                rare = replace(rare, time_budget=max((end - time.monotonic()) / 2, 1e-3))
                rows = run_simulation(found.scenario, rare).result.rows
                found.split = [row for row in rows if row.measure == "loss"]
                open_cells = found.open_cells(blank)
            open_cells = [c for c in open_cells if not (found.split and c.measure == "loss")]
            wanted = max(map(_lengthening, open_cells), default=0)
            factor = math.floor(min(wanted, _MOST_LENGTHENING, (end - time.monotonic()) / took))
            if factor < 2 or any(warning.kind == Kind.GROWING for warning in run.warnings):
                return
            # A longer run may have enough batches for the control variates that this one did without.
            settings = replace(Settings(**run.settings), variance_reduction=uses_controls)
            if settings.slots:
                settings = replace(settings, slots=settings.slots * factor)
            else:
                settings = replace(settings, duration=float(settings.duration or 0) * factor)


def _needs_splitting(scenario: Scenario, cells: list[Cell]) -> bool:
    rare = any(cell.measure == "loss" and (cell.value or 0) < _RARE_LOSS for cell in cells)
    return rare and rare_events.COVERAGE.includes(scenario)


def _width_needed(cell: Cell) -> float:
    if math.isinf(float(cell.published)):
        return math.inf
    if not cell.is_judged:
        return cell.allowed * _SMALL
    margin = abs(cell.gap - cell.allowed)
    plain = margin / _PLAIN if cell.gap > cell.allowed else 0
    return max(min(cell.allowed * _SMALL, margin / _CLEAR), plain)


def _lengthening(cell: Cell) -> float:
    if cell.value is None or cell.half_width is None:
        return _MOST_LENGTHENING
    return max(4, 1.5 * (cell.half_width / max(_width_needed(cell), 1e-100)) ** 2)


class _Values:
    """What has been computed for one system."""

    def __init__(self, scenario: Scenario, entries: list[Entry]) -> None:
        self.scenario, self._entries = scenario, entries
        self.measures = tuple(dict.fromkeys(entry.measure for entry in entries))
        self.simulated: Result | None = None
        self.split: list[Row] = []
        self.failures: dict[str, str] = {}
        self.instability: UnstableError | None = None
        self._solved: list[Result] = []
        self._exact: dict[tuple[str, str], Row] = {}

    def solve(self, also: Sequence[Method], with_chain: bool) -> None:
        if any(entry.method is None for entry in self._entries):
            rows = exact_rows(self.scenario, self.measures, with_chain)
            self._exact = {(row.queue, row.measure): row for row in rows}
        named = {entry.source: entry for entry in reversed(self._entries) if entry.method}
        also = also if any(map(is_a_mean, self.measures)) else ()
        methods = {m.name: m for m in (*also, *(e.method for e in named.values() if e.method))}
        for name, method in methods.items():
            try:
                self._solved.append(
                    run_solve(self.scenario, [method], Options(), more=self.measures)
                )
            except NoAnswerError as error:
                if name in named and isinstance(error, NotApplicableError):
                    raise InputError(f"{named[name].where}: {error}") from None
                self.failures[name] = str(error)
                self.instability = error if isinstance(error, UnstableError) else self.instability

    def need_simulation(self) -> bool:
        return any(self._is_simulated(entry) for entry in self._entries)

    def _is_simulated(self, entry: Entry) -> bool:
        return entry.method is None and (entry.queue, entry.measure) not in self._exact

    def result(self) -> Result:
        simulated = self.simulated or Result("solve", self.scenario, {}, ())
        rows = {(row.queue, row.measure): row for row in (*simulated.rows, *self.split)}
        solved = with_errors([row for each in self._solved for row in each.rows], simulated.rows)
        warnings: list[Notice] = [w for each in (simulated, *self._solved) for w in each.warnings]
        return replace(
            simulated, rows=(*rows.values(), *solved), warnings=tuple(warnings), distributions={}
        )

    def open_cells(self, blank: list[Cell]) -> list[Cell]:
        pairs = zip(self._entries, self.cells(blank), strict=True)
        return [c for e, c in pairs if self._is_simulated(e) and c.doubt and not c.broken_law]

    def cells(self, blank: list[Cell]) -> list[Cell]:
        rows = {(r.source, r.queue, r.measure): r for r in self.result().rows}
        cells = []
        for entry, cell in zip(self._entries, blank, strict=True):
            source = entry.source if entry.method else SIMULATION
            row = rows.get((source, entry.queue, entry.measure))
            if entry.method is None:
                row = self._exact.get((entry.queue, entry.measure), row)
            if row is not None:
                cells.append(replace(self._filled(cell, row), exact_within=self._error_of(row)))
            elif self._is_infinite(entry):
                cells.append(replace(cell, value=math.inf))
            elif failure := self.failures.get(source) or self.failures.get(SIMULATION):
                cells.append(replace(cell, doubt=failure))
            else:
                raise InputError(
                    f"{entry.where}: {source} gives no {entry.measure} for this system"
                )
        return cells

    def _is_infinite(self, entry: Entry) -> bool:
        """Whether it is printed as infinite, and its queue is proven to grow for ever."""
        if entry.printed.number.is_finite() or self.instability is None:
            return False
        return grows_for_ever(self.scenario, self.instability, entry)

    def _error_of(self, row: Row) -> float | None:
        """What an exact method's truncation or inversion may leave. None for any other source."""
        if row.source not in EXACT_METHODS or row.value is None or row.status != "ok":
            return None
        is_cut = row.source == "markov" and self.scenario.servers == 1
        is_rough = is_cut and any(self.scenario.traffic.growing)
        is_rough |= any(map(tail_of, base_measures([row.measure], self.scenario)))
        return abs(row.value) * (_ROUGH if is_rough else _ROUND_OFF)

    def _filled(self, cell: Cell, row: Row) -> Cell:
        if row.status == INFINITE and math.isinf(float(cell.published)):
            return replace(cell, value=math.inf)
        if row.status == INFINITE:
            return replace(cell, cause=f"it is {row.note}")
        cell = replace(cell, value=row.value, half_width=row.half_width)
        if row.value is None and row.source != SIMULATION:
            return replace(cell, doubt=row.note)
        if row.source != SIMULATION and abs(cell.gap - cell.allowed) < (row.half_width or 0):
            return replace(
                cell, doubt=f"the numerical error of {row.source} is too large to decide"
            )
        if not cell.is_judged and row.value:
            cell = replace(
                cell, cause=f"it is off by {numbers.percent(float(cell.published) / row.value - 1)}"
            )
        if (
            row.source != SIMULATION
            or self.simulated is None
            or (row.value == 0 and row.status == "ok" and not row.half_width)
        ):
            return cell
        for warning in self.simulated.warnings:
            # Missed long services put only some measures in doubt, and their rows say so.
            missed_gaps = (warning.kind, warning.subject) == (Kind.RARE_VALUES, "arrivals")
            if warning.kind in (Kind.GROWING, Kind.SHORT_RUN) or missed_gaps:
                return replace(cell, doubt=warning)
        if row.status != "ok" or row.half_width is None:
            return replace(cell, doubt=f"within the time budget: {row.note}")
        if row.half_width > _width_needed(cell):
            return replace(
                cell, doubt="within the time budget, our interval stayed too wide to decide"
            )
        return cell
