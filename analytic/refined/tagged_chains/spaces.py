"""The two halves of a tagged chain's state, and what one slot of arrivals does to each.

One half is the tagged queue's length and source phase. The other is the total in the other queues,
and how many of their sources are in each phase. The total counts customers, or their `pieces`.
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
from pollsim.analytic.refined.tagged_chains.feeds import Feed, averaged, counts_pieces
from pollsim.analytic.refined.tagged_chains.pieces import brought_by
from pollsim.scenarios.arrays import Floats, Ints

Mix = tuple[int, ...]
UNLIMITED = 10**9


class _Own(NamedTuple):
    """On (length, phase): a slot's arrivals, a departure, and a slot of a service that may be cut; the
    mean number that a slot brings, that it loses, and that such a slot of service completes; the
    empty queue."""

    slot: Floats
    departure: Floats
    working: Floats
    rates: Floats
    lost: Floats
    ends: Floats
    empty: Floats


def _own_space(feed: Feed, places: int, size: int, width: int) -> _Own:
    """`size` lengths and `width` phases are laid out, of which the first occur.

    A phase is that of the source, and that of the first customer's service or else of the next one's.
    """
    service = feed.service or Phases(np.ones(1), np.zeros((1, 1)))
    same_source, same_service = np.eye(feed.phases), np.eye(len(service.initial))

    def padded(block: Any) -> Floats:
        return np.asarray(np.pad(block, (0, width - len(block))))

    slot, lost = np.zeros((size, width, size, width)), np.zeros((size, width))
    for count, of_source in enumerate(feed.kernel):
        moves = padded(np.kron(of_source, same_service))
        for length in range(size):
            slot[length, :, min(length + count, places)] += moves
            lost[length] += max(length + count - places, 0) * moves.sum(axis=1)
    after = same_source
    if feed.restart is not None:
        slot[1], lost[:], after = slot[1] * 0, 0, np.tile(feed.restart, (feed.phases, 1))
        slot[1, :, 1, : len(same_service)] = service.initial
    fewer = np.eye(size, k=-1)
    ending = np.kron(fewer, padded(np.kron(after, np.outer(service.exits, service.initial))))
    return _Own(
        slot.reshape(size * width, -1),
        np.kron(fewer, padded(np.kron(after, same_service))).astype(float),
        np.kron(np.eye(size), padded(np.kron(same_source, service.matrix))) + ending,
        np.tile(padded(np.repeat(feed.rates, len(same_service))), size),
        lost.ravel(),
        ending.sum(axis=1),
        np.outer(np.eye(1, size), padded(np.kron(feed.start, service.initial))).ravel(),
    )


def _joint_slot(feeds: list[Feed], phases: Mix) -> dict[tuple[int, Mix], float]:
    """The chances of (arrivals, sorted phases) after a slot. A closed source that fires drops out."""
    distribution: dict[tuple[int, Mix], float] = {(0, ()): 1.0}
    for feed, phase in zip(feeds, phases, strict=False):
        before, distribution = distribution, defaultdict(float)
        spend(CALL * len(before) * len(feed.kernel) * feed.phases)
        for count, to in zip(*np.nonzero(feed.kernel[:, phase]), strict=True):
            kept = () if count and feed.restart is not None else (int(to),)
            for (total, others), chance in before.items():
                if (chance := chance * feed.kernel[count, phase, to]) > 1e-16:
                    distribution[total + int(count), tuple(sorted(others + kept))] += chance
    return distribution


class _OpenRest:
    """The other queues, with open sources. If these have phases, they are all alike."""

    def __init__(self, feeds: list[Feed], places: int, size: int) -> None:
        mixes = list(combinations_with_replacement(range(feeds[0].phases), len(feeds)))
        self._places, number = places, {mix: i for i, mix in enumerate(mixes)}
        moves = np.zeros((sum(len(feed.kernel) for feed in feeds), len(mixes), len(mixes)))
        for mix, row in number.items():
            for (count, to), chance in _joint_slot(feeds, mix).items():
                moves[count, row, number[to]] += chance
        self._moves = moves[: np.flatnonzero(moves.any(axis=(1, 2)))[-1] + 1]
        self._brought = brought_by(
            [feed.pieces for feed in feeds], [feed.rate for feed in feeds], len(self._moves), places
        )
        self.totals: Ints = np.repeat(np.arange(size), len(mixes))
        self.marks: Ints = np.tile([sum(mix) for mix in mixes], size)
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
        for pieces, moves in enumerate(np.tensordot(self._brought.T, moved, 1)):
            kernel[totals, :, np.minimum(totals + pieces, self._places)] += moves
        return kernel.reshape(len(self.totals), -1)


class _ClosedRest:
    """The other queues, with closed sources that are all alike."""

    def __init__(self, feeds: list[Feed]) -> None:
        feed, count = feeds[0], len(feeds)
        mixes = [
            m
            for n in range(count, -1, -1)
            for m in combinations_with_replacement(range(feed.phases), n)
        ]
        number = {mix: i for i, mix in enumerate(mixes)}
        self._slot, self._departure = np.zeros((2, len(mixes), len(mixes)))
        for mix, row in number.items():
            for (_, to), chance in _joint_slot(feeds, mix).items():
                self._slot[row, number[to]] += chance
            for phase, chance in enumerate(feed.start if len(mix) < count else ()):
                self._departure[row, number[tuple(sorted((*mix, phase)))]] += chance
        self.totals: Ints = np.array([count - len(mix) for mix in mixes])
        self.marks: Ints = np.zeros(len(mixes), np.int64)
        self.start = np.eye(1, len(mixes))[0]

    def slot(self, blocking: Floats) -> Floats:
        return np.asarray(self._slot)

    def departed(self, state: Floats) -> Floats:
        return np.asarray(state @ self._departure)


class Layout:
    """The states of all tagged chains, held as one array [tagged queue, own state, rest state].

    `places` bounds each queue and `rest_places` the total of the others. With `alike`, the queues are
    equal and the chain of the first stands for all. A queue's own chain may take it in more detail, from
    `owns`, than the others do from `feeds`.
    """

    def __init__(
        self, feeds: list[Feed], owns: list[Feed], places: list[int], rest_places: int, alike: bool
    ) -> None:
        self.feeds, self.places, self.alike = feeds, places, alike
        self.tagged, self.size = 1 if alike else len(feeds), max(places) + 1
        self.closed = feeds[0].restart is not None
        self.rooms = [
            min(rest_places, room_in_rest(feeds, places, own)) for own in places[: self.tagged]
        ]
        others = [feeds[:i] + feeds[i + 1 :] for i in range(self.tagged)]
        self.rests = [
            _ClosedRest(rest)
            if self.closed
            else _OpenRest(averaged(rest, room), room, max(self.rooms) + 1)
            for rest, room in zip(others, self.rooms, strict=True)
        ]
        width = max(feed.own_phases for feed in owns)
        self.owns = [_own_space(owns[i], places[i], self.size, width) for i in range(self.tagged)]
        self.lengths = np.repeat(np.arange(self.size), width)
        self.unmoved_phases = width if all(own.phases == 1 for own in owns) else 1
        """So many own states in a row differ only in a phase that arrivals leave alone."""
        self.in_pieces = None
        """The chances by [tagged, own state, pieces], unless a customer is one piece."""
        if counts_pieces(feeds):
            held = [
                f.pieces.in_a_queue(self.size, width, rest_places) for f in feeds[: self.tagged]
            ]
            self.in_pieces = np.reshape(held, (self.tagged, len(self.lengths), -1))
        self.is_consistent = owns is feeds
        self.hides_phases = any(
            own.restart is None and own.phases > feed.phases
            for own, feed in zip(owns, feeds, strict=True)
        )
        self.totals, self.marks = self.rests[0].totals, self.rests[0].marks

    def empty(self) -> Floats:
        pairs = zip(self.owns, self.rests, strict=True)
        return np.array([np.outer(own.empty, rest.start) for own, rest in pairs])


def room_in_rest(feeds: list[Feed], places: list[int], own: int) -> int:
    """The largest total beside a queue of `own` places."""
    return UNLIMITED if counts_pieces(feeds) else sum(places) - own


def rest_states(feed: Feed, queues: int, rest_places: int) -> int:
    """The size of the rest's half, without building it."""
    if feed.restart is not None:
        return math.comb(queues - 1 + feed.phases, feed.phases)
    return (rest_places + 1) * math.comb(queues - 2 + feed.phases, feed.phases - 1)
