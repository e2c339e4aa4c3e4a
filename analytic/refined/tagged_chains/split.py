"""How the total of the other queues is divided among them.

A tagged chain knows only that total, but needs to know whether the polled queue is occupied and
whether an arrival finds its queue full. At each point of the server's cycle, the lengths n_j and
the source phases f_j are taken to have a product form, given the total and the sum of the phases:

    P(n_1, f_1, n_2, f_2, ... | sum n_j, sum f_j)  is proportional to  product_j w_j(n_j, f_j).

The weights w_j are fitted so that this gives back each queue's distribution in its own chain. Of
all divisions that do so, it has the greatest entropy. The fit is iterative proportional fitting
(Deming and Stephan, 1940). Its use to couple the chains is the project's own.

The weights are an array [queue, point, length, phase]. Their convolutions over the rest are arrays
[tagged queue, point, total, phase sum]. Where the rest counts stages of work, so do the lengths.
"""

from functools import lru_cache

import numpy as np

from pollsim.analytic.numerics.budget import CALL, MULTIPLICATION, spend
from pollsim.analytic.refined.tagged_chains.spaces import StateSpace
from pollsim.scenarios.arrays import Floats, Ints

_FLOOR = 1e-25
"""The least weight, as a share of the largest. A weight of 0 could never grow again."""
_FITTING_STEPS = 3
"""The steps of proportional fitting after each solution of the chains."""
_SHORTEST_STEP = 0.5
"""With N queues, a step moves the logarithm of a weight 1 - 1 / N of the way, and at least this far.
"""


