"""Group durations into cells, on which a distribution's likelihood and fit are quick to compute.

With n_j values between the edges e_(j-1) and e_j, a distribution with the survival function S has

    log-likelihood = the sum of n_j log(S(e_(j-1)) - S(e_j))
    distance       = the largest |S(e_j) - the share of the values above e_j|

The first is the usual likelihood of grouped data, and so also suits rounded measurements. The
second is the Kolmogorov-Smirnov statistic, taken at the edges. `edges` and `beyond` have an entry
for each edge, of which there are at most about a thousand. The thresholds of `misfit` are this
project's own, and docs/fitting.md lists them.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from pollsim.scenarios.arrays import Floats

Survival = Callable[[Floats], Floats]
_CELLS = 1000
_SHARES_AS_SAMPLES = 10_000
"""Weights that are not whole numbers are treated as the shares of this many samples."""
_KOLMOGOROV, _NEGLIGIBLE_DISTANCE = 1.63, 0.015
"""The 99% point of sqrt(n) times the distance, and a distance too small to matter to a queue."""


class Grouped:
    """Durations, counted in cells.

    If many values repeat, they are taken to be rounded, and each gets a cell as wide as the
    smallest difference between two values. Otherwise the edges lie halfway between neighbouring
    values.
    """

    def __init__(self, values: Floats, weights: Floats | None) -> None:
        self.values, index = np.unique(values, return_inverse=True)
        counts = np.bincount(index, weights).astype(float)
        self.values, counts = self.values[counts > 0], counts[counts > 0]
        if (counts % 1).any():
            counts *= _SHARES_AS_SAMPLES / counts.sum()
        self.count, self.shares = float(counts.sum()), counts / counts.sum()
        self.mean = float(self.values @ self.shares)
        self.variance = float((self.values - self.mean) ** 2 @ self.shares)
        self.is_rounded = 1 < len(self.values) < 0.9 * self.count
        edges = (self.values[1:] + self.values[:-1]) / 2
        if self.is_rounded:
            half = np.diff(self.values).min() / 2
            edges = _around(self.values, half)
        below = np.append(0, np.cumsum(counts))[np.searchsorted(self.values, edges)]
        if len(edges) > _CELLS:  # evenly in the log-odds, which keeps both tails fine
            ranks = self.count * special.expit(np.log(self.count) * np.linspace(-1, 1, _CELLS))
            kept = np.unique(
                [0, *np.searchsorted(below, ranks).clip(0, len(edges) - 1), len(edges) - 1]
            )
            edges, below = edges[kept], below[kept]
        self.edges, self.beyond = edges, np.maximum(self.count - below, 0)
        self._counts = np.diff(below, prepend=0, append=self.count)

    def evenly(self, most: int) -> Floats:
        """At most so many positive values that are distributed like the data."""
        size = int(min(self.count, most))
        levels = (np.arange(size) + 0.5) / size
        values = self.values[
            np.searchsorted(np.cumsum(self.shares), levels).clip(0, len(self.values) - 1)
        ]
        return np.asarray(np.where(values > 0, values, self.values[self.values > 0][0] / 4))

    def log_likelihood(self, survival: Survival) -> float:
        chances = -np.diff(survival(self.edges), prepend=1, append=0)
        return float(self._counts @ np.log(np.maximum(chances, 1e-300)))

    def distance(self, survival: Survival) -> float:
        """The Kolmogorov-Smirnov distance between the data and a survival function."""
        return float(np.abs(survival(self.edges) - self.beyond / self.count).max())

    def misfit(self, survival: Survival, mean: float, variance: float) -> str:
        """Say whether a distribution's shape, mean or tail is off; or return "" if it fits.

        A difference counts only if it is both statistically significant and large enough to matter.
        """
        if self.distance(survival) > max(_KOLMOGOROV / np.sqrt(self.count), _NEGLIGIBLE_DISTANCE):
            return "its shape is off"
        noise = np.sqrt(max(variance, self.variance) / self.count)
        if abs(mean - self.mean) > max(0.02 * self.mean, 4 * noise):
            return "its mean is off"
        in_tail = self.beyond <= 0.05 * self.count
        seen, expected = self.beyond[in_tail], self.count * survival(self.edges[in_tail])
        # The chances of a Poisson count at least, and at most, as large as the one seen
        many = (special.pdtrc(seen - 1, expected) < 1e-5) & (seen > 1.25 * expected) & (seen >= 1)
        few = (special.pdtr(seen, expected) < 1e-5) & (expected > 1.25 * seen)
        if many.any() or few.any():
            return f"its tail is too {'short' if many.any() else 'long'}"
        return ""


def _around(values: Floats, half: float) -> Floats:
    """The borders of the cell of each value, those that neighbours share only once."""
    edges = np.column_stack([values - half, values + half]).ravel()
    return np.asarray(edges[(np.diff(edges, prepend=-np.inf) > half / 1000) & (edges > 0)])
