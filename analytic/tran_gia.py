"""Tran-Gia's approximation of limited-1 service with renewal input and finite buffers.

It gives each queue's loss and mean wait, and the distributions of its length and of the cycle. The
number X that waits at a poll is a Markov chain, the same under both tie rules (eq. 3.16):

    X becomes min(max(X - 1, 0) + G, room),

where G are the arrivals in a cycle. The method assumes that the visits of a cycle are independent
(`independent_visits`), and that a poll meets the source as an arbitrary observer would. The chances
P(X > 0) give the cycle, the cycle gives G, and the two are iterated to a fixed point.

Distributions are arrays of probabilities over slots or customers, and the chain's matrix is an
array [room + 1, room + 1]. docs/methods/tran-gia.md gives the source, whose equation numbers these
are.
"""

from typing import NamedTuple

import numpy as np

from pollsim.analytic import support_lengths
from pollsim.analytic.details import MethodDetails
from pollsim.analytic.independent_visits import IndependentVisits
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
from pollsim.analytic.numerics.counting import ArrivalCounts
from pollsim.analytic.numerics.iteration import anderson_fixed_point
from pollsim.analytic.numerics.stationary import stationary
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.derived.features import RENEWAL_SOURCES, SWITCHOVERS, Coverage, Feature
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice

_LARGEST_ROOM = 2000
_QUICK_CELLS = 1e7
_SMALLEST_LOSS = 1e-10
Pair = tuple[Floats, Floats]
"""Two distributions: for a cycle that starts with an empty queue, and for one with a service."""
COVERAGE = Coverage(
    "renewal, Bernoulli or Poisson arrivals, limited service with limit 1, a waiting_room and "
    "cyclic polling",
    RENEWAL_SOURCES
    | SWITCHOVERS
    | {Feature.GATE, Feature.QUOTA, Feature.WAITING_ROOM, Feature.SERVER_FIRST},
)


def conditions(scenario: Scenario) -> None:
    require_each(scenario, lambda queue: queue.serves_one, "limited service with limit 1")
    require_each(
        scenario,
        lambda queue: queue.waiting_room and queue.waiting_room <= _LARGEST_ROOM,
        f"a waiting_room of at most {_LARGEST_ROOM} places",
    )
    require_switchovers(scenario)


def too_slow(scenario: Scenario) -> str | None:
    """Each kind of queue has a table of the arrivals in every length of a cycle, and a chain."""
    slots = support_lengths.longest_input(scenario) + sum(
        q.service.expectation for q in scenario.queues
    )
    slots += scenario.total_switchover
    cycle = min(slots, support_lengths.longest_visits(scenario))
    kinds = classes(scenario)[0]
    cells = sum(slots + cycle * (30 + cycle * q.rate) + 3 * (q.buffer or 0) ** 2 for q in kinds)
    return f"its tables would have some {cells:.0e} entries" if cells > _QUICK_CELLS else None


def transitions(groups: Pair, room: int) -> Floats:
    """From the number X waiting at a poll to that at the next (eq. 3.16).

    X' = min(max(X - 1, 0) + G, room), where the group G arrives in the cycle.
    """
    matrix = np.zeros((room + 1, room + 1))
    for waiting, row in enumerate(matrix):
        left, group = max(waiting - 1, 0), groups[waiting > 0]
        fits = group[: room - left]
        row[left : left + len(fits)] = fits
        row[room] = group[room - left :].sum()
    return matrix


def blocking(at_poll: Floats, groups: Pair, as_printed: bool) -> float:
    """The share of messages lost (eqs. 4.1 to 4.3).

        loss = sum_k x(k) E[lost | k] / sum_k x(k) E[G | k],   lost = max(max(k - 1, 0) + G - room, 0).

    Eq. 4.3 as printed averages the ratios, which weights each cycle alike although a long one brings
    more messages.
    """
    room = len(at_poll) - 1
    lost, offered = np.zeros((2, room + 1))
    for waiting in range(room + 1):
        group = groups[waiting > 0]
        lost[waiting] = pmf.mean(group[room - max(waiting - 1, 0) :])
        offered[waiting] = pmf.mean(group)
    return float(at_poll @ (lost / offered) if as_printed else at_poll @ lost / (at_poll @ offered))


