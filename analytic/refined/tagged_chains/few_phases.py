"""Fit a phase-type distribution of few phases, a surrogate, to a time on slots.

A regular time becomes a mixture of Erlang distributions of k - 1 and k geometric phases. A bursty
time becomes a mixture of two Erlang branches of different speeds. Both keep the mean, and keep the
variance as far as the phases allow. Two branches leave one parameter free, which minimises

    sum over s of (1 / (1 - A(s)) - 1 / (1 - A*(s)))^2,     s = 1 / (c memory + 1),  c in _SCALES.

Here A and A* are the Laplace transforms of the time and of its surrogate. For the gaps of a source,
A(s) / (1 - A(s)) is the mean number of earlier arrivals within an exponential time of rate s before
a customer. The results are `PhaseType` distributions, with an initial vector [phase] and a matrix
[phase, phase]. Matching two moments in this way is standard; the criterion is the project's own.
"""

import math
from functools import lru_cache

import numpy as np
import scipy  # which loads its slow optimize only if that is used
from scipy import linalg

from pollsim.analytic.numerics.transforms import transform_of
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.distributions import Distribution, PhaseType
from pollsim.scenarios.distributions.exponentials import balanced_weight

_MOST_PHASES = 8
"""The most phases of a surrogate distribution. Chosen by trial, not derived."""
_SCALES = np.array([0.25, 1, 4])
"""A surrogate is fitted at these multiples of the queue's memory. Chosen by trial, not derived."""
_WORTH_MORE_PHASES = 0.005
"""More phases must reduce the misfit by so many arrivals. Chosen by trial, not derived."""
_CLEARLY_ABOVE = 1.01
"""Two branches are fitted only if the time's moments exceed the least possible ones by this factor.
"""
_FASTER_AT_MOST = 0.99
"""The faster branch's mean stays within this share of the way from its least value to the time's mean.

At the mean itself, the slower branch would be infinitely long.
"""


def erlang(mean: float, phases: int, skips: float = 0.0) -> PhaseType:
    """Equal geometric phases in series, of which the first is skipped with the chance `skips`."""
    initial = np.array([1 - skips, skips, *np.zeros(phases)])[:phases]
    return PhaseType.on_slots(
        initial=initial, matrix=_in_a_row(min((phases - skips) / mean, 1), phases)
    )


def _in_a_row(rate: float, phases: int) -> Floats:
    return (1 - rate) * np.eye(phases) + rate * np.eye(phases, k=1)


def _regular(mean: float, variance: float) -> PhaseType:
    """Phases in series with this mean and, as far as eight phases allow, this variance."""
    scv = min((variance + mean) / mean**2, 1)
    count = min(math.ceil(1 / scv - 1e-9), _MOST_PHASES, math.ceil(mean))
    root = math.sqrt(max(count * (1 + scv) - count**2 * scv, 0))
    skips = max((count * scv - root) / (1 + scv), count - mean, 0) if count > 1 else 0
    return erlang(mean, count, min(skips, 1))


def with_moments(mean: float, variance: float) -> PhaseType:
    """A distribution with these two moments that lasts at least a slot.

    It has phases in series if the time is regular, and otherwise two in parallel with balanced
    means.
    """
    mean = max(mean, 1)
    if (scv := (variance + mean) / mean**2) <= 1:
        return _regular(mean, variance)
    fast = balanced_weight(scv)
    weights = np.array([fast, 1 - fast])
    return PhaseType.on_slots(
        initial=weights, matrix=np.diag(1 - np.minimum(2 * weights / mean, 1))
    )


class _GapFit:
    """Fits a surrogate to the number of arrivals in about `memory` slots before a customer.

    The short gaps make the bursts, and a third moment would say little about them.
    """

    def __init__(self, time: Distribution, memory: float) -> None:
        self._time, self._decays = time, 1 / (memory * _SCALES + 1)
        self._wanted = 1 / transform_of(time)(self._decays)

    def miss(self, missed: Floats) -> float:
        """The misfit of a surrogate T, from its values of 1 - E[exp(-s T)]."""
        return float(np.linalg.norm(1 / missed - self._wanted))

    def of(self, surrogate: Distribution) -> float:
        return self.miss(transform_of(surrogate)(self._decays))

    def two_branches(self, phases: int) -> tuple[float, PhaseType] | None:
        """The misfit and the best mixture of two Erlang branches with the time's mean and variance.

        None if the time is too regular or too short for branches of so many phases.
        """
        mean = self._time.expectation
        square = (self._time.second_moment + mean) / (1 + 1 / phases)
        if square <= _CLEARLY_ABOVE * mean**2 or mean <= _CLEARLY_ABOVE * phases:
            return None

        def mixture(fast: float) -> tuple[Floats, Floats]:
            slow = (square - mean * fast) / (mean - fast)
            return np.array([slow - mean, mean - fast]) / (slow - fast), np.array([fast, slow])

        def miss(fast: float) -> float:
            weights, means = mixture(fast)
            each = (1 + np.outer(means / phases, np.expm1(self._decays))) ** -float(phases)
            return self.miss(1 - weights @ each)

        best = scipy.optimize.minimize_scalar(
            miss, bounds=(phases, phases + _FASTER_AT_MOST * (mean - phases))
        )
        weights, means = mixture(best.x)
        matrix = linalg.block_diag(*(_in_a_row(phases / each, phases) for each in means))
        return best.fun, PhaseType.on_slots(
            initial=np.kron(weights, np.eye(phases)[0]), matrix=matrix
        )


@lru_cache(maxsize=16)
def two_branches(time: Distribution, memory: float) -> PhaseType:
    """A mixture of two geometric distributions, for a bursty time."""
    found = _GapFit(time, memory).two_branches(1)
    return found[1] if found else erlang(time.expectation, 1)


@lru_cache(maxsize=16)
def closest(time: Distribution, memory: float) -> PhaseType:
    """The best surrogate of up to eight phases. More phases are taken only if they fit clearly better."""
    fit = _GapFit(time, memory)
    regular = _regular(time.expectation, time.variance)
    least, best = fit.two_branches(1) or (fit.of(regular), regular)
    for phases in range(2, _MOST_PHASES // 2 + 1):
        if (found := fit.two_branches(phases)) and found[0] < least - _WORTH_MORE_PHASES:
            least, best = found
    return best
