"""The mean waits of a few unlimited queues, by collocation of their generating function.

Let F(z_1, ..., z_N) generate the queues' lengths at a poll of queue i. It is stored as an array with one
axis for each queue (see `axis.py`). Let beta and sigma generate the arrivals during a service and a
switchover. Write F(c) for F at z_i = c, and DF = (F - F(0)) / z_i. A visit turns F into the following,
and U generates the number that each service leaves waiting when it starts:

    limited-k       k times: set F(0) aside, and F <- beta DF. Then add what was set aside.
                    U is the sum of the terms DF.
    gated-limited   sum_(j<k) beta^j (D^j F)(0) + beta^k D^k F.
                    U = sum_(j=1..k) beta^(j-1) D^j F.
    gated           F(beta).
                    U = (F - F(beta)) / (z_i - beta).
    Bernoulli-p     F(theta) + (1 - p) beta U, where theta = p beta(theta).
                    U = (F - F(theta)) / (z_i - p beta).

Exhaustive service is p = 1. The result is multiplied by sigma. F is the fixed point of a whole cycle.

In order of arrival, a customer leaves behind those who came during its wait W, and those behind it in its
own batch A. So U'(1) / U(1) = lambda W + E[A (A - 1)] / (2 E[A]). On slots, A is all that one slot
brings. The method is this project's own.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np

from pollsim.analytic.conservation import has_finite_variances
from pollsim.analytic.method import Answer, applies, require, require_each
from pollsim.analytic.numerics.budget import CALL, spend
from pollsim.analytic.numerics.transforms import transform_of
from pollsim.analytic.polls.axis import Axis
from pollsim.analytic.polls.stationary import fixed_point
from pollsim.analytic.refined.closed_moments import method as closed_moments
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.arrivals import Bernoulli
from pollsim.scenarios.derived.features import (
    MEMORYLESS_SOURCES,
    SWITCHOVERS,
    TIMING,
    Coverage,
    Feature,
    listed,
)
from pollsim.scenarios.disciplines import Gate
from pollsim.scenarios.distributions import Distribution
from pollsim.scenarios.distributions.values import points_of
from pollsim.scenarios.errors import ConvergenceError, TooLargeError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue

COVERAGE = Coverage(
    "Poisson or Bernoulli arrivals, and visits that are bounded by a gate or a number of services",
    listed(TIMING, SWITCHOVERS, MEMORYLESS_SOURCES, Feature.BATCHES, Feature.POLLING_TABLE)
    | {Feature.GATE, Feature.QUOTA, Feature.TOSSES, Feature.BLIND_ORDER},
)
MOST_QUEUES = 6
_SIZES = {4: (8, 11, 14, 18, 23, 29, 36), 5: (6, 8, 10, 12, 15, 18), 6: (5, 7, 9, 11)}
"""The nodes on an axis at each resolution, for up to so many queues."""
_TOLERANCE = 1e-8
_PASS = 5
"""The work of one pass over an entry of a complex array."""


def conditions(scenario: Scenario) -> None:
    require_each(scenario, lambda queue: queue.load > 0, "some load")
    require(has_finite_variances(scenario), "times with a finite variance")
    require(scenario.total_switchover > 0 or not scenario.lag, "a switchover under server-first")
    if len(scenario.queues) > MOST_QUEUES:
        raise TooLargeError(f"it takes up to {MOST_QUEUES} queues with unlimited buffers")


def _exponent(queue: Queue, z: Any) -> Any:
    """s such that exp(-s t) generates the queue's arrivals in the time t."""
    source: Any = queue.arrivals
    if source.batch is not None:
        sizes, chances = points_of(source.batch)
        spend(z.size * len(sizes) * 50)
        z = np.power.outer(z, sizes.astype(int)) @ chances
    return (
        -np.log(1 - source.rate * (1 - z))
        if isinstance(source, Bernoulli)
        else source.rate * (1 - z)
    )


def _behind_in_its_batch(scenario: Scenario, queue: Queue) -> float:
    """E[A (A - 1)] / (2 E[A])."""
    source: Any = queue.arrivals
    own = (source.batch.second_moment / source.batch.expectation - 1) / 2 if source.batch else 0.0
    return own + (0 if scenario.is_continuous or isinstance(source, Bernoulli) else queue.rate / 2)


def _generating(time: Distribution, s: Any) -> Any:
    spend(60 * s.size)
    return 1 - transform_of(time)(s.ravel()).reshape(s.shape)