def at_arbitrary_times(at_poll: Floats, cycles: Pair, counts: ArrivalCounts, lag: int) -> Floats:
    """The number waiting in an arbitrary slot (eqs. 4.4 to 4.19).

    If a poll comes before the arrivals of its boundary, a cycle's k-th slot has seen k boundaries
    of arrivals. Eq. 4.6 as printed counts k - 1, which fits the other tie rule.
    """
    idle, busy = (counts.during(pmf.shifted(pmf.beyond(cycle), lag)) for cycle in cycles)
    slots = at_poll @ transitions((idle, busy), len(at_poll) - 1)
    return np.asarray(slots / slots.sum())


class _AtPolls(NamedTuple):
    """The distributions of one queue's cycles, of the arrivals in them, and of what a poll finds."""

    cycles: Pair
    groups: Pair
    found: Floats


def solve(scenario: Scenario, options: Options) -> Solution:
    """The iteration of section 3.4, on the chance that a poll finds each queue occupied."""
    visits = IndependentVisits(scenario)
    counts = [ArrivalCounts(queue) for queue in visits.kinds]

    def analyse(kind: int, intervisit: Floats) -> _AtPolls:
        cycles = intervisit, visits.algebra.add(intervisit, visits.services[kind])  # 3.22, 3.23
        groups = counts[kind].during(cycles[0]), counts[kind].during(cycles[1])  # 3.19
        room = visits.kinds[kind].buffer or 0
        return _AtPolls(cycles, groups, stationary(transitions(groups, room)))

    def update(busy: Floats) -> Floats:
        distributions = [analyse(*each).found for each in enumerate(visits.intervisits(busy))]
        return np.minimum([distribution[1:].sum() for distribution in distributions], 1.0)

    lossless_cycle = scenario.total_switchover / max(1 - scenario.load, 1e-9)
    start = np.minimum([queue.rate * lossless_cycle for queue in visits.kinds], 1.0)
    busy, iterations = anderson_fixed_point(update, start, 1e-11 * start.min() + 2e-14)
    intervisits = visits.intervisits(busy)
    cycle = visits.cycle(busy, intervisits)
    answers = []
    for kind, queue in enumerate(visits.kinds):
        cycles, groups, at_poll = analyse(kind, intervisits[kind])
        loss = blocking(at_poll, groups, options.as_printed)
        lag = 0 if options.as_printed else scenario.lag
        waiting = at_arbitrary_times(at_poll, cycles, counts[kind], lag)
        measures = {
            "loss": loss,
            "wait_mean": pmf.mean(waiting) / (queue.rate * (1 - loss)),  # 4.20
            "throughput": at_poll[1:].sum() / pmf.mean(cycle),
        }
        distributions = {"cycle": cycle, "waiting_at_poll": at_poll, "waiting": waiting}
        answers.append(Answer(measures, distributions))
    warnings = []
    if min(answer.measures["loss"] for answer in answers) < _SMALLEST_LOSS:
        warnings.append(
            Notice(
                f"a loss below {_SMALLEST_LOSS:g} is beneath the numerical resolution",
                Kind.RESOLUTION,
            )
        )
    if options.as_printed:
        warnings.append(
            Notice("equations 4.3 and 4.20 are used as printed; both are wrong", Kind.BIAS)
        )
    details: MethodDetails = {"iterations": iterations, "mass_cut": visits.algebra.mass_cut}
    return Solution([answers[k] for k in visits.member], details=details, warnings=tuple(warnings))


METHOD = Method(
    "tran-gia",
    COVERAGE,
    conditions,
    solve,
    too_slow,
    options=("as_printed",),
    gives=(Gives.MEANS, Gives.LOSS, Gives.CYCLE, Gives.CYCLE_CV, Gives.LENGTHS, Gives.AT_POLL),
)
