"""A higher class that interrupts the service of a lower one (`priority = "preemptive"`)."""

from pollsim.scenarios.disciplines import Gate
from pollsim.scenarios.errors import InputError
from pollsim.scenarios.model import Scenario
from pollsim.scenarios.queues import Queue


def is_used(queue: Queue) -> bool:
    return queue.priority == "preemptive"


def check(scenario: Scenario) -> None:
    for queue in filter(is_used, scenario.queues):
        if not queue.classes:
            raise InputError(
                f"queue {queue.name}: key 'priority' has no meaning without classes; add "
                "[[queue.class]] tables, with the highest class first"
            )
        if queue.rule.gate in (Gate.AT_POLL, Gate.BINOMIAL, Gate.GLOBAL):
            raise InputError(
                f"queue {queue.name}: priority = 'preemptive' has no meaning for "
                f"{queue.discipline_in_words}. Whoever arrives during a service is outside the gate, and "
                "so can interrupt nobody"
            )
