"""Convert distributions and sources into phase-type form.

A phase-type time on slots is the number of steps until a Markov chain leaves its transient states.
It has an `initial` vector a, an array [phase], and a `matrix` S, an array [phase, phase]:

    P(T = k) = a S^(k - 1) (1 - S 1)  for k >= 1,     P(T = 0) = 1 - a 1.

In continuous time a generator Q takes the place of S, and P(T > t) = a exp(Q t) 1. A source is a
pair of arrays [phase, phase]: D0 holds the moves of a slot without an arrival, and D1 those with
one. See Neuts (1981). The functions that count phases let a method judge its size beforehand.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pollsim.analytic.numerics import pmf
from pollsim.scenarios import distributions as distributions
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.arrivals import Bernoulli, Poisson, Renewal, gap_of
from pollsim.scenarios.sources import Arrivals, Markovian, Modulated
from pollsim.scenarios.time.clock import nearest


class Phases(NamedTuple):
    """A phase-type distribution. What `initial` lacks of a sum of 1 is the mass at 0."""

    initial: Floats
    matrix: Floats

    @property
    def exits(self) -> Floats:
        rest = 1 - self.matrix.sum(axis=1)
        return np.where(rest > 1e-14, rest, 0.0)

    @property
    def at_zero(self) -> float:
        rest = 1 - float(self.initial.sum())
        return rest if rest > 1e-12 else 0.0

    @property
    def mean(self) -> float:
        size = len(self.matrix)
        return float(self.initial @ np.linalg.solve(np.eye(size) - self.matrix, np.ones(size)))

    def then(self, other: "Phases") -> "Phases":
        """The distribution of the sum of this time and an independent other one."""
        matrix = np.zeros((len(self.matrix) + len(other.matrix),) * 2)
        split = len(self.matrix)
        matrix[:split, :split], matrix[split:, split:] = self.matrix, other.matrix
        matrix[:split, split:] = np.outer(self.exits, other.initial)
        return Phases(np.append(self.initial, self.at_zero * other.initial), matrix)


NO_TIME = Phases(np.zeros(0), np.zeros((0, 0)))


def by_age(distribution: Floats) -> Phases:
    """A distribution of finite support, with the slots gone by as the phase."""
    alive = pmf.at_least(np.trim_zeros(distribution, "b"))[1:]
    if not len(alive):
        return NO_TIME
    return Phases(np.eye(1, len(alive))[0] * alive[0], np.diag(alive[1:] / alive[:-1], 1))


def phase_count(distribution: distributions.Distribution) -> int | None:
    """How many phases `phases_of` needs; None if the distribution is not of phase type."""
    if distribution.constant is not None:
        return int(distribution.constant)
    match distribution:
        case distributions.Geometric():
            return 1
        case distributions.PhaseType():
            return len(distribution.matrix)
        case distributions.ExponentialMixture():
            return sum(branch.start + 1 for branch in distribution.rounded_branches())
        case distributions.Uniform():
            return int(distribution.support())
        case distributions.Triangular():
            return int(nearest(distribution.high))
        case distributions.Histogram():
            return int(distribution.atoms()[0][-1])
    return exponential_phase_count(distribution)


def phases_of(distribution: distributions.Distribution) -> Phases:
    if distribution.constant is not None:
        return by_age(distribution.pmf())
    match distribution:
        case distributions.Geometric():
            return Phases(np.ones(1), np.array([[1 - 1 / distribution.mean]]))
        case distributions.PhaseType():
            return Phases(np.array(distribution.initial), np.array(distribution.matrix))
        case distributions.ExponentialMixture():
            branches = [
                (
                    weight,
                    by_age(pmf.unit(start)).then(Phases(np.array([more]), np.array([[ratio]]))),
                )
                for weight, start, more, ratio in distribution.rounded_branches()
            ]
            initial = np.concatenate([weight * branch.initial for weight, branch in branches])
            return Phases(initial, linalg.block_diag(*(branch.matrix for _, branch in branches)))
    if exponential_phase_count(distribution) is None:
        return by_age(distribution.pmf())
    # Rounded to the nearest slot, it lasts beyond k slots if it lasts beyond k + 1/2.
    initial, generator = exponential_phases(distribution)
    return Phases(initial @ linalg.expm(generator / 2), linalg.expm(generator))


def exponential_phase_count(distribution: distributions.Distribution) -> int | None:
    """How many phases `exponential_phases` needs; None if it is not built from exponential ones."""
    if (constant := distribution.typed_constant()) is not None:
        return None if constant else 0
    match distribution:
        case distributions.ExponentialMixture() if not any(
            branch.shift for branch in distribution.branches()
        ):
            return len(distribution.branches())
        case distributions.Erlang():
            return distribution.phases
        case distributions.Gamma() if math.isclose(
            distribution.cv**-2, round(distribution.cv**-2), rel_tol=1e-12
        ):
            return round(distribution.cv**-2)
        case distributions.ContinuousPhaseType():
            return len(distribution.initial)
    return None


def exponential_phases(distribution: distributions.Distribution) -> tuple[Floats, Floats]:
    """The initial vector and the generator of such a distribution, before any rounding."""
    count = exponential_phase_count(distribution)
    if not count:
        return NO_TIME
    if isinstance(distribution, distributions.ContinuousPhaseType):
        return np.array(distribution.initial), np.array(distribution.generator)
    if isinstance(distribution, distributions.ExponentialMixture):
        weights, _, means = np.array(distribution.branches()).T
        return weights, np.diag(-1 / means)
    rate = count / distribution.typed_moments()[0]
    return np.eye(1, count)[0], rate * (np.eye(count, k=1) - np.eye(count))


def longest_remainder(distribution: distributions.Distribution) -> float:
    """The mean time that is left of a phase-type duration, from the phase that leaves the most."""
    if distribution.slot_length and isinstance(distribution, distributions.Points):
        return float(distribution.atoms()[0][-1])
    if distribution.slot_length:
        moves = phases_of(distribution).matrix
        generator = moves - np.eye(len(moves))
    else:
        generator = exponential_phases(distribution)[1]
    return float(np.linalg.solve(-generator, np.ones(len(generator))).max(initial=0))


def source_phase_count(source: Arrivals) -> int | None:
    """The phases of a source that brings at most one customer a slot; None for any other."""
    if isinstance(source, Bernoulli):
        return 1
    if isinstance(source, Modulated):
        return len(source.matrices()[0])
    if isinstance(source, Renewal) and (count := phase_count(source.interarrival)):
        return count if count > 5000 or not phases_of(source.interarrival).at_zero else None
    return None


def source_matrices(source: Arrivals) -> tuple[Floats, Floats]:
    """The matrices D0 and D1 of a source that brings at most one customer a slot."""
    if isinstance(source, Bernoulli):
        return np.array([[1 - source.rate]]), np.array([[source.rate]])
    if isinstance(source, Modulated):
        return source.matrices()
    assert isinstance(source, Renewal)
    gap = phases_of(source.interarrival)
    return gap.matrix, np.outer(gap.exits, gap.initial)


def source_rate_matrices(source: Arrivals) -> tuple[Floats, Floats]:
    """The matrices D0 and D1 of a source in continuous time, which hold rates.

    For a closed source they describe one thinking customer.
    """
    if isinstance(source, Markovian):
        return source.rate_matrices()
    if gap := gap_of(source):
        initial, generator = exponential_phases(gap)
        return generator, np.outer(exit_rates(generator), initial)
    rate = source.rate if isinstance(source, Poisson) else 0.0
    return np.array([[-rate]]), np.array([[rate]])


def exit_rates(generator: Floats) -> Floats:
    """The rate at which a time ends in each phase. What is only a rounding error counts as 0."""
    rest = -generator.sum(axis=1)
    return np.where(rest > -1e-14 * generator.diagonal(), rest, 0.0)
