"""Queues whose visits keep to a timetable. Each is then a problem of its own.

Count only the time in which the server is at the queue, its green time, in whole steps. Let x be the
point of green time at which the server will be done with all who are present. A customer with the
service time B starts at x, or under `must_fit` at the start of the next visit in which it fits, and
moves x on by B. As time passes, x is raised to the green time that has gone by. That is Lindley's
recursion, on a clock that stops at red. The distribution of x at the start of a cycle is the fixed
point of one cycle.

With `pass_through`, those who come at green and find x behind the green time leave at once, and do not
move x on. That is the fixed-cycle traffic light of Darroch (1964) and van Leeuwaarden (2006).

Arrivals see the distribution of x at their time. That gives the distribution of the wait, the mean
sojourn, and the number of customers that the end of a visit leaves waiting.

On slots a step is a slot. A service of many lengths is thinned, less so at each resolution. In
continuous time the steps divide the cycle and the visits, and arrivals come at every other step,
halfway between two points at which a visit may end. A random service ends at such a halfway point too.
The error then falls with the square of the step, which each resolution halves.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy  # which loads its slow stats only if that is used
from scipy import sparse

from pollsim.analytic.conservation import has_finite_variances
from pollsim.analytic.method import Answer, require, require_each
from pollsim.analytic.numerics import pmf
from pollsim.analytic.numerics.budget import CALL, spend
from pollsim.analytic.numerics.tail_functions import Curve, TailFunction, Term
from pollsim.analytic.polls.stationary import fixed_point
from pollsim.scenarios.arrays import Floats, Ints
from pollsim.scenarios.arrivals import Bernoulli
from pollsim.scenarios.derived.features import (
    MEMORYLESS_SOURCES,
    SWITCHOVERS,
    TIMING,
    Coverage,
    Feature,
    listed,
)
from pollsim.scenarios.distributions import Density, Distribution, Points
from pollsim.scenarios.distributions.counts import poisson_pmf
from pollsim.scenarios.distributions.values import points_of
from pollsim.scenarios.errors import ConvergenceError, TooLargeError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue

COVERAGE = Coverage(
    "Poisson or Bernoulli arrivals, unlimited buffers, and service in order of arrival",
    listed(TIMING, SWITCHOVERS, MEMORYLESS_SOURCES, Feature.POLLING_TABLE)
    | {Feature.DEADLINE, Feature.FIXED_TIME, Feature.MUST_FIT, Feature.NO_PREEMPTION}
    | {Feature.PASS_THROUGH},
)
_RESOLUTIONS = 6
_MOST_STEPS, _FEW_VALUES, _FEW_LENGTHS = 200_000, 8, 32
_FIRST_SPACING = 0.2
_FINE_ENOUGH = 0.004
"""A queue whose means have changed by less than this share is not refined any further."""
_NEGLIGIBLE, _AT_THE_CUT = 1e-9, 1e-6
"""The chance beyond which a service or a count is cut off; and the most that x may spend near its cut."""


class Timetable(NamedTuple):
    """When each visit to one queue starts and ends, in a cycle that begins with the first of them."""

    starts: tuple[float, ...]
    ends: tuple[float, ...]
    cycle: float


def conditions(scenario: Scenario) -> None:
    require_each(scenario, lambda queue: queue.load > 0, "some load")
    require(has_finite_variances(scenario), "times with a finite variance")
    require(
        all(isinstance(e.limit, int | float) and e.limit > 0 for e in scenario.entries),
        "visits that take time",
    )
    for index, queue in enumerate(scenario.queues):
        table = _timetable(scenario, index) if queue.pass_through else None
        require(
            not table or table.ends[-1] < table.cycle * (1 - 1e-10),
            f"some red time before the first visit to queue {queue.name}, where customers pass through",
        )


def _timetable(scenario: Scenario, index: int) -> Timetable:
    visits, now = [], 0.0
    for queue, limit, (leg,) in scenario.entries:
        assert isinstance(limit, int | float)
        visits += [(now, now + limit)] if queue == index else []
        now += limit + leg.time.expectation
    starts, ends = (
        tuple(float(f"{t - visits[0][0]:.11g}") for t in each) for each in zip(*visits, strict=True)
    )
    return Timetable(starts, ends, now)


def _common_parts(times: list[float], cycle: float) -> float:
    """Into how many equal parts the cycle must be cut, for all times to be whole parts; or infinity."""
    shares = [Fraction(time / cycle).limit_denominator(_MOST_STEPS) for time in times]
    fit = np.allclose(np.array(shares, float) * cycle, times, rtol=1e-10, atol=0)
    return (
        min(math.lcm(*(share.denominator for share in shares)), _MOST_STEPS + 1)
        if fit
        else math.inf
    )


def _first_step(table: Timetable, queue: Queue) -> float:
    """Half of a time that divides the timetable and is no longer than a service.

    It also divides a service of a few values, since those may end just when a visit does.
    """
    times, service = [*table.starts, *table.ends], queue.service
    if service.constant is not None:
        times.append(service.constant)
    elif isinstance(service, Points) and len(values := points_of(service)[0]) <= _FEW_VALUES:
        has_divisor = _common_parts([*times, *values], table.cycle) <= _MOST_STEPS
        times += values.tolist() if has_divisor else []
    if (parts := _common_parts(times, table.cycle)) > _MOST_STEPS:
        raise TooLargeError(
            f"the times of queue {queue.name} have no common divisor that is coarse enough"
        )
    longest = min(service.expectation, min(np.subtract(table.ends, table.starts)) / 2)
    return table.cycle / parts / math.ceil(table.cycle / parts / longest - 1e-9) / 2


def _in_steps(time: Distribution, step: float) -> Floats:
    """The chances [even or odd start, steps] of a service's length.

    A time that is not on the lattice is split between two lengths, so that its mean is kept and it ends
    at an odd step.
    """
    if time.slot_length:
        chances = time.pmf()
        return np.tile(chances[: np.count_nonzero(pmf.at_least(chances) > _NEGLIGIBLE)], (2, 1))
    if isinstance(time, Density) and time.constant is None:
        cells = 16 * math.ceil(time.reach(_NEGLIGIBLE) / step)
        spend(100 * cells, 50 * cells)
        edges = np.arange(1, cells + 1) * step / 16
        values, masses = edges - step / 32, -np.diff(time.survival(edges), prepend=1)
        values = values * time.expectation / np.average(values, weights=masses)
    else:
        values, masses = (
            (np.array([time.constant]), np.ones(1)) if time.constant else points_of(time)
        )
    steps = np.round(values / step, 8)
    found = np.zeros((2, int(steps.max()) + 4))
    for row, odd in zip(found, (int((steps % 2).any()), 0), strict=True):
        low, share = np.divmod(np.maximum(steps - odd, 0) / 2, 1)
        np.add.at(row, 2 * low.astype(int) + odd, masses * (1 - share))
        np.add.at(row, 2 * low.astype(int) + odd + 2, masses * share)
    return np.asarray(found / masses.sum())


def _thinned(chances: Floats, spacing: float) -> Floats:
    """With only lengths that lie this share apart in its long tail. The mean is kept."""
    lengths = np.flatnonzero(chances)
    if len(lengths) <= _FEW_LENGTHS:
        return chances
    places = np.geomspace(1, len(lengths), math.ceil(math.log(len(lengths)) / spacing))
    kept = lengths[np.unique(places.round().astype(int)) - 1]
    low, share = np.divmod(np.interp(lengths, kept, np.arange(len(kept))), 1)
    found, below = np.zeros(len(chances)), low.astype(int)
    np.add.at(found, kept[below], chances[lengths] * (1 - share))
    np.add.at(found, kept[np.minimum(below + 1, len(kept) - 1)], chances[lengths] * share)
    return found


class _LaneAnswer(NamedTuple):
    """Times are in steps, and `left` is the mean number that a visit leaves waiting.

    The share who are `passing` through is missing from the chances of the `waits`.
    """

    waits: Floats
    sojourn: float
    passing: float
    left: float
    near_the_cut: float


class _Lane:
    """One queue on one lattice. Its arrays over x reach over a whole number of cycles' green time."""

    def __init__(
        self, queue: Queue, table: Timetable, step: float, spacing: float, on_slots: bool
    ) -> None:
        self._queue, self._on_slots = queue, on_slots
        self.cycle = round(table.cycle / step)
        starts, self._ends = (np.round(np.array(each) / step).astype(int) for each in table[:2])
        self._green = np.concatenate(
            [np.arange(*each) for each in zip(starts, self._ends, strict=True)]
        )
        self._last = np.cumsum(self._ends - starts)
        """The green time at the end of each visit."""
        self._times = np.arange(self.cycle) if on_slots else np.arange(1, self.cycle, 2)
        self._gone = np.searchsorted(self._green, self._times)
        self._service = np.array(
            [_thinned(each, spacing) for each in _in_steps(queue.service, step)]
        )
        self._mean = queue.rate * step * (1 if on_slots else 2)

    def _counts(self, steps: int) -> Floats:
        """The chances of 0, 1, 2, ... arrivals in so many steps that have arrivals."""
        mean = steps * self._mean
        numbers = np.arange(20 + math.ceil(mean + 10 * math.sqrt(mean)))
        is_single = isinstance(self._queue.arrivals, Bernoulli)
        counts = (
            scipy.stats.binom.pmf(numbers, steps, self._mean)
            if is_single
            else poisson_pmf(numbers, mean)
        )
        counts = counts[: np.count_nonzero(pmf.at_least(counts) > _NEGLIGIBLE * 100 * min(mean, 1))]
        return np.asarray(counts / counts.sum())

    def first_cycles(self) -> int:
        """How far x reaches, by the exponential tail of heavy traffic."""
        steps, green, service = (
            np.arange(self._service.shape[1]),
            len(self._green),
            self._service[1],
        )
        mean, residual = steps @ service, steps**2 @ service / (2 * steps @ service)
        usable = green - (min(residual * len(self._last), green / 2) if self._queue.must_fit else 0)
        used = min(self._mean * len(self._times) * mean / usable, 0.97)
        reach = -math.log(_AT_THE_CUT) * residual / (1 - used) + len(steps)
        return 3 + math.ceil(float(reach) / green)

    def _clock(self, x: Ints) -> Ints:
        """The time at which the step x of green time begins."""
        cycles, within = np.divmod(x, len(self._green))
        return np.asarray(self._green[within] + cycles * self.cycle)

    def _service_matrices(self, size: int) -> tuple[Any, Any, Floats, Floats]:
        """From the x that a customer finds: the matrices to its start and to the new x, its mean time of
        departure, and the mean number of visits that end before it leaves.
        """
        green, lengths = len(self._green), np.flatnonzero(self._service.sum(axis=0))
        spend(60 * size * len(lengths), 60 * size * len(lengths))
        found, length = np.meshgrid(np.arange(size), lengths, indexing="ij")
        start, chances = found, self._service[found % 2, length]
        for _ in range(len(self._last) + 1 if self._queue.must_fit else 0):
            end = (
                self._last[np.searchsorted(self._last, start % green, side="right")]
                + start // green * green
            )
            start = np.where(start + length > end, end, start)
        leaves = np.where(length > 0, self._clock(start + length - 1) + 1, self._clock(start))

        cycles, within = np.divmod(start + np.maximum(length - 1, 0), green)
        visits = cycles * len(self._last) + np.searchsorted(self._last, within, side="right")

        def matrix(to: Ints) -> Any:
            folded = np.where(to < size, to, size - green + to % green)
            used = chances > 0
            return sparse.csr_array((chances[used], (folded[used], found[used])), (size, size))

        return (
            matrix(start) if self._queue.must_fit else sparse.identity(size, format="csr"),
            matrix(start + length),
            (leaves * chances).sum(1),
            (visits * chances).sum(1),
        )

    def _split(self, x: Floats, gone: int) -> tuple[Floats, float]:
        """For arrivals after so much green time: x raised to it, less the chance that they pass.

        On slots they pass if the slot that has just ended began empty. In continuous time they come
        at green if `gone` is odd, and half of them pass if a service ends at that very step.
        """
        passing = 0.0
        if self._queue.pass_through and (self._on_slots or gone % 2):
            passing = float(x[:gone].sum() + (0 if self._on_slots else x[gone] / 2))
        return np.concatenate(
            [np.zeros(gone), [x[: gone + 1].sum() - passing], x[gone + 1 :]]
        ), passing

    def solve(self, cycles: int) -> _LaneAnswer:
        green = len(self._green)
        size = cycles * green
        to_start, serve, leaves, visits = self._service_matrices(size)
        arrive = cache(lambda steps: _polynomial(serve, self._counts(steps)))
        pass_those_ahead = _polynomial(serve, pmf.beyond(self._counts(1))[:-1] / self._mean)
        # The steps of a red time all raise x to the same point, so they are taken together.
        stretches = list(zip(*np.unique(self._gone, return_counts=True), strict=True))

        def after(x: Floats, gone: int, steps: int) -> Floats:
            """Only those of the first step may pass, since any further steps are red."""
            joining, passing = self._split(x, gone)
            if not self._queue.pass_through:
                return arrive(steps)(joining)
            x = arrive(1)(joining)
            x[gone] += passing
            return arrive(steps - 1)(x) if steps > 1 else x

        def cycle(x: Floats) -> Floats:
            for gone, steps in stretches:
                x = after(x, gone, steps)
            return np.concatenate([[x[: green + 1].sum()], x[green + 1 :], np.zeros(green)])

        x = fixed_point(cycle, np.sum, np.exp(-16 * np.arange(size) / size), 1e-9)
        near_the_cut = float(np.abs(x[-2 * green :]).sum())
        clock, waits = self._clock(np.arange(size)), np.zeros(cycles * self.cycle)
        sojourn = left = passed = 0.0
        for time, gone in zip(self._times.tolist(), self._gone.tolist(), strict=True):
            spend(to_start.nnz + 10 * size + len(waits) + 10 * CALL)
            (joining, passing), x = self._split(x, gone), after(x, gone, 1)
            found, share = pass_those_ahead(joining), max(1 - passing, 0)
            found = found * (share / max(found.sum(), 1e-300))
            start = np.maximum(to_start @ found, 0)
            waits += np.bincount(np.maximum(clock - time, 0), start, len(waits))
            sojourn += float(found @ leaves) - share * time
            left += float(found @ visits) - share * int(np.count_nonzero(self._ends < time))
            passed += passing / len(self._times)
        left *= self._mean / len(self._last)
        waits *= (1 - passed) / waits.sum()
        return _LaneAnswer(waits, sojourn / len(self._times), passed, left, near_the_cut)