class Split:
    """The fitted product form at some points of the server's cycle."""

    def __init__(self, space: StateSpace) -> None:
        self._space = space
        self._shape = int(space.totals.max()) + 1, int(space.phase_sums.max()) + 1
        self._cell = space.totals * self._shape[1] + space.phase_sums
        self._own: Floats | None = None
        self.weights = np.zeros(0)

    def fit(self, states: Floats) -> None:
        """Move the weights toward `states[tagged, point, own state, rest state]`."""
        space = self._space
        by_cell = states @ np.eye(self._shape[0] * self._shape[1])[self._cell]
        joint = self._by_length(np.maximum(by_cell, 0))
        joint = joint.reshape(*joint.shape[:4], *self._shape)
        if space.closed or not space.is_consistent:  # the others do not see its phases
            joint = joint.sum(axis=3, keepdims=True)
        own = _normalised(joint.sum(axis=(4, 5))) if self._own is None else self._own
        for _ in range(_FITTING_STEPS):
            own = _refitted(self._of_all(own), joint)
        self._own, self.weights = own, self._of_all(own)

    def longer_than(self, queues: Ints, most: int) -> Floats:
        """P(queues[point] holds more than k) for k < most, by [tagged, point, k, rest state]."""
        points, weights = np.arange(len(queues)), self.weights.copy()
        own = weights[queues, points]
        weights[queues, points] = np.eye(1, own[0].size).reshape(own[0].shape)
        sums = _over_the_rest(weights, self._space.tagged, self._shape)[0]
        longer = [
            _convolved(sums, own * (np.arange(own.shape[1]) >= k)[:, None]) for k in range(most + 1)
        ]
        known = longer[0] > 1e-290
        table = np.stack(
            [
                np.divide(each, longer[0], out=np.ones_like(each), where=known)
                for each in longer[1:]
            ],
            2,
        )
        possible = self._space.totals > np.arange(most)[:, None]
        return np.asarray(table.reshape(*table.shape[:3], -1)[..., self._cell] * possible)

    def given_rest(self, values: Floats) -> Floats:
        """The mean sum of `values` over the other queues, by [tagged, point, rest state].

        It is 1 in a state that never occurs.
        """
        sums, valued = _over_the_rest(self.weights, self._space.tagged, self._shape, values)
        table = np.divide(valued, sums, out=np.ones_like(sums), where=sums > 1e-290)
        return np.asarray(table.reshape(*table.shape[:2], -1)[:, :, self._cell])

    def given_length(self, states: Floats, values: Floats) -> Floats:
        """The mean of `values[tagged, own state]` in each queue's own chain, indexed as the weights."""
        time = np.maximum(states.sum(axis=3, keepdims=True), _FLOOR)
        sums, total = (
            self._by_length(each).sum(axis=3) for each in (time * values[:, None, :, None], time)
        )
        return self._of_all(sums / np.maximum(total, 1e-300))

    def _by_length(self, states: Floats) -> Floats:
        """Reindex [tagged, point, own state, any] as [tagged, point, length, phase, any]."""
        if (in_stages := self._space.in_stages) is not None:
            return np.asarray(in_stages.transpose(0, 2, 1)[:, None] @ states)[:, :, :, None]
        return states.reshape(*states.shape[:2], self._space.size, -1, states.shape[3])

    def _of_all(self, own: Floats) -> Floats:
        """The weights of all queues, from those of the tagged ones.

        Equal queues have the weights of the first, shifted to their own places in the cycle.
        """
        space, count = self._space, len(self._space.sources)
        if space.alike:
            own = np.array(
                [np.roll(own[0], i * own.shape[1] // count, axis=0) for i in range(count)]
            )
        if space.in_stages is not None:
            return own
        possible = np.arange(space.size) <= np.array(space.places)[:, None]
        return np.asarray(own * possible[:, None, :, None])


def _convolved(sums: Floats, weights: Floats) -> Floats:
    """Convolve `sums` with the weights of one more queue, and keep the shape of `sums`."""
    (points, lengths, phases), (totals, phase_sums) = weights.shape, sums.shape[-2:]
    spend(phases * totals * (MULTIPLICATION * sums.size + 3 * points * totals) + 15 * CALL)
    padded = np.zeros((phases, points, totals + max(lengths, totals)))
    padded[..., :lengths] = weights.transpose(2, 0, 1)  # a lag below 0 finds the zeros at the end
    folded = np.zeros_like(sums)
    for phase, toeplitz in enumerate(padded[:phase_sums].take(_lags(totals), axis=2)):
        folded[..., phase:] += (toeplitz @ sums)[..., : phase_sums - phase]
    return folded


@lru_cache(maxsize=4)
def _lags(size: int) -> Ints:
    return np.subtract.outer(np.arange(size), np.arange(size))


def _over_the_rest(
    weights: Floats, tagged: int, shape: tuple[int, int], values: Floats | None = None
) -> tuple[Floats, Floats]:
    """Convolve the weights of all queues but one, leaving out each tagged queue in turn.

    Return the weight of each total, and the weighted sum of `values` over the other queues.
    """
    sums = np.zeros((tagged, weights.shape[1], *shape))
    sums[:, :, 0, 0], valued = 1, np.zeros_like(sums)
    for queue, own in enumerate(weights):
        rest = np.arange(tagged) != queue
        if values is not None:
            valued[rest] = _convolved(valued[rest], own) + _convolved(
                sums[rest], own * values[queue]
            )
        sums[rest] = _convolved(sums[rest], own)
    return sums, valued


def _refitted(weights: Floats, joint: Floats) -> Floats:
    """One step of proportional fitting for the weights of the tagged queues.

    `joint[tagged, point, length, phase, total, phase sum]` is the distribution that their chains
    give.
    """
    tagged, _, lengths, phases, totals, phase_sums = joint.shape
    spend(10 * joint.size + 8 * CALL * lengths * phases, memory=4 * joint.nbytes)
    own = weights[:tagged]
    sums = _over_the_rest(weights, tagged, (totals, phase_sums))[0]
    model, whole = np.zeros((2, *joint.shape[:2], lengths + totals - 1, phases + phase_sums - 1))
    cells = [
        (n, f, np.s_[:, :, n : n + totals, f : f + phase_sums])
        for n in range(lengths)
        for f in range(phases)
    ]
    for n, f, cell in cells:
        model[cell] += own[:, :, n, f, None, None] * sums
        whole[cell] += joint[:, :, n, f]
    ratio = np.divide(whole, model, out=np.zeros_like(model), where=model > 1e-290)
    implied = np.zeros_like(own)
    for n, f, cell in cells:
        implied[:, :, n, f] = (ratio[cell] * sums).sum(axis=(2, 3))
    wanted = joint.sum(axis=(4, 5))
    fitted = np.divide(wanted, implied, out=own.copy(), where=implied > 1e-290)
    # All queues move at once and correct the same error in part, so each goes only part of the way.
    step = max(_SHORTEST_STEP, 1 - 1 / len(weights))
    return _normalised(own ** (1 - step) * fitted**step)


def _normalised(weights: Floats) -> Floats:
    largest = np.maximum(weights.max(axis=(2, 3), keepdims=True), 1e-300)
    return np.asarray(np.maximum(weights / largest, _FLOOR))
