"""The server's part of the chain: what ends at a boundary between slots, and what it decides there.

A state of the chain is a tuple, with a `QueueState` for each queue and the `ServerState` last. A
rule takes a state, and yields each state that may follow with its chance: one row of a transition
matrix. It also adds the mean numbers of polls, departures and losses to its `events`.

`slot_ends` moves a service or a switchover on by one phase transition. `decides` follows all moves
that take no time, such as polls of empty queues, until the server is occupied for the next slot.
The rules are written from docs/timing-rules.md, and share no code with the simulator.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pollsim.analytic.markov.stations import (
    FRESH,
    NOT_BEGUN,
    QueueState,
    SlottedSource,
    possible,
    room_at,
)
from pollsim.analytic.numerics.phases import Phases
from pollsim.scenarios.disciplines import Gate
from pollsim.scenarios.distributions import Distribution
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue

SWITCHING, SERVING, STAYING, WAITING, IDLE, SETTING_UP = range(6)
"""In these a slot goes by.

While no queue is available, a server is WAITING before a poll, or IDLE where its last visit ended.
"""
POLLING, OPENING, CHOOSING, LEAVING, ROUSED = range(6, 11)
"""These take no time. A visit is OPENING when its set-up has ended."""
_UNCOUNTED = -1
"""The quota of a visit that has no limit on the number served."""
_NEGLIGIBLE = 1e-20
"""A sequence of moves that take no time is dropped when its probability falls below this."""


class ServerState(NamedTuple):
    """What the server is `doing`, and at which `entry` of the polling table.

    In a visit, `quota` is the number of services still allowed, `floor` the queue length at which
    it stops, and `clock` the slots used of a time limit. In a switchover, `leg` is the number of
    entries by which it moves on, and `phase` the phase of the switchover time or of a set-up.
    """

    doing: int
    entry: int
    quota: int = _UNCOUNTED
    floor: int = 0
    clock: int = 0
    leg: int = 0
    phase: int = 0


ChainState = tuple[Any, ...]
"""A `QueueState` for each queue, and then the `ServerState`."""
EventCounts = dict[tuple[str, int], float]
"""Mean numbers of polls, set-ups, departures and losses, by queue."""
Branches = Iterator[tuple[ChainState, float]]


def replaced(state: ChainState, index: int, station: QueueState) -> ChainState:
    return (*state[:index], station, *state[index + 1 :])


def _with(state: ChainState, server: ServerState) -> ChainState:
    return (*state[:-1], server)


def roused(state: ChainState) -> ChainState:
    """The state in which a server that was waiting in an empty system checks the queues again."""
    after = {WAITING: POLLING, IDLE: ROUSED}.get(state[-1].doing)
    return state if after is None else _with(state, ServerState(after, state[-1].entry))


class _Moves(NamedTuple):
    at_zero: float
    starts: list[tuple[int, float]]
    steps: list[list[tuple[int, float]]]
    exits: list[float]


def _moves(distribution: Phases) -> _Moves:
    return _Moves(
        distribution.at_zero,
        possible(distribution.initial),
        list(map(possible, distribution.matrix)),
        distribution.exits.tolist(),
    )


def _quotas(queue: Queue, limit: int | None, station: QueueState) -> dict[int, float]:
    """The chances of the most services that a visit may begin, by its gate and its quota."""
    most, found = queue.rule.quota_at(limit), station.length
    match queue.rule.gate:
        case Gate.NONE | Gate.DECREMENTING:
            return {most or _UNCOUNTED: 1.0}
        case Gate.AT_POLL:
            gated = {found: 1.0}
        case Gate.GLOBAL:
            gated = {station.gated: 1.0}
        case Gate.BINOMIAL:
            p = queue.probability or 0
            gated = {
                k: math.comb(found, k) * p**k * (1 - p) ** (found - k) for k in range(found + 1)
            }
        case _:
            raise NotImplementedError(queue.rule.gate)
    quotas: dict[int, float] = defaultdict(float)
    for count, chance in gated.items():
        quotas[min(count, most or count)] += chance
    return quotas


class ServerRules:
    def __init__(
        self,
        scenario: Scenario,
        sources: list[SlottedSource],
        phases_of: Callable[[Distribution], Phases],
    ) -> None:
        self.scenario, self.sources, self.queues = scenario, sources, scenario.queues
        self.services = [_moves(phases_of(queue.service)) for queue in scenario.queues]
        self.switchover = cache(lambda entry, to: _moves(phases_of(self._time(entry, to))))
        self.gated = [i for i, q in enumerate(self.queues) if q.rule.gate is Gate.GLOBAL]
        self.setups = [queue.setup and _moves(phases_of(queue.setup)) for queue in self.queues]
        self._needed = [queue.threshold or 1 for queue in self.queues]
        self._moves_in_no_time = {
            POLLING: self._poll,
            OPENING: self._open,
            CHOOSING: self._choose,
            LEAVING: self._leave,
            ROUSED: self._leave,
        }

    def _time(self, entry: int, to: int) -> Distribution:
        return self.scenario.switchover(self.scenario.order[entry], self.scenario.order[to])

    def _available(self, state: ChainState, index: int) -> int:
        """The length of a queue, or 0 if it is below the threshold."""
        length: int = state[index].length
        return length if length >= self._needed[index] else 0

    def _is_empty(self, state: ChainState) -> bool:
        """Whether no queue is available."""
        return not any(each.length >= n for each, n in zip(state, self._needed, strict=False))

    def slot_ends(self, state: ChainState, events: EventCounts) -> Branches:
        """Step 1: a service, a set-up or a switchover moves on, or ends."""
        server: ServerState = state[-1]
        index, limit, _ = self.scenario.entries[server.entry]
        if server.doing in (WAITING, IDLE):
            yield roused(state), 1.0
        elif server.doing == STAYING:
            yield _with(state, server._replace(doing=CHOOSING, clock=server.clock + 1)), 1.0
        elif server.doing in (SWITCHING, SETTING_UP):
            to = (server.entry + server.leg) % len(self.scenario.order)
            if server.doing == SETTING_UP and (setup := self.setups[index]):
                time, then = setup, OPENING
            else:
                time, then = self.switchover(server.entry, to), POLLING
            for phase, chance in time.steps[server.phase]:
                yield _with(state, server._replace(phase=phase)), chance
            yield _with(state, ServerState(then, to)), time.exits[server.phase]
        else:
            queue, service, station = self.queues[index], self.services[index], state[index]
            if queue.rule.deadline:
                server = server._replace(clock=min(server.clock + 1, limit or 0))
            cut = queue.rule.deadline and queue.preemptive and server.clock == limit
            going_on = _with(state, ServerState(LEAVING, server.entry) if cut else server)
            for phase, chance in service.steps[station.head]:
                yield replaced(going_on, index, station._replace(head=phase)), chance
            ends = service.exits[station.head]
            events["departures", index] += ends
            state = self._departed(_with(state, server), index, fresh=queue.is_closed)
            yield from self._sent_on(state, index, ends, events, 1.0)

    def _departed(self, state: ChainState, index: int, fresh: bool) -> ChainState:
        length, _, source, gated = state[index]
        source = (FRESH, *source) if fresh else source
        station = QueueState(length - 1, NOT_BEGUN, source, max(gated - 1, 0))
        return _with(replaced(state, index, station), ServerState(CHOOSING, *state[-1][1:]))

    def _sent_on(
        self, state: ChainState, index: int, chance: float, events: EventCounts, weight: float
    ) -> Branches:
        """A customer who has left a queue, with this chance, joins another or leaves the system."""
        flow = self.scenario.flows[index]
        yield state, chance * flow.leaving
        for to, share in flow.onward:
            if room_at(self.queues[to], state[to]) > 0:
                yield (
                    replaced(state, to, state[to]._replace(length=state[to].length + 1)),
                    chance * share,
                )
            else:
                events["losses", to] += weight * chance * share
                yield state, chance * share

    def decides(self, state: ChainState, events: EventCounts) -> Branches:
        """Step 3: every move that takes no time, until the server is busy for the next slot."""
        pending = {state: 1.0}
        while pending:
            undecided, pending = pending, defaultdict(float)
            for now, weight in undecided.items():
                if (move := self._moves_in_no_time.get(now[-1].doing)) is None:
                    yield now, weight
                    continue
                for after, chance in move(now, events, weight):
                    if weight * chance > _NEGLIGIBLE:  # ends loops of moves that take no time
                        pending[after] += weight * chance

    def _poll(self, state: ChainState, events: EventCounts, weight: float) -> Branches:
        entry = state[-1].entry
        if self._lacks_switchovers() and self._is_empty(state):
            yield self._looked(state, WAITING, events, weight), 1.0
            return
        state = self._gated(state) if entry == 0 else state
        index = self.scenario.order[entry]
        events["polls", index] += weight
        if state[index].length and not self._available(state, index):
            yield _with(state, ServerState(LEAVING, entry)), 1.0
        elif state[index].length and (setup := self.setups[index]):
            events["setups", index] += weight
            yield _with(state, ServerState(OPENING, entry)), setup.at_zero
            for phase, chance in setup.starts:
                yield _with(state, ServerState(SETTING_UP, entry, phase=phase)), chance
        else:
            yield from self._open(state, events, weight)

    def _open(self, state: ChainState, events: EventCounts, weight: float) -> Branches:
        """Close the gate, and begin the first service."""
        entry = state[-1].entry
        index, limit, _ = self.scenario.entries[entry]
        queue, station = self.queues[index], state[index]
        quotas = _quotas(queue, limit, station)
        if station.gated and queue.rule.is_gate_alone:  # the quota now says all, in fewer states
            state = replaced(state, index, station._replace(gated=0))
        floor = station.length - 1 if queue.rule.gate is Gate.DECREMENTING else 0
        for quota, chance in quotas.items():
            if station.length and quota:
                started = self._serve(
                    _with(state, ServerState(SERVING, entry, quota, floor)), events, weight * chance
                )
                yield from ((after, chance * p) for after, p in started)
            elif queue.rule.stays:
                yield _with(state, ServerState(STAYING, entry, quota)), chance
            else:
                yield _with(state, ServerState(LEAVING, entry)), chance

    def _lacks_switchovers(self) -> bool:
        return self.scenario.empty_cycle == 0 and self.scenario.idle != "stop"

    def _looked(
        self, state: ChainState, doing: int, events: EventCounts, weight: float
    ) -> ChainState:
        for each in self.scenario.order if self._lacks_switchovers() else ():
            events["polls", each] += weight
        return _with(state, ServerState(doing, state[-1].entry))

    def _gated(self, state: ChainState) -> ChainState:
        for each in self.gated:
            state = replaced(state, each, state[each]._replace(gated=state[each].length))
        return state

    def _choose(self, state: ChainState, events: EventCounts, weight: float) -> Branches:
        """After a service: serve the next customer, or leave."""
        server: ServerState = state[-1]
        index, limit, _ = self.scenario.entries[server.entry]
        queue = self.queues[index]
        stays = (queue.probability or 0.0) if queue.rule.tosses else 1.0
        out_of_time = queue.rule.deadline and server.clock == limit
        if queue.rule.stays and not out_of_time and not state[index].length:
            yield _with(state, server._replace(doing=STAYING)), 1.0
            return
        if server.quota == 0 or out_of_time or state[index].length <= server.floor:
            stays = 0.0
        if stays > 0:
            yield from (
                (after, stays * p) for after, p in self._serve(state, events, weight * stays)
            )
        yield _with(state, ServerState(LEAVING, server.entry)), 1 - stays

    def _serve(self, state: ChainState, events: EventCounts, weight: float) -> Branches:
        _, entry, quota, floor, clock, *_ = state[-1]
        index = self.scenario.order[entry]
        state = _with(state, ServerState(SERVING, entry, max(quota - 1, _UNCOUNTED), floor, clock))
        service, station = self.services[index], state[index]
        if station.head != NOT_BEGUN:
            yield state, 1.0
            return
        for phase, chance in service.starts:
            yield replaced(state, index, station._replace(head=phase)), chance
        if not service.at_zero:
            return
        events["departures", index] += weight * service.at_zero
        closed = self.queues[index].is_closed
        arrivals_to_come = self.scenario.lag > 0 or self.scenario.is_continuous
        state = self._departed(state, index, fresh=closed and arrivals_to_come)
        if closed and not arrivals_to_come:
            states, lost = self.sources[index].start_thinking(state[index])
            events["losses", index] += weight * service.at_zero * lost
            yield from ((replaced(state, index, s), service.at_zero * p) for s, p in states.items())
        else:
            yield from self._sent_on(state, index, service.at_zero, events, weight)

    def _leave(self, state: ChainState, events: EventCounts, weight: float) -> Branches:
        scenario, entry = self.scenario, state[-1].entry
        stops = scenario.idle == "stop"
        if (stops or (scenario.looks_ahead and self._lacks_switchovers())) and self._is_empty(
            state
        ):
            yield self._looked(state, IDLE, events, weight), 1.0
            return
        if stops and state[-1].doing == ROUSED and self._available(state, scenario.order[entry]):
            yield _with(state, ServerState(POLLING, entry)), 1.0
            return
        for after, to, way in self._ways(state):
            switchover, leg = self.switchover(entry, to), (to - entry) % len(scenario.order)
            yield _with(after, ServerState(POLLING, to)), way * switchover.at_zero
            for phase, chance in switchover.starts:
                yield (
                    _with(after, ServerState(SWITCHING, entry, leg=leg, phase=phase)),
                    way * chance,
                )

    def _ways(self, state: ChainState) -> Iterator[tuple[ChainState, int, float]]:
        """Each next entry with its chance, and the state after any global gate on the way."""
        scenario, entry, count = self.scenario, state[-1].entry, len(self.scenario.order)
        if not scenario.looks_ahead or self._is_empty(state):
            yield from ((state, leg.to, leg.chance) for leg in scenario.entries[entry].legs)
            return
        in_turn = [(entry + step) % count for step in range(1, count + 1)]
        lengths = np.array([self._available(state, index) for index in scenario.order])
        if scenario.picks_longest:
            yield state, max(in_turn, key=lambda each: lengths[each]), 1.0
        elif scenario.routing:
            moves = scenario.routing.moves(count)
            passed = np.linalg.solve(
                np.eye(count) - (moves * (lengths == 0)).T, np.eye(count)[entry]
            )
            yield from ((state, to, p) for to, p in possible(passed @ moves * (lengths > 0)))
        else:
            to = next(each for each in in_turn if lengths[each])
            yield self._gated(state) if 0 in in_turn[: in_turn.index(to)] else state, to, 1.0