def _polynomial(matrix: Any, weights: Floats) -> Callable[[Floats], Floats]:
    """The product with the sum of the matrix's powers times their weights, by Horner's rule."""

    def times(x: Floats) -> Floats:
        spend((len(weights) - 1) * (0.8 * matrix.nnz + 2 * len(x) + 4 * CALL) + 4 * CALL)
        found = weights[-1] * x
        for weight in weights[-2::-1]:
            found = matrix @ found + weight * x
        return np.asarray(found)

    return times


def _answer(
    scenario: Scenario, queue: Queue, table: Timetable, halvings: int, coarser: Answer | None
) -> Answer:
    step = _first_step(table, queue) / 2**halvings if scenario.is_continuous else 1
    if (
        coarser
        and not scenario.is_continuous
        and np.count_nonzero(_in_steps(queue.service, 1)[0]) <= _FEW_LENGTHS
    ):
        return coarser  # nothing was thinned, so it is exact
    lane = _Lane(queue, table, step, _FIRST_SPACING / 2**halvings, not scenario.is_continuous)
    cycles = lane.first_cycles()
    for _ in range(8):
        waits, sojourn, passing, left, near_the_cut = lane.solve(cycles)
        if near_the_cut < _AT_THE_CUT:
            break
        cycles *= 2
    else:
        raise ConvergenceError(
            f"queue {queue.name} keeps growing, so it may be unstable", queue=queue.name
        )
    waits = np.append(np.zeros(scenario.lag), waits)
    waits[0] += passing
    mean = pmf.mean(waits)
    measures = {
        "wait_mean": mean * step,
        "sojourn_mean": (sojourn + scenario.lag * (1 - passing)) * step,
        "utilization": queue.load * (1 - passing),
        "length_left": left,
        "cycle_mean": table.cycle,
        "visit_mean": float(np.mean(np.subtract(table.ends, table.starts))),
    }
    measures["intervisit_mean"] = table.cycle / len(table.ends) - measures["visit_mean"]
    measures |= {"wait_cv": math.sqrt(pmf.variance(waits)) / mean} if mean > 0 else {}
    return Answer(measures, tails={"wait": _tail(waits, step, scenario.is_continuous, coarser)})


