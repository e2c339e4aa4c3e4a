"""How a total of R cells is spread over the N equal queues of the switch.

The queue lengths are taken to have a product form (Jou, Nilsson and Lai, eq. 16):

    P(n_1, ..., n_N | R)  is proportional to  w(n_1) ... w(n_N),     where n_1 + ... + n_N = R.

The weights w are an array [length], from 0 to the capacity. The urn stage of the paper's section 4
is the case of equal weights. From this form follow the number of full queues, which decides the
loss, and the number of other queues that are occupied, which is the length of a vacation in slots.
"""

import numpy as np

from pollsim.analytic.numerics.product_form import (
    log_choose,
    log_convolve,
    log_powers,
    log_weights,
    shares,
)
from pollsim.scenarios.arrays import Floats


def full_queues(weights: Floats, queues: int) -> Floats:
    """Entry [R, K]: the chance that K queues are full when there are R cells in all."""
    logs, capacity = log_weights(weights), len(weights) - 1
    size = queues * capacity + 1
    none_full = log_powers(logs[:-1], queues, size)
    table = np.full((size, queues + 1), -np.inf)
    for full in range(queues + 1):
        table[full * capacity :, full] = (
            full * logs[-1] + none_full[queues - full, : size - full * capacity]
        )
    return shares(table + log_choose(queues, np.arange(queues + 1.0)), axis=1)


def vacations(weights: Floats, queues: int, total: Floats) -> tuple[Floats, Floats]:
    """How many other queues are occupied: the distributions after an empty poll and after a service.

    `total` is the distribution of the number of cells. An empty system costs one slot.
    """
    logs, others = log_weights(weights), queues - 1
    occupied, k = np.append(-np.inf, logs[1:]), np.arange(others + 1.0)
    ways = log_powers(occupied, others, len(total))
    ways += (log_choose(others, k) + (others - k) * logs[0])[:, None]
    after_none = shares(ways, axis=0) @ total
    after_none[:2] = 0, after_none[0] + after_none[1]
    after_service = shares(log_convolve(ways, occupied), axis=0) @ total
    return after_none / after_none.sum(), after_service / after_service.sum()
