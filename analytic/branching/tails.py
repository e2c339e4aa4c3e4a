"""The variance of the wait, and the distributions of the wait and of the sojourn.

All come from the wait's transform W(s), which `wait_transform` gives. A sojourn is a wait and an
independent service, so its transform is W(s) B(s). `numerics/inversion.py` turns a transform into
tail chances, one octave of times after the other. This module chooses the octaves, and how many
terms the series of each one gets.

The variance comes from Cauchy's integral for W''(0) = E[W^2]. Transforms are held as arrays
[curve, argument], and tail chances as arrays [curve, time]. A curve is the wait or the sojourn of
one queue. The inversion follows Abate and Whitt (1992); the rules that refine it are the project's
own.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pollsim.analytic.branching.means import Means
from pollsim.analytic.branching.wait_transform import WaitTransform
from pollsim.analytic.numerics.budget import SECOND, OverBudget, limited
from pollsim.analytic.numerics.inversion import Lattice, Octave
from pollsim.analytic.numerics.tail_functions import Curve, TailFunction, Term
from pollsim.analytic.numerics.transforms import Numbers, Transform, third_moment, transform_of
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.derived.features import (
    MEMORYLESS_SOURCES,
    SWITCHOVERS,
    TIMING,
    Coverage,
    Feature,
)
from pollsim.scenarios.distributions import Distribution, Points
from pollsim.scenarios.distributions.values import beyond, points_of

COVERAGE = Coverage(
    "Bernoulli or Poisson arrivals at exhaustive and gated queues, in a fixed order",
    TIMING | SWITCHOVERS | MEMORYLESS_SOURCES | {Feature.GATE, Feature.POLLING_TABLE},
)
_CIRCLE, _RADIUS = 8, 0.02
"""The points on the circle of Cauchy's integral, and its radius times the longest time scale."""
_AGREEMENT = 1e-4
"""The second moments from two circles must agree to this relative error."""
_WANTED_ERROR, _WANTED_SHARE, _NEGLIGIBLE = 1e-4, 1e-3, 1e-8
"""A chance is settled if its error is below the first and within that share of it, or negligible."""
_DEVIATIONS = 16
"""The first guess of a distribution's end lies so many standard deviations beyond its mean."""
_LONGEST_LATTICE, _FIRST_SLOTS = 4000, 256
"""A slotted distribution up to the first length is inverted exactly; of a longer one, the second.
"""
_FEW_VALUES = 500
"""A service with up to so many values shifts the wait by each, and needs no series of its own."""
_OCTAVES_AT_ONCE = 3
_WORK_OF_REFINING = 0.7 * SECOND
"""The work that may be spent on series of more than 100 terms."""
_SMALL_FOR_MOMENTS, _SMALL_FOR_TAILS = 2e-3, 3e-4
"""Where `WaitTransform` ends its recursion, for the variance and for the distributions."""


class Tails(NamedTuple):
    """The tail functions of the wait and of the sojourn, for each queue."""

    wait: list[TailFunction]
    sojourn: list[TailFunction]


def _distinct(means: Means) -> tuple[list[int], list[int]]:
    """The queues to solve for, and the one of them that each queue fares like."""
    count = len(means.scenario.queues)
    return ([0], [0] * count) if means.scenario.is_rotational else (list(range(count)),) * 2


