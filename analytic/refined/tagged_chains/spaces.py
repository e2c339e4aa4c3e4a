"""The states of a tagged chain, and what one slot of arrivals does to them.

A state has two halves. The own state is the tagged queue's length n, the phase of its source, and
under a time limit the phase of its service. The rest state is the total T in the other queues, and
how many of their sources are in each phase. T counts customers, or `stages` of work. In a slot,

    n becomes min(n + A, places),     T becomes min(T + A', room),

where A are the tagged queue's arrivals, and A' those that the other queues accept. Each arrival
there is turned away independently, with a chance that depends on the rest state.

Each half has a transition matrix [state, state] of its own. An own state has the index n * (number
of phases) + phase. For each rest state, `totals` holds T, and `phase_sums` the sum of the open
sources' phase numbers. This choice of state is the project's own.
"""

import math
from collections import defaultdict
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pollsim.analytic.numerics.budget import CALL, spend
from pollsim.analytic.numerics.phases import Phases
from pollsim.analytic.numerics.stationary import stationary
from pollsim.analytic.refined.tagged_chains.sources import ChainSource, averaged, counts_stages
from pollsim.analytic.refined.tagged_chains.stages import brought_by
from pollsim.scenarios.arrays import Floats, Ints

Mix = tuple[int, ...]
UNLIMITED = 10**9


class _OwnSpace(NamedTuple):
    """The matrices and vectors on the own states (length, phase) of one tagged queue.

    slot         the transitions by one slot's arrivals
    departure    the transitions by a departure
    working      the transitions by one slot of a service that a time limit may cut
    rates        the mean number of arrivals in a slot
    lost         the mean number of those that are lost
    ends         the chance that a slot of `working` completes the service
    empty        the distribution of the empty queue, from which the iteration starts
    """

    slot: Floats
    departure: Floats
    working: Floats
    rates: Floats
    lost: Floats
    ends: Floats
    empty: Floats


def _own_space(source: ChainSource, places: int, size: int, width: int) -> _OwnSpace:
    """The own states of one queue, padded to `size` lengths and `width` phases so that all can be
    stacked.

    A phase is that of the source, together with that of the current service or else of the next
    one.
    """
    service = source.service or Phases(np.ones(1), np.zeros((1, 1)))
    same_source, same_service = np.eye(source.phases), np.eye(len(service.initial))

    def padded(block: Any) -> Floats:
        return np.asarray(np.pad(block, (0, width - len(block))))

    slot, lost = np.zeros((size, width, size, width)), np.zeros((size, width))
    for count, of_source in enumerate(source.kernel):
        moves = padded(np.kron(of_source, same_service))
        for length in range(size):
            slot[length, :, min(length + count, places)] += moves
            lost[length] += max(length + count - places, 0) * moves.sum(axis=1)
    after = same_source
    if source.restart is not None:
        slot[1], lost[:], after = slot[1] * 0, 0, np.tile(source.restart, (source.phases, 1))
        slot[1, :, 1, : len(same_service)] = service.initial
    fewer = np.eye(size, k=-1)
    ending = np.kron(fewer, padded(np.kron(after, np.outer(service.exits, service.initial))))
    return _OwnSpace(
        slot.reshape(size * width, -1),
        np.kron(fewer, padded(np.kron(after, same_service))).astype(float),
        np.kron(np.eye(size), padded(np.kron(same_source, service.matrix))) + ending,
        np.tile(padded(np.repeat(source.rates, len(same_service))), size),
        lost.ravel(),
        ending.sum(axis=1),
        np.outer(np.eye(1, size), padded(np.kron(source.start, service.initial))).ravel(),
    )


def _joint_slot(sources: list[ChainSource], phases: Mix) -> dict[tuple[int, Mix], float]:
    """The chances of (arrivals, sorted phases) after a slot. A closed source that fires drops out."""
    distribution: dict[tuple[int, Mix], float] = {(0, ()): 1.0}
    for source, phase in zip(sources, phases, strict=False):
        before, distribution = distribution, defaultdict(float)
        spend(CALL * len(before) * len(source.kernel) * source.phases)
        for count, to in zip(*np.nonzero(source.kernel[:, phase]), strict=True):
            kept = () if count and source.restart is not None else (int(to),)
            for (total, others), chance in before.items():
                if (chance := chance * source.kernel[count, phase, to]) > 1e-16:
                    distribution[total + int(count), tuple(sorted(others + kept))] += chance
    return distribution


