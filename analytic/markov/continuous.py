"""The transitions of the chain in continuous time, by uniformisation (Jensen, 1953).

The server and each source have a Poisson clock that is as fast as their fastest phase. With q the
sum of these rates, and Q the generator of the system, one step has the transition matrix

    P = I + Q / q.

So a step is one event or none, and the stationary distribution of P is the share of time in each
state. No two events coincide, so the tie rule plays no part. A source is given by its arrays
[phase, phase] of rates: D0 for moves without an arrival, and D1 for moves with one.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from pollsim.analytic.markov.server import (
    WAITING,
    Branches,
    ChainState,
    EventCounts,
    ServerRules,
    ServerState,
    replaced,
    roused,
)
from pollsim.analytic.markov.stations import (
    FRESH,
    NOT_BEGUN,
    QueueState,
    customers_brought,
    possible,
    room_at,
)
from pollsim.analytic.numerics.phases import Phases, exponential_phases, source_rate_matrices
from pollsim.scenarios.arrivals import Closed, gap_of
from pollsim.scenarios.distributions import Distribution
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue


class _ContinuousSource:
    """A source's rates of phase changes without and with an arrival, for each of its members.

    An open source has one member, and a closed one has its thinking customers.
    """

    def __init__(self, queue: Queue) -> None:
        self.queue, source = queue, queue.arrivals
        gap = gap_of(source)
        self.initial = exponential_phases(gap)[0] if gap else np.ones(1)
        self.d0, self.d1 = source_rate_matrices(source)
        members = source.population if isinstance(source, Closed) else 1
        self.rate = members * float(-self.d0.diagonal().min())
        self.empty = QueueState(0, NOT_BEGUN, (int(np.argmax(self.initial)),) * members, 0)

    def changes(self, station: QueueState) -> Iterator[tuple[QueueState, float, float]]:
        """Each next state, its rate, and how many customers are lost on the way."""
        room = room_at(self.queue, station)
        for phase in set(station.source):
            others, members = list(station.source), station.source.count(phase)
            others.remove(phase)
            for to, rate in possible(self.d0[phase]):
                yield station._replace(source=_with_phase(others, to)), members * rate, 0
            for to, rate in possible(self.d1[phase]):
                stays_away = room > 0 and self.queue.is_closed
                phases = tuple(others) if stays_away else _with_phase(others, to)
                for share, count in customers_brought(self.queue, 1, room):
                    length = station.length + int(min(count, room))
                    after = station._replace(length=length, source=phases)
                    yield after, members * rate * share, max(count - room, 0)

    def started(self, station: QueueState) -> Iterator[tuple[QueueState, float]]:
        """A closed customer who has just left draws the first phase of its think time."""
        for phase, chance in possible(self.initial):
            yield station._replace(source=_with_phase(list(station.source[1:]), phase)), chance


def _with_phase(others: list[int], phase: int) -> tuple[int, ...]:
    return tuple(sorted([*others, phase]))


class Uniformised:
    """The two rules of a step, `event` and `decides`. `rate` is the number of steps in a unit of time."""

    def __init__(self, scenario: Scenario) -> None:
        times = [queue.service for queue in scenario.queues] + scenario.switchovers
        times += [queue.setup for queue in scenario.queues if queue.setup]
        self._sources = [_ContinuousSource(queue) for queue in scenario.queues]
        self.rate = sum(source.rate for source in self._sources)
        fastest = max(-exponential_phases(time)[1].diagonal().min(initial=0) for time in set(times))
        self._server_rate = float(fastest or self.rate)
        self.rate += self._server_rate
        self._rules = ServerRules(scenario, [], self._phases)
        self.start = (*(source.empty for source in self._sources), ServerState(WAITING, 0))

    def _phases(self, time: Distribution) -> Phases:
        initial, generator = exponential_phases(time)
        return Phases(initial, np.eye(len(initial)) + generator / self._server_rate)

    def event(self, state: ChainState, events: EventCounts) -> Branches:
        """A service or a switchover moves on, or a source does. Any step rouses a waiting server."""
        share = self._server_rate / self.rate
        own: EventCounts = defaultdict(float)
        yield from ((after, share * p) for after, p in self._rules.slot_ends(state, own))
        for key, amount in own.items():
            events[key] += share * amount
        state = roused(state)
        for index, source in enumerate(self._sources):
            unused = source.rate
            for station, rate, lost in source.changes(state[index]):
                events["losses", index] += lost * rate / self.rate
                unused -= rate
                yield replaced(state, index, station), rate / self.rate
            if unused > 1e-14 * source.rate:
                yield state, unused / self.rate

    def decides(self, state: ChainState, events: EventCounts) -> Branches:
        """The server's moves that take no time; those whom it has served start to think."""
        pending = list(self._rules.decides(state, events))
        while pending:
            now, chance = pending.pop()
            index = next((i for i, at in enumerate(now[:-1]) if at.source[:1] == (FRESH,)), None)
            if index is None:
                yield now, chance
            else:
                starts = self._sources[index].started(now[index])
                pending += [(replaced(now, index, at), chance * p) for at, p in starts]
