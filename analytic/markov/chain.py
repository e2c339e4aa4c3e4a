"""Find the reachable states of a chain, and their stationary distribution.

What happens at a boundary between two slots is a sequence of steps: services end, each queue gets
its arrivals, and the server decides. Each step is given as a rule, which lists the states that may
follow a state. A search from the start state turns rule k into a sparse matrix P_k, with a row for
each state before the step and a column for each state after it. The array x[state] solves

    x = x P_1 P_2 ... P_K.

A small chain is solved by GTH elimination (Grassmann, Taksar and Heyman, 1985), and a large one by
`numerics/large_chains.py`. The rules also report polls, departures and losses, which are averaged.
"""

from array import array
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import reduce
from operator import matmul
from typing import Any

import numpy as np
from scipy import sparse

from pollsim.analytic.markov.server import Branches, ChainState, EventCounts
from pollsim.analytic.numerics.budget import CALL, spend
from pollsim.analytic.numerics.large_chains import refined_distribution, worth_eliminating
from pollsim.analytic.numerics.stationary import closed_class
from pollsim.scenarios.arrays import Floats, gth
from pollsim.scenarios.errors import TooLargeError

TransitionRule = Callable[[ChainState, EventCounts], Branches]
_DENSE = 600
_OVERHEAD, _ORTHOGONALISING = 10_000, 60
"""The work of a call of a sparse product, and of a Krylov step for each state."""
_TRANSITION, _EACH_QUEUE = 6000, 600
"""The work of finding one transition, and what each queue of the state adds to that."""
_STATE_BYTES, _TRANSITION_BYTES = 400, 40
_MOST_TRANSITIONS = 3e8


class Layer:
    """The states just before one step of a boundary, and where the step takes them."""

    def __init__(self, rule: TransitionRule) -> None:
        self.rule = rule
        self.number: dict[ChainState, int] = {}
        self.unexplored: list[ChainState] = []
        self._starts, self._targets, self._chances = array("q", [0]), array("i"), array("d")
        self._events: dict[tuple[str, int], tuple[array[int], array[float]]] = {}

    def explore(self, following: "Layer", others: Sequence["Layer"]) -> None:
        """Find the transitions from the new states. The `others` count towards the limits on size."""
        room = _MOST_TRANSITIONS - sum(layer.transitions for layer in others)
        held = sum(layer.memory for layer in others)
        batch, self.unexplored, number = self.unexplored, [], following.number
        events: EventCounts = defaultdict(float)
        for state in batch:
            for after, chance in self.rule(state, events):
                if chance > 0:
                    known = len(number)
                    self._targets.append(target := number.setdefault(after, known))
                    self._chances.append(chance)
                    if target == known:
                        following.unexplored.append(after)
            while events:
                key, amount = events.popitem()
                if key not in self._events:
                    self._events[key] = array("i"), array("d")
                self._events[key][0].append(len(self._starts) - 1)
                self._events[key][1].append(amount)
            found = len(self._targets) - self._starts[-1]
            spend((found + 1) * (_TRANSITION + _EACH_QUEUE * len(state)), held + self.memory)
            self._starts.append(len(self._targets))
            if len(self._targets) > room:
                raise TooLargeError("its chain has too many transitions to hold")

    @property
    def transitions(self) -> int:
        return len(self._targets)

    @property
    def memory(self) -> int:
        """About the bytes that it holds, with the matrices that will be made of it."""
        return _STATE_BYTES * len(self.number) + _TRANSITION_BYTES * len(self._targets)

    def matrix(self) -> Any:
        return sparse.csr_array(
            (np.array(self._chances), np.array(self._targets), np.array(self._starts))
        )

    def rates(self, distribution: Floats) -> EventCounts:
        return {
            key: float(distribution[np.array(at)] @ np.array(size))
            for key, (at, size) in self._events.items()
        }


def solve_chain(
    rules: Sequence[TransitionRule], start: ChainState, dimensions: int
) -> tuple[list[ChainState], Floats, EventCounts]:
    """The states in a slot, their stationary distribution, and the events per slot.

    The steps stay separate matrices: their product has a term for every joint outcome of all the
    sources. The chain has one of its `dimensions` for each queue.
    """
    layers = [Layer(rule) for rule in rules]
    layers[0].number[start] = 0
    layers[0].unexplored.append(start)
    while layers[0].unexplored:
        for layer, following in zip(layers, layers[1:] + layers[:1], strict=True):
            layer.explore(following, [each for each in layers if each is not layer])
    matrices = [layer.matrix() for layer in layers]
    for matrix, following in zip(matrices, layers[1:] + layers[:1], strict=True):
        matrix.resize(matrix.shape[0], len(following.number))
    distribution = _stationary(matrices, dimensions)
    events: EventCounts = defaultdict(float)
    flowing = distribution
    for layer, matrix in zip(layers, matrices, strict=True):
        for key, rate in layer.rates(flowing).items():
            events[key] += rate
        flowing = flowing @ matrix
    return list(layers[0].number), distribution, events


def _stationary(matrices: list[Any], dimensions: int) -> Floats:
    count = len(matrices)
    ring = [
        [m if j == (i + 1) % count else None for j in range(count)] for i, m in enumerate(matrices)
    ]
    distribution = np.zeros(matrices[0].shape[0])
    states = closed_class(sparse.block_array(ring, format="csr"))
    states = states[states < len(distribution)]
    steps = [matrices[0][states], *matrices[1:-1], matrices[-1][:, states]]
    if len(states) <= _DENSE:
        spend(len(states) * (len(states) ** 2 / 2 + 8 * CALL))
        distribution[states] = gth(reduce(matmul, steps).toarray())
    else:
        backward = [step.T.tocsr() for step in steps]
        whole = worth_eliminating(steps, dimensions)
        each_slot = sum(step.nnz + _OVERHEAD for step in steps) + _ORTHOGONALISING * len(states)

        def slot_later(x: Floats) -> Floats:
            spend(each_slot)
            return reduce(lambda v, step: step @ v, backward, x)

        distribution[states] = refined_distribution(slot_later, np.ones(len(states)), matrix=whole)
    return distribution