def _tail(waits: Floats, step: float, is_continuous: bool, coarser: Answer | None) -> TailFunction:
    """Its error is taken to be its distance from that of the coarser resolution."""
    times, chances = np.arange(len(waits), dtype=np.float64) * step, pmf.beyond(waits)
    if is_continuous:  # a value on the lattice stands for those around it
        times, chances = times[::2], np.append(chances[0], (chances + waits / 2)[2::2])
    before = coarser.tails["wait"].terms[0].curve.at(times)[0] if coarser else chances
    errors = np.abs(chances - before) + _AT_THE_CUT / 100
    return TailFunction(
        [Term(Curve(times, chances, errors), np.zeros(1), np.ones(1))], not is_continuous
    )


def resolutions(scenario: Scenario) -> Iterator[tuple[list[Answer], float]]:
    """Equal queues with equal timetables are solved once."""
    problems = [(queue.kind, _timetable(scenario, i)) for i, queue in enumerate(scenario.queues)]
    queues = dict(zip(problems, scenario.queues, strict=True))
    answers: dict[Any, Answer] = {}
    changes = dict.fromkeys(queues, math.inf)
    for halvings in range(_RESOLUTIONS):
        for problem in [each for each in queues if changes[each] > _FINE_ENOUGH]:
            old = answers.get(problem)
            new = answers[problem] = _answer(scenario, queues[problem], problem[1], halvings, old)
            if old:
                means = (
                    (old.measures[name], new.measures[name])
                    for name in ("wait_mean", "sojourn_mean")
                )
                changes[problem] = max(
                    abs(before - now) / max(now, 1e-300) for before, now in means
                )
        yield [answers[problem] for problem in problems], max(changes.values())
