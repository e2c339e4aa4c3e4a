"""The variance, the quantiles and the distribution of the wait and the sojourn."""

import math
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from pollsim.analytic.branching.means import Means
from pollsim.analytic.branching.wait_transform import WaitTransform
from pollsim.analytic.numerics.inversion import Contour
from pollsim.analytic.numerics.transforms import (
    Numbers,
    Transform,
    Work,
    third_moment,
    transform_of,
)
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.distributions import Distribution
from pollsim.scenarios.distributions.values import beyond
from pollsim.scenarios.errors import TooLargeError
from pollsim.scenarios.features import MEMORYLESS_SOURCES, SWITCHOVERS, TIMING, Coverage, Feature

COVERAGE = Coverage(
    "Bernoulli or Poisson arrivals at exhaustive and gated queues, in a fixed order",
    TIMING | SWITCHOVERS | MEMORYLESS_SOURCES | {Feature.GATE, Feature.POLLING_TABLE},
)
WANTED_ERROR = 2e-4
_CIRCLE, _RADIUS = 8, 0.02
_GRID, _LONGEST_LATTICE = 2000, 4000
_FEWEST_HARMONICS, _MOST_HARMONICS = 128, 1024
_RANGES = (_GRID, 250, 30, 0)
"""Each stretch of the grid comes from a series of its own, so that short times are resolved too."""
_DEVIATIONS = 16
_WORK_OF_REFINING = 2e7


class Tails(NamedTuple):
    """P(X > k step) by [queue, k], and a bound on their absolute error."""

    step: float
    wait: Floats
    sojourn: Floats
    error: float


def _distinct(means: Means) -> tuple[list[int], list[int]]:
    """The queues to solve for, and the one of them that each queue fares like."""
    count = len(means.scenario.queues)
    return ([0], [0] * count) if means.scenario.is_rotational else (list(range(count)),) * 2


def second_moments(means: Means, work: Work) -> Floats | None:
    """E[W^2] for each queue. It needs only three moments of each time.

    So the recursion runs on cubic polynomials in place of the transforms, and Cauchy's integral on a
    small circle gives the second derivative.
    """
    scenario = means.scenario
    times = {queue.service for queue in scenario.queues} | set(scenario.switchovers)
    thirds = {time: third for time in times if (third := third_moment(time)) is not None}
    if len(thirds) < len(times):
        return None

    def cubic(time: Distribution) -> Transform:
        return lambda s: (
            s * (time.expectation - s * (time.second_moment - s * thirds[time] / 3) / 2)
        )

    scales = [thirds[time] / time.second_moment for time in times if time.expectation > 0]
    radius = _RADIUS / max([*scales, *means.waits, scenario.clock.slot_length] if scales else [1])
    circle = np.exp(2j * np.pi * (np.arange(_CIRCLE // 2) + 0.5) / _CIRCLE)
    queues, like = _distinct(means)
    values = WaitTransform(means, queues, cubic, work, small=2e-3 * _RADIUS)(radius * circle)
    return np.asarray(2 * (values / circle**2).real.mean(axis=1)[like] / radius**2)


def tails_of(means: Means, seconds: Floats | None, work: Work) -> Tails:
    """Exact on slots, unless there are too many. Else the series grows until it has settled."""
    scenario, (queues, like) = means.scenario, _distinct(means)
    services = [scenario.queues[index].service for index in queues]
    variances = 9 * means.waits**2 if seconds is None else np.maximum(seconds - means.waits**2, 0)
    busy = 1 if scenario.total_switchover > 0 else max(scenario.load, 1e-9)
    longest = max(
        (wait + _DEVIATIONS * math.sqrt(variance * busy)) / busy
        + queue.service.expectation
        + _DEVIATIONS * math.sqrt(queue.service.variance)
        for wait, variance, queue in zip(means.waits, variances, scenario.queues, strict=True)
    )
    transform = WaitTransform(means, queues, partial(transform_of, work=work), work, small=3e-3)

    def evaluated(s: Numbers) -> Numbers:
        """By [wait or service, queue, point]."""
        return np.array([transform(s), [1 - transform.transform(time)(s) for time in services]])

    if not scenario.is_continuous and longest <= _LONGEST_LATTICE:
        contour = Contour(1, math.ceil(longest) + _DEVIATIONS)
        waits, serving = evaluated(contour.arguments(0, contour.all_harmonics))
        found = np.array([list(map(contour.on_lattice, each)) for each in (waits, waits * serving)])
        step, error = 1.0, 0.0
    else:
        step = longest / _GRID if scenario.is_continuous else math.ceil(longest / _GRID)
        found, error = _settled(step, evaluated, services, 1 - busy, work)
    found = np.minimum.accumulate(np.clip(found, 0, 1), axis=2)
    return Tails(step, found[0][like], found[1][like], max(error, float(found[:, :, -1].max())))


def _settled(
    step: float, evaluated: Transform, services: list[Distribution], at_once: float, work: Work
) -> tuple[Floats, float]:
    """The error is the most that the last doubling changed. A share `at_once` does not wait."""
    contours = [Contour(step, size, whole=size == _GRID) for size in _RANGES[:-1]]

    def inverted(stretch: int, values: Numbers) -> Floats:
        contour, (waits, serving) = contours[stretch], values
        delayed = [waits - at_once, (waits - at_once) * serving]
        found = np.array([[contour.smooth(row, 1 - at_once) for row in each] for each in delayed])
        if at_once:
            found[1] += [at_once * beyond(time, contour.times) for time in services]
        return found[..., _RANGES[stretch + 1] :]

    def change(stretch: int) -> float:
        half = values[stretch][..., : values[stretch].shape[-1] // 2]
        return float(np.abs(inverted(stretch, values[stretch]) - inverted(stretch, half)).max())

    first = np.concatenate([contour.arguments(0, _FEWEST_HARMONICS) for contour in contours])
    values = np.split(evaluated(first), len(contours), axis=2)
    errors = list(map(change, range(len(contours))))
    work.left = min(work.left, _WORK_OF_REFINING)
    with suppress(TooLargeError):
        while max(errors) > WANTED_ERROR:
            worst = int(np.argmax(errors))
            if (count := values[worst].shape[-1]) >= _MOST_HARMONICS:
                break
            more = evaluated(contours[worst].arguments(count, 2 * count))
            values[worst] = np.concatenate([values[worst], more], axis=2)
            errors[worst] = change(worst)
    stretches = [inverted(stretch, own) for stretch, own in enumerate(values)]
    return np.concatenate(stretches[::-1], axis=2), max(errors)
