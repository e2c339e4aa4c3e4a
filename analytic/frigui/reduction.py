"""Reduce a phase-type distribution on slots to two phases that have the same first three moments.

The input is an initial vector a[phase] and a matrix S[phase, phase]. Its factorial moments are

    m_k = k! a S^(k - 1) (I - S)^-k 1.

The rates mu1 and mu2 of the two phases are the roots of a quadratic whose coefficients follow from
m_1, m_2 and m_3 (eq. 5.1). The chance of starting in the first phase is mu1 (m_1 - 1 / mu2).
`in_turn` computes the measures by which the thesis judges a reduction. The source is Frigui (1997),
chapter 5.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from pollsim.analytic.numerics.phases import Phases, phases_of
from pollsim.analytic.numerics.stationary import stationary
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.errors import NoAnswerError
from pollsim.scenarios.files.reading import load_distribution

_SLACK = 1e-9
_LONGEST_GAP = 200
"""`in_turn` lists the chances of the gaps up to so many slots."""


class TwoPhases(NamedTuple):
    """With chance `a` a geometric time of rate `mu1`, and then always one of rate `mu2`."""

    a: float
    mu1: float
    mu2: float

    @property
    def initial(self) -> list[float]:
        return [self.a, 1 - self.a]

    @property
    def matrix(self) -> list[list[float]]:
        return [[1 - self.mu1, self.mu1], [0.0, 1 - self.mu2]]


def reduce_phase_type(initial: ArrayLike, matrix: ArrayLike) -> TwoPhases:
    """The two-phase distribution with the same first three moments (Frigui, section 5.3.1).

    Its two rates are the roots of eq. 5.1.

    Parameters
    ----------
    initial, matrix : array_like
        A phase-type distribution on slots.

    Returns
    -------
    TwoPhases
        `a`, `mu1` and `mu2`, and the same as `initial` and `matrix`.

    Raises
    ------
    NoAnswerError
        If there is no match. Contrary to the thesis, one need not exist.

    Examples
    --------
    >>> two = pollsim.reduce_phase_type([0.2, 0.3, 0.5], [[0.9, 0, 0], [0, 0.5, 0], [0, 0, 0.1]])
    >>> len(two.initial)
    2
    """
    distribution = phases_of(
        load_distribution({"type": "phase-type", "initial": initial, "matrix": matrix})
    )
    visits = np.linalg.inv(np.eye(len(distribution.matrix)) - distribution.matrix)
    onward, left = distribution.matrix @ visits, visits.sum(axis=1)
    m1, m2, m3 = (
        float(factor * distribution.initial @ np.linalg.matrix_power(onward, power) @ left)
        for power, factor in enumerate((1, 2, 6))
    )
    if np.allclose([m2, m3], [2 * m1 * (m1 - 1), 6 * m1 * (m1 - 1) ** 2], rtol=_SLACK, atol=1e-12):
        return TwoPhases(0.0, 1 / m1, 1 / m1)  # geometric: eq. 5.1 vanishes
    k1 = 2 * m1 * m3 - 3 * m2**2
    k2 = 12 * m1**2 + 6 * m1 * m2 - 12 * m1 - 12 * m2 - 2 * m3
    k3 = -12 * m1**2 + 12 * m1 + 6 * m2
    roots = np.roots([k1, k2, k3])
    refusal = "no two-phase distribution has these three moments"
    if len(roots) < 2 or np.abs(roots.imag).max() > 1e-6:
        raise NoAnswerError(f"{refusal}: its rates would not be real numbers")
    slow, fast = np.sort(roots.real)
    if slow <= 0 or fast > 1 + 1e-6:
        raise NoAnswerError(
            f"{refusal}: its rates would be {slow:.4g} and {fast:.4g}, not in (0, 1]"
        )
    for mu1, mu2 in ((fast, slow), (slow, fast)):
        if -1e-6 <= (a := mu1 * (m1 - 1 / mu2)) <= 1 + 1e-6:
            return TwoPhases(*np.clip([a, mu1, mu2], 0, 1).tolist())
    raise NoAnswerError(f"{refusal}: it would start in its first phase with probability {a:.4g}")


class Events(NamedTuple):
    """The distribution of the time to a process's next event, and the lag-1 correlation of its slots.

    The time is counted from an arbitrary slot, and from an event (eqs. 5.8 to 5.11).
    """

    from_any_slot: Floats
    from_an_event: Floats
    correlation: float


def in_turn(distributions: Sequence[Phases]) -> Events:
    """The `Events` of a process whose gaps follow these distributions in turn (section 5.3.2).

    The denominator of eq. 5.12 is misprinted; it is rate - rate^2.
    """
    silent = linalg.block_diag(*(distribution.matrix for distribution in distributions))
    following = [*distributions[1:], distributions[0]]
    blocks = (
        np.outer(distribution.exits, after.initial)
        for distribution, after in zip(distributions, following, strict=True)
    )
    event = np.roll(linalg.block_diag(*blocks), len(distributions[0].initial), axis=1)
    phase, exits = stationary(silent + event), event.sum(axis=1)
    rate = phase @ exits
    ends = np.array([np.linalg.matrix_power(silent, k) @ exits for k in range(_LONGEST_GAP)])
    correlation = (phase @ event @ exits - rate**2) / (rate - rate**2)
    return Events(ends @ phase, ends @ (phase @ event) / rate, float(correlation))
