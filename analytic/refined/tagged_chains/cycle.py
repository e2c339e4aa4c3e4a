"""Apply one cycle of the server to the distributions of all tagged chains.

A distribution X is an array [tagged queue, own state, rest state], as `spaces` lays it out. The
server's position is no index of it: X is carried through the visits and switchovers in their order,
so the matrix of a whole cycle is never built.

The arrivals at the tagged queue and at the rest are independent. With the matrices O and R of one
slot for these two, t slots turn one chain's X into

    (O')^t X R^t.

At each decision X is divided into the part in which the polled queue holds a customer, which is
served, and the part in which the server leaves. At the tagged queue the state tells which is which.
At any other queue the chance comes from `split`. The construction is the project's own.
"""

from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from pollsim.analytic.numerics.budget import CALL, MULTIPLICATION, require, spend
from pollsim.analytic.refined.tagged_chains.random_times import MatrixPowers, Nodes, nodes_of
from pollsim.analytic.refined.tagged_chains.spaces import StateSpace
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.disciplines import GATED_LIMITED
from pollsim.scenarios.errors import TooLargeError
from pollsim.scenarios.model import Scenario

TOO_MUCH_WORK = "the queues grow too long for the tagged chains' limit on work; simulate instead"
_NEGLIGIBLE = 1e-9
"""A gated visit of k services is skipped if its probability is below this."""
_FIRST_GUESS_OFFSET = 1.5
"""The iteration starts from a chance of T / (T + N - 1.5) that another queue is occupied.

Here N is the number of queues, and T the total in the others. The first fit replaces this guess.
"""
SLOTS, CUSTOMER_SLOTS, LOST = -3, -2, -1
"""The columns of the rewards, counted from the end so that they can follow a transition matrix."""
_NOTHING = np.zeros(1)
_NO_SLOT, _ONE_SLOT = [(0.0, 1.0)], [(1.0, 1.0)]


@dataclass
class CycleTotals:
    """What one cycle adds up to. Each array has the tagged queue as its first index.

    deciding[point, own state, rest state]    the distribution at each decision of the server
    arriving[entry, own state, rest state]    about the slots that begin in each state
    rewards[SLOTS, CUSTOMER_SLOTS or LOST]    the cycle's length, the sum of the tagged queue's
                                              lengths over its slots, and the customers lost
    departures                                the customers who leave the tagged queue
    """

    deciding: Floats
    arriving: Floats
    rewards: Floats
    departures: Floats

    @property
    def mean_lengths(self) -> Floats:
        """The time average of each tagged queue's length."""
        return self.rewards[:, CUSTOMER_SLOTS] / self.rewards[:, SLOTS]

    def time_shares(self) -> Floats:
        """The share of the time in each state."""
        spent = self.arriving.sum(axis=1)
        return np.asarray(spent / spent.sum(axis=(1, 2), keepdims=True))


