"""The stationary distribution of a finite chain whose level falls by at most one in a step.

Such a chain is called skip-free to the left, or of M/G/1 type. Let A(n, m) be the block from level
n to level m, an array [phase, phase]. The levels are eliminated from the top down:

    U_n = A(n, n) + A(n, n + 1) G_(n + 1) + A(n, n + 2) G_(n + 2) G_(n + 1) + ...,
    G_n = (I - U_n)^-1 A(n, n - 1).

G_n gives the phase in which the chain first comes down from level n. The probabilities then follow
from level 0 upward, as an array [level, phase]. The inverses are found without any subtraction, as
in Grassmann, Taksar and Heyman (1985), so that small probabilities keep their digits.
"""

from collections.abc import Callable

import numpy as np

from pollsim.analytic.numerics.budget import CALL, spend
from pollsim.analytic.numerics.stationary import stationary
from pollsim.scenarios.arrays import Floats


def fundamental_matrix(local: Floats, leaving: Floats) -> Floats:
    """(I - local)^-1 without a subtraction; `leaving` is what each row lacks of a sum of 1."""
    size = len(local)
    spend(size * (4 * size**2 + 6 * CALL) + 20 * CALL)
    a = np.concatenate([local, leaving[:, None], np.eye(size)], axis=1)
    for k, row in enumerate(a):
        row[k] = 0
        row /= np.add.reduce(row[: size + 1])
        a += a[:, k, None] * row
        a[:, k] = 0
    return a[:, size + 1 :]


def solve_levels(steps: Callable[[int], Floats], top: int) -> Floats:
    """The stationary distribution, by level and phase.

    `steps(n)[j]` is the block from level n to level max(n - 1, 0) + j; none goes above `top`.
    Only two blocks are kept for each level.
    """
    visits: dict[int, Floats] = {}
    descent: dict[int, Floats] = {}

    def brought_down(arriving: Floats, level: int) -> Floats:
        """What lands on `level` and above, as it first stands on `level`."""
        total = arriving[min(len(arriving) - 1, top - level)]
        for above in range(min(level + len(arriving) - 1, top), level, -1):
            total = arriving[above - level - 1] + total @ descent[above]
        return np.asarray(total)

    for level in range(top, 0, -1):
        blocks = steps(level)
        visits[level] = fundamental_matrix(brought_down(blocks[1:], level), blocks[0].sum(axis=1))
        descent[level] = visits[level] @ blocks[0]
    blocks = steps(0)
    reach = len(blocks)
    distribution = np.zeros((top + 1, blocks.shape[1]))
    inflow = np.zeros((top + reach, blocks.shape[1]))
    distribution[0] = stationary(brought_down(blocks, 0))
    inflow[:reach] = distribution[0] @ blocks
    for level in range(1, top + 1):
        distribution[level] = brought_down(inflow[level : level + reach], level) @ visits[level]
        inflow[level - 1 : level - 1 + reach] += distribution[level] @ steps(level)
        if (mass := distribution[level].sum()) > 1e50:
            distribution, inflow = distribution / mass, inflow / mass
    return np.asarray(distribution / distribution.sum())
