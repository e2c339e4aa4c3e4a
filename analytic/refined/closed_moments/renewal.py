"""Replace a renewal source by Poisson batches whose counts vary as much over the time that matters.

The moment recursion knows a source only by its rate r and its dispersion, which is the variance of
its counts over their mean. A renewal source has a different dispersion on each time scale. For a
queue that remembers an arrival for a time of mean t, and gaps with the Laplace transform A, we use

    d(t) = 1 + 2 (A(1 / t) / (1 - A(1 / t)) - r t).

On slots, r t is replaced by its discrete counterpart. Batches of size K turn d into E[K]
d + Var(K) / E[K]. All values are scalars. This choice of dispersion is the project's own.
"""

import math

import numpy as np

from pollsim.analytic.numerics.transforms import manageable, transform_of
from pollsim.scenarios.arrivals import Renewal
from pollsim.scenarios.sources import Arrivals, dispersion


class Dispersion:
    """The variance of a source's counts over their mean, as a queue with a given memory feels it.

    Let m be the mean number of earlier arrivals that a customer finds, if each is forgotten after an
    exponential time of mean t. For gaps with the transform A, m = A(1 / t) / (1 - A(1 / t)), and for
    Poisson arrivals m = r t. The dispersion is 1 + 2 (m - r t). It tends to the gaps' squared CV for
    long t. With t the mean sojourn, it makes the mean wait of the GI/M/1 queue exact.
    """

    def __init__(self, source: Arrivals) -> None:
        self._source = source
        self._gap = manageable(source.interarrival) if isinstance(source, Renewal) else None
        self._transform = self._gap and transform_of(self._gap)

    def __call__(self, memory: float) -> float:
        source, gap = self._source, self._gap
        if not (isinstance(source, Renewal) and gap and self._transform):
            return dispersion(source)
        rate = 1 / gap.expectation
        decay = rate / float(np.clip(memory * rate, 1e-9, 1e5))
        found = 1 / float(self._transform(np.array([decay]))[0]) - 1
        at_random = rate * (1 / -math.expm1(-decay) - 1 / 2) if gap.slot_length else rate / decay
        single = 1 + 2 * (found - at_random)
        if (batch := source.batch) is None:
            return single
        return batch.expectation * single + batch.variance / batch.expectation
