"""Distributions with a density, and how they are rounded to slots.

A subclass gives its survival function S(t) = P(X > t), which maps an array of times to an array of
the same shape. In slotted time, X is rounded to the nearest whole number N of slots, so

    P(N = k) = S(k - 1/2) - S(k + 1/2)

`knots` finds a piecewise linear approximation of S by repeated bisection. The simulator inverts it
to draw samples, and integrals use Gauss-Legendre quadrature between coarser knots. The tolerance of
that approximation is this project's own.
"""

import functools
import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.distributions.base import TAIL, Distribution
from pollsim.scenarios.time.clock import nearest

_SUMMED_SLOTS = 2**16
"""Rounded moments sum over so many slots. Further out, rounding changes nothing that counts."""
_MOST_KNOTS = 50_000
_GAUSS_POINTS = 6


class Density(Distribution):
    """In slotted time it is rounded to the nearest slot. It may shrink to a constant."""

    ROUND_OFF: ClassVar[float] = 0.0
    """The absolute error that `_survival` may have."""

    @abstractmethod
    def _survival(self, t: Floats) -> Floats:
        """P(X > t) for t >= 0, where the distribution is not a constant."""

    def corners(self) -> list[float]:
        """Where the density jumps or bends."""
        return []

    def survival(self, t: Floats) -> Floats:
        """P(X >= t), before any rounding."""
        if (value := self.typed_constant()) is not None:
            return np.asarray(t <= value, float)
        with np.errstate(all="ignore"):
            return np.clip(self._survival(t), 0, 1)

    def reach(self, tail: float = TAIL) -> float:
        """A value, not much further out than need be, beyond which at most `tail` is left."""
        mean, spread = self._centre_and_spread()
        for first in range(-8, 600, 32):
            t = mean + spread * 2 ** (np.arange(first, first + 32) / 4)
            if (beyond := self.survival(t) <= max(tail, self.ROUND_OFF)).any():
                break
        return float(t[np.argmax(beyond)] if beyond.any() else t[-1])

    def knots(self, tolerance: float) -> Floats:
        """Ascending points from 0 to the reach, between which the survival function S is nearly
        linear.

        S differs from each chord by less than tolerance * sqrt(S), an error that would take about 1
        / tolerance^2 draws to detect. It also differs by less than S / 1000.
        """
        (mean, spread), reach = self._centre_and_spread(), self.reach()
        seeds: list[ArrayLike] = [
            np.geomspace(1e-15 * mean, reach, 2 * math.ceil(math.log2(1e15 * reach / mean))),
            mean + spread * np.arange(-20, 20) / 2,
            [0.0, *self.corners(), *filter(None, [self.typed_constant()])],
        ]
        edges = np.unique(np.clip(np.concatenate(seeds), 0, reach))
        found, left, right = [edges], edges[:-1], edges[1:]
        shares = np.linspace(0, 1, 5)[:, None]
        while len(left) and sum(map(len, found)) < _MOST_KNOTS:
            probes = left + shares * (right - left)
            s = self.survival(probes.ravel()).reshape(probes.shape)
            bend = np.abs(s - (s[0] + shares * (s[-1] - s[0]))).max(axis=0)
            allowed = np.minimum(tolerance * np.sqrt(s[0]), 1e-3 * s[0]) + self.ROUND_OFF
            split = (bend > allowed) & (s[0] > TAIL) & (right - left > 1e-13 * (right + mean))
            found.append(middle := probes[2, split])
            left, right = np.append(left[split], middle), np.append(middle, right[split])
        return np.unique(np.concatenate(found))

    def tail_quadrature(self, edges: Floats) -> tuple[Floats, Floats]:
        """Nodes x and weights w: the sum of w f(x) is the integral of f(t) P(X > t) dt.

        It runs from the first of the edges to the last, and no piece of the rule straddles one.
        """
        knots = self._coarse_knots
        mesh = np.union1d(edges, knots[(knots > edges[0]) & (knots < edges[-1])])
        points, weights = leggauss(_GAUSS_POINTS)
        half = np.diff(mesh)[:, None] / 2
        x = (mesh[:-1, None] + half * (1 + points)).ravel()
        return x, (half * weights).ravel() * self.survival(x)

    @functools.cached_property
    def _coarse_knots(self) -> Floats:
        return self.knots(1e-3)

    def _centre_and_spread(self) -> tuple[float, float]:
        mean, second = self.typed_moments()
        spread = math.sqrt(max(second - mean**2, 0))
        return mean, min(max(spread, 1e-9 * mean), mean)

    def support(self) -> float:
        return self.reach() + 1

    def _masses(self, k: Floats) -> Floats:
        return np.asarray(np.maximum(-np.diff(self.survival(k + 0.5), prepend=1.0), 0.0))

    def _slotted_moments(self) -> tuple[float, float]:
        """E[N] = sum of P(X > k + 1/2), and E[N^2] = sum of (2k + 1) P(X > k + 1/2).

        These are the midpoint rules for the integrals that give E[X] and E[X^2]. In a long tail
        the integrals stand in for them.
        """
        if (value := self.typed_constant()) is not None:
            return float(nearest(value)), float(nearest(value)) ** 2
        knots = self._coarse_knots
        first = math.floor(knots[max(int(np.count_nonzero(self.survival(knots) >= 1)) - 1, 0)])
        end = min(first + _SUMMED_SLOTS, math.ceil(knots[-1]) + 1)
        middles = np.arange(first, end) + 0.5
        beyond = self.survival(middles)
        mean, second = first + beyond.sum(), float(first) ** 2 + 2 * middles @ beyond
        if end > knots[-1] and self.infinite_moment == math.inf:
            return float(mean), float(second)
        x, weights = self.tail_quadrature(np.array([0.0, end]))
        typed_mean, typed_second = self.typed_moments()
        mean += typed_mean - weights.sum()
        second += typed_second - 2 * x @ weights + beyond[-1] / 12  # Sheppard's correction
        return float(mean), float(second)
