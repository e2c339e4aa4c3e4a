"""One queue with c servers and no switchovers, in continuous time: MAP/PH/c, with or without a buffer.

The level n is the number of customers present. Within a level, a state is the source's phase and the
number of busy servers in each phase of the service. For a closed source, the number of thinking
customers in each phase stands for the source's phase. The generator has the blocks U_n, L_n and D_n,
each an array [state, state], for going up a level, staying in it, and going down. The stationary
vectors follow by linear level reduction (Gaver, Jacobs and Latouche, 1984):

    R_(n-1) = U_(n-1) (-L_n - R_n D_(n+1))^(-1),        x_n = x_(n-1) R_(n-1).

With an unlimited buffer the blocks repeat above level c, and R_n is then Neuts' matrix R, which comes
from logarithmic reduction (Latouche and Ramaswami, 1993). The levels are then followed until less
than 1e-18 of the chance at level c + 1 is left in one.

A customer who finds n >= c waits for n - c + 1 departures from c busy servers. Uniformising those at
the rate q gives the tail of the wait in order of arrival,

    P(W > t) = sum_j Poisson(j; q t) P(the wait takes more than j steps).
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
import scipy  # which loads its slow stats only if that is used

from pollsim.analytic.method import Answer, Solution, require
from pollsim.analytic.numerics.budget import CALL, MULTIPLICATION, spend
from pollsim.analytic.numerics.phases import (
    exit_rates,
    exponential_phase_count,
    exponential_phases,
    source_rate_matrices,
)
from pollsim.analytic.numerics.qbd import first_returns, time_in_level
from pollsim.analytic.numerics.tail_functions import Curve, TailFunction, Term
from pollsim.scenarios.arrays import Floats, gth
from pollsim.scenarios.arrivals import Closed
from pollsim.scenarios.distributions import Distribution
from pollsim.scenarios.errors import TooLargeError
from pollsim.scenarios.model import Scenario

_MOST_IN_A_LEVEL, _MOST_LEVELS = 3000, 1_000_000
_NEGLIGIBLE = 1e-14
_POINTS = 4096
_WORK_ON_THE_TAIL = 1e9
"""The wait's distribution is left out if it would take more than about a second."""


def conditions(scenario: Scenario) -> None:
    """For a scenario with several servers, whose times are known to be of phase type."""
    queue = scenario.queues[0]
    where = "with several servers"
    require(
        len(scenario.queues) == 1 and not scenario.traffic.is_routed, f"a single queue, {where}"
    )
    require(not (queue.setup or queue.threshold), f"no set-up and no threshold, {where}")
    require(scenario.is_continuous, f"continuous time, {where}")
    require(not any(time.expectation for time in scenario.switchovers), f"no switchover, {where}")
    require(getattr(queue.arrivals, "batch", None) is None, f"single arrivals, {where}")
    require(
        not queue.rule.deadline and queue.service.expectation > 0,
        f"a service that takes time and has no time limit, {where}",
    )
    if (size := _largest_level(scenario)) > _MOST_IN_A_LEVEL:
        raise TooLargeError(
            f"its chain has {size:,} states for one length of the queue; the limit is "
            f"{_MOST_IN_A_LEVEL:,}"
        )


def expected_states(scenario: Scenario) -> int:
    top = _top(scenario)
    return _largest_level(scenario) * (1 + (scenario.places_for_servers(0) if top is None else top))


def _top(scenario: Scenario) -> int | None:
    """The most customers that can be present."""
    queue = scenario.queues[0]
    room = queue.waiting_room and queue.waiting_room + scenario.places_for_servers(0)
    bounds = [queue.capacity, room, getattr(queue.arrivals, "population", None)]
    return min(filter(None, bounds), default=None)


def _largest_level(scenario: Scenario) -> int:
    queue, servers = scenario.queues[0], scenario.places_for_servers(0)

    def ways(count: int, time: Distribution) -> int:
        return math.comb(count + (exponential_phase_count(time) or 1) - 1, count)

    if isinstance(source := queue.arrivals, Closed):
        busy = range(min(servers, source.population) + 1)
        return max(ways(source.population - n, source.think) * ways(n, queue.service) for n in busy)
    return len(source_rate_matrices(source)[0]) * ways(servers, queue.service)


