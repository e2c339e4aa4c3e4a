"""The generating function of the queue lengths at a poll, traced backward through the visits.

A visit replaces each customer of queue i by its offspring, whose generating function is h_i(z). So
the generating functions at the end and at the start of the visit are related by (Resing, 1993)

    V_end(z) = V_start(z_1, ..., h_i(z), ..., z_N).

For Poisson arrivals of the rates r_j, and a service with the Laplace transform B_i, a gated queue
has h_i(z) = B_i(sum_j r_j (1 - z_j)). At an exhaustive queue h_i also stands for z_i on the right,
so it is a fixed point.

The code holds the complements u = 1 - z, which keep their digits as z tends to 1, in an array
[kind, point]. For u between 0 and 1 they can be read as chances: if each customer is marked with
the chance u, then 1 - h_i is the chance that any of one customer's offspring is marked.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from pollsim.analytic.branching.visits import Kinds
from pollsim.analytic.numerics.budget import CALL, spend
from pollsim.analytic.numerics.stationary import stationary
from pollsim.analytic.numerics.transforms import EXPONENTIAL, Numbers, Transform, transform_of
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.arrivals import Bernoulli
from pollsim.scenarios.disciplines import Gate
from pollsim.scenarios.distributions import Distribution
from pollsim.scenarios.errors import ConvergenceError
from pollsim.scenarios.routing import RandomRouting
from pollsim.scenarios.sources import OpenArrivals

_MOST_STEPS = 200_000


class OffspringRecursion:
    """The arguments u = 1 - z of the generating function, as they are traced back through the visits.

    `complements[kind, point]` holds u for several points of evaluation at once. `exponents[flow,
    point]` holds -log E[z^A], where A is the number of that flow's arrivals in a unit of time.
    """

    def __init__(
        self, kinds: Kinds, transforms: Callable[[Distribution], Transform], dtype: type
    ) -> None:
        self.kinds = kinds
        self.scenario = kinds.scenario
        self.transform = transforms
        self.complements: Numbers = np.zeros((kinds.count - 1, 0), dtype)
        self.exponents: Numbers = np.zeros((len(self.scenario.flows), 0), dtype)
        self._sources = self.scenario.sources
        self._services = [transforms(flow.customers.service) for flow in self.scenario.flows]

    def add(self, complements: Numbers) -> None:
        """Add points of evaluation, given as an array [kind, point] of their complements."""
        size = self.complements.size + complements.size
        spend(8 * size + CALL * len(complements), memory=80 * size)
        exponents = [self.exponent(flow, complements[flow]) for flow in range(len(self.exponents))]
        self.complements = np.hstack([self.complements, complements])
        self.exponents = np.hstack([self.exponents, exponents])

    def keep(self, points: Numbers) -> None:
        self.complements, self.exponents = self.complements[:, points], self.exponents[:, points]

    def exponent(self, flow: int, complement: Numbers) -> Numbers:
        source = self._sources[flow]
        if not isinstance(source, OpenArrivals):
            return 0 * complement
        if source.batch:
            complement = self.transform(source.batch)(-np.log1p(-np.minimum(complement, 1 - 1e-16)))
        if isinstance(source, Bernoulli):
            return -special.log1p(-min(source.rate, 1 - 1e-16) * complement)
        return source.mean_rate * complement

    def while_idle(self) -> Numbers:
        """1 - E[z^A] for the arrivals A of a slot. In continuous time, the rate sum_j r_j u_j."""
        total = self.exponents.sum(axis=0)
        return total if self.scenario.is_continuous else -np.expm1(-total)

    def before_visit(self, entry: int) -> None:
        """Trace the arguments back from the end of this entry's visit to its start."""
        index = self.scenario.order[entry]
        queue, flows = self.scenario.queues[index], self.kinds.flows_of(index)
        if queue.rule.gate is Gate.NONE:
            self._before_busy_periods(flows)
        elif queue.rule.gate is Gate.GLOBAL:
            self.complements[[self.kinds.gated[flow] for flow in flows]] = self._served(flows)
        else:
            chance = queue.probability or 1
            self._set(flows, chance * self._served(flows) + (1 - chance) * self.complements[flows])
        if entry == 0 and (gated := self.kinds.globally_gated()):
            self._set(gated, self.complements[[self.kinds.gated[flow] for flow in gated]])

    def _set(self, flows: range | list[int], complements: Numbers) -> None:
        for flow, complement in zip(flows, complements, strict=True):
            self.complements[flow], self.exponents[flow] = (
                complement,
                self.exponent(flow, complement),
            )

    def _served(self, flows: range) -> Numbers:
        """1 - h for one service of each flow. Its offspring are the arrivals, and itself if it
        moves on.
        """
        total, found = self.exponents.sum(axis=0), []
        for index in flows:
            flow = self.scenario.flows[index]
            spend((2 * EXPONENTIAL + len(self.exponents) / len(flows)) * len(total) + 40 * CALL)
            complement = self._services[index](total)
            if flow.onward:
                complement = complement + (1 - complement) * sum(
                    chance * self.complements[to] for to, chance in flow.onward
                )
            found.append(complement)
        return np.array(found)

    def _before_busy_periods(self, flows: range) -> None:
        """Trace back through an exhaustive visit, by finding the fixed point of `_served`.

        A queue with one flow uses the secant method, with slopes no steeper than its load.
        """
        flow = self.scenario.flows[flows[0]]
        steepest = (
            self.scenario.queues[flow.queue].load if len(flows) == 1 and not flow.onward else 0
        )
        before = image_before = floor = None
        for _ in range(_MOST_STEPS):
            complements, image = self.complements[flows], self._served(flows)
            size = np.abs(image).max(axis=0)
            floor = 1e-3 * size if floor is None else floor  # at a lone queue the fixed point is 0
            if (np.abs(image - complements) <= 1e-12 * (size + floor)).all():
                return self._set(flows, image)
            slope = np.zeros_like(image)
            if before is not None and steepest:
                np.divide(
                    image - image_before,
                    complements - before,
                    slope,
                    where=np.abs(complements - before) > 1e-150,
                )
                slope *= steepest / np.maximum(np.abs(slope), steepest)
            before, image_before = complements, image
            guess = complements + (image - complements) / (1 - slope)
            # A secant may leave the region in which transforms exist, and a long time's would overflow.
            outside = np.maximum(guess.imag**2 / 2 - guess.real, 0)
            self._set(flows, guess + outside * (image.real >= image.imag**2 / 2))
        raise ConvergenceError(f"the busy period of queue {flow.name} did not converge")


