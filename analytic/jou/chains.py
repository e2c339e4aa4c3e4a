"""The two Markov chains of Jou, Nilsson and Lai's method, observed just after a slot's arrivals.

`aggregate` follows the total number R of cells in the switch, and the number of sources in phase 1.
One cell leaves in each slot in which there is any, so

    R becomes max(R - 1, 0) + (the cells that find their queue not full).

`vacation_queue` follows one queue, with its source's phase and the slots until its next poll. In
both the level falls by at most one, so `numerics/skip_free.py` gives the distribution as an array
[cells, phase]. The mean delay is the mean number of cells over the throughput, by Little's law. See
eq. 14 and section 5.1 of the paper.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from pollsim.analytic.numerics import pmf
from pollsim.analytic.numerics.skip_free import solve_levels
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.mmbp import MmbpParameters, mmbp_matrices, mmbp_statistics


class Performance(NamedTuple):
    """The distribution of the number of cells, the mean delay, and the share of cells lost."""

    cells: Floats
    delay: float
    loss: float


def _rate(source: MmbpParameters) -> float:
    return mmbp_statistics(*source).rate


@lru_cache(maxsize=4)  # every pass needs the same two
def two_binomials(sources: int, first: float, second: float) -> Floats:
    """Row k: the successes when k sources try with chance `first` and the rest with `second`."""

    def binomial(n: int, chance: float) -> Floats:
        k = np.arange(n + 1)
        return np.asarray(special.comb(n, k) * chance**k * (1 - chance) ** (n - k))

    return np.array(
        [np.convolve(binomial(k, first), binomial(sources - k, second)) for k in range(sources + 1)]
    )


def aggregate(source: MmbpParameters, full: Floats) -> Performance:
    """The chain on (cells in all, sources in phase 1) of eq. 14; `full` is from `full_queues`.

    The sum over the number offered runs to N, not to the number of sources in phase 1 as printed.
    Lost cells are summed directly: the paper's 1 - carried / offered cannot show a loss below 1e-15.
    """
    queues, top = full.shape[1] - 1, len(full) - 1
    moves = two_binomials(queues, source.p, 1 - source.q)
    offered = two_binomials(queues, source.alpha, source.beta)
    blocked, m, c = np.ogrid[: queues + 1, : queues + 1, : queues + 1]
    fits = (
        special.comb(blocked, m - c) * special.comb(queues - blocked, c) / special.comb(queues, m)
    )
    accepted = np.tensordot(full, offered @ fits, 1)  # [cells left, sources in phase 1, accepted]
    lost = np.outer(full @ np.arange(queues + 1) / queues, offered @ np.arange(queues + 1))

    distribution = solve_levels(lambda cells: moves * accepted[max(cells - 1, 0)].T[:, None], top)
    left = np.maximum(np.arange(top + 1) - 1, 0)
    total = distribution.sum(axis=1)
    loss = (distribution @ moves * lost[left]).sum() / (queues * _rate(source))
    return Performance(total, pmf.mean(total) / total[1:].sum(), float(loss))


def vacation_queue(
    source: MmbpParameters, capacity: int, after_none: Floats, after_service: Floats
) -> Performance:
    """The MMBP/D/1/L queue with vacations (section 5.1), on (cells, slots until the poll, phase).

    A poll that finds the queue empty takes no time: its slot is the first of the vacation.
    """
    size = max(len(after_none), len(after_service))
    countdown, served, passed = np.eye(size, k=-1), np.zeros((size, size)), np.zeros((size, size))
    served[0, : len(after_service)] = after_service
    passed[0, : len(after_none) - 1] = after_none[1:]
    d0, d1 = mmbp_matrices(*source)
    down = np.kron(served, d0)
    same = np.kron(served, d1) + np.kron(countdown, d0)
    up = np.kron(countdown, d1)
    empty = np.array([np.kron(countdown + passed, d) for d in (d0, d1, 0 * d0)])
    middle, full = np.array([down, same, up]), np.array([down, same + up, 0 * up])

    distribution = solve_levels(
        lambda n: empty if n == 0 else full if n == capacity else middle, capacity
    )
    cells = distribution.sum(axis=1)
    loss = distribution[-1] @ up.sum(axis=1) / _rate(source)
    return Performance(cells, pmf.mean(cells) / distribution[1:, :2].sum(), float(loss))
