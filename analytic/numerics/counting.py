"""The distribution of the number of arrivals in an interval that starts at an arbitrary slot.

For a renewal source with the gap G, the first arrival comes after a residual gap R, which has
P(R = m) = P(G >= m) / E[G] for m >= 1. The number N(m) of arrivals in m slots then has

    P(N(m) >= k) = P(R + G_2 + ... + G_k <= m).

A Bernoulli source has geometric gaps, and a Poisson source has Poisson counts. The table is an
array [slots m, arrivals k] of P(N(m) = k). This is the equilibrium renewal process of the textbooks
(Cox, 1962), counted in slots.
"""

import numpy as np

from pollsim.analytic.numerics import pmf
from pollsim.analytic.numerics.budget import CALL, spend
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.arrivals import Poisson, Renewal
from pollsim.scenarios.distributions import Geometric
from pollsim.scenarios.distributions.counts import poisson_pmf
from pollsim.scenarios.errors import TooLargeError
from pollsim.scenarios.queues import Queue

_NEGLIGIBLE = 1e-17
_MOST_CELLS = 50_000_000


class ArrivalCounts:
    """g(k | m), the chance of k arrivals in m slots, tabulated as far as it is needed."""

    def __init__(self, queue: Queue) -> None:
        self._queue = queue
        self._table = np.ones((1, 1))

    def given(self, slots: int) -> Floats:
        """The table g[m, k] for m < slots."""
        if slots > len(self._table):
            self._table = self._tabulate(int(1.3 * slots))
        spend(slots * self._table.shape[1] + 5 * CALL)
        return self._table[:slots]

    def during(self, interval: Floats) -> Floats:
        """The distribution of the number of arrivals in an interval of random length."""
        return np.trim_zeros(interval @ self.given(len(interval)), "b")

    def _tabulate(self, slots: int) -> Floats:
        source, mean = self._queue.arrivals, self._queue.rate * np.arange(slots)[:, None]
        _check_size(slots, int(mean[-1, 0]))
        if isinstance(source, Poisson):
            k = np.arange(int(mean[-1, 0] + 9 * np.sqrt(mean[-1, 0]) + 25))
            spend(20 * slots * len(k), memory=32 * slots * len(k))
            return poisson_pmf(k, mean)
        distribution = (
            source.interarrival
            if isinstance(source, Renewal)
            else Geometric.on_slots(mean=1 / self._queue.rate)
        )
        gap = distribution.pmf()
        # The k-th arrival comes after a residual gap and k - 1 whole ones.
        epoch = np.zeros(slots - 1)
        epoch[: len(gap)] = pmf.beyond(gap)[: slots - 1] / pmf.mean(gap)
        at_least = [np.ones(slots)]
        while at_least[-1][-1] > _NEGLIGIBLE:
            _check_size(slots, len(at_least))
            spend(30 * slots, memory=40 * slots * len(at_least))
            at_least.append(np.append(0.0, np.cumsum(epoch)))
            epoch = pmf.convolve(epoch, gap[:slots])[: slots - 1]
        more = np.array(at_least).T
        table = more[:, :-1] - more[:, 1:]
        table[table < 1e-13 * more[:, :-1]] = 0.0  # what is left of two equal numbers
        return np.asarray(table / table.sum(axis=1, keepdims=True))


def _check_size(slots: int, arrivals: int) -> None:
    if slots * arrivals > _MOST_CELLS:
        raise TooLargeError(
            f"the table of up to {arrivals:,} arrivals in up to {slots:,} slots passes the limit "
            f"of {_MOST_CELLS:,} entries; choose a coarser slot with the key 'slot'"
        )