def idle_shares(kinds: Kinds) -> Floats:
    """Without switchovers: the share of the idle time that the server spends at each entry.

    From an idle slot at one entry, the next is at the entry where the branching process dies out.
    Point `end` follows the chance that a customer has descendants left at that entry. The shares do
    not matter if one queue's arrival ends the idling, and the server has only one way to that queue.
    """
    scenario, size = kinds.scenario, len(kinds.scenario.order)
    if scenario.total_switchover > 0:
        return np.zeros(size)
    one_way = scenario.is_continuous and size == len(scenario.queues)
    if size == 1 or one_way or isinstance(scenario.routing, RandomRouting):
        return np.asarray(scenario.polls_per_cycle / size)
    state, everyone = (
        OffspringRecursion(kinds, cache(transform_of), float),
        np.ones((kinds.count - 1, 1)),
    )
    moves, alive, cycle_later = np.zeros((size, size)), np.ones(size + 1), np.ones(size)
    for step in range(_MOST_STEPS):
        start = size - 1 - step % size
        if step:
            state.before_visit(start)
        if step < size:
            state.add(everyone)
        if step == 0:
            (at_first,) = state.while_idle()
        found = state.while_idle()[::-1] / (at_first if scenario.is_continuous else 1)
        alive[:] = cycle_later[start], *np.ones(size - len(found)), *found
        moves[start] -= np.diff(alive)
        cycle_later[start] = alive[-1]
        if step >= size and cycle_later.max() < 1e-13 * (1 if scenario.is_continuous else at_first):
            return stationary(np.maximum(moves, 0) / moves.sum(axis=1, keepdims=True))
    raise ConvergenceError(
        "the queue at which the server idles could not be found: the load is too near 1"
    )
