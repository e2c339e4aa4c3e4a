"""Check the simulation and each method against the exact laws that apply to the scenario.

These are the conservation laws of `analytic/conservation.py`, Little's law (Little 1961), flow
balance, and the formula for the mean cycle. `_identities` gives their equations. Each has two
sides, which are functions of measures of the shape [..., column], and

    residual = one side / the other - 1

A law holds for the simulation if the residual is within two of its jackknife half-widths, plus an
allowance for the ends of the run. It holds for a method if the residual is within 1e-6, plus twice
the error of the method's grid.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pollsim.analytic.completion import completed
from pollsim.analytic.conservation import conservation_law
from pollsim.analytic.method import Answer, Imposed, Solution
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.derived.features import (
    BUFFERS,
    DESCRIBED_DISCIPLINES,
    OPEN_SOURCES,
    ORDERS,
    OTHER_SERVICE_ORDERS,
    PYTHON_CODE,
    SWITCHOVERS,
    TIMING,
    TRACES,
    WATCHFUL_SERVER,
    Coverage,
    Feature,
    listed,
)
from pollsim.scenarios.derived.heavy_tails import infinite_measures
from pollsim.scenarios.disciplines import IN_PYTHON
from pollsim.scenarios.measures import ALL
from pollsim.scenarios.model import Scenario
from pollsim.validation.estimation.estimates import Measures, Sample
from pollsim.validation.rows import SIMULATION, Check, finite

_FOR_LITTLE = listed(
    TIMING, ORDERS, SWITCHOVERS, BUFFERS, DESCRIBED_DISCIPLINES, OPEN_SOURCES,
    TRACES, Feature.CLOSED, WATCHFUL_SERVER, OTHER_SERVICE_ORDERS, PYTHON_CODE, Feature.BATCHES,
    Feature.CLASSES, Feature.BATCH_SERVICE, Feature.CUSTOMER_ROUTING, Feature.FIXED_TIME,
    Feature.MUST_FIT, Feature.DRAWN_LIMIT, Feature.SEVERAL_SERVERS, Feature.INITIAL,
    Feature.PATIENCE, Feature.SETUP, Feature.KEPT_SETUP, Feature.THRESHOLD, Feature.LINGERING,
    Feature.PASS_THROUGH, Feature.DEFICIT, Feature.PREEMPTIVE_PRIORITY, Feature.BREAKDOWNS,
    Feature.PROFILE,
)  # fmt: skip
_FOR_FLOW_BALANCE = listed(
    TIMING, ORDERS, SWITCHOVERS, BUFFERS, DESCRIBED_DISCIPLINES, OPEN_SOURCES,
    TRACES, WATCHFUL_SERVER, OTHER_SERVICE_ORDERS, PYTHON_CODE, Feature.BATCHES, Feature.CLASSES,
    Feature.BATCH_SERVICE, Feature.CUSTOMER_ROUTING, Feature.FIXED_TIME, Feature.MUST_FIT,
    Feature.DRAWN_LIMIT, Feature.SEVERAL_SERVERS, Feature.INITIAL,
    Feature.PATIENCE, Feature.SETUP, Feature.KEPT_SETUP, Feature.THRESHOLD, Feature.LINGERING,
    Feature.PASS_THROUGH, Feature.DEFICIT, Feature.PREEMPTIVE_PRIORITY, Feature.BREAKDOWNS,
    Feature.PROFILE,
)  # fmt: skip
_FOR_MEAN_CYCLE = listed(
    TIMING, ORDERS, SWITCHOVERS, BUFFERS, DESCRIBED_DISCIPLINES, OPEN_SOURCES,
    TRACES, Feature.CLOSED, OTHER_SERVICE_ORDERS, Feature.PYTHON_DISCIPLINE, Feature.BATCHES,
    Feature.CLASSES, Feature.BATCH_SERVICE, Feature.CUSTOMER_ROUTING, Feature.FIXED_TIME,
    Feature.MUST_FIT, Feature.DRAWN_LIMIT, Feature.SEVERAL_SERVERS, Feature.INITIAL,
    Feature.PATIENCE, Feature.SETUP, Feature.KEPT_SETUP, Feature.THRESHOLD, Feature.LINGERING,
    Feature.PASS_THROUGH, Feature.DEFICIT, Feature.PREEMPTIVE_PRIORITY, Feature.PROFILE,
)  # fmt: skip
LITTLE = Coverage("a model that it knows", _FOR_LITTLE)
FLOW_BALANCE = Coverage("open sources", _FOR_FLOW_BALANCE)
MEAN_CYCLE = Coverage("servers that never stop, skip or break down", _FOR_MEAN_CYCLE)
_NUMERICAL = 1e-6
_HALF_WIDTHS = 2
Side = Callable[[Measures], Floats]


class Identity(NamedTuple):
    """An exact law, as two functions of the measures that must be equal.

    A method is checked only if it computes a measure from each set in `needs` itself, and does not
    impose the law. Otherwise the law would hold by construction.
    """

    name: str
    needs: list[set[str]]
    value: Side
    expected: Side
    imposed_as: Imposed | None = None


def _identities(scenario: Scenario) -> Iterator[Identity]:
    """With throughput X, sojourn T, length L, loss P and utilization U at each queue:

    conservation   sum of w T = a constant, as `conservation_law` gives them
    Little's law   sum of L = sum of X T, plus the same product for those who abandon
    flow balance   sum of X = sum of (rate + what other queues send of their X) (1 - P)
    mean cycle     E[C] (1 - sum of U) = the mean switchover time in a cycle

    Where a server may wait or set up within a visit, the share of its time in visits stands for U.
    """
    count, delay = len(scenario.queues), {"wait_mean", "sojourn_mean"}

    def total(name: str, weights: Floats | float = 1.0) -> Side:
        return lambda measures: (measures[name][..., :count] * weights).sum(axis=-1)

    def constant(value: float) -> Side:
        return lambda measures: np.full(measures["throughput"].shape[:-1], value)

    def accepted(measures: Measures) -> Floats:
        traffic, columns = scenario.traffic, [flow.column for flow in scenario.flows]
        offered = np.array(traffic.entering)
        if traffic.is_routed:
            offered = offered + measures["throughput"][..., columns] @ traffic.matrix
        return np.asarray(np.nansum(offered * (1 - measures["loss"][..., columns]), axis=-1))

    def present_by_littles_law(measures: Measures) -> Floats:
        present = measures["throughput"] * measures["sojourn_mean"]
        if any(scenario.traffic.impatient):  # a queue may have served nobody
            present = np.nan_to_num(present) + measures["abandoning_length"]
        return np.asarray(present[..., :count].sum(axis=-1))

    def in_visits(measures: Measures) -> Floats:
        if not any(q.holds_server or q.setup or q.rule is IN_PYTHON for q in scenario.queues):
            return total("utilization")(measures)
        visit, away = (measures[name][..., :count] for name in ("visit_mean", "intervisit_mean"))
        return np.asarray((visit / (visit + away)).sum(axis=-1))

    if law := conservation_law(scenario):
        yield Identity(
            law.name,
            [delay],
            total("sojourn_mean", law.weights),
            constant(law.total),
            Imposed.CONSERVATION,
        )
    if LITTLE.includes(scenario) and (ALL, "length_mean") not in infinite_measures(scenario):
        yield Identity(
            "Little's law",
            [{"length_mean"}, delay],
            total("length_mean"),
            present_by_littles_law,
        )
    if FLOW_BALANCE.includes(scenario):
        yield Identity("flow balance", [{"throughput"}], total("throughput"), accepted)
    if MEAN_CYCLE.includes(scenario) and scenario.total_switchover > 0:
        polls = scenario.polls_per_cycle[scenario.order.index(0)]
        yield Identity(
            "mean cycle",
            [{"cycle_mean"}],
            lambda m: m["cycle_mean"][..., 0] * (1 - in_visits(m)),
            constant(scenario.total_switchover / polls),
            Imposed.MEAN_CYCLE,
        )


def checks_of(
    scenario: Scenario, sample: Sample, solutions: Mapping[str, Solution]
) -> Iterator[Check]:
    found = {source: _by_queue(scenario, solution) for source, solution in solutions.items()}
    for law in _identities(scenario):
        with np.errstate(divide="ignore", invalid="ignore"):
            yield from _simulated(law, sample)
            for source, solution in solutions.items():
                yield from _analysed(law, source, solution, found[source])


def _simulated(law: Identity, sample: Sample) -> Iterator[Check]:
    value, expected = (float(sample.estimate(side)[0]) for side in (law.value, law.expected))
    residual, width = map(float, sample.estimate(lambda m: law.value(m) / law.expected(m) - 1))
    if finite(residual + width) is not None:
        # A stretch rarely ends where a cycle or a sojourn does, and without chance no width covers that.
        sojourn = float(sample.estimate(lambda m: m["sojourn_mean"][..., -1])[0])
        scale = max(sojourn, sample.scenario.empty_cycle, sample.scenario.clock.slot_length)
        edges = 4 * scale / sample.duration
        holds = abs(residual) <= _HALF_WIDTHS * width + edges
        yield Check(law.name, SIMULATION, value, expected, residual, width, holds)


def _by_queue(scenario: Scenario, solution: Solution) -> Measures:
    whole = completed(scenario, solution)
    answers = [*whole.queues, *whole.classes]
    answers += [Answer()] * (len(scenario.columns) - len(answers))
    return {
        name: np.array([answer.measures.get(name, np.nan) for answer in answers])
        for name in answers[0].measures
    }


def _analysed(
    law: Identity, source: str, solution: Solution, measures: Measures
) -> Iterator[Check]:
    first = solution.queues[0]
    own = {
        *first.measures,
        *(f"{name}_mean" for name in ("wait", "cycle") if name in first.distributions),
    }
    if law.imposed_as in solution.imposed or not all(options & own for options in law.needs):
        return
    try:
        value, expected = law.value(measures), law.expected(measures)
    except KeyError:
        return
    if (residual := finite(float(value / expected - 1))) is not None:
        holds = abs(residual) <= _NUMERICAL + 2 * solution.grid_error
        yield Check(law.name, source, float(value), float(expected), residual, None, holds)
