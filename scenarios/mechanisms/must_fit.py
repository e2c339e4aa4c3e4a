"""Services that must end within the time limit (`must_fit`)."""

import math
from collections.abc import Sequence

import numpy as np

from pollsim.scenarios.customers import Customers
from pollsim.scenarios.distributions import Distribution, Points, Triangular, Uniform
from pollsim.scenarios.distributions.values import beyond
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Limit, Queue
from pollsim.scenarios.schema.locating import at
from pollsim.scenarios.time.clock import Clock, whole_steps

_NEGLIGIBLE = 1e-12


def is_used(queue: Queue) -> bool:
    return queue.must_fit


def check(scenario: Scenario) -> None:
    """A server that polls in no time must not find a customer whom it cannot serve."""
    for queue in filter(is_used, scenario.queues):
        instant = scenario.total_switchover == 0 or (scenario.looks_ahead and queue.switchover_to)
        returns_at_once = scenario.looks_ahead and queue.switchover.expectation == 0
        if not (instant or returns_at_once) or queue.rule.stays:
            continue
        with at(f"queue {queue.name}"):
            if reason := never_fits(queue, queue.populations, scenario.clock):
                raise ValueError(f"time cannot advance: {reason}, and the server polls in no time")
            if instant and queue.drawn_limits:
                raise ValueError(
                    "key 'must_fit' has no meaning with a drawn 'limit' and no switchover time: the "
                    "server would draw again, in no time, until the service fits"
                )


def never_fits(queue: Queue, among: Sequence[Customers], clock: Clock) -> str | None:
    """Says so if some of these customers of a queue need more time than any visit has."""
    if not queue.must_fit or not queue.rule.deadline:
        return None
    longest = max(map(_longest, queue.limits))
    if longest == math.inf:
        return None
    if slot := clock.slot_length:
        longest = whole_steps(longest / slot) * slot
    for each in among:
        if (chance := beyond(each.service, np.array([longest]))[0]) > _NEGLIGIBLE:
            whose = f"class {each.name}" if queue.classes else "its customers"
            return (
                f"with 'must_fit', a share of {chance:.2g} of {whose} never fit into the limit of "
                f"{clock.text(longest)}"
            )
    return None


def _longest(limit: Limit) -> float:
    if isinstance(limit, Points):
        values, weights = limit.points()
        return float(values[weights > 0].max())
    if isinstance(limit, Uniform | Triangular):
        return limit.high
    return (limit.constant or math.inf) if isinstance(limit, Distribution) else float(limit)
