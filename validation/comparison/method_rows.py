"""A method's solution as rows and distributions."""

from collections.abc import Collection, Iterator

import numpy as np

from pollsim.analytic.method import Answer, Solution
from pollsim.scenarios.measures import COUNT_DISTRIBUTIONS, MEASURES, tail_of, with_usual
from pollsim.scenarios.model import Scenario
from pollsim.validation.comparison.tails import tail_value
from pollsim.validation.estimation.infinite import infinite_rows
from pollsim.validation.rows import Pmf, PmfKey, Row, times_of


def _pmf(scenario: Scenario, answer: Answer, name: str, solution: Solution) -> Pmf:
    pmf = answer.distributions[name]
    values, chances = np.flatnonzero(pmf), pmf[pmf != 0]
    if name in COUNT_DISTRIBUTIONS:
        return Pmf(values, chances)
    if solution.is_smooth:  # each step stands at its middle
        return Pmf(np.maximum(values - 0.5, 0) * solution.step, chances)
    times = times_of(values, solution.step)
    if scenario.is_continuous and f"{name}_mean" in answer.measures:  # less its grid's bias
        times = np.maximum(times + answer.measures[f"{name}_mean"] - times @ chances, 0)
    return Pmf(times, chances)


def rows_of(
    scenario: Scenario, source: str, solution: Solution, more: Collection[str]
) -> Iterator[Row]:
    """The usual measures, and those of `more` for which the solution has a distribution."""
    infinite = infinite_rows(scenario, source)
    for queue, answer in solution.by_name(scenario):
        for measure in MEASURES:
            if (queue, measure) in infinite and (solution.exact or measure in answer.measures):
                yield infinite[queue, measure]
            elif measure in answer.measures:
                yield Row(queue, measure, source, float(answer.measures[measure]))
        for measure in with_usual([*more, *answer.measures])[len(MEASURES) :]:
            value, tail = answer.measures.get(measure), tail_of(measure)
            if value is None and tail:
                value = tail_value(tail, answer, solution, scenario.is_continuous)
            if value is not None:
                yield Row(queue, measure, source, value)


def distributions_of(scenario: Scenario, source: str, solution: Solution) -> dict[PmfKey, Pmf]:
    return {
        (source, queue, name): _pmf(scenario, answer, name, solution)
        for queue, answer in solution.by_name(scenario)
        for name in answer.distributions
    }
