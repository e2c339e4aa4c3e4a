"""Small dense Markov chains, as they occur inside a scenario."""

import numpy as np

from pollsim.scenarios.arrays import Bools, Floats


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
