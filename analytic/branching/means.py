"""The exact mean waits of a branching system, its lengths at polls, and the CVs of its cycles.

This module says which scenarios branch, and runs `recursion` on their visits. That gives the mean
time A_f that the customers of flow f spend waiting, in total, during a cycle of mean length C. With
the flow's arrival rate r_f, Little's law gives its mean wait:

    W_f = A_f / (r_f C).

`Means.waits` is an array [flow]. The lengths and the CVs are lists by queue. For the branching
property, see Resing (1993).
"""

from functools import cache

import numpy as np

from pollsim.analytic.branching.generating import idle_shares
from pollsim.analytic.branching.recursion import Recursion
from pollsim.analytic.branching.visits import BranchingVisit, Kinds
from pollsim.analytic.poll_counts import polls_of_each_queue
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
    """Whether the exact recursion applies. Two mixtures are left out, though their parts are covered.

    A binomial gate counts all classes together. And with slots and no switchovers it matters where
    the server idles, which under Markov routing is not known.
    """
    if any(queue.classes and queue.rule.gate is Gate.BINOMIAL for queue in scenario.queues):
        return False
    by_chain = scenario.routing is not None and scenario.routing.type == "markov"
    unknown_idling = by_chain and scenario.total_switchover == 0 and not scenario.is_continuous
    return COVERAGE.includes(scenario) and not (unknown_idling and len(scenario.queues) > 1)


class Means:
    """The solved recursion of a scenario: the moments at its polls, and each flow's mean wait."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.kinds = scenario, Kinds(scenario)
        self.idle, turns = idle_shares(self.kinds), cache(self.kinds.turns)
        self._recursion = Recursion(
            self.kinds, [BranchingVisit(turns(q)) for q in scenario.order], self.idle
        )
        self.steady = self._recursion.solve()
        self.waits = self._recursion.waits(self.steady)

    def lengths_at_poll(self) -> list[float]:
        """The mean number that a poll finds at each queue, which is the same under both tie rules.

        The list is empty if there are no switchovers.
        """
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
        polls = polls_of_each_queue(scenario)
        return list((np.bincount(scenario.order, found) / polls).tolist())

    def cycle_cvs(self) -> list[float] | None:
        """The CV of the cycle for each queue, over all its entries; and last, over all queues'
        entries.
        """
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
