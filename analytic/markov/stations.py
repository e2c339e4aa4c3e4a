"""One queue of the chain: its state, and what the arrivals at a boundary between slots do to it.

If A customers arrive at a queue of length n that has room for c more, then

    n becomes n + min(A, c),     and max(A - c, 0) are lost.

The source changes its phase in the same step. All values of A beyond the room lead to the same
length, so they are treated as one value, their mean. A `Change` maps each following state to its
chance. The rules are written from docs/timing-rules.md, and share no code with the simulator.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from pollsim.analytic.numerics import pmf
from pollsim.analytic.numerics.phases import Phases, phases_of, source_matrices
from pollsim.scenarios import limits
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.arrivals import Closed, NoArrivals, Poisson, Renewal, gap_of
from pollsim.scenarios.distributions.counts import poisson_pmf
from pollsim.scenarios.queues import Queue
from pollsim.scenarios.sources import Modulated

NOT_BEGUN = FRESH = -1
_NEGLIGIBLE = 1e-18


class QueueState(NamedTuple):
    """The `length` of a queue, the phase `head` of its first customer's service, and its source.

    `source` holds the source's phase, or the sorted phases of a closed queue's thinking customers.
    A FRESH entry starts at this boundary. `gated` is the number of customers behind a global gate.
    """

    length: int
    head: int
    source: tuple[int, ...]
    gated: int


class Change(NamedTuple):
    """The states that may follow, with their chances, and the mean number lost on the way."""

    states: dict[QueueState, float]
    lost: float


def possible(chances: Floats) -> list[tuple[int, float]]:
    return [(index, chance) for index, chance in enumerate(chances.tolist()) if chance > 0]


def room_at(queue: Queue, station: QueueState) -> int:
    """How many more customers fit in."""
    if queue.waiting_room:
        return queue.waiting_room + (station.head != NOT_BEGUN) - station.length
    return queue.capacity - station.length if queue.capacity else limits.POPULATION


def customers_brought(queue: Queue, arrivals: float, room: int) -> list[tuple[float, float]]:
    """Pairs (chance, number of customers) for so many arrivals, each of which may be a batch.

    All numbers beyond the room make one pair, with their mean.
    """
    batch = getattr(queue.arrivals, "batch", None)
    if batch is None or not 0 < arrivals <= room:
        return [(1.0, arrivals * (batch.expectation if batch else 1))]
    sums, one = np.ones(1), batch.pmf()
    beyond = np.append(pmf.at_least(one), 0)  # P(batch >= k)
    excess = pmf.at_least(beyond)  # E[(batch - k + 1)+]
    over = total = 0.0
    for left in range(int(arrivals) - 1, -1, -1):
        needed = np.minimum(room + 1 - np.arange(len(sums)), len(one))
        chance = float(sums @ beyond[needed])
        over += chance
        total += chance * (room + left * batch.expectation) + float(sums @ excess[needed])
        sums = np.convolve(sums, one[: room + 1])[: room + 1]
    within: list[tuple[float, float]] = [(p, count) for count, p in possible(sums)]
    return within + ([(over, total / over)] if over > 0 else [])


class SlottedSource:
    """The arrival step of one queue.

    If its buffer `is_cut` from an unlimited one, negligible numbers of Poisson arrivals are left out.
    At a real buffer they may make the loss.
    """

    def __init__(self, queue: Queue, is_cut: bool = False) -> None:
        self.queue, self._least_chance = queue, _NEGLIGIBLE if is_cut else 0.0
        self.arrive = cache(self._arrive)
        self.start_thinking = cache(self._start_thinking)
        source = queue.arrivals
        if gap := gap_of(source):
            self.gap: Phases = phases_of(gap)
        count = source.population if isinstance(source, Closed) else 1
        self.empty = QueueState(0, NOT_BEGUN, (FRESH,) * count, 0)

    def _arrive(self, station: QueueState) -> Change:
        if self.queue.is_closed:
            return self._closed(station)
        if isinstance(self.queue.arrivals, NoArrivals):
            return Change({station: 1.0}, 0.0)
        states: dict[QueueState, float] = defaultdict(float)
        room, lost = room_at(self.queue, station), 0.0
        for chance, phase, instants in self._instants(station.source[0], room):
            for share, count in customers_brought(self.queue, instants, room) if chance > 0 else ():
                length = station.length + int(min(count, room))
                states[station._replace(length=length, source=(phase,))] += chance * share
                lost += chance * share * max(count - room, 0)
        return Change(states, lost)

    def _instants(self, phase: int, room: int) -> Iterator[tuple[float, int, float]]:
        """Chance, next phase and number of arrivals. Those beyond the room are one entry, their mean."""
        source = self.queue.arrivals
        if isinstance(source, Poisson):
            rate = source.rate
            for count, chance in possible(poisson_pmf(np.arange(room + 1), rate)):
                if chance > self._least_chance:
                    yield chance, 0, count
            if (more := float(special.pdtrc(room, rate))) > self._least_chance:
                yield more, 0, rate * (float(special.pdtrc(room - 1, rate)) if room else 1) / more
        elif isinstance(source, Renewal):
            zero = self.gap.at_zero
            due, first = (1.0, 0) if phase == FRESH else (float(self.gap.exits[phase]), 1)
            if phase != FRESH:
                yield from ((p, to, 0) for to, p in possible(self.gap.matrix[phase]))
            for to, p in possible(self.gap.initial):
                for count in range(first, room + 1):
                    yield due * zero ** (count - first) * p, to, count
                yield due * zero ** (room + 1 - first) * p / (1 - zero), to, room + 1 / (1 - zero)
        else:
            now = source.stationary_phase() if isinstance(source, Modulated) else np.ones(1)
            for count, matrix in enumerate(source_matrices(source)):
                row = now @ matrix if phase == FRESH else matrix[phase]
                yield from ((p, to, count) for to, p in possible(row))

    def _closed(self, station: QueueState) -> Change:
        states, lost = {station._replace(source=()): 1.0}, 0.0
        for phase in station.source:
            before, states = states, defaultdict(float)
            for state, chance in before.items():
                change = (
                    self.start_thinking(state) if phase == FRESH else self._think_on(state, phase)
                )
                lost += chance * change.lost
                for after, p in change.states.items():
                    states[after] += chance * p
        return Change(states, lost)

    def _think_on(self, station: QueueState, phase: int) -> Change:
        return self._think_or_arrive(station, self.gap.matrix[phase], float(self.gap.exits[phase]))

    def _start_thinking(self, station: QueueState) -> Change:
        return self._think_or_arrive(station, self.gap.initial, self.gap.at_zero)

    def _think_or_arrive(self, station: QueueState, thinks: Floats, arrives: float) -> Change:
        """A customer who is turned away draws think times until one is not 0."""
        states, lost = {}, 0.0
        if arrives > 0 and room_at(self.queue, station) > 0:
            states[station._replace(length=station.length + 1)] = arrives
        elif arrives > 0:
            lost = arrives / (1 - self.gap.at_zero)
            thinks = thinks + lost * self.gap.initial
        for phase, chance in possible(thinks):
            states[station._replace(source=tuple(sorted((*station.source, phase))))] = chance
        return Change(states, lost)
