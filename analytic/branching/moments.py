"""The first two moments of a population of several kinds, and how a branching step changes them.

The population X counts the waiting customers of each kind. Its last entry is a clock, which counts
the time that has passed. `Moments` holds the arrays `mean[kind]`, `pairs[kind, kind]` of the second
factorial moments, and `area[kind]` of the mean total time spent waiting.

Suppose that each of the N customers of one kind is replaced by independent offspring with the mean
vector m and the pairs F. With Y the rest of the population, the new one has

    mean  = E[Y] + E[N] m,
    pairs = pairs(Y) + E[N Y] m' + m E[N Y]' + E[N (N - 1)] m m' + E[N] F.

These are the usual moments of a multitype branching process (Harris, 1963). Carrying the clock and
the areas along with them is this project's way to get the waits.
"""

from typing import NamedTuple

import numpy as np

from pollsim.analytic.numerics.budget import CALL, spend
from pollsim.scenarios.arrays import Floats

CLOCK = -1
"""The last kind is no customer, but the time that has passed."""


class Moments(NamedTuple):
    """On an event of probability `weight`: E[X], E[X X'] - diag E[X], and the integral of E[X] dt.

    X counts the customers who wait. For the clock, `pairs` has the plain second moment.
    """

    weight: float
    mean: Floats
    pairs: Floats
    area: Floats

    @classmethod
    def at_once(cls, mean: Floats, weight: float = 1.0) -> "Moments":
        """At most one customer, with these chances of each kind, in no time."""
        return cls(weight, mean, np.zeros((len(mean),) * 2), np.zeros(len(mean)))

    def times(self, chance: float) -> "Moments":
        if chance == 1:
            return self
        return Moments(
            chance * self.weight, chance * self.mean, chance * self.pairs, chance * self.area
        )

    def plus(self, other: "Moments") -> "Moments":
        """The moments on the union of two disjoint events."""
        return Moments(
            self.weight + other.weight,
            self.mean + other.mean,
            self.pairs + other.pairs,
            self.area + other.area,
        )

    def then(self, later: "Moments") -> "Moments":
        """The moments after a further period, whose length and arrivals are independent of these."""
        spend(6 * self.pairs.size + 10 * CALL)
        return Moments(
            self.weight,
            self.mean + self.weight * later.mean,
            self.pairs + self.weight * later.pairs + both_ways(self.mean, later.mean),
            self.area + self.weight * later.area + self.mean * later.mean[CLOCK],
        )

    def replaced(self, kind: int, offspring: "Moments") -> "Moments":
        """After the N customers of one kind have had their turns, each leaving its own offspring.

        With a turn of mean length t, a customer of another kind waits N t. Each pair of the N adds
        t for the later one, and t for each of the earlier one's offspring.
        """
        spend(6 * self.pairs.size + 15 * CALL)
        count, own_pairs, cross = self.mean[kind], self.pairs[kind, kind], self.pairs[kind].copy()
        mean, pairs, each = self.mean + count * offspring.mean, self.pairs.copy(), offspring.mean
        mean[kind] = count * each[kind]
        cross[kind] = pairs[kind] = pairs[:, kind] = 0
        cross += own_pairs / 2 * each
        pairs += count * offspring.pairs + both_ways(cross, each)
        cross[kind] += own_pairs / 2
        return Moments(
            self.weight, mean, pairs, self.area + count * offspring.area + each[CLOCK] * cross
        )

    def restarted(self) -> "Moments":
        """The same population, with the clock and the areas set to 0."""
        mean, pairs = self.mean.copy(), self.pairs.copy()
        mean[CLOCK] = pairs[CLOCK] = pairs[:, CLOCK] = 0
        return Moments(self.weight, mean, pairs, np.zeros(len(mean)))


def both_ways(a: Floats, b: Floats) -> Floats:
    product = a[:, None] * b
    return np.asarray(product + product.T)
