"""Mean waits from the moment recursion of branching systems, closed for other disciplines.

Under exhaustive or gated service, the first two moments of the queue lengths at one poll are linear
in those at the poll before (see `branching`). Under limited, Bernoulli or decrementing service they
depend on the whole distribution of the number X that the visit finds. Two assumptions close the
recursion.

First, X has the distribution of Katz's family (Katz, 1965) with its mean m and its dispersion d,
which is its variance over its mean. That is negative binomial for d > 1, and Poisson for d = 1:

    P(X = k + 1) / P(X = k) = (m + (d - 1) k) / (d (k + 1)).

Second, the mean lengths of the other queues are linear in X. Let Z be the vector of what a visit
leaves at its own queue and brings to the others. It is split by a regression on X,

    Z = a X + R,     a = Cov(Z, X) / Var(X).

The visit is then treated as a branching one, in which each customer found has the mean offspring a,
and R is immigration. The moments of R are set so that Z keeps its first two moments.

The unknowns are an array [entry, 3], held flat: m, d and the chance that the system is not empty,
for each entry of the polling table whose visit does not branch. They are iterated to a fixed point.
The result is an array of mean waits, one for each flow. This closure is the project's own.
"""

import math
import warnings
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy  # which loads its slow optimize only if that is used

from pollsim.analytic.branching.moments import CLOCK, Moments, both_ways
from pollsim.analytic.branching.recursion import Recursion
from pollsim.analytic.branching.visits import BranchingVisit, Kinds
from pollsim.analytic.numerics.budget import CALL, spend
from pollsim.analytic.numerics.iteration import anderson_fixed_point, iterate
from pollsim.analytic.numerics.transforms import manageable, transform_of
from pollsim.analytic.refined.closed_moments.bounded_visits import (
    ServiceMoments,
    VisitMoments,
    extended,
    outcomes,
)
from pollsim.analytic.refined.closed_moments.renewal import Dispersion
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.arrivals import Renewal
from pollsim.scenarios.errors import ConvergenceError
from pollsim.scenarios.model import Scenario

_LEAST_DISPERSION = 0.55
"""The floor on the variance over the mean, d, of the number that a poll finds.

The ratio of successive probabilities in Katz's family tends to (d - 1) / d, so for d below 1/2 they
alternate in sign and grow. The margin above 1/2 was chosen by trial, and is not derived.
"""
_EMPTY_POLLS_LEFT_OUT = 0.7
"""The share of the polls of an empty system that the regression leaves out.

It was chosen by trial on random scenarios, and is not derived.
"""
_ARRIVALS_IN_A_CYCLE = 0.1
"""The mean number of arrivals in a cycle that is assumed for a system without switchovers.

Such a server would poll an empty system infinitely often, so averages over polls are not defined.
The value was chosen by trial on random scenarios, and is not derived.
"""
_LONGEST_STEP = 0.7
"""The most that a plain step of the iteration may change the logarithm of an unknown."""
_SETTLED = 1e-6
"""The tolerance on the logarithms of the unknowns."""
_MEMORY_SETTLED = 1e-4
"""The relative tolerance of the outer iteration, between the waits and the sources' dispersions."""


def _feasible_dispersion(mean: Any, dispersion: Any) -> Any:
    """The dispersion, raised to 1 - mean, which every count has, and to _LEAST_DISPERSION."""
    return np.maximum(dispersion, np.maximum(1 - mean, _LEAST_DISPERSION))


def _katz_chances(mean: float, dispersion: float, size: int) -> Floats:
    """P(X = k) for k < size in Katz's family: negative binomial, Poisson or binomial.

    Below a dispersion of 1 the binomial's number of trials need not be whole. Some values are then
    negative, but they still have the right moments.
    """
    at_zero = (
        -mean if abs(dispersion - 1) < 1e-9 else -mean * math.log(dispersion) / (dispersion - 1)
    )
    ratios = (mean + (dispersion - 1) * np.arange(size - 1)) / (dispersion * np.arange(1, size))
    sizes = np.cumsum(np.log(np.maximum(np.abs(ratios), 1e-300)))
    return np.asarray(
        np.exp(at_zero + np.append(0, sizes)) * np.append(1, np.cumprod(np.sign(ratios)))
    )