class _Visit:
    """What a visit to one queue does to values [node of that queue, nodes of the others].

    `others` holds the sum of the other queues' exponents at their nodes.
    """

    def __init__(self, queue: Queue, axis: Axis, others: Any) -> None:
        self._queue, self._axis, self._z = queue, axis, axis.nodes[:, None]
        self.exponents = _exponent(queue, self._z) + others
        self._beta = _generating(queue.service, self.exponents)
        self._beta_over_z = self._beta / self._z
        self._p = 1.0 if queue.probability is None else queue.probability
        if queue.rule.quota is None:
            is_gated = queue.rule.gate is Gate.AT_POLL
            self._place = axis.place(self._beta if is_gated else self._theta(others))
            self._gap = self._z - self._p * self._beta
            self._gap[np.abs(self._gap) < 1e-14] = (
                1  # at z = 1, where `left_waiting` takes the limit
            )

    def _theta(self, others: Any) -> Any:
        """By Steffensen's iteration, since the plain one is slow at a heavy queue."""

        def step(theta: Any) -> Any:
            return self._p * _generating(
                self._queue.service, _exponent(self._queue, theta) + others
            )

        theta = step(np.zeros_like(others))
        for _ in range(200):
            once = step(theta)
            if np.abs(once - theta).max() < 1e-13:
                return once
            twice = step(once)
            with np.errstate(all="ignore"):
                leap = twice - (twice - once) ** 2 / (twice - 2 * once + theta)
            theta = np.where(np.abs(leap) <= 1, leap, twice)
        raise ConvergenceError("the transform of a busy period did not converge")

    def after(self, f: Any, limit: int | None) -> Any:
        """Without the switchover."""
        at_zero, beta, rule = self._axis.at_zero, self._beta, self._queue.rule
        if limit is None:
            spend(
                _PASS * f.size * (3 * len(f) if rule.gate is Gate.AT_POLL else 6)
                + 5 * len(f) * CALL
            )
            ended = self._axis.value_at(f, self._place)
            if self._p == 1:
                return np.broadcast_to(ended, f.shape)
            return ended + (1 - self._p) * beta * (f - ended) / self._gap
        spend(limit * (3 * _PASS * f.size + 4 * CALL))
        if rule.gate is Gate.NONE:
            aside = 0
            for _ in range(limit):
                empty = at_zero @ f
                aside, f = aside + empty, (f - empty) * self._beta_over_z
            return f + aside
        divide, powers, rows = (np.eye(len(f)) - at_zero) / self._z, np.eye(len(f)), []
        for _ in range(limit):
            rows.append(at_zero @ powers)
            powers = divide @ powers
        found = powers @ f
        for term in (np.array(rows) @ f)[::-1]:
            found *= beta
            found += term
        return found

    def left_waiting(self, f: Any, limit: int | None) -> Any:
        """U at the nodes. It needs a visit without other queues, and values [node, 1]."""
        axis, rule = self._axis, self._queue.rule
        if limit is None:
            u = (f - axis.value_at(f, self._place)) / self._gap
            if self._p == 1:
                u[0] = (
                    axis.slope_at_one
                    @ f
                    / (1 if rule.gate is Gate.AT_POLL else 1 - self._queue.load)
                )
            return u
        u, factor = 0 * f, 1
        for _ in range(limit):
            f = (f - axis.at_zero @ f) / self._z
            u = u + factor * f
            f, factor = (f * self._beta, 1) if rule.gate is Gate.NONE else (f, factor * self._beta)
        return u


