"""The types of NumPy arrays, and the small computations on them that every layer shares.

Three are about the dense Markov chains inside a scenario, such as a source's phases. Their matrices
have the shape [state, state]. The fourth gives a coefficient of variation.
"""

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_ROUND_OFF = 1e-12
"""What the ratio can lose in a sum over thousands of replications."""


def reachable(matrix: Floats) -> Bools:
    """Entry (i, j) says whether state j can be reached from i in zero or more steps."""
    reach = (matrix > 0) | np.eye(len(matrix), dtype=bool)
    for _ in range(len(matrix).bit_length()):
        steps = reach.astype(np.float32)
        reach = steps @ steps > 0
    return reach


def gth(matrix: Floats) -> Floats:
    """The stationary vector of an irreducible chain (Grassmann, Taksar and Heyman, 1985).

    Nothing is subtracted, so tiny probabilities keep their relative accuracy. Leading zeros of a
    row are skipped, so a chain that steps down by at most b states costs O(n^2 b).
    """
    a = np.array(matrix, dtype=float)
    for k in range(len(a) - 1, 0, -1):
        first = int(np.argmax(a[k, :k] > 0))
        a[:k, k] /= a[k, first:k].sum()
        a[:k, first:k] += a[:k, k, None] * a[k, first:k]
    x = np.ones(len(a))
    for k in range(1, len(a)):
        x[k] = x[:k] @ a[:k, k]
        if x[k] > 1e100:
            x[: k + 1] /= x[k]
    return np.asarray(x / x.sum())


def surplus_ahead(moves: Floats, stationary: Floats, rates: Floats) -> Floats:
    """From each state, the sum over all steps to come of the rate less its long-run mean."""
    system = np.eye(len(moves)) - moves + stationary
    return np.asarray(np.linalg.solve(system, rates - stationary @ rates), float)


def cv_of(ratios: Floats) -> Floats:
    """From E[X^2] / E[X]^2, which is 1 + CV^2.

    The square root would turn round-off into a CV of 1e-8 or more for a constant, so a CV below
    1e-6 is given as 0.
    """
    squares = ratios - 1
    return np.sqrt(np.where(squares < _ROUND_OFF, 0.0, squares))
