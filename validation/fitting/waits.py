"""The mean wait at a single server, by which a source is held to a trace."""

import numpy as np

from pollsim.analytic.numerics import qbd
from pollsim.scenarios.arrays import Floats, gth
from pollsim.scenarios.errors import ConvergenceError

NEGLIGIBLE_WAIT = 0.02
"""In service times. It keeps the errors of waits near 0 from looking large."""
_SERVICES = 1_000_000


def lindley(times: Floats, services: Floats | float) -> Floats:
    """The waits along the last axis. W' = max(W + service - gap, 0) is a walk less its least so far."""
    walk = np.cumsum(services - np.diff(times, prepend=times[..., :1]), axis=-1)
    return np.asarray(walk - np.minimum.accumulate(walk, axis=-1))


def exponential_wait(times: Floats, service: float) -> float:
    """Of a trace, over enough draws of the service times that they hardly matter."""
    generator = np.random.default_rng(0)
    draws = range(max(_SERVICES // len(times), 1))
    return float(
        np.mean([lindley(times, generator.exponential(service, len(times))).mean() for _ in draws])
    )


def markovian_wait(d0: Floats, d1: Floats, service: float) -> float:
    """Of the MAP/M/1 queue: level n has the weight pi (I - R) R^n, so E[N] = pi R (I - R)^-1 1."""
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
