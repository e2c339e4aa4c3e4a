"""The mean wait at a single server, by which a source is compared with a trace.

Given arrival times, the waits follow from the recursion of Lindley (1952):

    W_(n+1) = max(W_n + service_n - gap_n, 0)

A Markovian source with exponential service is solved exactly, as a quasi-birth-and-death process
with a matrix-geometric solution (Neuts 1981). Its matrices D0, D1 and R have the shape [phase,
phase].
"""

import numpy as np

from pollsim.analytic.numerics import qbd
from pollsim.scenarios.arrays import Floats, gth
from pollsim.scenarios.errors import ConvergenceError

NEGLIGIBLE_WAIT = 0.02
"""This many service times are added to a wait before a relative error is taken, so that errors in
waits near 0 do not look large.
"""
_SERVICES = 1_000_000


def lindley(times: Floats, services: Floats | float) -> Floats:
    """The wait of each customer, for arrival times along the last axis.

    Lindley's recursion equals the random walk of service - gap, less its running minimum.
    """
    walk = np.cumsum(services - np.diff(times, prepend=times[..., :1]), axis=-1)
    return np.asarray(walk - np.minimum.accumulate(walk, axis=-1))


def exponential_wait(times: Floats, service: float) -> float:
    """A trace's mean wait under exponential service, averaged over about a million services."""
    generator = np.random.default_rng(0)
    draws = range(max(_SERVICES // len(times), 1))
    return float(
        np.mean([lindley(times, generator.exponential(service, len(times))).mean() for _ in draws])
    )


def markovian_wait(d0: Floats, d1: Floats, service: float) -> float:
    """The mean wait in the MAP/M/1 queue, or infinity if it cannot be solved.

    With the phases' stationary distribution pi, level n has the probabilities pi (I - R) R^n. So
    the mean number present is pi R (I - R)^-1 1, and Little's law gives the wait.
    """
    size, phase = len(d0), gth(d0 + d1)
    step = 1 / (1 / service - d0.diagonal().min())
    down = step / service * np.eye(size)
    same = np.eye(size) + step * d0 - down
    try:
        ratio = qbd.rate_matrix(qbd.Blocks(step * d1, same, down, same + down, step * d1, down))
    except (ConvergenceError, np.linalg.LinAlgError):
        return np.inf
    length = phase @ ratio @ np.linalg.solve(np.eye(size) - ratio, np.ones(size))
    return float(length / (phase @ d1.sum(axis=1)) - service)
