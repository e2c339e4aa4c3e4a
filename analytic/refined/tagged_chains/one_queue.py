"""The wait and the loss of one limited-1 queue with renewal input, whose server takes vacations.

The vacations are independent, and have the mean and the variance of the true intervisit time if the
other queues are found occupied independently. The chain is embedded at arrivals, as for the GI/M/1
queue. So only the server needs phases, and the gaps G may have any distribution.

A state is (number waiting, phase of the server's cycle), held as an array [room + 1, phase]. With M
the transition matrix of a slot without arrivals, and J that of one arrival, an arrival finds

    x = x J E[M^G].

The loss is the chance of finding the room full. `corrections` uses only ratios of these answers.
The embedding is standard; its use as a correction is the project's own.
"""

from typing import NamedTuple

import numpy as np

from pollsim.analytic.numerics.budget import MULTIPLICATION, require, spend
from pollsim.analytic.numerics.phases import Phases, phases_of
from pollsim.analytic.numerics.stationary import stationary
from pollsim.analytic.refined.tagged_chains.few_phases import with_moments
from pollsim.analytic.refined.tagged_chains.random_times import MatrixPowers
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.distributions import Distribution
from pollsim.scenarios.model import Scenario

_BIN_RATIO = 1.2
"""Gaps whose lengths lie within this factor are replaced by their mean. Chosen by trial, not derived.
"""
_LARGEST_ROOM = 16
"""A larger waiting room is cut to so many places in this model. Chosen by trial, not derived."""
_LEAST_VARIANCE = 0.25
"""The floor on the variance of the intervisit time, in slots squared. Chosen by trial, not derived.

Constant cycles could lock to constant gaps, and then there would be no single steady state.
"""


class RenewalVacationQueue(NamedTuple):
    """The server polls, serves one customer if any waits, and is away for an intervisit time."""

    service: Phases
    intervisit: Phases
    room: int

    def delay_and_loss(self, gap: Distribution | Phases) -> Floats:
        """The mean wait and the loss, for gaps with this distribution.

        A customer who finds n waiting waits for the next poll, and then for n cycles with a
        service.
        """
        cycle = self.service.then(self.intervisit)
        size = len(cycle.matrix)
        require(memory=50 * (size * (self.room + 1)) ** 2)
        idle = np.append(np.zeros(size - len(self.intervisit.initial)), self.intervisit.initial)
        slot: Floats = np.kron(np.eye(self.room + 1), cycle.matrix).astype(float)
        slot += np.kron(np.eye(self.room + 1, k=-1), np.outer(cycle.exits, cycle.initial))
        slot[:size, :size] += np.outer(cycle.exits, idle)
        joins = np.eye(self.room + 1, k=1)
        joins[-1, -1] = 1
        later = _after_phases(slot, gap) if isinstance(gap, Phases) else _after_gap(slot, gap)
        found = stationary(np.kron(joins, np.eye(size)) @ later).reshape(-1, size)
        to_poll = np.linalg.solve(np.eye(size) - cycle.matrix, np.ones(size))
        waits = to_poll + cycle.mean * np.arange(self.room)[:, None]
        return np.array([np.average(waits, weights=found[:-1]), found[-1].sum()])


def vacation_queues(scenario: Scenario, losses: Floats) -> list[RenewalVacationQueue]:
    """The model of each queue alone, given the queues' losses.

    Each other queue is found occupied independently, with the chance throughput * mean cycle.
    """
    throughputs = [queue.rate for queue in scenario.queues] * (1 - losses)
    services, squares = np.array([queue.service.moments for queue in scenario.queues]).T
    cycle = scenario.total_switchover / max(1 - throughputs @ services, 1e-9)
    occupied = np.minimum(throughputs * cycle, 1)
    visits = occupied * services
    variances = occupied * squares - visits**2
    of_cycle = variances.sum() + sum(entry.legs[0].time.variance for entry in scenario.entries)
    return [
        RenewalVacationQueue(
            phases_of(with_moments(queue.service.expectation, queue.service.variance)),
            phases_of(with_moments(away, max(variance, _LEAST_VARIANCE))),
            min(queue.buffer or _LARGEST_ROOM, _LARGEST_ROOM),
        )
        for queue, away, variance in zip(
            scenario.queues,
            scenario.total_switchover + visits.sum() - visits,
            of_cycle - variances,
            strict=True,
        )
    ]


def _after_phases(slot: Floats, gap: Phases) -> Floats:
    """E[M^G] for the matrix M of a slot, and a gap G in which no phase leads back to an earlier one.

    From phase i of the gap it is X_i = M (exit_i I + sum_j P_ij X_j).
    """
    same, rests = np.eye(len(slot)), np.zeros((len(gap.initial), *slot.shape))
    for i in reversed(range(len(rests))):
        spend(2 * MULTIPLICATION * len(slot) ** 3 + rests.size)
        onward = gap.exits[i] * same + np.tensordot(gap.matrix[i], rests, 1)
        rests[i] = np.linalg.solve(same - gap.matrix[i, i] * slot, slot @ onward)
    return np.maximum(np.tensordot(gap.initial, rests, 1), 0)


def _after_gap(slot: Floats, gap: Distribution) -> Floats:
    """E[M^G] for a gap G of any shape. Gaps of about the same length are replaced by their mean."""
    values, masses = gap.atoms()
    bins = (np.log1p(values) / np.log(_BIN_RATIO)).astype(int)
    chances, sums = np.bincount(bins, masses), np.bincount(bins, masses * values)
    powers, used = MatrixPowers(slot), chances > 1e-12
    total = sum(p * powers(slots / p) for p, slots in zip(chances[used], sums[used], strict=True))
    return np.asarray(total / chances[used].sum())
