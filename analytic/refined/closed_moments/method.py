"""Apply the closed moment recursion to open queues with unlimited buffers.

This module says when the recursion of `closure` applies, and turns its waits into mean sojourns,
one for each flow. It also reduces a time limit to a limit on the number served. Each slot of work
then counts as a customer, so a real customer with the service time B is a batch of B such
customers. If those wait w on average, the real customer's mean sojourn is taken to be

    T = w + 1 + stretch (E[B] - E[B (B + 1)] / (2 E[B])),

where `_stretch` allows for the interruptions of a service. The reduction is the project's own.
"""

import math
from dataclasses import replace

import numpy as np

from pollsim.analytic.branching import means as branching
from pollsim.analytic.conservation import has_finite_variances
from pollsim.analytic.method import Answer, Imposed, Method, Options, Solution, require
from pollsim.analytic.refined.closed_moments.bounded_visits import MOST_SERVICES, most_services
from pollsim.analytic.refined.closed_moments.closure import mean_waits
from pollsim.scenarios.arrays import Floats
from pollsim.scenarios.derived.features import RENEWAL_SOURCES, Coverage, Feature
from pollsim.scenarios.derived.stability import limit_utilization
from pollsim.scenarios.disciplines import Gate
from pollsim.scenarios.distributions import Constant
from pollsim.scenarios.errors import TooLargeError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue

COVERAGE = Coverage(
    "Poisson, Bernoulli or renewal arrivals, unlimited buffers, and no time limit that is overrun",
    (branching.COVERAGE.features | RENEWAL_SOURCES)
    | {Feature.QUOTA, Feature.TOSSES, Feature.DECREMENTING, Feature.DEADLINE},
)
_MOST_WORK, _QUICK_WORK = 2e7, 3e5
"""The sizes, by `_work`, above which the method refuses, and above which it must be named."""
_ALONE = "exhaustive or gated service where there are classes, or customers move on"
_SINGLY = "single arrivals under a time limit"
_ROOM = 10
"""A limit of MOST_SERVICES or more is taken only if MOST_SERVICES is so many times the mean number
of arrivals in a cycle. Visits then seldom reach either.
"""


def _work(scenario: Scenario) -> int:
    return len(scenario.order) * len(scenario.flows) ** 2 * (30 if scenario.routing else 1)


def conditions(scenario: Scenario) -> None:
    require(has_finite_variances(scenario), "times with a finite variance")
    require(scenario.load > 0, "services that take time")
    cycle = scenario.total_switchover / max(1 - scenario.load, 1e-9)
    for index, limit, _ in scenario.entries:
        queue = scenario.queues[index]
        if queue.rule.is_unbounded:
            require(not (queue.classes and queue.rule.gate is Gate.BINOMIAL), _ALONE)
            continue
        require(queue.rule.gate not in (Gate.GLOBAL, Gate.BINOMIAL), "no limit behind such a gate")
        require(not queue.classes and not scenario.traffic.is_routed, _ALONE)
        require(not (queue.rule.deadline and scenario.is_continuous), "time limits in slots")
        require(not (queue.rule.deadline and getattr(queue.arrivals, "batch", None)), _SINGLY)
        brought = (queue.load if queue.rule.deadline else queue.rate) * cycle
        most = limit if queue.rule.deadline else most_services(queue, limit)
        require(
            most < MOST_SERVICES or _ROOM * brought < MOST_SERVICES, f"limits below {MOST_SERVICES}"
        )
    used = limit_utilization(scenario, as_if_plain=True)
    require(max(used.values(), default=0) < 1, "queues that would be stable with Poisson arrivals")
    if _work(scenario) > _MOST_WORK:
        raise TooLargeError("it has too many queues for the moment recursion")


def too_slow(scenario: Scenario) -> str | None:
    return "so many queues may take a minute" if _work(scenario) > _QUICK_WORK else None


def _by_the_slot(queue: Queue) -> Queue:
    """Under a time limit each slot of work is a customer, and the limit counts those."""
    if not queue.rule.deadline:
        return queue
    update = {
        "arrivals": queue.arrivals.model_copy(update={"batch": queue.service}),
        "service": Constant.on_slots(value=1),
        "discipline": "limited" if queue.rule.gate is Gate.NONE else "gated-limited",
    }
    return queue.model_copy(update=update)


def _stretch(backlog: float, limit: float, waited: float, longest: float) -> float:
    """The mean time that one slot of a service takes, if the time limit may interrupt it there.

        stretch = 1 + backlog / (backlog + limit) / limit * away,
        away    = waited * longest / (waited + longest).

    The factor before `away` stands for the chance that the visit ends after this slot. It tends to
    1 / limit at a queue with a long `backlog` of work. `away` stands for the time until the server
    returns. It is below both the time that work has `waited` and a rough `longest` intervisit time.
    The formula is a heuristic: its form was chosen by trial, and is not derived.
    """
    away = waited * longest / max(waited + longest, 1e-300)
    return 1 + backlog / (backlog + limit) / limit * away


def delays(scenario: Scenario) -> Floats:
    """Each flow's mean sojourn less its mean service time.

    Under a time limit, a random slot of work ends E[B (B + 1)] / (2 E[B]) slots into its customer's
    service, whereas the customer leaves after E[B] slots. The difference is multiplied by
    `_stretch`.
    """
    is_even = scenario.is_rotational and len(scenario.flows) == len(scenario.queues)
    found = mean_waits(replace(scenario, queues=tuple(map(_by_the_slot, scenario.queues))))
    for index, flow in enumerate(scenario.flows):
        queue = scenario.queues[flow.queue]
        if queue.rule.deadline:
            (mean, square), limit = queue.service.moments, float(np.mean(queue.limits))
            own = (square + mean) / (2 * mean)
            others = sum(e.limit or 0 for e in scenario.entries if e.queue != flow.queue)
            longest = (scenario.total_switchover + others * scenario.load) / scenario.order.count(
                flow.queue
            )
            waited, backlog = max(found[index] + 1 - own, 0), queue.load * found[index] + own
            stretch = _stretch(backlog, limit, waited, longest)
            found[index] = max(found[index] + 1 + stretch * (mean - own) - mean, 0)
    return np.full(len(found), found.mean()) if is_even else found


def solve(scenario: Scenario, _: Options) -> Solution:
    columns, count = [Answer() for _ in scenario.columns], len(scenario.queues)
    for flow, delay in zip(scenario.flows, delays(scenario).tolist(), strict=True):
        if not math.isnan(delay):
            columns[flow.column].measures["sojourn_mean"] = (
                delay + flow.customers.service.expectation
            )
    return Solution(
        columns[:count],
        details={"by": METHOD.name},
        imposed=(Imposed.CONSERVATION,),
        classes=columns[count:],
    )


METHOD = Method("closed moments", COVERAGE, conditions, solve, too_slow)