def second_moments(means: Means) -> Floats | None:
    """E[W^2] for each queue, or None if it is infinite or lost in round-off.

    It needs only three moments of each time. So the recursion runs on cubic polynomials in place of the
    transforms, and Cauchy's integral on a small circle gives the second derivative. A circle of half
    the size has to give the same.
    """
    scenario = means.scenario
    times = {queue.service for queue in scenario.queues} | set(scenario.switchovers)
    thirds = {time: third for time in times if (third := third_moment(time)) is not None}
    if len(thirds) < len(times):
        return None

    def cubic(time: Distribution) -> Transform:
        first, second, third = time.expectation, time.second_moment, thirds[time]
        return lambda s: s * (first - s * (second - s * third / 3) / 2)

    scales = [thirds[time] / time.second_moment for time in times if time.expectation > 0]
    radius = _RADIUS / max([*scales, *means.waits, scenario.clock.slot_length] if scales else [1])
    half_circle = np.exp(2j * np.pi * (np.arange(_CIRCLE // 2) + 0.5) / _CIRCLE)
    points = np.outer([radius, radius / 2], half_circle)
    queues, like = _distinct(means)
    values = WaitTransform(means, queues, cubic, small=_SMALL_FOR_MOMENTS)(points.ravel())
    found, check = 2 * (values.reshape(-1, *points.shape) / points**2).real.mean(axis=2).T
    return np.asarray(found[like]) if np.allclose(check, found, _AGREEMENT, 0) else None


def tails_of(means: Means, seconds: Floats | None) -> Tails:
    """The tail functions of all queues. The waits' second moments, `seconds`, tell how far they reach."""
    curves, (queues, like) = _Curves(means), _distinct(means)
    curves.begin(_longest(means, seconds))
    with suppress(OverBudget):  # what is unsettled then shows in the errors
        while curves.improve(most_terms=100):
            pass
        with limited(_WORK_OF_REFINING):
            while curves.improve(most_terms=math.inf):
                pass
    found, on_slots = iter(curves.finished()), not means.scenario.is_continuous
    unshifted = np.zeros(1), np.ones(1)
    waits = [Term(next(found), *unshifted) for _ in queues]
    sojourns = [
        Term(wait.curve, *points_of(service))
        if _has_few_values(service := means.scenario.queues[index].service)
        else Term(next(found), *unshifted)
        for index, wait in zip(queues, waits, strict=True)
    ]
    wait, sojourn = ([TailFunction([t], on_slots) for t in terms] for terms in (waits, sojourns))
    return Tails([wait[i] for i in like], [sojourn[i] for i in like])


def _has_few_values(service: Distribution) -> bool:
    """Whether the sojourn is found by shifting the wait by each value of the service.

    No series could resolve the steep rise that such a service causes.
    """
    return isinstance(service, Points) and len(points_of(service)[0]) <= _FEW_VALUES


def _longest(means: Means, seconds: Floats | None) -> float:
    scenario = means.scenario
    variances = 9 * means.waits**2 if seconds is None else np.maximum(seconds - means.waits**2, 0)
    busy = 1 if scenario.total_switchover > 0 else max(scenario.load, 1e-9)
    return max(
        float(wait + _DEVIATIONS * math.sqrt(variance * busy)) / busy
        + queue.service.expectation
        + _DEVIATIONS * math.sqrt(queue.service.variance)
        for wait, variance, queue in zip(means.waits, variances, scenario.queues, strict=True)
    )


class _Curves:
    """The tails of each distinct queue's wait, and then of the sojourns that need a series.

    They share their stretches of time: the octaves, and in slotted time the lattice before them.
    """

    def __init__(self, means: Means) -> None:
        self._scenario, self._shortest_wait = means.scenario, float(means.waits.min())
        queues, _ = _distinct(means)
        self._transform = WaitTransform(means, queues, transform_of, small=_SMALL_FOR_TAILS)
        services = (means.scenario.queues[index].service for index in queues)
        self._services = {i: time for i, time in enumerate(services) if not _has_few_values(time)}
        self._waits = len(queues)
        # In continuous time and without switchovers, those who find the server idle do not wait.
        never_moves = means.scenario.is_continuous and means.scenario.total_switchover == 0
        self._at_once = 1 - means.scenario.load if never_moves else 0.0
        self._values: dict[Octave | Lattice, Numbers] = {}
        self._tails: dict[Octave | Lattice, tuple[Floats, Floats]] = {}

    def begin(self, longest: float) -> None:
        if self._scenario.is_continuous:
            start = self._shortest_wait / (1 - self._at_once) / 128
            self._evaluate(self._octaves(start, math.ceil(math.log2(longest / start))))
        elif longest <= _LONGEST_LATTICE:
            self._evaluate([Lattice(max(math.ceil(longest), _FIRST_SLOTS))])
        else:
            count = math.ceil(math.log2(longest / _FIRST_SLOTS))
            self._evaluate([Lattice(_FIRST_SLOTS), *self._octaves(_FIRST_SLOTS, count)])

    def _octaves(self, start: float, count: int) -> list[Octave | Lattice]:
        return [Octave(start * 2.0**n, not self._scenario.is_continuous) for n in range(count)]

    def _in_order(self) -> list[Octave | Lattice]:
        return sorted(self._tails, key=lambda stretch: stretch.times[0])

    def improve(self, most_terms: float) -> bool:
        """Add terms where a chance is unsettled, and octaves at an end that is. False if none is."""
        first, *_, last = self._in_order() * 2
        wanted = [
            stretch
            for stretch, (chances, errors) in self._tails.items()
            if (errors > np.clip(_WANTED_SHARE * chances, _NEGLIGIBLE, _WANTED_ERROR)).any()
            and (known := self._values[stretch].shape[1]) * 1.5 <= most_terms
            and len(stretch.arguments(known))
        ]
        chances, errors = self._tails[last]
        if (chances[:, -1] > np.maximum(errors[:, -1], _NEGLIGIBLE)).any():
            wanted += self._octaves(2 * last.times[-1] - last.times[-2], _OCTAVES_AT_ONCE)
        is_far_down = first.times[0] < 1e-12 * self._shortest_wait
        if first.times[0] > 0 and not is_far_down and self._error_at_start().max() > _WANTED_ERROR:
            wanted += self._octaves(first.times[0] / 2**_OCTAVES_AT_ONCE, _OCTAVES_AT_ONCE)
        if wanted:
            self._evaluate(wanted)
        return bool(wanted)

    def _evaluate(self, stretches: list[Octave | Lattice]) -> None:
        """Add the next terms of these stretches. One pass of the recursion serves them all."""
        nothing = np.zeros((self._waits + len(self._services), 0))
        known = [self._values.get(stretch, nothing) for stretch in stretches]
        arguments = [
            each.arguments(old.shape[1]) for each, old in zip(stretches, known, strict=True)
        ]
        s = np.concatenate(arguments)
        waits = self._transform(s)
        # The sojourns of those who do not wait are left out here, as if they took no time. Their
        # share of the tail is that of the service, which is known without a series.
        sojourns = [
            (waits[i] - self._at_once) * (1 - self._transform.transform(time)(s)) + self._at_once
            for i, time in self._services.items()
        ]
        ends = np.cumsum([len(each) for each in arguments])[:-1]
        parts = np.split(np.vstack([waits, *sojourns]), ends, axis=1)
        for stretch, old, new in zip(stretches, known, parts, strict=True):
            self._values[stretch] = np.hstack([old, new])
            chances, errors = stretch.inverted(self._values[stretch])
            chances[self._waits :] += self._served_at_once(stretch.times)
            self._tails[stretch] = chances, errors

    def _served_at_once(self, times: Floats) -> Floats:
        found = np.zeros((len(self._services), len(times)))
        for row, service in zip(
            found, self._services.values() if self._at_once else (), strict=False
        ):
            row[:] = self._at_once * beyond(service, times)
        return found

    def _at_zero(self) -> Floats:
        """In continuous time, the tails at 0."""
        served = np.append(np.zeros(self._waits), self._served_at_once(np.zeros(1)))
        return np.asarray(1 - self._at_once + served)

    def _error_at_start(self) -> Floats:
        """Before the first octave a tail is taken for a straight line; this is its error there."""
        first = self._in_order()[0]
        chances, times = self._tails[first][0], first.times
        slope = (chances[:, -1] - chances[:, 0]) / (times[-1] - times[0])
        return np.asarray(np.abs(chances[:, 0] - slope * times[0] - self._at_zero()))

    def _from_zero(
        self, times: Floats, chances: Floats, errors: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The curves with a straight line from the time 0 to the first octave.

        If the budget ended before the tails were straight there, all that is known is that they do
        not rise. From just after 0 on, the error is then the whole fall along that line.
        """
        at_zero, off_line = self._at_zero(), self._error_at_start()
        fall = at_zero - chances[:, 0]
        start = np.array([0.0] if off_line.max() <= _WANTED_ERROR else [0.0, 1e-6])
        errors[:, 0] += off_line if len(start) == 1 else np.abs(fall)
        return (
            np.append(start * times[0], times),
            np.hstack([at_zero[:, None] - np.outer(fall, start), chances]),
            np.hstack([np.outer(errors[:, 0], start > 0), errors]),
        )

    def finished(self) -> list[Curve]:
        order = self._in_order()
        times = np.concatenate([stretch.times for stretch in order])
        chances, errors = (np.hstack([self._tails[each][i] for each in order]) for i in (0, 1))
        if self._scenario.is_continuous:
            times, chances, errors = self._from_zero(times, chances, errors)
        # Between two times a curve leaves their chord by up to a quarter of its change of slope.
        steps = np.diff(times)
        bends = np.abs(np.diff(np.diff(chances) / steps)) * np.minimum(steps[:-1], steps[1:]) / 4
        errors[:, 1:-1] += bends * (self._scenario.is_continuous | (steps[1:] > 1))
        falling = np.minimum.accumulate(np.clip(chances, 0, 1), axis=1)
        errors += np.abs(falling - chances)
        return [Curve(times, *each) for each in zip(falling, errors, strict=True)]
