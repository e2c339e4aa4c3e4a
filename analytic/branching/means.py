"""Mean waits, and the variance of the cycle."""

from functools import cache

import numpy as np

from pollsim.analytic.branching.generating import idle_shares
from pollsim.analytic.branching.recursion import Recursion
from pollsim.analytic.branching.visits import BranchingVisit, Kinds
from pollsim.scenarios.arrays import cv_of
from pollsim.scenarios.derived.features import (
    MEMORYLESS_SOURCES,
    ORDERS,
    SWITCHOVERS,
    TIMING,
    Coverage,
    Feature,
)
from pollsim.scenarios.disciplines import Gate
from pollsim.scenarios.model import Scenario

COVERAGE = Coverage(
    "Bernoulli or Poisson arrivals, and exhaustive service or a gate alone",
    (TIMING | ORDERS | SWITCHOVERS | MEMORYLESS_SOURCES)
    | {Feature.GATE, Feature.BINOMIAL_GATE, Feature.GLOBAL_GATE}
    | {Feature.BATCHES, Feature.CLASSES, Feature.CUSTOMER_ROUTING, Feature.BLIND_ORDER},
)
_MOST_ENTRIES_FOR_CYCLES = 60


def is_branching(scenario: Scenario) -> bool:
    """Two mixtures are not, though each of their parts is.

    A binomial gate counts all classes together. And with slots and no switchovers it matters where
    the server idles, which under Markov routing is not known.
    """
    if any(queue.classes and queue.rule.gate is Gate.BINOMIAL for queue in scenario.queues):
        return False
    by_chain = scenario.routing is not None and scenario.routing.type == "markov"
    unknown_idling = by_chain and scenario.total_switchover == 0 and not scenario.is_continuous
    return COVERAGE.includes(scenario) and not (unknown_idling and len(scenario.queues) > 1)


class Means:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.kinds = scenario, Kinds(scenario)
        self.idle, turns = idle_shares(self.kinds), cache(self.kinds.turns)
        self._recursion = Recursion(
            self.kinds, [BranchingVisit(turns(q)) for q in scenario.order], self.idle
        )
        self.steady = self._recursion.solve()
        self.waits = self._recursion.waits(self.steady)

    def lengths_at_poll(self) -> list[float]:
        """None are given without switchovers. Under server-first a poll finds just as many."""
        scenario, kinds = self.scenario, self.kinds
        if scenario.total_switchover == 0:
            return []
        found = [
            sum(
                poll.mean[kind]
                for f in kinds.flows_of(index)
                for kind in {f, kinds.gated.get(f, f)}
            )
            for poll, index in zip(self.steady.polls, scenario.order, strict=True)
        ]
        polls = np.bincount(scenario.order, scenario.polls_per_cycle)
        return list((np.bincount(scenario.order, found) / polls).tolist())

    def cycle_cvs(self) -> list[float] | None:
        """For each queue, over the cycles from all its entries; and last, over all entries."""
        scenario, count = self.scenario, len(self.scenario.order)
        if scenario.routing or scenario.total_switchover == 0 or count > _MOST_ENTRIES_FOR_CYCLES:
            return None
        mean = scenario.total_switchover / (1 - scenario.load)
        ratios = [self._recursion.cycle_square(self.steady, e) / mean**2 for e in range(count)]
        groups = [
            [ratio for ratio, own in zip(ratios, scenario.order, strict=True) if own == queue]
            for queue in range(len(scenario.queues))
        ]
        averages = np.array([sum(each) / len(each) for each in (*groups, ratios)])
        return list(cv_of(averages).tolist())
