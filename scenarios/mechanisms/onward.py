"""Customers who join another queue after their service (`next`)."""

from pollsim.scenarios.errors import InputError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue


def is_used(queue: Queue) -> bool:
    return any(each.next for each in queue.populations)


def destinations(scenario: Scenario) -> set[str]:
    """The names of the queues and classes to which customers are sent."""
    return {name for flow in scenario.flows for name, _ in flow.customers.next}


def check(scenario: Scenario) -> None:
    fed = destinations(scenario)
    for flow in scenario.flows:
        if flow.name in fed and flow.customers.has_traced_service:
            raise InputError(
                f"queue {flow.name}: key 'service': the type 'trace' has no row for the customers "
                "whom 'next' sends here"
            )
    if trapped := scenario.traffic.trapped():
        raise InputError(
            f"queue {trapped[0].name}: key 'next': its customers could never leave the system. Let "
            "the chances sum to less than 1 somewhere; for a fixed population, use a closed source"
        )
