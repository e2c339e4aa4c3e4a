"""The chain at polls of finite buffers and of machines, for any service and switchover times.

The chances of the states are an array with one axis for each queue (see `local_chains.py`). Given how
long a service or a switchover lasts, the queues change independently. So with the nodes t_g and the
weights w_g of its duration (see `durations.py`), it multiplies the array by

    sum_g w_g T_1(t_g) x T_2(t_g) x ... x T_N(t_g),

where x is Kronecker's product, which is never formed. A visit is a series of services. The stationary
array is the fixed point of a cycle. One more cycle then adds up each queue's services, losses and time
spent waiting. The mean wait is that time over the services. The method is this project's own.
"""

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from pollsim.analytic.conservation import has_finite_variances
from pollsim.analytic.method import Answer, require, require_each, require_switchovers
from pollsim.analytic.numerics.budget import CALL, MULTIPLICATION, spend
from pollsim.analytic.polls.durations import nodes_of
from pollsim.analytic.polls.local_chains import WAITING, LocalChain, most_waiting, phases_of_source
from pollsim.analytic.polls.stationary import fixed_point
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.derived.features import (
    BUFFERS,
    MEMORYLESS_SOURCES,
    SWITCHOVERS,
    TIMING,
    Coverage,
    Feature,
    listed,
)
from pollsim.scenarios.disciplines import Gate
from pollsim.scenarios.distributions import Distribution
from pollsim.scenarios.errors import ConvergenceError, TooLargeError
from pollsim.scenarios.model import Scenario

COVERAGE = Coverage(
    "single arrivals, and visits that are bounded by a gate or a number of services",
    listed(
        TIMING,
        SWITCHOVERS,
        BUFFERS,
        MEMORYLESS_SOURCES,
        Feature.RENEWAL,
        Feature.MMBP,
        Feature.DMAP,
    )
    | {Feature.MAP, Feature.CLOSED, Feature.POLLING_TABLE, Feature.BLIND_ORDER}
    | {Feature.GATE, Feature.QUOTA, Feature.TOSSES},
)
_MOST_STATES, _MOST_OF_A_QUEUE, _MOST_PHASES = 5_000_000, 400, 8
_NODES, _FIRST_FOR_TAILS = (4, 6, 10, 14, 20, 28), 10
"""The nodes of a duration at each resolution, and the first resolution that serves tiny losses too."""
_LARGEST_FACTOR = 40
"""Small neighbouring axes are multiplied as one, up to this size."""
_MOST_SERVICES, _PLAIN_CYCLES = 20_000, 30
_TINY_LOSS = 1e-6


def states_of(scenario: Scenario) -> list[int]:
    return [(most_waiting(q) + 1) * (phases_of_source(scenario, q) or 1) for q in scenario.queues]


def conditions(scenario: Scenario) -> None:
    require_each(
        scenario, lambda queue: queue.buffer or queue.is_closed, "a finite buffer, if any has one"
    )
    require_each(
        scenario,
        lambda queue: 0 < (phases_of_source(scenario, queue) or 0) <= _MOST_PHASES,
        f"an open source of up to {_MOST_PHASES} phases, or a memoryless time to failure "
        "under arrival-first",
    )
    require_switchovers(scenario)
    require(has_finite_variances(scenario), "times with a finite variance")
    if math.prod(sizes := states_of(scenario)) > _MOST_STATES or max(sizes) > _MOST_OF_A_QUEUE:
        raise TooLargeError(
            f"it takes up to {_MOST_STATES:,} states, and {_MOST_OF_A_QUEUE} of one queue"
        )


class _Passage:
    """A service of the queue `served`, or a switchover if that is None."""

    def __init__(
        self, chains: list[LocalChain], time: Distribution, served: int | None, count: int
    ) -> None:
        times, self._weights = nodes_of(time, count, count >= _FIRST_FOR_TAILS)
        self.mean = float(times @ self._weights)
        own = [[chain.over(t, i == served) for i, chain in enumerate(chains)] for t in times]
        self.gathered: list[Any] = [
            sum(
                weight * each[i][:, WAITING:]
                for weight, each in zip(self._weights, own, strict=True)
            )
            for i in range(len(chains))
        ]
        self._factors = [_grouped([matrix[:, :WAITING] for matrix in each]) for each in own]
        self._work = len(times) * sum(
            2 + 2 * MULTIPLICATION * len(each) for each in self._factors[0]
        )

    def __call__(self, x: Floats) -> Floats:
        spend(self._work * x.size + 2 * CALL * len(self._weights) * len(self._factors[0]))
        found = np.zeros(x.size)
        for weight, factors in zip(self._weights, self._factors, strict=True):
            moved = x
            for (
                factor
            ) in factors:  # each puts its own axes last, so that all end in their old order
                moved = moved.reshape(len(factor), -1).T @ factor
            found += weight * moved.ravel()
        return found.reshape(x.shape)


def _grouped(matrices: list[Any]) -> list[Any]:
    groups = [matrices[0]]
    for matrix in matrices[1:]:
        is_small = len(groups[-1]) * len(matrix) <= _LARGEST_FACTOR
        groups += [np.kron(groups.pop(), matrix) if is_small else matrix]
    return groups


