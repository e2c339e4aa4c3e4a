"""The discrete-time approximation of gated-limited service with renewal input.

It gives the distributions of the cycle, of the number at a poll and of the wait. If a queue with
the limit L has G arrivals in a cycle, the number X+ that a visit leaves of those it found obeys

    X+ becomes max(0, X+ + G - L).

The services of one visit are called a segment. The cycle C is all switchovers S plus all segments,
and the segments' sum is taken to be a mixture of two extremes (eq. 20):

    C = S + (independent given the previous cycle, with the weight 1 - p; fully correlated, with p).

The distribution of C is iterated to a fixed point. Distributions are arrays of probabilities over
slots or customers, and conditional ones are arrays [length of the cycle, customers].

docs/methods/gated-limited.md gives the source, whose equation numbers these are. The default weight
p, and the correlated extreme for unequal queues, are the project's own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from pollsim.analytic import support_lengths
from pollsim.analytic.details import MethodDetails
from pollsim.analytic.method import (
    Answer,
    Gives,
    Method,
    Options,
    Solution,
    classes,
    require_each,
    require_switchovers,
)
from pollsim.analytic.numerics import pmf
from pollsim.analytic.numerics.budget import CALL, MULTIPLICATION, spend
from pollsim.analytic.numerics.counting import ArrivalCounts
from pollsim.analytic.numerics.iteration import iterate
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.derived.features import RENEWAL_SOURCES, SWITCHOVERS, Coverage, Feature
from pollsim.scenarios.derived.stability import limit_utilization
from pollsim.scenarios.disciplines import GATED_LIMITED
from pollsim.scenarios.errors import TooLargeError, UnstableError
from pollsim.scenarios.model import Scenario

_MOST_BAND_ENTRIES = 20_000_000
_MOST_WAIT_WORK = 3e9
_QUICK_WORK, _QUICK_SLOTS = 4e7, 300_000
_BLOCK = 2**19
COVERAGE = Coverage(
    "renewal, Bernoulli or Poisson arrivals, gated-limited service, unlimited buffers and cyclic "
    "polling",
    RENEWAL_SOURCES | SWITCHOVERS | {Feature.GATE, Feature.QUOTA, Feature.SERVER_FIRST},
)


def conditions(scenario: Scenario) -> None:
    require_each(
        scenario,
        lambda queue: queue.rule == GATED_LIMITED or queue.serves_one,
        "gated-limited service",
    )
    require_switchovers(scenario)


def too_slow(scenario: Scenario) -> str | None:
    """A pass transforms the work once for each length of the cycle and each kind of queue.

    Near a queue's limit, the passes and the backlog grow too.
    """
    slots, kinds = support_lengths.longest_visits(scenario), classes(scenario)[0]
    alike = len({queue.service for queue in kinds}) == 1
    size = slots / max(kinds[0].service.expectation, 1) if alike else slots
    slack = 1 - max(scenario.load, *limit_utilization(scenario).values())
    work = slots * (size * len(kinds) + 100) / max(slack, 1e-9)
    if work > _QUICK_WORK or support_lengths.longest_input(scenario) > _QUICK_SLOTS:
        return f"with cycles of up to {slots:,.0f} slots at this load it may take minutes"
    return None


@dataclass(frozen=True)
class QueueKind:
    """One kind of queue, of which there are `count`."""

    count: int
    limit: int
    service: Floats
    arrivals: ArrivalCounts


class _Pass(NamedTuple):
    """The distribution of the cycle, and the account of the mass that was cut to find it."""

    cycle: Floats
    algebra: pmf.Algebra


def left_behind(group: Floats, limit: int, algebra: pmf.Algebra) -> Floats:
    """The distribution of X+ = max(0, X+ + G - L), the jobs beyond the limit (eqs. 5 to 15)."""
    if len(group) <= limit + 1:
        return pmf.unit()
    if pmf.mean(group) >= limit * (1 - 1e-9):
        raise UnstableError("a cycle brings as many jobs as the limit lets be served")
    size = 4 * len(group)
    while size * len(group) < _MOST_BAND_ENTRIES:
        spend(size * len(group) * (10 + limit) + 50 * CALL, memory=32 * size * len(group))
        band = np.repeat(-group[:, None], size, axis=1)
        band[limit] += 1
        from_empty = np.pad(group[limit + 1 :], (0, size))[:size]
        distribution = np.append(
            1.0, linalg.solve_banded((len(group) - 1 - limit, limit), band, from_empty)
        )
        if distribution[size // 2 :].sum() < 1e-12 * distribution.sum():
            return algebra.trimmed(np.maximum(distribution, 0) / distribution.sum())
        size *= 2
    raise TooLargeError("a queue is so close to instability that its distribution does not fit")


def served_given(station: QueueKind, left: Floats, cycle: Floats) -> Floats:
    """Entry [m, j]: the chance that j jobs are served after a cycle of m slots (eqs. 14, 16)."""
    groups = station.arrivals.given(len(cycle))
    most = min(station.limit, len(left) + groups.shape[1])
    spend(len(cycle) * most * (min(most, len(left)) + 5), memory=16 * len(cycle) * most)
    served = np.zeros((len(cycle), most + 1))
    for old, chance in enumerate(left[:most]):
        new = groups[:, : most - old]
        served[:, old : old + new.shape[1]] += chance * new
    rest = 1 - served.sum(axis=1)
    served[:, most] = np.where(rest > 1e-14, rest, 0.0)
    return served


def independent_work(
    stations: list[QueueKind], served: list[Floats], cycle: Floats, algebra: pmf.Algebra
) -> Floats:
    """The sum of the segments, independent given the previous cycle (eqs. 17 to 19).

    With one service distribution for all, it is enough to add up the numbers of jobs.
    """
    alike = all(np.array_equal(s.service, stations[0].service) for s in stations)
    units = [pmf.unit(1) if alike else station.service for station in stations]
    longest = pmf.unit()
    for station, jobs, unit in zip(stations, served, units, strict=True):
        longest = algebra.add(
            longest, algebra.times(algebra.compound(jobs[-1], unit), station.count)
        )
    size = fft.next_fast_len(max(len(longest), *map(len, units)) + 1, real=True)
    counts = sum(jobs.shape[1] for jobs in served)
    each_length = 5 * len(stations) + MULTIPLICATION * counts
    spend(size * (30 * counts + np.count_nonzero(cycle) * each_length), memory=8 * size * counts)
    powers = [
        fft.rfft(unit, size) ** np.arange(jobs.shape[1])[:, None]
        for jobs, unit in zip(served, units, strict=True)
    ]
    lengths, transform = np.flatnonzero(cycle), np.zeros(size // 2 + 1, complex)
    for block in np.array_split(lengths, 1 + len(lengths) * size // _BLOCK):
        product = 1.0
        for station, jobs, power in zip(stations, served, powers, strict=True):
            product *= (jobs[block] @ power.view(float)).view(complex) ** station.count
        transform += cycle[block] @ product
    total = fft.irfft(transform, size)
    noise = pmf.ROUND_OFF * np.linalg.norm(total) * np.sqrt(sum(s.count for s in stations))
    total = algebra.trimmed(np.where(total > noise, total, 0.0))
    return algebra.compound(total, stations[0].service) if alike else total


def correlated_work(stations: list[QueueKind], segments: list[Floats]) -> Floats:
    """The sum of the segments when all stand at the same quantile of their distributions.

    For equal queues that is the paper's N times one segment. For unequal ones it gives no rule.
    """
    tails = [pmf.beyond(segment) for segment in segments]
    levels = np.unique(np.clip(np.concatenate([*tails, [0.0, 1.0]]), 0, 1))
    total = sum(
        station.count * np.searchsorted(-tail, -levels[:-1])
        for station, tail in zip(stations, tails, strict=True)
    )
    return np.asarray(np.bincount(total, np.diff(levels)), float)


def waiting_time(station: QueueKind, left: Floats, cycle: Floats, algebra: pmf.Algebra) -> Floats:
    """The distribution of the wait (eqs. 22 to 28).

    A job waits for the rest of its cycle, a whole cycle for each L jobs ahead of it, and the
    services of the remaining jobs ahead. As in eq. 24, the last two are taken as independent. Eq.
    28 as printed multiplies by the mean cycle where it has to divide.
    """
    groups, limit = station.arrivals.given(len(cycle))[1:], station.limit
    jobs = len(left) + groups.shape[1] - 1
    limit = min(limit, jobs)
    rounds = -(-jobs // limit)
    if (jobs + rounds**2) * len(cycle) * 10 > _MOST_WAIT_WORK:
        raise TooLargeError(
            "the waits reach too far to compute; choose a coarser slot with the key 'slot'"
        )
    spend(2 * groups.size * len(left), memory=16 * len(groups) * rounds * limit)
    ahead = np.zeros((len(groups), rounds * limit))
    for new, chances in enumerate(groups.T):
        ahead[:, new : new + len(left)] += np.outer(chances, left)
    by_round = ahead.reshape(len(groups), rounds, limit)
    whole, remainder = by_round.sum(axis=2), by_round.sum(axis=1)
    wait = np.zeros(1)
    for cycles in reversed(range(rounds)):
        part = np.zeros(1)
        for services in reversed(range(limit)):
            rest = pmf.correlate(whole[:, cycles] * remainder[:, services], cycle[1:])
            part = pmf.mixture([1, 1], [rest, pmf.convolve(part, station.service)])
        wait = pmf.mixture([1, 1], [part, pmf.convolve(wait, cycle)])
        wait = wait[: max(1, np.count_nonzero(pmf.at_least(wait) > 1e-3 * pmf.TAIL))]
    return algebra.trimmed(wait / pmf.mean(cycle))


def solve(scenario: Scenario, options: Options) -> Solution:
    """The iteration of section 3.1. Each pass solves the queues for the present cycle distribution."""
    kinds, counts, member = classes(scenario)
    inputs = pmf.Algebra()
    stations = [
        QueueKind(
            count,
            queue.rule.quota_at(queue.limit_at(0)) or 1,
            inputs.of(queue.service),
            ArrivalCounts(queue),
        )
        for queue, count in zip(kinds, counts, strict=True)
    ]
    total_switchover = inputs.total(entry.legs[0].time for entry in scenario.entries)
    weight = options.correlation_weight
    weight = scenario.load / len(scenario.queues) if weight is None else weight

    def step(state: _Pass) -> _Pass:
        cycle, algebra = state.cycle, pmf.Algebra()
        lefts = [left_behind(s.arrivals.during(cycle), s.limit, algebra) for s in stations]
        served = [served_given(*each, cycle) for each in zip(stations, lefts, strict=True)]
        segments = [
            algebra.compound(cycle @ j, s.service) for s, j in zip(stations, served, strict=True)
        ]
        extremes = (
            independent_work(stations, served, cycle, algebra),
            correlated_work(stations, segments),
        )
        work = pmf.mixture([1 - weight, weight], extremes)  # eq. 20
        return _Pass(algebra.add(total_switchover, work), algebra)

    def change(old: _Pass, new: _Pass) -> float:
        return float(np.abs(pmf.mixture([1, -1], [old.cycle, new.cycle])).sum())

    whole, fraction = divmod(scenario.total_switchover / (1 - scenario.load), 1)
    start = pmf.shifted(np.array([1 - fraction, fraction]), int(whole))
    (cycle, algebra), iterations = iterate(step, _Pass(start, inputs), change, 1e-8, 2000)
    answers = []
    for station in stations:
        group = station.arrivals.during(cycle)
        left = left_behind(group, station.limit, algebra)
        distributions = {
            "cycle": cycle,
            "waiting_at_poll": algebra.add(left, group),
            "wait": pmf.shifted(waiting_time(station, left, cycle, algebra), scenario.lag),
        }
        answers.append(Answer({}, distributions))
    details: MethodDetails = {
        "iterations": iterations,
        "mass_cut": inputs.mass_cut + algebra.mass_cut,
        "correlation_weight": weight,
    }
    return Solution([answers[kind] for kind in member], details=details)


METHOD = Method(
    "gated-limited",
    COVERAGE,
    conditions,
    solve,
    too_slow,
    options=("correlation_weight",),
    gives=(Gives.MEANS, Gives.CYCLE, Gives.CYCLE_CV, Gives.WAITS, Gives.AT_POLL),
)
