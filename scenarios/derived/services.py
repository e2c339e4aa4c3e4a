"""What a customer's service time says about its stay, for the identities that rely on it."""

from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue


def takes_its_own_time(queue: Queue) -> bool:
    """Whether each customer who is served occupies a server for its own service time.

    Then utilization = throughput * mean service / servers.
    """
    return queue.batch_service == 1 and not queue.pass_through


def is_served_in_one_go(scenario: Scenario, queue: Queue) -> bool:
    """Whether, besides, no service is ever interrupted. Then sojourn = wait + service."""
    return takes_its_own_time(queue) and not (queue.is_preempted or scenario.breakdowns)
