"""The two-phase Markov-modulated Bernoulli process (MMBP): its statistics, and their inverse.

In each slot the source stays in phase 1 with the probability p, or in phase 2 with q. A customer
then arrives with the probability alpha if the new phase is 1, and beta if it is 2. So its 2 x 2
matrices for a slot with and without an arrival are

    D1 = P diag(alpha, beta),   D0 = P - D1,   where P = [[p, 1 - p], [1 - q, q]]

`mmbp_statistics` gives the rate and the gaps' squared CV and correlation, by the formulas of Jou,
Nilsson and Lai. Three statistics cannot fix four parameters, so `mmbp_parameters` sets alpha = 1
and solves for the others in closed form.
"""

from typing import NamedTuple

import numpy as np

from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.errors import InputError


class MmbpParameters(NamedTuple):
    """The chances to stay in phase 1 and 2, and of an arrival in a slot of each."""

    p: float
    q: float
    alpha: float
    beta: float


class MmbpStatistics(NamedTuple):
    """Arrivals per slot; squared CV and lag-1 correlation of the interarrival times."""

    rate: float
    scv: float
    correlation: float


def mmbp_matrices(p: float, q: float, alpha: float, beta: float) -> tuple[Floats, Floats]:
    """A slot's phase changes without, and with, an arrival."""
    moves, chances = np.array([[p, 1 - p], [1 - q, q]]), np.array([alpha, beta])
    return moves * (1 - chances), moves * chances


def mmbp_statistics(p: float, q: float, alpha: float, beta: float) -> MmbpStatistics:
    """The rate, burstiness and correlation of an MMBP (Jou, Nilsson and Lai, eq. 12).

    With s = 2 - p - q, e = p + q - 1, f = alpha (1 - q) + beta (1 - p), z = f + alpha beta e and
    d = (alpha - beta)^2 (1 - p) (1 - q) e / (s^2 z), the rate is f / s, the squared CV
    1 - f / s + 2 d, and the correlation alpha beta d e / (z scv).

    Parameters
    ----------
    p, q : float
        The chances of staying in phase 1 and in phase 2.
    alpha, beta : float
        The chances of an arrival in a slot of each.

    Returns
    -------
    MmbpStatistics
        `rate` per slot, and the squared CV `scv` and lag-1 `correlation` of the gaps.

    Examples
    --------
    >>> [round(x, 6) for x in pollsim.mmbp_statistics(0.5, 0.5, 0.25, 0.25)]
    [0.25, 0.75, 0.0]
    """
    if not (0 <= p < 1 and 0 <= q < 1):
        raise InputError("p and q must be at least 0 and below 1: at 1 the chain is reducible")
    if not (0 <= alpha <= 1 and 0 <= beta <= 1 and alpha + beta > 1e-15):
        raise InputError("alpha and beta must lie between 0 and 1, and not both be 0")
    s, eigenvalue = 2 - p - q, p + q - 1
    flow = alpha * (1 - q) + beta * (1 - p)
    z = flow + alpha * beta * eigenvalue
    spread = (alpha - beta) ** 2 * (1 - p) * (1 - q) * eigenvalue / (s**2 * z)
    scv = 1 - flow / s + 2 * spread
    correlation = alpha * beta * spread * eigenvalue / (scv * z) if scv > 1e-14 else 0.0
    return MmbpStatistics(flow / s, scv, correlation)


def mmbp_parameters(rate: float, scv: float, correlation: float = 0.0) -> MmbpParameters:
    """The MMBP with alpha = 1 that has these statistics.

    Parameters
    ----------
    rate : float
        Arrivals per slot.
    scv, correlation : float
        The squared CV and the lag-1 correlation of the gaps.

    Returns
    -------
    MmbpParameters
        `p`, `q`, `alpha` and `beta`.

    Raises
    ------
    InputError
        With the feasible range, if there is no such source.

    Examples
    --------
    >>> source = pollsim.mmbp_parameters(0.1, 20)
    >>> round(pollsim.mmbp_statistics(*source).scv, 6)
    20.0
    """
    if not 0 < rate < 1:
        raise InputError(f"an MMBP's rate must lie strictly between 0 and 1; got {rate:g}")
    idle = 1 - rate
    least = idle * abs(1 - 2 * rate)
    if not least - 1e-12 <= scv <= 1e9:
        raise InputError(
            f"at rate {rate:g} the feasible scv is from {least:.6g} to 1e9; got {scv:g}"
        )
    excess = scv - idle
    if abs(excess) < 1e-12 and correlation == 0:
        return MmbpParameters(rate, idle, 1.0, 0.0)
    found = _invert(rate, scv, correlation) if abs(excess) >= 1e-12 else None
    if found is None:
        bound = _largest_correlation(rate, scv)
        feasible = f"from 0 to below {bound:.6g}" if bound > 1e-9 else "0 alone"
        raise InputError(
            f"at rate {rate:g} and scv {scv:g} the feasible correlation is {feasible}; "
            f"got {correlation:g}"
        )
    return found


def _invert(rate: float, scv: float, correlation: float) -> MmbpParameters | None:
    idle = 1 - rate
    excess = scv - idle
    theta = 2 * correlation * scv / excess
    if not correlation >= 0 or theta >= 1:
        return None
    beta = 2 * rate * idle * theta / (excess + 2 * idle * theta)
    if not 0 <= beta < rate:
        return None
    s = 2 * idle * (1 - theta) / (excess + 2 * idle)
    p, q = 1 - s * idle / (1 - beta), 1 - s * (rate - beta) / (1 - beta)
    if min(p, q) < -1e-12 or max(p, q) >= 1:
        return None
    return MmbpParameters(max(p, 0.0), max(q, 0.0), 1.0, abs(beta))


def _largest_correlation(rate: float, scv: float) -> float:
    """The upper end of the feasible correlations, found by bisection.

    For a source burstier than Bernoulli it is (scv - 1 + rate) / (2 scv).
    """
    low, high = 0.0, 1.0 if abs(scv - 1 + rate) >= 1e-12 else 0.0
    while high - low > 1e-10:
        middle = (low + high) / 2
        low, high = (middle, high) if _invert(rate, scv, middle) else (low, middle)
    return high
