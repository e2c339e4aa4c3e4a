"""The moments of one visit under a discipline that does not branch, given the number that it finds.

These disciplines are limited, gated-limited, Bernoulli and decrementing service. For each number x
found at the poll, the module gives the first two moments of the visit's length D and of the number
Y that it leaves, E[D Y], and the mean total time that the queue's customers wait during the visit.

If the number n of services is fixed at the poll, D is their sum, and Y is x - n plus the arrivals
in D. A decrementing visit is one busy period. Any other visit is found by backward recursion on the
number m of services that are still allowed. Let the first service last B and bring A arrivals, and
let the server then go on with the chance p. For x > 0,

    D_m(x) = B + D_(m-1)(x - 1 + A)     with the chance p, and otherwise B.

Each field of a `VisitMoments` is an array that is indexed by x. The formulas were derived for this
project, by conditioning on the first service.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from pollsim.analytic.numerics.budget import CALL, spend
from pollsim.analytic.numerics.transforms import Transform
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.disciplines import Gate
from pollsim.scenarios.queues import Limit, Queue

_UNLIKELY = 1e-5
"""A Bernoulli visit is followed until the chance that it still goes on is below this."""
MOST_SERVICES = 200
"""No visit is followed for more services than this. A larger limit counts as this one."""
_ARRIVALS = 64
"""The least length of the FFT that gives the distribution of the arrivals during a service."""
_LEAST_EXCESS = -0.98
"""The floor on a source's dispersion less 1, in the distribution of the arrivals during a service.