class _OpenRest:
    """The other queues, with open sources. If these have phases, they are all alike."""

    def __init__(self, sources: list[ChainSource], places: int, size: int) -> None:
        mixes = list(combinations_with_replacement(range(sources[0].phases), len(sources)))
        self._places, number = places, {mix: i for i, mix in enumerate(mixes)}
        moves = np.zeros((sum(len(source.kernel) for source in sources), len(mixes), len(mixes)))
        for mix, row in number.items():
            for (count, to), chance in _joint_slot(sources, mix).items():
                moves[count, row, number[to]] += chance
        self._moves = moves[: np.flatnonzero(moves.any(axis=(1, 2)))[-1] + 1]
        self._brought = brought_by(
            [source.stages for source in sources],
            [source.rate for source in sources],
            len(self._moves),
            places,
        )
        self.totals: Ints = np.repeat(np.arange(size), len(mixes))
        self.phase_sums: Ints = np.tile([sum(mix) for mix in mixes], size)
        self.start = np.zeros(len(self.totals))
        self.start[: len(mixes)] = stationary(self._moves.sum(axis=0))

    def departed(self, state: Floats) -> Floats:
        mixes, after = self._moves.shape[1], np.zeros(state.shape)
        after[..., :-mixes] = state[..., mixes:]
        return after

    def slot(self, blocking: Floats) -> Floats:
        """Each arrival is turned away with the chance `blocking[state]`."""
        most, mixes, _ = self._moves.shape
        size, offered = len(self.totals) // mixes, np.arange(most)
        spend(most * (most * len(blocking) * (30 + mixes) + 40 * CALL) + 3 * len(blocking) ** 2)
        lost = blocking.reshape(size, mixes, 1)
        moved = np.zeros((most, size, mixes, mixes))
        for kept in range(most):
            thinning = (
                special.comb(offered[kept:], kept)
                * (1 - lost) ** kept
                * lost ** (offered[kept:] - kept)
            )
            moved[kept] = np.einsum("mka,akj->mkj", thinning, self._moves[kept:])
        kernel, totals = np.zeros((size, mixes, size, mixes)), np.arange(size)
        for stages, moves in enumerate(np.tensordot(self._brought.T, moved, 1)):
            kernel[totals, :, np.minimum(totals + stages, self._places)] += moves
        return kernel.reshape(len(self.totals), -1)


class _ClosedRest:
    """The other queues, with closed sources that are all alike."""

    def __init__(self, sources: list[ChainSource]) -> None:
        source, count = sources[0], len(sources)
        mixes = [
            m
            for n in range(count, -1, -1)
            for m in combinations_with_replacement(range(source.phases), n)
        ]
        number = {mix: i for i, mix in enumerate(mixes)}
        self._slot, self._departure = np.zeros((2, len(mixes), len(mixes)))
        for mix, row in number.items():
            for (_, to), chance in _joint_slot(sources, mix).items():
                self._slot[row, number[to]] += chance
            for phase, chance in enumerate(source.start if len(mix) < count else ()):
                self._departure[row, number[tuple(sorted((*mix, phase)))]] += chance
        self.totals: Ints = np.array([count - len(mix) for mix in mixes])
        self.phase_sums: Ints = np.zeros(len(mixes), np.int64)
        self.start = np.eye(1, len(mixes))[0]

    def slot(self, blocking: Floats) -> Floats:
        return np.asarray(self._slot)

    def departed(self, state: Floats) -> Floats:
        return np.asarray(state @ self._departure)


class StateSpace:
    """The states of all tagged chains, held as one array [tagged queue, own state, rest state].

    `places` bounds each queue, and `rest_places` the total of the others. With `alike`, the queues
    are equal and the chain of the first stands for all. A queue's own chain takes its source from
    `detailed`. The other chains take it from `sources`, where it may have fewer phases.
    """

    def __init__(
        self,
        sources: list[ChainSource],
        detailed: list[ChainSource],
        places: list[int],
        rest_places: int,
        alike: bool,
    ) -> None:
        self.sources, self.places, self.alike = sources, places, alike
        self.tagged, self.size = 1 if alike else len(sources), max(places) + 1
        self.closed = sources[0].restart is not None
        self.rooms = [
            min(rest_places, room_in_rest(sources, places, own)) for own in places[: self.tagged]
        ]
        others = [sources[:i] + sources[i + 1 :] for i in range(self.tagged)]
        self.rests = [
            _ClosedRest(rest)
            if self.closed
            else _OpenRest(averaged(rest, room), room, max(self.rooms) + 1)
            for rest, room in zip(others, self.rooms, strict=True)
        ]
        width = max(source.own_phases for source in detailed)
        self.own_spaces = [
            _own_space(detailed[i], places[i], self.size, width) for i in range(self.tagged)
        ]
        self.lengths = np.repeat(np.arange(self.size), width)
        self.unmoved_phases = width if all(own.phases == 1 for own in detailed) else 1
        """So many own states in a row differ only in a phase that arrivals leave alone."""
        self.in_stages = None
        """The distribution [tagged, own state, stages]; None if the rest counts customers."""
        if counts_stages(sources):
            held = [
                f.stages.in_a_queue(self.size, width, rest_places) for f in sources[: self.tagged]
            ]
            self.in_stages = np.reshape(held, (self.tagged, len(self.lengths), -1))
        self.is_consistent = detailed is sources
        self.hides_phases = any(
            own.restart is None and own.phases > source.phases
            for own, source in zip(detailed, sources, strict=True)
        )
        self.totals, self.phase_sums = self.rests[0].totals, self.rests[0].phase_sums

    def empty(self) -> Floats:
        pairs = zip(self.own_spaces, self.rests, strict=True)
        return np.array([np.outer(own.empty, rest.start) for own, rest in pairs])


def room_in_rest(sources: list[ChainSource], places: list[int], own: int) -> int:
    """The largest total beside a queue of `own` places."""
    return UNLIMITED if counts_stages(sources) else sum(places) - own


def rest_states(source: ChainSource, queues: int, rest_places: int) -> int:
    """The number of rest states, found without building them."""
    if source.restart is not None:
        return math.comb(queues - 1 + source.phases, source.phases)
    return (rest_places + 1) * math.comb(queues - 2 + source.phases, source.phases - 1)
