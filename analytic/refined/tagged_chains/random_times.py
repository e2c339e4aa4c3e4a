"""The arrivals during a service or a switchover, as a few powers of the matrix of one slot.

If one slot of arrivals has the transition matrix M, a random time T has the matrix E[M^T]. That
mean is replaced by a Gauss rule of the distribution of T, with the nodes t_k and the weights w_k:

    E[M^T] = P(T = 0) I + sum_k w_k M^(t_k),     M^(n + f) = M^n ((1 - f) I + f M).

The second formula serves for a node that is no whole number. M is an array [state, state], or a
stack [tagged queue, state, state]. `numerics/gauss.py` gives the source of the rule.
"""

from functools import lru_cache

import numpy as np

from pollsim.analytic.numerics.budget import MULTIPLICATION, spend
from pollsim.analytic.numerics.gauss import gauss_rule
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.distributions import Distribution

_NODES = 4
"""The points of the Gauss rule that replaces a service or a switchover time. Chosen by trial, not
derived.
"""
Nodes = list[tuple[float, float]]


@lru_cache(maxsize=32)
def nodes_of(distribution: Distribution) -> tuple[float, Nodes]:
    """P(T = 0), and four pairs (slots, chance) that match seven moments of the values above 0."""
    values, masses = distribution.atoms()
    at_zero = float(masses[0]) if values[0] == 0 else 0.0
    slots, chances = gauss_rule(values[values > 0].astype(float), masses[values > 0], _NODES)
    return at_zero, list(zip(np.maximum(slots, 1).tolist(), chances.tolist(), strict=True))


class MatrixPowers:
    """Powers of a stack of matrices. Between whole numbers they are interpolated."""

    def __init__(self, matrix: Floats) -> None:
        self._squares, self._known = [matrix], {1.0: matrix}

    def __call__(self, exponent: float) -> Floats:
        if exponent not in self._known:
            whole, fraction = int(exponent), exponent % 1
            matrix = self._squares[0]
            factors = []
            products = whole.bit_count() + max(whole.bit_length() - len(self._squares), 0)
            kept = matrix.nbytes * (len(self._known) + whole.bit_length())
            spend(matrix.size * (4 + MULTIPLICATION * products * matrix.shape[-1]), memory=kept)
            if fraction > 0 or not whole:
                factors.append((1 - fraction) * np.eye(matrix.shape[-1]) + fraction * matrix)
            while whole >> len(self._squares):
                self._squares.append(self._squares[-1] @ self._squares[-1])
            factors += [square for bit, square in enumerate(self._squares) if whole >> bit & 1]
            self._known[exponent] = factors[0]
            for factor in factors[1:]:
                self._known[exponent] = self._known[exponent] @ factor
        return self._known[exponent]
