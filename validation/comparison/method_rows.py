"""A method's solution as rows and distributions."""

from collections.abc import Collection
from functools import cache
from typing import NamedTuple

import numpy as np

from pollsim.analytic.details import MethodDetails
from pollsim.analytic.further import further_measures
from pollsim.analytic.method import Answer, Solution
from pollsim.analytic.numerics.tail_functions import Estimate, TailFunction
from pollsim.scenarios.measures import (
    COUNT_DISTRIBUTIONS,
    FURTHER_MEASURES,
    MEASURES,
    tail_of,
    with_usual,
)
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice
from pollsim.validation.comparison.tails import estimate_of, tail_value
from pollsim.validation.derived_measures import base_measures, with_derived
from pollsim.validation.estimation.infinite import infinite_rows
from pollsim.validation.rows import UNRESOLVED, Pmf, PmfKey, Row, times_of

_ROUGH = 0.005
"""A quantile or a chance whose numerical error may be a larger share of it is `unresolved`."""


class MethodRows(NamedTuple):
    """The rows, with the numerical errors of their quantiles and chances, and a warning of large ones."""

    rows: list[Row]
    details: MethodDetails
    warnings: list[Notice]


def rows_of(
    scenario: Scenario, source: str, solution: Solution, more: Collection[str]
) -> MethodRows:
    """The usual measures, and those of `more` for which the solution has a distribution."""
    infinite, estimated = infinite_rows(scenario, source), cache(estimate_of)
    asked, more = more, base_measures(more, scenario)
    further = further_measures(scenario, solution) if set(more) & set(FURTHER_MEASURES) else {}
    rows: list[Row] = []
    errors: dict[str, dict[str, float]] = {}
    for queue, answer in solution.by_name(scenario):
        # A built-in method may know a further measure, which is shown only on request.
        hides = "error_estimate" in solution.details
        own = [name for name in answer.measures if not (hides and name in FURTHER_MEASURES)]
        for measure in with_usual([*more, *own]):
            value, tail = answer.measures.get(measure), tail_of(measure)
            value = further.get(queue, {}).get(measure) if value is None else value
            if (queue, measure) in infinite and (solution.exact or value is not None):
                rows.append(infinite[queue, measure])
            elif tail and tail.time in answer.tails:
                if found := estimated(tail, answer.tails[tail.time]):
                    rows.append(_estimated_row(queue, measure, source, found))
                    errors.setdefault(queue, {})[measure] = found.error
            else:
                if value is None and tail and measure not in MEASURES:
                    value = tail_value(tail, answer, solution, scenario.is_continuous)
                rows += [] if value is None else [Row(queue, measure, source, float(value))]
    warnings = [
        Notice(f"{row.measure} of queue {row.queue} {row.note}", Kind.RESOLUTION, row.queue)
        for row in {row.measure: row for row in reversed(rows) if row.status == UNRESOLVED}.values()
    ]
    rows = with_derived(rows, scenario, asked, source)
    return MethodRows(rows, MethodDetails(tail_errors=errors) if errors else {}, warnings)


def _estimated_row(queue: str, measure: str, source: str, found: Estimate) -> Row:
    if found.error <= _ROUGH * found.value:
        return Row(queue, measure, source, found.value)
    note = f"may be off by {found.error:.2g}, since the numerical inversion does not resolve it"
    return Row(queue, measure, source, found.value, note=note, status=UNRESOLVED)


def distributions_of(scenario: Scenario, source: str, solution: Solution) -> dict[PmfKey, Pmf]:
    found, listed = {}, cache(_listed)
    for queue, answer in solution.by_name(scenario):
        for name in answer.distributions:
            found[source, queue, name] = _pmf(scenario, answer, name, solution)
        found |= {(source, queue, name): listed(tail) for name, tail in answer.tails.items()}
    return found


def _pmf(scenario: Scenario, answer: Answer, name: str, solution: Solution) -> Pmf:
    pmf = answer.distributions[name]
    values, chances = np.flatnonzero(pmf), pmf[pmf != 0]
    if name in COUNT_DISTRIBUTIONS:
        return Pmf(values, chances)
    times = times_of(values, solution.step)
    if scenario.is_continuous and f"{name}_mean" in answer.measures:  # less its grid's bias
        times = np.maximum(times + answer.measures[f"{name}_mean"] - times @ chances, 0)
    return Pmf(times, chances)


def _listed(tail: TailFunction) -> Pmf:
    values, chances = tail.distribution()
    is_whole = tail.on_slots and not (values % 1).any()
    steps = values.astype(np.int64) if is_whole else values
    return Pmf(times_of(steps[chances > 0], tail.unit), chances[chances > 0])