def _linearised(
    kinds: Kinds, own: int, outcome: VisitMoments, mean: float, dispersion: float, empty: float
) -> BranchingVisit:
    """A branching visit with the moments of the true one, if X has this mean and dispersion.

    `empty` is the chance that the poll finds the whole system empty. Such polls lie off the
    regression line, so most of them are left out. Leaving out all would leave no slope at a lone
    queue.
    """
    spend(150 * CALL)
    dispersion = _feasible_dispersion(mean, dispersion)
    last, pairs = len(outcome.time) - 1, mean * (dispersion + mean - 1)
    chances = _katz_chances(mean, dispersion, last)
    share = 1 - _EMPTY_POLLS_LEFT_OUT * min(empty, chances[0])
    chances[0] -= 1 - share
    chances, mean, pairs = chances / share, mean / share, pairs / share
    variance = pairs + mean - mean**2
    # From `last` on the outcome is quadratic in X, so three points with the right moments will do.
    found = np.arange(last + 3.0)
    beyond = np.array([1, mean, pairs + mean]) - chances @ found[:last, None] ** np.arange(3)
    first = beyond[1] - last * beyond[0]
    second = (beyond[2] - last**2 * beyond[0] - (2 * last + 1) * first) / 2
    chances = np.append(chances, [beyond[0] - first + second, first - 2 * second, second])
    table = np.array(extended(outcome, last + 3))
    means = VisitMoments(*(table @ chances))
    slopes = VisitMoments(*(table @ (chances * (found - mean)) / max(variance, 1e-12)))

    whole = kinds.arrivals(float(means.time), float(means.time_square))
    whole.mean[own], whole.area[own] = means.left, means.waiting
    whole.pairs[own] = whole.pairs[:, own] = kinds.rates * means.time_by_left
    whole.pairs[own, own] = means.left_square - means.left
    slope = kinds.rates * slopes.time
    slope[own] = slopes.left
    alone = kinds.one(own)
    alone.mean[own], alone.pairs[own, own] = mean, pairs
    linear = alone.replaced(own, offspring := Moments.at_once(slope))
    rest = whole.mean - linear.mean
    immigration = Moments(
        1.0,
        rest,
        whole.pairs - linear.pairs - both_ways(linear.mean, rest),
        whole.area - linear.area - linear.mean * rest[CLOCK],
    )
    return BranchingVisit([(own, offspring)], immigration, share)