At -1 their generating function has a pole at z = -1. The margin was chosen by trial.
"""


class VisitMoments(NamedTuple):
    """For a visit of length D that leaves Y customers: E[D], E[D^2], E[Y], E[Y^2] and E[D Y].

    `waiting` is the mean total time that the queue's customers wait during the visit.
    """

    time: Floats
    time_square: Floats
    left: Floats
    left_square: Floats
    time_by_left: Floats
    waiting: Floats


def most_services(queue: Queue, limit: Limit) -> int:
    """The number of services for which a visit has to be followed.

    A visit that finds so many customers almost surely ends before it has emptied the queue.
    """
    most = queue.rule.quota_at(limit) or math.inf
    if queue.rule.tosses and (chance := queue.probability or 0) < 1:
        most = min(most, math.ceil(math.log(_UNLIKELY) / math.log(max(chance, _UNLIKELY))))
    return 1 if queue.rule.gate is Gate.DECREMENTING else int(min(most, MOST_SERVICES))


class ServiceMoments(NamedTuple):
    """The first two moments and the transform of a service time, and its queue's arrivals.

    The arrivals have the mean `rate` and the variance `rate + excess` in a unit of time. `slot` is
    the length of a slot, or 0 in continuous time.
    """

    mean: float
    square: float
    rate: float
    excess: float
    slot: float
    transform: Transform

    def arrivals(self) -> tuple[Floats, Floats]:
        """P(A = a) and E[B; A = a] for the number A that come during a service B.

        They come in geometric batches. Below a dispersion of 1 the same formula gives some negative
        chances, which still have the right moments.
        """
        during = self.rate * self.square / max(self.mean, 1e-300)
        size = fft.next_fast_len(int(_ARRIVALS * (1 + during + abs(self.excess) / self.rate)))
        spend(200 * size, memory=100 * size)
        complement = 1 - np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
        exponent = (
            self.rate
            * complement
            / (1 + max(self.excess / self.rate, _LEAST_EXCESS) * complement / 2)
        )
        nudge = 1e-6 * self.mean / max(self.square, 1e-300)
        missed, later = self.transform(exponent), self.transform(exponent + nudge)
        chances, times = fft.irfft([1 - missed, (later - missed) / max(nudge, 1e-300)], size)
        return chances[: size // 2], times[: size // 2]


def outcomes(queue: Queue, limit: Limit, service: ServiceMoments) -> VisitMoments:
    """The moments of a visit that finds 0, 1, ... customers, up to one more than `most_services`.

    Any further customer only waits through the visit and is left behind, which `extended` adds.
    """
    most = most_services(queue, limit)
    found = np.arange(most + 2.0)
    if queue.rule.gate is Gate.DECREMENTING:
        return _after_busy_period(found, service)
    if queue.rule.gate is Gate.NONE and most > 1:
        return _while_occupied(most, (queue.probability or 0) if queue.rule.tosses else 1, service)
    return _after_services(np.minimum(found, most), found, service)


def _after_services(served: Floats, found: Floats, service: ServiceMoments) -> VisitMoments:
    """The moments of a visit that finds `found` customers, and serves `served` of them."""
    mean, square, rate, excess, slot, _ = service
    time = served * mean
    time_square, rest = served * (square - mean**2) + time**2, found - served
    came_square = rate**2 * time_square + (rate + excess) * time
    return VisitMoments(
        time,
        time_square,
        rest + rate * time,
        rest**2 + 2 * rest * rate * time + came_square,
        rest * time + rate * time_square,
        time * (found - (served + 1) / 2) + rate * (time_square - slot * time) / 2,
    )


def _after_busy_period(found: Floats, service: ServiceMoments) -> VisitMoments:
    """The moments of a decrementing visit: one busy period, if it finds anybody."""
    mean, square, rate, excess, slot, _ = service
    spare, busy = 1 - rate * mean, np.minimum(found, 1)
    time, pairs = mean / spare, rate**2 * square + excess * mean
    time_square = (square - mean**2 + (rate + excess) * mean**3) / spare**3 + time**2
    waiting = (rate * (square - slot * mean) + pairs * time) / (2 * spare)
    rest = found - busy
    return VisitMoments(
        busy * time, busy * time_square, rest, rest**2, rest * time, busy * waiting + rest * time
    )


def _while_occupied(most: int, goes_on: float, service: ServiceMoments) -> VisitMoments:
    """The moments of a visit that ends after `most` services, or when the queue is empty.

    After each service it goes on with the chance `goes_on`. Each pass of the loop allows one more
    service. `gain` is what the rest of the visit adds to a visit of one service, and `by_service`
    is the same weighted by the first service's length, which the products D^2 and D Y need.
    """
    chances, times = service.arrivals()
    found = np.arange(most + 2.0)
    first, rest = (
        _after_services(np.minimum(found, 1), found, service),
        _after_services(0 * found, found, service),
    )
    nothing = np.array(extended(rest, most + 1 + len(chances)))
    for _ in range(most):
        spend(20 * most * len(chances) + 100 * CALL)
        ahead = np.array(extended(rest, most + 1 + len(chances))) - nothing
        windows = sliding_window_view(goes_on * ahead, len(chances), axis=1)[:, : most + 1]
        plain, weighted = np.zeros((2, len(ahead), most + 2))
        plain[:, 1:], weighted[:, 1:] = windows @ chances, windows @ times
        gain, by_service = VisitMoments(*plain), VisitMoments(*weighted)
        gain = gain._replace(
            time_square=gain.time_square + 2 * by_service.time,
            time_by_left=gain.time_by_left + by_service.left,
        )
        rest = VisitMoments(*np.add(first, gain))
    return rest


def extended(outcome: VisitMoments, size: int) -> VisitMoments:
    """Lengthen the arrays to `size` numbers found. Each further customer waits and is left behind."""
    more = np.arange(size - len(outcome.time) + 1.0)
    time, time_square, left, left_square, time_by_left, waiting = (each[-1] for each in outcome)
    beyond = (
        time + 0 * more,
        time_square + 0 * more,
        left + more,
        left_square + more * (2 * left + more),
        time_by_left + more * time,
        waiting + more * time,
    )
    return VisitMoments(
        *(np.append(own[:-1], rest) for own, rest in zip(outcome, beyond, strict=True))
    )