class CycleOperator:
    """The map from the chains' distributions at one poll of the first entry to those at the next.

    The server decides at a point: an entry, and the count of services so far, or of slots under a
    time limit. `chances_found[tagged, point, k, rest state]` is the chance that the polled queue
    then holds more than k customers, if it is not the tagged one.
    """

    def __init__(self, scenario: Scenario, space: StateSpace, cycles_left: int) -> None:
        self._scenario, self._space, self.cycles_left = scenario, space, cycles_left
        self.order = list(range(len(scenario.order))) if space.alike else list(scenario.order)
        gates = [scenario.queues[entry.queue].rule == GATED_LIMITED for entry in scenario.entries]
        limits = [min(entry.limit or 1, space.size) for entry in scenario.entries]
        self.steps = [
            1 if gate else entry.limit or 1
            for gate, entry in zip(gates, scenario.entries, strict=True)
        ]
        self.quotas = [limit if gate else 1 for gate, limit in zip(gates, limits, strict=True)]
        self.services = [
            (0.0, _ONE_SLOT) if queue.rule.deadline else nodes_of(queue.service)
            for queue in scenario.queues
        ]
        self._switchovers = [nodes_of(entry.legs[0].time) for entry in scenario.entries]
        self.takes_single_slots = all(
            t <= 1 for _, nodes in self.services + self._switchovers for t, _ in nodes
        )
        slots = np.array([own.slot for own in space.own_spaces])
        self._own_slot, every = slots.transpose(0, 2, 1), space.unmoved_phases
        self._own = MatrixPowers(np.ascontiguousarray(self._own_slot[:, ::every, ::every]))
        # With the rewards of a slot as three more columns, the matrix's powers hold their sums.
        gains = np.tile(np.eye(slots.shape[1] + 3), (space.tagged, 1, 1))
        gains[:, :SLOTS, :SLOTS] = slots
        gains[:, :SLOTS, SLOTS] = 1
        gains[:, :SLOTS, CUSTOMER_SLOTS] = slots @ space.lengths
        gains[:, :SLOTS, LOST] = [own.lost for own in space.own_spaces]
        self._gains = MatrixPowers(gains)
        guess = np.minimum(
            space.totals / (space.totals + len(space.sources) - _FIRST_GUESS_OFFSET), 1
        )
        self.chances_found: Floats = np.tile(
            guess ** np.arange(1, max(self.quotas) + 1)[:, None]
            * (space.totals > np.arange(max(self.quotas))[:, None]),
            (space.tagged, sum(self.steps), 1, 1),
        )
        self.block(np.zeros((space.tagged, 1, len(space.totals))))

    def block(self, chances: Floats) -> None:
        """Set the chance that the other queues turn an arrival away, for each entry or for all."""
        self._slots_while_empty: dict[int, Floats] = {}
        self._rests = [
            MatrixPowers(
                np.array(
                    [rest.slot(row) for rest, row in zip(self._space.rests, rows, strict=True)]
                )
            )
            for rows in chances.transpose(1, 0, 2)
        ]

    def measured(self, state: Floats) -> tuple[Floats, CycleTotals]:
        """Run one cycle, and return its totals beside the new distributions."""
        tagged, *shape = state.shape
        require(memory=state.nbytes * (60 + 4 * sum(self.steps)))
        deciding, arriving = (
            np.zeros((tagged, n, *shape)) for n in (sum(self.steps), len(self.order))
        )
        cycle = CycleTotals(deciding, arriving, np.zeros((tagged, 3)), np.zeros(tagged))
        return self.run(state, cycle), cycle

    def run(self, state: Floats, cycle: CycleTotals | None = None) -> Floats:
        """Run one cycle. If `cycle` is given, the totals are added to it."""
        point, self.cycles_left = 0, self.cycles_left - 1
        if self.cycles_left < 0:
            raise TooLargeError(TOO_MUCH_WORK)
        for entry in range(len(self.order)):
            if self._scenario.total_switchover == 0:
                state = self._waited(state, entry, cycle)
            leaving = np.zeros(state.shape)
            for _ in range(self.steps[entry]):
                if cycle:
                    cycle.deciding[:, point] = state
                state, passed_by = self._decided(state, entry, point, cycle)
                leaving += passed_by
                point += 1
            at_zero, nodes = self._switchovers[entry]
            state = self._passed(leaving + state, entry, [(0, at_zero), *nodes], cycle)
        return state

    def _decided(
        self, state: Floats, entry: int, point: int, cycle: CycleTotals | None
    ) -> tuple[Floats, Floats]:
        """The part of the state that has had the services decided on here, and the part with none."""
        queue = self.order[entry]
        served = counted = _NOTHING
        for k in reversed(range(self.quotas[entry])):
            spend(8 * state.size + 10 * CALL)
            found = state * self.chances_found[:, point, k, None]
            if queue < self._space.tagged:
                found[queue] = state[queue] * (self._space.lengths > k)[:, None]
            if k == 0 or np.abs(found).sum() > _NEGLIGIBLE:
                served, counted = self._served(found + (served - counted), entry, cycle), found
        return served, state - counted

    def _passed(self, state: Floats, entry: int, nodes: Nodes, cycle: CycleTotals | None) -> Floats:
        """The distributions after the arrivals of a random number of slots, which `nodes` gives."""
        if nodes == _NO_SLOT:
            return state
        parts, rest = [], self._rests[entry % len(self._rests)]
        for slots, chance in filter(itemgetter(1), nodes):
            moved = state
            if slots:
                own = self._own(slots)
                products = MULTIPLICATION * (own.shape[1] + state.shape[2])
                spend(state.size * (products + (12 if cycle else 4)) + 8 * CALL)
                moved = (own @ state.reshape(*own.shape[:2], -1)).reshape(state.shape) @ rest(slots)
            parts.append(moved if chance == 1 else chance * moved)
            if cycle and slots:
                gains = self._gains(slots)[:, :SLOTS, SLOTS:]
                cycle.rewards += chance * np.einsum("ta,tar->tr", state.sum(axis=2), gains)
                cycle.arriving[:, entry] += chance * ((slots + 1) * state + (slots - 1) * moved) / 2
        return sum(parts[1:], parts[0])

    def _departed(self, state: Floats, queue: int, cycle: CycleTotals | None) -> Floats:
        after = self._space.rests[0].departed(state)
        if queue < self._space.tagged:
            after[queue] = self._space.own_spaces[queue].departure.T @ state[queue]
            if cycle:
                cycle.departures[queue] += state[queue].sum()
        return after

    def _served(self, state: Floats, entry: int, cycle: CycleTotals | None) -> Floats:
        """The distributions after one service, or after one slot of it under a time limit."""
        index, lag = self.order[entry], self._scenario.lag
        queue, (at_zero, nodes) = self._scenario.queues[index], self.services[index]
        if queue.waiting_room:  # only those who wait are counted
            return self._passed(
                self._departed(state, index, cycle), entry, [(0, at_zero), *nodes], cycle
            )
        during = self._passed(
            state, entry, [(slots - 1 + lag, chance) for slots, chance in nodes], cycle
        )
        if queue.rule.deadline:
            ends = self._space.sources[index].stages.mean / queue.service.expectation
            after = self._space.rests[0].departed(during)
            if ends < 1:
                after = during + ends * (after - during)
            if index < self._space.tagged:
                own = self._space.own_spaces[index]
                after[index] = own.working.T @ during[index]
                if cycle:
                    cycle.departures[index] += own.ends @ during[index].sum(axis=1)
        else:
            after = self._departed(during, index, cycle)
        after = after if lag else self._passed(after, entry, _ONE_SLOT, cycle)
        return after + self._departed(at_zero * state, index, cycle) if at_zero else after

    def _waited(self, state: Floats, entry: int, cycle: CycleTotals | None) -> Floats:
        """Without switchovers, an empty system holds the server until a customer comes."""
        own = np.count_nonzero(self._space.lengths == 0)
        rest = np.count_nonzero(self._space.totals == 0)
        own_slot = self._own_slot[:, :, :own]
        rest_slot = self._rests[entry % len(self._rests)](1.0)[:, :rest]
        if entry not in self._slots_while_empty:
            stays = np.einsum("tba,trs->tbsar", own_slot[:, :own], rest_slot[:, :, :rest])
            system = np.eye(int(own * rest)) - stays.reshape(len(state), own * rest, -1)
            self._slots_while_empty[entry] = np.linalg.inv(system)
        idle, found = np.zeros(state.shape), state[:, :own, :rest].reshape(len(state), -1, 1)
        idle[:, :own, :rest] = (self._slots_while_empty[entry] @ found).reshape(-1, own, rest)
        state = state + own_slot @ idle[:, :own, :rest] @ rest_slot
        state[:, :own, :rest] = 0
        if cycle:
            self._passed(idle, entry, _ONE_SLOT, cycle)
        return state