class _Totals:
    """What one cycle adds up: its time, and by queue the services, the waiting and the losses."""

    def __init__(self, queues: int) -> None:
        self.time, self.served, self.gathered = 0.0, np.zeros(queues), np.zeros((queues, 2))

    def add(self, passage: _Passage, x: Floats, served: int | None) -> None:
        spend(x.size * x.ndim)
        self.time += passage.mean * x.sum()
        if served is not None:
            self.served[served] += x.sum()
        for index, gathered in enumerate(passage.gathered):
            self.gathered[index] += (
                np.moveaxis(x, index, 0).reshape(len(gathered), -1).sum(axis=1) @ gathered
            )


class _Cycle:
    """If the queues are equal, it is one visit, after which they are numbered afresh."""

    def __init__(self, scenario: Scenario, chains: list[LocalChain], count: int) -> None:
        self._scenario, self._chains = scenario, chains
        self.rotates = scenario.is_rotational and scenario.order == tuple(range(len(chains)))
        self._entries = scenario.entries[: 1 if self.rotates else None]
        self._services = {
            index: _Passage(chains, scenario.queues[index].service, index, count)
            for index in {entry.queue for entry in self._entries}
        }
        self._switchovers = [_Passage(chains, e.legs[0].time, None, count) for e in self._entries]

    def __call__(self, x: Floats, totals: _Totals | None = None) -> Floats:
        for (index, limit, _), switchover in zip(self._entries, self._switchovers, strict=True):
            x = self._visit(x, index, limit, totals)
            if totals:
                totals.add(switchover, x, None)
            x = switchover(x)
        return np.ascontiguousarray(np.moveaxis(x, 0, -1)) if self.rotates else x

    def _visit(self, x: Floats, index: int, limit: Any, totals: _Totals | None) -> Floats:
        queue, chain = self._scenario.queues[index], self._chains[index]
        shape, quota = x.shape, queue.rule.quota_at(limit)
        x = x.reshape(
            math.prod(shape[:index]), chain.lengths, -1
        )  # the length is now the middle axis

        def after_a_service(going: Floats) -> Floats:
            """Of the states in which somebody waits."""
            started = np.zeros(x.shape)
            started[:, :-1] = going[:, 1:]
            if totals:
                totals.add(self._services[index], started.reshape(shape), index)
            return self._services[index](started)

        done = np.zeros(x.shape)
        done[:, 0] = x[:, 0]
        if queue.rule.gate is Gate.AT_POLL:
            most, going = min(quota or chain.lengths, chain.lengths - 1), np.zeros(x.shape)
            for left in range(most, 0, -1):  # the states with so many services to come join in
                joining = slice(left, None if left == most else left + 1)
                going[:, joining] += x[:, joining]
                going = after_a_service(going)
            return (done + going).reshape(shape)
        going, chance = x, 1.0 if queue.probability is None else queue.probability
        negligible = 1e-15 * np.abs(x).sum()
        for served in range(1, _MOST_SERVICES):
            going = after_a_service(going)
            if served == quota or np.abs(going[:, 1:]).sum() <= negligible:
                return (done + going).reshape(shape)
            done[:, 0] += going[:, 0]
            done[:, 1:] += (1 - chance) * going[:, 1:]
            going = chance * going
        raise ConvergenceError(
            f"a visit to queue {queue.name} may last for {_MOST_SERVICES:,} services or more"
        )

    def answers(self, x: Floats) -> list[Answer]:
        totals, found = _Totals(len(self._chains)), []
        self(x, totals)
        count = len(self._chains) if self.rotates else 1
        for index, queue in enumerate(self._scenario.queues):
            own = slice(None) if self.rotates else slice(index, index + 1)
            served, (waited, lost) = totals.served[own].sum(), totals.gathered[own].sum(axis=0)
            measures = {
                "wait_mean": waited / served,
                "throughput": served / (count * totals.time),
                "cycle_mean": count * totals.time,
            }
            found.append(
                Answer(measures | ({"loss": lost / (lost + served)} if queue.can_lose else {}))
            )
        return found


def resolutions(scenario: Scenario) -> Iterator[tuple[list[Answer], float]]:
    """Each starts from the solution before it."""
    chains = [LocalChain(scenario, queue) for queue in scenario.queues]
    guesses = (np.repeat(0.5 ** np.arange(chain.lengths), chain.phases) for chain in chains)
    x = reduce(np.multiply.outer, guesses)
    for count in _NODES:
        cycle, for_tails = _Cycle(scenario, chains, count), count >= _FIRST_FOR_TAILS
        x = fixed_point(cycle, np.sum, x, 1e-12 if for_tails else 1e-8)
        answers = cycle.answers(x)
        if for_tails and min(each.measures.get("loss", 1) for each in answers) < _TINY_LOSS:
            # GMRES leaves noise in the tiny chances. Plain cycles replace them by what flows into them.
            x = np.where(x > 1e-13 * x.max(), x, 0)
            for _ in range(_PLAIN_CYCLES * (len(chains) if cycle.rotates else 1)):
                x = cycle(x)
            answers = cycle.answers(x)
        yield answers, 0.0
