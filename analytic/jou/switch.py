"""The mean delay and the loss of an ATM switch, by Jou, Nilsson and Lai's iteration (section 5.3).

The unknowns are the weights w[length] of the product form in `occupancy`. They start equal, which
is the paper's urn stage. One pass is

    total     = the distribution of all cells, from the aggregate chain with the weights w,
    vacations = the distribution of the number of other occupied queues, from w and the total,
    w         = the distribution of the length of a single queue with these vacations.

The delay and the loss are always those of the aggregate chain.
"""

from typing import NamedTuple

import numpy as np

from pollsim.analytic.details import MethodDetails
from pollsim.analytic.jou.chains import Performance, aggregate, vacation_queue
from pollsim.analytic.jou.occupancy import full_queues, vacations
from pollsim.analytic.method import Answer, Gives, Method, Options, Solution, require
from pollsim.analytic.numerics.iteration import iterate
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.arrivals import Mmbp
from pollsim.scenarios.derived.features import SWITCHOVERS, Coverage, Feature
from pollsim.scenarios.errors import TooLargeError
from pollsim.scenarios.mmbp import MmbpParameters
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.notices import Kind, Notice

_MOST_ENTRIES = 5 * 10**7
_QUICK_ENTRIES = 2 * 10**6
_MOST_PASSES = 200
COVERAGE = Coverage(
    "slotted time with the tie rule arrival-first, MMBP or Bernoulli arrivals, limited service with "
    "limit 1, a capacity, and cyclic polling without switchovers",
    frozenset({Feature.MMBP, Feature.BERNOULLI, Feature.GATE, Feature.QUOTA, Feature.CAPACITY})
    | SWITCHOVERS,
)


def conditions(scenario: Scenario) -> None:
    queue, count = scenario.queues[0], len(scenario.queues)
    require(scenario.is_symmetric and count > 1, "two or more equal queues, polled in turn")
    require(queue.serves_one, "limited service with limit 1")
    require(queue.service.constant == 1, "a service time of one slot")
    require(scenario.total_switchover == 0, "no switchover time")
    require(queue.capacity, "a capacity")
    source = source_of(scenario)
    require(
        source.p + source.q > 0 and queue.rate < 1,
        "sources that are neither periodic nor always on",
    )
    if (entries := _entries(scenario)) > _MOST_ENTRIES:
        raise TooLargeError(
            f"its chain has {entries:,} block entries; the limit is {_MOST_ENTRIES:,}"
        )


def _entries(scenario: Scenario) -> int:
    count = len(scenario.queues)
    return count * (scenario.queues[0].capacity or 0) * max(count + 1, 16) ** 2


def too_slow(scenario: Scenario) -> str | None:
    return "a switch so large may take minutes" if _entries(scenario) > _QUICK_ENTRIES else None


def source_of(scenario: Scenario) -> MmbpParameters:
    """The source as one queue sees it, after thinning."""
    queue = scenario.queues[0]
    if not isinstance(queue.arrivals, Mmbp):
        return MmbpParameters(0.5, 0.5, queue.rate, queue.rate)
    p, q, alpha, beta = queue.arrivals.parameters()
    return MmbpParameters(p, q, alpha * queue.arrivals.share, beta * queue.arrivals.share)


class _Pass(NamedTuple):
    """The weight of each queue length in the product form, and what the whole switch does with them."""

    weights: Floats
    whole: Performance


def solve(scenario: Scenario, options: Options) -> Solution:
    """The urn stage, then passes until delay and loss settle. The paper gives no stopping rule."""
    source = source_of(scenario)
    count = len(scenario.queues)
    capacity = scenario.queues[0].capacity or 0
    history = []

    def stage(weights: Floats) -> _Pass:
        whole = aggregate(source, full_queues(weights, count))
        history.append({"sojourn_mean": whole.delay, "loss": whole.loss})
        return _Pass(weights, whole)

    def one_pass(state: _Pass) -> _Pass:
        weights, whole = state
        return stage(
            vacation_queue(source, capacity, *vacations(weights, count, whole.cells)).cells
        )

    def change(old: _Pass, new: _Pass) -> float:
        if options.passes is not None and len(history) > options.passes:
            return 0.0
        before, after = (np.array([each.whole.delay, each.whole.loss]) for each in (old, new))
        return float((np.abs(after - before) / np.maximum(after, 1e-290)).max())

    state, passes = stage(np.ones(capacity + 1)), 0
    if options.passes != 0:
        state, passes = iterate(one_pass, state, change, 1e-9, _MOST_PASSES)
    whole = state.whole
    answer = Answer({"sojourn_mean": whole.delay, "loss": whole.loss})
    warnings: tuple[Notice, ...] = ()
    if whole.loss < 1e-290:
        warnings = (
            Notice("the loss is below 1e-290, the least that can be shown", Kind.RESOLUTION),
        )
    details: MethodDetails = {"iterations": passes, "passes": history}
    return Solution([answer] * count, Answer({}, {"length": whole.cells}), details, warnings)


METHOD = Method(
    "jou",
    COVERAGE,
    conditions,
    solve,
    too_slow,
    options=("passes",),
    gives=(Gives.MEANS, Gives.LOSS, Gives.LENGTHS),
)
