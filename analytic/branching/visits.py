"""The kinds of customers in the branching process, and the offspring that each discipline gives them.

A visit is a list of replacements. In each, every customer of one kind has its turn, and is replaced
by its offspring: those who arrive during its service at a gated queue, or during its busy period at
an exhaustive one (Resing, 1993). With the rates r and the dispersions d, the arrivals in a time T
have

    mean = r E[T],     pairs = r r' E[T^2] + diag(r (d - 1)) E[T].

r is an array [kind]. The kinds are the flows, then the customers behind a gate where they must be
kept apart, and last the clock, whose rate is 1. `moments` explains `mean` and `pairs`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pollsim.analytic.branching.moments import Moments
from pollsim.analytic.numerics.budget import CALL, require, spend
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.disciplines import Gate
from pollsim.scenarios.distributions import Distribution
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.sources import dispersion


class BranchingVisit(NamedTuple):
    """The kinds that have their turns, in order, each with its offspring; and then any immigration.

    The `immigration` is independent of the customers found. It comes only at a `share` of the
    polls, because the others find the whole system empty.
    """

    turns: Sequence[tuple[int, Moments]]
    immigration: Moments | None = None
    share: float = 1.0

    def applied(self, found: Moments) -> Moments:
        for kind, offspring in self.turns:
            found = found.replaced(kind, offspring)
        if self.immigration is None:
            return found
        after = found._replace(weight=self.share * found.weight).then(self.immigration)
        return after._replace(weight=found.weight)

    def carry(self, matrix: Floats) -> None:
        """Apply the linear part of its map of the means to each column."""
        for kind, offspring in self.turns:
            spend(2 * matrix.size + 5 * CALL)
            row, matrix[kind] = matrix[kind].copy(), 0
            matrix += np.outer(offspring.mean, row)


class Kinds:
    """A kind for each flow; one more for its customers behind a gate, where that is needed; the clock.

    `dispersions` are the flows' variances of arrivals over their means, by default the true ones.
    """

    def __init__(self, scenario: Scenario, dispersions: Floats | None = None) -> None:
        self.scenario, flows = scenario, scenario.flows
        self.gated: dict[int, int] = {}
        for index, flow in enumerate(flows):
            queue = scenario.queues[flow.queue]
            if queue.rule.gate is Gate.GLOBAL or (
                queue.rule.gate is Gate.AT_POLL and queue.classes
            ):
                self.gated[index] = len(flows) + len(self.gated)
        self.count = len(flows) + len(self.gated) + 1
        # Each kind has its offspring, and each poll its moments: a matrix of pairs for every one.
        require(memory=8 * self.count**2 * (self.count + 2 * len(scenario.order)))
        if dispersions is None:
            dispersions = np.array(list(map(dispersion, scenario.sources)))
        self.rates, self.excess = np.zeros((2, self.count))
        self.rates[: len(flows)], self.rates[-1] = scenario.traffic.entering, 1
        self.excess[: len(flows)] = self.rates[: len(flows)] * (dispersions - 1)

    def flows_of(self, queue: int) -> range:
        return range(*self.scenario.traffic.first_flows[queue : queue + 2])

    def globally_gated(self) -> list[int]:
        queues, flows = self.scenario.queues, self.scenario.flows
        return [f for f in self.gated if queues[flows[f].queue].rule.gate is Gate.GLOBAL]

    def arrivals(self, mean: float, second: float) -> Moments:
        """The moments of the arrivals in a time with these first two moments.

        On slots, an arrival starts to wait with the next slot.
        """
        pairs = np.outer(self.rates, second * self.rates) + np.diag(mean * self.excess)
        area = self.rates * (second - self.scenario.clock.slot_length * mean) / 2
        return Moments(1.0, mean * self.rates, pairs, area)

    def during(self, time: Distribution) -> Moments:
        return self.arrivals(time.expectation, time.second_moment)

    def one(self, kind: int) -> Moments:
        return Moments.at_once(np.eye(1, self.count, kind)[0])

    def service(self, flow: int) -> Moments:
        """The offspring of one service: the arrivals during it, and the customer itself if it moves
        on.
        """
        spec, onward = self.scenario.flows[flow], np.zeros(self.count)
        for to, chance in spec.onward:
            onward[to] = chance
        return self.during(spec.customers.service).then(Moments.at_once(onward))

    def busy_periods(self, queue: int) -> list[tuple[int, Moments]]:
        """For each class: a service, and then all that it leads to in that class and those above.

        The n customers of its own class that a service leaves have such periods themselves, which
        is a linear equation for each moment, with the factor 1 - n.
        """
        turns: list[tuple[int, Moments]] = []
        for flow in self.flows_of(queue):
            first = BranchingVisit(turns).applied(self.service(flow))
            spare = 1 - first.mean[flow]
            mean = first.mean / spare
            mean[flow] = 0
            whole = first.replaced(flow, Moments.at_once(mean))
            turns.append((flow, Moments(1.0, mean, whole.pairs / spare, whole.area / spare)))
        return turns

    def turns(self, queue: int) -> list[tuple[int, Moments]]:
        """The replacements that make up a visit to this queue, whose discipline must branch."""
        spec, flows = self.scenario.queues[queue], self.flows_of(queue)
        if spec.rule.gate is Gate.NONE:
            return self.busy_periods(queue)
        services = [(self.gated.get(flow, flow), self.service(flow)) for flow in flows]
        if spec.rule.gate is Gate.BINOMIAL:
            ((kind, service),), chance = services, spec.probability or 0
            return [(kind, service.times(chance).plus(self.one(kind).times(1 - chance)))]
        return self.closing(flows if spec.rule.gate is Gate.AT_POLL else ()) + services

    def closing(self, flows: Sequence[int]) -> list[tuple[int, Moments]]:
        """The replacements that close a gate: each customer of these flows moves behind it."""
        return [(flow, self.one(self.gated[flow])) for flow in flows if flow in self.gated]
