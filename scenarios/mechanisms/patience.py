"""Customers who leave if their service has not begun in time (`patience`)."""

from pollsim.scenarios.arrivals import Closed, is_instant
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue


def is_used(queue: Queue) -> bool:
    return any(each.patience is not None for each in queue.populations)


def check(scenario: Scenario) -> None:
    """A closed customer who neither thinks nor waits would come and go for ever at one instant."""
    flows = scenario.flows
    hasty = [bool(f.customers.patience and is_instant(f.customers.patience)) for f in flows]
    for flow in flows if any(hasty) else ():
        source = flow.customers.arrivals
        if isinstance(source, Closed) and is_instant(source.think):
            meets = scenario.traffic.met_by(flow)
            if meets[hasty].any():
                raise InputError(
                    f"queue {flow.name}: time cannot advance: with no think time and a 'patience' of "
                    "0, a customer who abandons returns at once for ever"
                )