class _Pool:
    """Several independent times of one phase-type distribution, by the number in each phase."""

    def __init__(self, time: Distribution) -> None:
        self._initial, self._generator = exponential_phases(time)
        self._exits = exit_rates(self._generator)
        self.states = cache(self._states)
        self.moves, self.starts, self.ends = map(cache, (self._moves, self._starts, self._ends))

    def _states(self, count: int) -> dict[tuple[int, ...], int]:
        if (phases := len(self._initial)) == 1:
            return {(count,): 0}
        ways = combinations_with_replacement(range(phases), count)
        return {tuple(map(way.count, range(phases))): row for row, way in enumerate(ways)}

    def _matrix(self, count: int, moves: list[tuple[int | None, int | None, float]]) -> Floats:
        """Each move takes one from a phase and gives one to another; None is outside the pool."""
        change = (moves[0][0] is None) - (moves[0][1] is None) if moves else 0
        rows, columns = self.states(count), self.states(count + change)
        spend(CALL * len(rows) * (1 + len(moves)), 8 * len(rows) * len(columns))
        matrix = np.zeros((len(rows), len(columns)))
        for state, row in rows.items():
            for source, target, rate in moves:
                if source is None or state[source]:
                    after = tuple(n - (i == source) + (i == target) for i, n in enumerate(state))
                    matrix[row, columns[after]] += rate * (1 if source is None else state[source])
        return matrix

    def _moves(self, count: int) -> Floats:
        """The rates of changes of phase, without the diagonal."""
        pairs = np.argwhere(self._generator > 0).tolist()
        return self._matrix(count, [(i, j, self._generator[i, j]) for i, j in pairs])

    def _starts(self, count: int) -> Floats:
        """The chances of the states after one more time has begun."""
        return self._matrix(count, [(None, j, p) for j, p in enumerate(self._initial.tolist())])

    def _ends(self, count: int) -> Floats:
        """The rates at which one of the times ends."""
        return self._matrix(
            count, [(i, None, max(r, 0)) for i, r in enumerate(self._exits.tolist())]
        )


class _Blocks:
    """The rates of the chain by level. `local` has no diagonal; that follows from the rows' sums."""

    def __init__(self, scenario: Scenario) -> None:
        queue = scenario.queues[0]
        self.servers, self.top = scenario.places_for_servers(0), _top(scenario)
        self.service, self._source = _Pool(queue.service), queue.arrivals
        self._thinking = _Pool(self._source.think) if isinstance(self._source, Closed) else None

    def _of_source(self, level: int) -> tuple[Floats, Floats, Floats]:
        """Its changes of phase; the arrivals that join; and those that would be turned away."""
        if not isinstance(self._source, Closed) or self._thinking is None:
            d0, d1 = source_rate_matrices(self._source)
            return d0 - np.diag(d0.diagonal()), d1, d1
        pool, count = self._thinking, self._source.population - level
        if count == 0:
            return np.zeros((1, 1)), np.zeros((1, 1)), np.zeros((1, 1))
        return pool.moves(count), pool.ends(count), pool.ends(count) @ pool.starts(count - 1)

    def _busy(self, level: int) -> int:
        return min(level, self.servers)

    def up(self, level: int) -> Floats:
        busy = self._busy(level)
        service = (
            self.service.starts(busy)
            if level < self.servers
            else np.eye(len(self.service.states(busy)))
        )
        return np.asarray(np.kron(self._of_source(level)[1], service), float)

    def lost(self, level: int) -> Floats:
        """The arrivals at the highest level."""
        unchanged = np.eye(len(self.service.states(self._busy(level))))
        return np.asarray(np.kron(self._of_source(level)[2], unchanged), float)

    def local(self, level: int) -> Floats:
        source, service = self._of_source(level)[0], self.service.moves(self._busy(level))
        moves = np.kron(source, np.eye(len(service))) + np.kron(np.eye(len(source)), service)
        return np.asarray(moves + self.lost(level) if level == self.top else moves)

    def down(self, level: int) -> Floats:
        service = self.service.ends(busy := self._busy(level))
        service = service @ self.service.starts(busy - 1) if level > self.servers else service
        if isinstance(self._source, Closed) and self._thinking:
            return np.kron(self._thinking.starts(self._source.population - level), service)
        return np.kron(np.eye(len(self._of_source(level)[0])), service)


def _stationary(blocks: _Blocks) -> list[Floats]:
    """For each level, up to one above which next to nothing is left."""
    top = blocks.servers + 1 if blocks.top is None else blocks.top
    moves = blocks.local(top)
    if blocks.top is None:
        up = blocks.up(top)
        moves = moves + up @ first_returns(up, moves, blocks.down(top))
    ratios = []
    for level in range(top, 0, -1):
        down = blocks.down(level)
        ratios.append(blocks.up(level - 1) @ time_in_level(moves, down.sum(axis=1)))
        spend(0, 8 * ratios[-1].size * len(ratios))
        moves = blocks.local(level - 1) + ratios[-1] @ down
    vectors, logs = [gth(moves - np.diag(moves.diagonal()))], [0.0]
    repeating, highest = ratios[0], 0.0
    while ratios or (blocks.top is None and logs[-1] - logs[top] > math.log(_NEGLIGIBLE / 1e4)):
        vector = vectors[-1] @ (ratios.pop() if ratios else repeating)
        spend(4 * CALL + len(vector) ** 2)
        if len(vectors) > _MOST_LEVELS:
            raise TooLargeError(f"its queue reaches over {_MOST_LEVELS:,} customers")
        vectors.append(vector / vector.sum())
        logs.append(logs[-1] + math.log(vector.sum()))
        highest = max(highest, logs[-1])
    weights = np.exp(np.array(logs) - highest)
    return [
        vector * weight for vector, weight in zip(vectors, weights / weights.sum(), strict=True)
    ]