class Closure:
    """The closed recursion of a scenario, for given dispersions of its sources.

    It has three unknowns at each entry whose visit does not branch: the mean and the dispersion of
    the number found, and the chance that the system is not empty.
    """

    def __init__(self, scenario: Scenario, dispersions: Floats) -> None:
        self._scenario, self._kinds = scenario, Kinds(scenario, dispersions)
        outcomes, turns = cache(self._outcomes), cache(self._kinds.turns)
        self._branching, self._bounded = {}, {}
        for entry, (index, limit, _) in enumerate(scenario.entries):
            if scenario.queues[index].rule.is_unbounded:
                self._branching[entry] = BranchingVisit(turns(index))
            else:
                self._bounded[entry] = self._kinds.flows_of(index)[0], outcomes(index, limit)
        self._idle = np.zeros(len(scenario.order))
        if scenario.total_switchover == 0:
            polls = scenario.polls_per_cycle
            cycle = _ARRIVALS_IN_A_CYCLE * polls.min() / scenario.traffic.rates.sum()
            self._idle = polls / polls.sum() * cycle * (1 - scenario.load)

    def _outcomes(self, index: int, limit: int | None) -> VisitMoments:
        queue, (own,) = self._scenario.queues[index], self._kinds.flows_of(index)
        time, excess = queue.service, float(self._kinds.excess[own])
        moments = time.expectation, time.second_moment
        service = ServiceMoments(
            *moments, queue.rate, excess, queue.slot_length, transform_of(manageable(time))
        )
        return outcomes(queue, limit, service)

    def _solved(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """Solve the recursion for these unknowns. Return the waits and the unknowns that it implies."""
        visits = dict(self._branching)
        for (entry, bounded), (mean, dispersion, occupied) in zip(
            self._bounded.items(), unknowns.reshape(-1, 3), strict=True
        ):
            visits[entry] = _linearised(
                self._kinds, *bounded, mean, dispersion, max(1 - occupied, 0)
            )
        recursion = Recursion(self._kinds, [visits[entry] for entry in sorted(visits)], self._idle)
        steady, found = recursion.solve(), []
        for entry, (own, _) in self._bounded.items():
            total, dispersion = _mean_and_dispersion(steady.polls[entry], slice(CLOCK))
            occupied = 1 - _katz_chances(max(total, 1e-12), dispersion, 1)[0]
            found += [*_mean_and_dispersion(steady.polls[entry], slice(own, own + 1)), occupied]
        return recursion.waits(steady), np.array(found)

    def first_guess(self) -> Floats:
        scenario = self._scenario
        cycle = (scenario.total_switchover + self._idle.sum()) / (1 - scenario.load)
        memory = cycle + scenario.load / scenario.traffic.rates.sum() / (1 - scenario.load)
        rates = self._kinds.rates[[own for own, _ in self._bounded.values()]]
        return np.column_stack([2 * rates * cycle, 1 + 2 * rates * memory, rates**0]).ravel()

    def solve(self, guess: Floats) -> tuple[Floats, Floats]:
        """The waits and the unknowns. Where iteration fails, Powell's hybrid method takes over."""
        if not self._bounded:
            return self._solved(guess)
        start = np.log(guess)

        def excess(logs: Floats) -> Floats:
            unknowns = np.exp(np.clip(logs, start - 25, start + 25))
            with warnings.catch_warnings(action="ignore"):  # a trial point may be unstable
                return np.asarray(np.arcsinh(self._solved(unknowns)[1] / unknowns - 1))

        def update(logs: Floats, step: float = _LONGEST_STEP) -> Floats:
            return np.asarray(logs + step * np.tanh(excess(logs)))

        try:
            logs = anderson_fixed_point(update, start, _SETTLED, 60, (-60, 60))[0]
        except (ConvergenceError, np.linalg.LinAlgError):
            logs = start
            for _ in range(30):
                logs = update(logs, 0.2)
            logs = scipy.optimize.root(excess, logs, options={"xtol": 1e-8, "factor": 0.1}).x
            if not np.abs(excess(logs)).max() < 100 * _SETTLED:
                raise
        return self._solved(np.exp(logs))[0], np.exp(logs)


def _mean_and_dispersion(poll: Moments, kinds: slice) -> tuple[float, float]:
    """The mean and the dispersion of the number of customers of these kinds at a poll."""
    found, pairs = poll.mean[kinds].sum(), poll.pairs[kinds, kinds].sum()
    mean = float(found / poll.weight)
    return mean, float(_feasible_dispersion(mean, pairs / found + 1 - mean))


class _Iterate(NamedTuple):
    """The mean wait of each flow, and the unknowns of the `Closure` that gave them, if any did."""

    waits: Floats
    unknowns: Floats | None


def mean_waits(scenario: Scenario) -> Floats:
    """The mean wait of each flow. It is solved for in turn with a renewal source's dispersion d(t).

    An earlier arrival delays a customer directly for about t = W + E[B^2] / (2 E[B]), a wait and a
    residual service. Through the cycles that it lengthens, it does so for a further time of about
    u = rho C / (2 (1 - rho)), where C is the mean cycle. The recursion runs with d(t + u), and then

        W = (the recursion's wait) + E[B] (d(t) - d(t + u)) / 2.

    Both time scales are heuristics, and are not derived.
    """
    sources = [Dispersion(source) for source in scenario.sources]
    services, squares = np.array([flow.customers.service.moments for flow in scenario.flows]).T
    residuals = np.divide(squares, 2 * services, 0 * services, where=services > 0)
    cycles = scenario.total_switchover * scenario.load / (2 * (1 - scenario.load) ** 2)

    def step(before: _Iterate) -> _Iterate:
        memories = np.nan_to_num(before.waits, nan=np.inf) + residuals
        direct, lasting = (
            np.array([source(t + more) for source, t in zip(sources, memories, strict=True)])
            for more in (0, cycles)
        )
        closure = Closure(scenario, lasting)
        guess = closure.first_guess() if before.unknowns is None else before.unknowns
        waits, unknowns = closure.solve(guess)
        return _Iterate(np.maximum(waits + services * (direct - lasting) / 2, 0), unknowns)

    def change(old: _Iterate, new: _Iterate) -> float:
        return float(np.nanmax(np.abs(new.waits - old.waits) / (new.waits + services + 1e-300)))

    start = step(
        _Iterate(cycles + services / (1 - scenario.load) + scenario.total_switchover, None)
    )
    if not any(isinstance(source, Renewal) for source in scenario.sources):
        return start.waits
    return iterate(step, start, change, _MEMORY_SETTLED, 100)[0].waits
