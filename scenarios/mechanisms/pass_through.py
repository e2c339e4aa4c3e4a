"""Customers who find the server at an empty queue, and leave at once (`pass_through`)."""

from pollsim.scenarios.arrivals import Closed, is_instant
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue


def is_used(queue: Queue) -> bool:
    return queue.pass_through


def check(scenario: Scenario) -> None:
    for queue in filter(is_used, scenario.queues):
        if not queue.holds_server:
            raise InputError(
                f"queue {queue.name}: key 'pass_through' has no meaning for a server that leaves an "
                "empty queue at once; it goes with discipline 'fixed-time', 'min_visit' or 'gap'"
            )
    passable = [is_used(scenario.queues[flow.queue]) for flow in scenario.flows]
    for flow in scenario.flows if any(passable) else ():
        source = flow.customers.arrivals
        if isinstance(source, Closed) and is_instant(source.think):
            meets = scenario.traffic.met_by(flow)
            if meets[passable].any():
                raise InputError(
                    f"queue {flow.name}: time cannot advance: with no think time and 'pass_through', a "
                    "customer who passes returns at once for ever"
                )