class _Cycle:
    """The visits and switchovers of the polling table, on arrays with one axis for each queue."""

    def __init__(self, scenario: Scenario, axes: list[Axis]) -> None:
        self._scenario, self._axes = scenario, axes
        spend(0, 16 * math.prod(axis.size for axis in axes) * (5 * len(axes) + len(scenario.order)))
        own = [
            _exponent(queue, axis.nodes) for queue, axis in zip(scenario.queues, axes, strict=True)
        ]
        self._visits = [
            _Visit(
                queue,
                axes[i],
                reduce(np.add.outer, own[:i] + own[i + 1 :], np.zeros(1, complex)).ravel(),
            )
            for i, queue in enumerate(scenario.queues)
        ]
        self._switchovers = [
            _generating(entry.legs[0].time, self._visits[entry.queue].exponents)
            for entry in scenario.entries
        ]
        self._restart = (
            None if scenario.total_switchover else self._first_arrivals(reduce(np.add.outer, own))
        )

    def _first_arrivals(self, exponents: Any) -> Any:
        """What ends an idle period, less 1. Without switchovers, the server waits for that."""
        nobody = sum(_exponent(queue, np.zeros(1))[0] for queue in self._scenario.queues)
        if self._scenario.is_continuous:
            return -exponents / nobody
        return np.expm1(-exponents) / -np.expm1(-nobody)

    def _limit(self, entry: int) -> int | None:
        index, limit, _ = self._scenario.entries[entry]
        return self._scenario.queues[index].rule.quota_at(limit)

    def __call__(self, f: Any, at_poll: Callable[[int, Any], None] | None = None) -> Any:
        for entry, index in enumerate(self._scenario.order):
            spend(2 * _PASS * f.size + 10 * CALL)
            moved = np.moveaxis(f, index, 0)
            values = moved.reshape(len(moved), -1)
            if at_poll:
                at_poll(entry, values[:, :1])
            values = (
                self._visits[index].after(values, self._limit(entry)) * self._switchovers[entry]
            )
            f = np.moveaxis(values.reshape(moved.shape), 0, index)
            if self._restart is not None:
                empty = reduce(
                    lambda rest, axis: np.tensordot(axis.at_zero, rest, 1), self._axes, f
                )
                f = f + empty * self._restart
        return f

    def waits(self, f: Any) -> tuple[Floats, float]:
        """The mean waits, and how far the services in a cycle are from matching the arrival rates."""
        scenario = self._scenario
        alone = [
            _Visit(q, axis, np.zeros(1, complex))
            for q, axis in zip(scenario.queues, self._axes, strict=True)
        ]
        served, left = np.zeros((2, len(alone)))

        def count(entry: int, values: Any) -> None:
            index = scenario.order[entry]
            u = alone[index].left_waiting(values, self._limit(entry))[:, 0]
            served[index] += u[0].real
            left[index] += (self._axes[index].slope_at_one @ u).real

        self(f, count)
        rates = np.array([queue.rate for queue in scenario.queues])
        behind = np.array([_behind_in_its_batch(scenario, queue) for queue in scenario.queues])
        cycles = served / rates
        true = scenario.total_switchover / (1 - scenario.load) or cycles.mean()
        return (left / served - behind) / rates, float(np.abs(cycles / true - 1).max())


def _stretch(waiting: float) -> float:
    """L for a queue in which so many wait on average. The constants were chosen by trial."""
    return min(0.45 * waiting, 0.7 * math.sqrt(waiting))


def _rough_waits(scenario: Scenario) -> Floats:
    """Only the stretches and the first guess depend on them."""
    if applies(closed_moments.METHOD, scenario):
        with suppress(ConvergenceError):
            return np.maximum(closed_moments.delays(scenario) - scenario.lag, 0)
    work = sum(queue.rate * queue.service.second_moment for queue in scenario.queues)
    return np.full(
        len(scenario.queues), (work + scenario.total_switchover) / (2 - 2 * scenario.load)
    )


def resolutions(scenario: Scenario) -> Iterator[tuple[list[Answer], float]]:
    """Each starts from the solution before it. The number is an error that it shows by itself."""
    rates = np.array([queue.rate for queue in scenario.queues])
    waiting = np.maximum(rates * _rough_waits(scenario), 1e-6)
    f, axes = None, list[Axis]()
    for size in _SIZES[max(len(rates), 4)]:
        finer = [Axis(size, _stretch(each)) for each in waiting]
        cycle = _Cycle(scenario, finer)
        if f is None:
            geometric = (
                1 / (1 + m * (1 - axis.nodes)) for m, axis in zip(waiting, finer, strict=True)
            )
            f = reduce(np.multiply.outer, geometric)
        for old, new in zip(axes, finer, strict=False):
            f = np.tensordot(f, old.rows_at(new.nodes), (0, 1))
        try:
            f, axes = fixed_point(cycle, lambda x: x.flat[0], f, _TOLERANCE), finer
        except ConvergenceError:
            f, axes = None, []
            continue
        waits, imbalance = cycle.waits(f)
        if waits.min() < 0 or imbalance > 0.5:
            f, axes = None, []
        yield [Answer({"wait_mean": wait + scenario.lag}) for wait in waits.tolist()], imbalance