def solve(scenario: Scenario) -> Solution:
    blocks, queue = _Blocks(scenario), scenario.queues[0]
    levels, servers = _stationary(blocks), blocks.servers
    length, present = np.array([vector.sum() for vector in levels]), np.arange(len(levels))
    throughput = length @ np.minimum(present, servers) / queue.service.expectation
    lost = 0.0 if blocks.top is None else float((levels[-1] @ blocks.lost(blocks.top)).sum())
    measures = {
        "wait_mean": length @ np.maximum(present - servers, 0) / throughput,
        "sojourn_mean": length @ present / throughput,
        "loss": lost / (lost + throughput),
        "throughput": throughput,
    }
    tails = {}
    if queue.service_order == "fifo" and (found := _wait(blocks, levels, throughput)):
        tails["wait"], square = found
        if measures["wait_mean"] > 0:
            measures["wait_cv"] = math.sqrt(max(square / measures["wait_mean"] ** 2 - 1, 0))
    answer = Answer(measures, {"length": length}, tails)
    return Solution([answer], answer, {"states": sum(map(len, levels))}, exact=True)


def _wait(
    blocks: _Blocks, levels: list[Floats], throughput: float
) -> tuple[TailFunction, float] | None:
    """The tail of the wait, and its second moment. None if they would take too long."""
    servers, pool = blocks.servers, blocks.service
    if len(levels) - 1 <= servers:
        return _as_function(lambda times: 0 * times, 1.0), 0.0
    repeating = blocks.up(servers) if blocks.top is None else None
    # found[k, state of the servers]: the share of the customers who must wait for k + 1 departures.
    size = len(pool.states(servers))
    if 2 * (len(levels) - servers) ** 2 * size > _WORK_ON_THE_TAIL:  # a step or more for each level
        return None
    joining = (
        levels[n] @ (blocks.up(n) if repeating is None else repeating)
        for n in range(servers, len(levels) - 1)
    )
    found = np.array([each.reshape(-1, size).sum(axis=0) for each in joining]) / throughput
    departures, moves = pool.ends(servers) @ pool.starts(servers - 1), pool.moves(servers)
    leaving = departures.sum(axis=1) + moves.sum(axis=1)
    rate = float(leaving.max())
    stay, depart = (moves + np.diag(rate - leaving)) / rate, departures / rate
    longer, work = [found.sum()], 0.0
    while longer[-1] > _NEGLIGIBLE * longer[0]:
        if (work := work + 5 * CALL + found.size * (4 + MULTIPLICATION * size)) > _WORK_ON_THE_TAIL:
            return None
        found, before = found @ stay, found
        found[:-1] += before[1:] @ depart
        found = found[: np.flatnonzero(np.append(True, found.any(axis=1)))[-1]]
        longer.append(found.sum())
    steps = np.arange(len(longer))
    square = 2 * float((steps + 1) @ longer) / rate**2
    return _as_function(_mixed_over_steps(np.array(longer), rate), len(longer) / rate), square


def _mixed_over_steps(longer: Floats, rate: float) -> Callable[[Floats], Floats]:
    def chances(times: Floats) -> Floats:
        means = rate * times[:, None]
        reach = math.ceil(8 * math.sqrt(means.max()) + 20)
        steps = np.floor(means).astype(int) + np.arange(-reach, reach + 1)
        weights = scipy.stats.poisson.pmf(steps, means)
        return np.asarray((weights * longer[np.clip(steps, 0, len(longer) - 1)]).sum(axis=1))

    return chances


def _as_function(chances: Callable[[Floats], Floats], end: float) -> TailFunction:
    """The error of a straight line between two points is estimated at their middle."""
    times = end * np.linspace(0, 1, 2 * _POINTS + 1) ** 2
    values = np.concatenate([chances(each) for each in np.array_split(times, 64)])
    halfway = np.abs(np.interp(times[1::2], times[::2], values[::2]) - values[1::2]) / 4
    errors = np.append(0, np.repeat(halfway, 2))
    return TailFunction(
        [Term(Curve(times, values, errors), np.zeros(1), np.ones(1))], on_slots=False
    )
